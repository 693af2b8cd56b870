"""What a device hears of `rtbci session`, with real processes and a browser, in real time."""

import json
import re

import psutil
import pytest
import pyxdf
from playwright.sync_api import expect

from rtbci import Client, RtbciError, load_model, save_model
from rtbci.wire.addresses import free_address
from tests.support.browser import (
    INK,
    PATIENT,
    assert_presentable,
    by_keyboard,
    resuming,
    showing,
)
from tests.support.cohorts import lab_model
from tests.support.programs import printed, settings, wait_for
from tests.support.senders import in_background
from tests.support.visits import begin_visit, go_through

HASTY = """
window = 0.7
trials.offset = 0.5
search.optimizer = "none"
stability.enabled = false
detector = { shrinkage = 0.3, memory = 3600 }
commands = { threshold = 0.2, smoothing = 0.1, refractory = 0.2, cue_delay = 0.9 }
[protocol]
scene = "plain"
block_trials = 6
blocks = 1
catch_share = 0.125
baseline = 1.5
instruction = 0.1
task = 1.6
rest = 0.5
rest_jitter = 0.1
"""


def listen_as_device(address, heard, stop):
    with Client(address) as client:
        while not stop.is_set():
            if message := client.receive(0.05):
                heard.append(message)
            client.acknowledge()


def press_on(page, selector):
    """Every way in which one press of a button goes on after the page has turned."""
    box = page.locator(selector).bounding_box()
    page.dblclick(selector, delay=150)
    # An impatient hand clicks too slowly for a double click. These pauses are the gesture itself.
    for _ in range(5):
        page.mouse.click(box["x"] + 20, box["y"] + 20, delay=100)
        page.wait_for_timeout(200)
    page.locator("#advised button").focus()
    for _ in range(10):
        page.keyboard.down("Enter")
        page.wait_for_timeout(150)
    page.keyboard.up("Enter")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_lab_model_fills_the_bar_in_the_first_run_and_moves_no_device(rtbci, open_page, tmp_path):
    save_model(lab_model(), lab := tmp_path / "lab.rtbci")
    address, heard = free_address(), []
    flags = "--simulate", "--no-browser", "--publish", address, *settings(baseline=1), *PATIENT
    session = rtbci("session", tmp_path / "p", "--start-from", lab, *flags)
    page = open_page(session.url)
    with in_background(listen_as_device, address, heard):
        page.click("#continue")
        expect(page.locator("body")).to_contain_text("The lab model gives feedback")
        wait_for(lambda: any(m.topic == "status" and m.body["state"] == "running" for m in heard))
        assert_presentable(page)
        nearly_full = '[style*="level: 0.6"]'
        with resuming(page), showing(page, f'.scene[data-step="task"] .effort{nearly_full}'):
            by_keyboard(page, "#prepare")
    assert not any(m.topic == "command" or m.body.get("armed") for m in heard)


