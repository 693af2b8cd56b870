"""`rtbci session` as an operator meets it: real processes, sockets and a browser, in real time."""

import json
import re

import psutil
import pytest
import pyxdf
from playwright.sync_api import expect

from rtbci import Client, RtbciError, load_model
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from rtbci.wire.addresses import free_address
from tests.support.browser import PATIENT, resuming, showing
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
trials = 16
block_trials = 6
blocks = 1
catch_share = 0.125
baseline = 1.5
instruction = 0.1
task = 1.6
rest = 0.5
rest_jitter = 0.1
"""
LISTEN = """() => {
    const set = AudioParam.prototype.setTargetAtTime;
    window.heard = new Set();
    AudioParam.prototype.setTargetAtTime = function (volume, ...rest) {
        heard.add(volume > 0);
        return set.call(this, volume, ...rest);
    };
}"""
OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll(".card")]
    .filter((e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1)
    .map((e) => e.id || e.className || e.tagName)"""


@pytest.fixture
def look(tmp_path):
    """Checks that a screen needs no scrolling, and leaves a picture of it."""

    def look(page, name):
        page.screenshot(path=tmp_path / f"{name}.png")
        assert page.evaluate(OVERFLOW) == [], name

    return look


def listen_as_device(address, heard, stop):
    with Client(address) as client:
        while not stop.is_set():
            if message := client.receive(0.05):
                heard.append(message)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def half_a_calibration(folder):
    """At a real visit's pace, which gives the detector idle time to learn from."""
    go_through(begin_visit(folder, "protocol.trials=8"), "calibration", effect=10, learn=False)


def test_two_visits_with_a_device_and_a_kill(rtbci, open_page, look, tmp_path):
    folder, address, heard = tmp_path / "p 01", free_address(), []
    (tmp_path / "hasty.toml").write_text(HASTY)
    person = rtbci(
        "simulate", "--follow", "--modalities=eeg", "--channels=8", "--rate=100", "--effect=10"
    )
    half_a_calibration(folder)

    def start(*flags):
        session = rtbci("session", folder, "--no-browser", "--publish", address, *flags)
        return session, open_page(session.url)

    def starts():
        return [m.body["label"] for m in heard if m.body.get("action") == "start"]

    def status():
        return next(m.body for m in reversed(heard) if m.topic == "status")

    with in_background(listen_as_device, address, heard):
        # The first visit, on one screen.
        session, page = start("-c", tmp_path / "hasty.toml", *PATIENT)
        with pytest.raises(RtbciError, match="Another session is using"):
            printed("session", folder, "--no-browser")
        expect(page.locator("#state")).to_have_text("The cap is good")
        expect(page.locator("#simulated")).to_be_visible()
        whole_cap = page.locator(".contact").count()
        look(page, "1-cap")
        page.click("#continue")
        expect(page.locator("#state")).to_have_text("Record another run")
        look(page, "2-briefing")
        person.says("Following the cues")
        with (
            resuming(page),
            showing(page, "#stage", "The run has ended"),
            showing(page, "#journey"),
        ):
            page.click("#prepare")
        expect(page.locator("#block")).to_be_enabled()
        expect(page.locator("#desk")).to_be_visible()
        look(page, "3-verdict")
        assert not any(message.body.get("armed") for message in heard)

        with resuming(page):
            with showing(page, ".hit .hand.moved"), showing(page, ".score", "★ 1"):
                page.click("#block")
            expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
        expect(page.locator("#desk")).to_be_visible()
        look(page, "4-between")
        wait_for(lambda: not status()["armed"])
        page.click("#end")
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
        page.click("#continue")
        with resuming(page), showing(screen, ".hit .hand.moved"):
            page.click("#block")
        screen.keyboard.press("Escape")
        expect(page.locator("#state")).to_have_text("Stopped")
        wait_for(lambda: not status()["armed"] and not status()["command"])
        look(page, "5-stopped")

        with resuming(page):
            expect(page.locator("#device")).to_have_text("Device armed")
        page.reload()
        expect(page.locator("#state")).to_have_text("Stopped")
        with resuming(page):
            expect(page.locator("#trial")).to_have_text(re.compile(r"([2-9]|\d\d) of 100"))
            expect(page.locator("#device")).to_have_text("Device armed")
        look(page, "6-block")

        (daemon,) = psutil.Process(session.process.pid).children()
        newest = next(m.body["t"] for m in reversed(heard) if m.topic == "decision")
        session.kill()
        wait_for(lambda: has_ended(daemon))
        wait_for(lambda: status()["state"] == "stopped" and not status()["command"])
        expect(page.locator("#state")).to_have_text("Not connected")
        streams = pyxdf.load_xdf(folder / "visit-002/01-training.xdf", dejitter_timestamps=False)[0]
        eeg = next(stream for stream in streams if stream["info"]["type"] == ["EEG"])
        assert newest - eeg["time_stamps"][-1] < 1

        session, page = start()
        expect(page.locator("#detail")).to_contain_text("Visit 2 goes on where it was left")
        page.click("#continue")
        expect(page.locator("#runs")).to_contain_text("Block 1, cut short")
        page.click("#end")
        expect(page.locator("#state")).to_have_text("Visit 2 has ended")
        look(page, "7-summary")
        session.finish()

    visit = json.loads((folder / "visit-001/visit.json").read_text())
    assert [run["kind"] for run in visit["runs"]] == ["calibration", "calibration", "training"]
    assert visit["trainings"][-1]["comparison"]["trials"] == 4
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
    expect(page.locator("figure")).to_have_count(4)
    expect(page.locator("table")).to_contain_text(f"{first['hits']} of 6")


def test_a_simulated_visit_of_neurofeedback_with_a_sham_block(rtbci, open_page, look, tmp_path):
    other = simulate(person=1, modalities=["eeg"], trials=0, baseline_seconds=35)
    write_recording(other, tmp_path / "other.xdf")
    protocol = *settings(baseline=7, rest=0, block_seconds=3, blocks=2), *PATIENT
    flags = "--simulate", "--no-browser", "-c", "alpha", "--sham", tmp_path / "other.xdf"
    session = rtbci("session", tmp_path / "p", *flags, *protocol)
    page = open_page(session.url)
    page.evaluate(LISTEN)
    expect(page.locator(".contact text")).to_have_text(["O1", "O2"])
    page.click("#continue")
    expect(page.locator("#state")).to_have_text("Record the baseline")
    with resuming(page):
        page.click("#prepare")
        expect(page.locator("#detail")).to_contain_text("would have been rewarded")
    assert not session.says(r"publishes on (\S+)\.")[1].endswith(":5555")
    for block in (1, 2):
        with resuming(page):
            with showing(page, ".scene .orb"):
                page.click("#block")
            expect(page.locator("#state")).to_have_text(f"Block {block} of 2 is done")
    expect(page.locator("#desk")).to_be_visible()
    look(page, "neurofeedback")
    assert page.evaluate("() => [...heard].sort()") == [False, True]
    assert "sham" not in page.inner_text("body").casefold()
    page.click("#end")
    session.finish()
    blocks = json.loads((tmp_path / "p/visit-001/visit.json").read_text())["runs"][1:]
    assert sorted(block["sham"] for block in blocks) == [False, True]
    assert all(block["valid_share"] > 0.5 for block in blocks)
