"""`rtbci session` as an operator meets it: real processes, sockets and a browser, in real time."""

import json
import re

import psutil
import pylsl
import pytest
import pyxdf
from playwright.sync_api import expect

from rtbci import Client, load_model
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from rtbci.wire.addresses import free_address
from tests.support.programs import printed, settings, wait_for
from tests.support.senders import in_background

# Trials this short leave a detector no idle time to learn from, so the decisions command.
HASTY = """
window = 0.7
trials.offset = 0.5
search.optimizer = "none"
stability.enabled = false
detector.enabled = false
commands = { threshold = 0.8, dwell = 0, smoothing = 0.1, refractory = 0.2, cue_delay = 0.6 }
[protocol]
trials = 16
block_trials = 8
blocks = 1
catch_share = 0.0625
baseline = 1.5
instruction = 0.1
task = 1.2
rest = 0.6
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


def test_two_visits_with_a_device_and_a_kill(rtbci, open_page, look, tmp_path):
    folder, address, heard = tmp_path / "p 01", free_address(), []
    (tmp_path / "hasty.toml").write_text(HASTY)
    rtbci("simulate", "--follow", "--modalities=eeg", "--channels=8", "--rate=100", "--effect=10")

    def start(*flags):
        session = rtbci("session", folder, "--no-browser", "--publish", address, *flags)
        return session, open_page(session.url)

    def starts():
        return [m.body["label"] for m in heard if m.body.get("action") == "start"]

    def status():
        return next(m.body for m in reversed(heard) if m.topic == "status")

    with in_background(listen_as_device, address, heard):
        # The first visit, on one screen.
        session, page = start("-c", tmp_path / "hasty.toml")
        assert "Another session is using" in rtbci("session", folder, "--no-browser").finish(2)
        expect(page.locator("#state")).to_have_text("The cap is good")
        expect(page.locator("#simulated")).to_be_visible()
        look(page, "1-cap")
        whole_cap = page.locator(".contact").count()
        page.click("#continue")
        expect(page.locator("#state")).to_have_text("Calibrate")
        look(page, "2-briefing")
        page.click("#prepare")
        expect(page.locator("#stage")).to_contain_text("The run has ended")
        expect(page.locator("#block")).to_be_enabled()
        look(page, "3-verdict")
        assert not any(message.body.get("armed") for message in heard)

        page.click("#block")
        page.wait_for_selector(".hit .hand.closed")
        expect(page.locator(".score")).to_have_text(re.compile("★ [1-8]"))
        expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
        expect(page.locator("#desk")).to_be_visible()
        look(page, "4-between")
        assert not status()["armed"]
        page.click("#end")
        assert "Visit 1 is saved" in session.finish()
        first_starts = starts()
        mask = load_model(folder / "visit-001/model-1.rtbci").required_channels

        # The second needs no flag and no calibration, and has a second screen.
        session, page = start()
        screen = open_page(session.url.replace("/?", "/cues?"))
        expect(page.locator("#advice")).to_contain_text("Only these are used")
        assert page.locator(".contact text").all_text_contents() == mask
        assert len(mask) < whole_cap
        page.click("#continue")
        page.click("#block")
        screen.wait_for_selector(".hit .hand.closed")
        screen.keyboard.press("Escape")
        expect(page.locator("#state")).to_have_text("Stopped")
        wait_for(lambda: not status()["armed"] and not status()["command"])
        look(page, "5-stopped")
        page.click("#resume")
        expect(page.locator("#trial")).to_have_text("2 of 8")
        expect(page.locator("#device")).to_have_text("Device armed")
        look(page, "6-block")

        (daemon,) = psutil.Process(session.process.pid).children()
        killed_at = pylsl.local_clock()
        session.kill()
        wait_for(lambda: has_ended(daemon))
        wait_for(lambda: status()["state"] == "stopped" and not status()["command"])
        expect(page.locator("#state")).to_have_text("Not connected")
        streams = pyxdf.load_xdf(folder / "visit-002/01-training.xdf", dejitter_timestamps=False)[0]
        eeg = next(stream for stream in streams if stream["info"]["type"] == ["EEG"])
        assert killed_at - eeg["time_stamps"][-1] < 1

        session, page = start()
        expect(page.locator("#detail")).to_contain_text("Visit 2 goes on where it was left")
        page.click("#continue")
        expect(page.locator("#runs")).to_contain_text("Block 1, cut short")
        page.click("#end")
        expect(page.locator("#state")).to_have_text("Visit 2 has ended")
        look(page, "7-summary")
        session.finish()

    visit = json.loads((folder / "visit-001/visit.json").read_text())
    assert [run["kind"] for run in visit["runs"]] == ["calibration", "training"]
    assert visit["trainings"][1]["comparison"]["trials"] == 5
    commands = [a["command"] for a in visit["runs"][1]["attempts"] if a["cue"] and a["command"]]
    assert len(commands) <= len(first_starts)
    assert set(commands) == set(first_starts) == {"left", "right"}

    first, second = json.loads(printed("progress", folder, "--json"))["visits"]
    assert (first["attempts"], first["catch_trials"]) == (8, 1)
    assert 5 <= first["hits"] <= len(commands)
    assert 2 <= second["attempts"] < 8
    printed("progress", folder)
    page = open_page((folder / "progress.html").as_uri())
    expect(page.locator("h1")).to_have_text("2 visits of movement training")
    expect(page.locator("figure")).to_have_count(4)
    expect(page.locator("table")).to_contain_text(f"{first['hits']} of 8")


def test_a_simulated_visit_of_neurofeedback_with_a_sham_block(rtbci, open_page, look, tmp_path):
    other = simulate(person=1, modalities=["eeg"], trials=0, baseline_seconds=40)
    write_recording(other, tmp_path / "other.xdf")
    protocol = settings(baseline=8, rest=0, block_seconds=3, blocks=2)
    flags = "--simulate", "--no-browser", "-c", "alpha", "--sham", tmp_path / "other.xdf"
    session = rtbci("session", tmp_path / "p", *flags, *protocol)
    page = open_page(session.url)
    page.evaluate(LISTEN)
    page.click("#continue")
    page.click("#prepare")
    expect(page.locator("#detail")).to_contain_text("would have been rewarded")
    assert not session.says(r"publishes on (\S+)\.")[1].endswith(":5555")
    for block in (1, 2):
        page.click("#block")
        expect(page.locator(".scene .orb")).to_be_visible()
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