def test_two_visits_with_a_device_and_a_kill(rtbci, open_page, tmp_path):
    folder, address, heard = tmp_path / "p 01", free_address(), []
    (tmp_path / "hasty.toml").write_text(HASTY)
    person = rtbci(
        "simulate", "--follow", "--modalities=eeg", "--channels=8", "--rate=100", "--effect=10"
    )
    # The calibration has a real visit's pace, which gives the detector idle time to learn from.
    go_through(begin_visit(folder), "calibration", effect=10, learn=False)

    def start(*flags):
        session = rtbci("session", folder, "--no-browser", "--publish", address, *flags)
        return session, open_page(session.url)

    def starts():
        return [m.body["label"] for m in heard if m.body.get("action") == "start"]

    def status():
        return wait_for(lambda: next((m.body for m in heard[::-1] if m.topic == "status"), None))

    with in_background(listen_as_device, address, heard):
        # The first visit, on one screen.
        session, page = start("-c", tmp_path / "hasty.toml", *PATIENT)
        with pytest.raises(RtbciError, match="Another session is using"):
            printed("session", folder, "--no-browser")
        expect(page.locator("#state")).to_have_text("The cap is good")
        expect(page.locator("#simulated")).to_be_visible()
        whole_cap = page.locator(".contact").count()
        page.click("#continue")
        person.says("Following the cues")
        expect(page.locator("#block")).to_be_enabled()
        expect(page.locator("#desk")).to_be_visible()
        assert_presentable(page)
        assert not any(message.body.get("armed") for message in heard)

        expect(page.locator("#listening")).to_contain_text("The device is connected")
        page.get_by_role("button", name="Test right").click()
        expect(page.locator("#last-test")).to_have_text("The device confirmed the last test.")
        assert starts() == ["right"]
        expect(page.locator("#device")).to_have_text("Device disarmed")
        heard.clear()

        with resuming(page):
            with (
                showing(page, "#stage", "The run has ended"),
                showing(page, ".hit .hand.moved"),
                showing(page, ".score", "★ 1"),
                showing(page, "#armed-tag"),
            ):
                page.click("#block")
            expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
        expect(page.locator("#desk")).to_be_visible()
        assert_presentable(page)
        wait_for(lambda: not status()["armed"])
        expect(page.locator("#figures")).to_contain_text(re.compile(r"Hits(\d) of 6.*Confirmed\1"))
        page.click("#cap")
        press_on(page, "#continue")
        expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
        page.click("#end")
        page.click("#close")
        assert "Visit 1 is saved" in session.finish()
        first_starts = starts()
        (first_model, *_) = map(load_model, sorted(folder.glob("visit-001/*.rtbci")))
        assert first_model.detector

        # The second remembers the settings, needs no calibration, and has a second screen.
        session, page = start(*settings(block_trials=100))
        screen = open_page(session.url.replace("/?", "/cues?"))
        expect(page.locator("#advice")).to_contain_text("Only these are used")
        expect(page.locator(".contact text")).to_have_text(first_model.required_channels)
        assert len(first_model.required_channels) < whole_cap
        expect(page.locator("#cues")).to_have_text("The participant has a second screen")
        wait_for(lambda: status()["state"] == "running")
        heard.clear()
        press_on(page, "#continue")
        expect(page.locator("#state")).to_have_text("Ready for a block")
        assert not any(message.body.get("armed") for message in heard)
        with resuming(page), showing(screen, ".hit .hand.moved"):
            page.click("#block")
        screen.keyboard.press("Escape")
        expect(page.locator("#state")).to_have_text("Stopped")
        wait_for(lambda: not status()["armed"] and not status()["command"])
        assert_presentable(page)

        with resuming(page):
            expect(page.locator("#device")).to_have_text("Device armed")
        page.reload()
        expect(page.locator("#state")).to_have_text("Stopped")
        with resuming(page):
            expect(page.locator("#trial")).to_have_text(re.compile(r"([2-9]|\d\d) of 100"))
            expect(page.locator("#device")).to_have_text("Device armed")
            expect(page.locator("#signals")).to_be_hidden()
            wait_for(lambda: page.locator("#effort").evaluate(INK) > 1000)
            page.click("#show-signals")
            for plot in ("#signals", "#spectrum"):
                wait_for(lambda plot=plot: page.locator(plot).evaluate(INK) > 1000)
        assert_presentable(page)

        children = psutil.Process(session.process.pid).children()
        assert children
        newest = next(m.body["t"] for m in reversed(heard) if m.topic == "decision")
        session.kill()
        wait_for(lambda: all(map(has_ended, children)))
        wait_for(lambda: status()["state"] == "stopped" and not status()["command"])
        expect(page.locator("#state")).to_have_text("Not connected")
        streams = pyxdf.load_xdf(folder / "visit-002/01-training.xdf", dejitter_timestamps=False)[0]
        eeg = next(stream for stream in streams if stream["info"]["type"] == ["EEG"])
        assert newest - eeg["time_stamps"][-1] < 1

        session, page = start()
        expect(page.locator("#detail")).to_contain_text("Visit 2 goes on where it was left")
        page.click("#continue")
        expect(page.locator("#runs")).to_contain_text("Block 1, cut short")
        expect(page.locator("#state")).to_have_text("Block 1 is not done")
        page.click("#end")
        expect(page.locator("#state")).to_have_text("Visit 2 has ended")
        assert_presentable(page)
        page.close()
        session.finish()

    visit = json.loads((folder / "visit-001/visit.json").read_text())
    assert [run["kind"] for run in visit["runs"]] == ["calibration", "training"]
    assert visit["trainings"][-1]["comparison"]["trials"] == 4
    assert [(t["label"], t["acknowledged"]) for t in visit["test_movements"]] == [("right", True)]
    commands = [a["command"] for a in visit["runs"][-1]["attempts"] if a["cue"] and a["command"]]
    assert len(commands) <= len(first_starts)
    assert set(commands) == set(first_starts) == {"left", "right"}

    first, second = json.loads(printed("progress", folder, "--json"))["visits"]
    assert (first["attempts"], first["catch_trials"]) == (6, 1)
    assert 4 <= first["hits"] <= len(commands)
    assert 2 <= second["attempts"] < 100
    printed("progress", folder)
    page = open_page((folder / "progress.html").as_uri())
    expect(page.locator("h1")).to_have_text("2 visits of movement training")
    expect(page.locator("section.task h2")).to_have_text(["Left hand", "Right hand", "Together"])
    expect(page.locator("table").last).to_contain_text(f"{first['hits']} of 6")
