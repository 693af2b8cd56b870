"""`rtbci session` as an operator meets it: real processes, sockets and a browser, in real time."""

import json
import re

import psutil
import pytest
import pyxdf
from playwright.sync_api import expect

from rtbci import Client, RtbciError, load_model, save_model
from rtbci.recordings.xdf_writer import write_recording
from rtbci.session.folder.store import Folder
from rtbci.simulator import simulate
from rtbci.wire.addresses import free_address
from tests.support.browser import INK, PATIENT, assert_accessible, resuming, showing
from tests.support.cohorts import lab_model
from tests.support.manual import documented_commands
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
block_trials = 6
blocks = 1
catch_share = 0.125
baseline = 1.5
instruction = 0.1
task = 1.6
rest = 0.5
rest_jitter = 0.1
"""
BRIEF = """
window = 1.2
trials.offset = 0.8
search.optimizer = "none"
stability.enabled = false
detector = { shrinkage = 0.3, memory = 3600 }
commands = { threshold = 0.3, smoothing = 0.1, refractory = 0.2 }
[protocol]
trials = 10
block_trials = 3
blocks = 1
catch_share = 0.2
baseline = 3
instruction = 0.1
task = 2
rest = 2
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
    .filter((e) => !["channels-card", "facts-card"].includes(e.id))
    .filter((e) => e.scrollHeight > e.clientHeight + 1 || e.scrollWidth > e.clientWidth + 1)
    .map((e) => e.id || e.className || e.tagName)"""


@pytest.fixture
def look(tmp_path):
    """Checks that a screen passes axe-core and fits, apart from two lists. Leaves a picture."""

    def look(page, name):
        page.screenshot(path=tmp_path / f"{name}.png")
        assert page.evaluate(OVERFLOW) == [], name
        assert_accessible(page)

    return look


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


def by_keyboard(page, selector, key="Enter"):
    """Reach a control with Tab alone, and press it."""
    control = page.locator(selector)
    expect(control).to_be_enabled()
    for _ in range(60):
        if control.evaluate("control => control === document.activeElement"):
            return page.keyboard.press(key)
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {selector}")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_therapist_trains_the_opening_of_a_right_hand_in_german(
    rtbci, open_page, look, tmp_path, monkeypatch
):
    """The visit of docs/operator.md, by pointer and keyboard in turn. The flags only shorten it."""
    practise, real, progress = documented_commands("operator.md")
    assert (real[0], progress) == ("session", ["progress", real[1]])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "brief.toml").write_text(BRIEF)
    flags = "--no-browser", "-c", "brief.toml", *PATIENT
    session = rtbci(*practise, *flags)
    page = open_page(session.url)

    page.get_by_label("One hand").check()
    page.click("#save")
    expect(page.locator("#notices")).to_contain_text("choose the affected side")
    by_keyboard(page, "[name=side]:checked", "ArrowLeft")
    page.get_by_label("Open", exact=True).check()
    page.get_by_label("Language").select_option(label="Deutsch (machine-translated)")
    look(page, "set-up")
    by_keyboard(page, "#save")

    expect(page.locator("#state")).to_have_text("The cap is good")
    expect(page.locator("#inputs li").first).to_have_text(re.compile(r"Fp1[\d.]+ µV"))
    for plot in ("#signals", "#spectrum"):
        wait_for(lambda plot=plot: page.locator(plot).evaluate(INK) > 1000)
    by_keyboard(page, "#inputs li:first-child input", "Space")
    expect(page.locator("#inputs li").first).to_have_text("Fp1unused")
    look(page, "cap")
    by_keyboard(page, "#continue")
    expect(page.locator("#state")).to_have_text("Calibrate")
    look(page, "briefing")

    with resuming(page):
        with (
            showing(page, "#stage .task", "Rechte Hand öffnen"),
            showing(page, "#stage .catch"),
            showing(page, "#journey"),
        ):
            by_keyboard(page, "#prepare")
        expect(page.locator("#overlay")).to_have_attribute("lang", "de")
        session.says("The decoder publishes")
    expect(page.locator("#listening")).to_contain_text("No device is listening")
    expect(page.locator("#difficulty")).to_contain_text(re.compile(r"% hits.*% false starts"))
    by_keyboard(page, "[name=difficulty]:checked", "ArrowLeft")
    look(page, "verdict")

    with resuming(page):
        with showing(page, "#armed-tag"), showing(page, ".hit .hand.right.moved:not(.closed)"):
            page.click("#block")
        expect(page.locator("#state")).to_have_text("Block 1 of 1 is done")
    expect(page.locator("#figures")).to_contain_text("but no device was listening")
    by_keyboard(page, "#end")
    by_keyboard(page, "#visit-note", "Shift")
    page.keyboard.type("Müde, <b>aber</b> gut")
    expect(page.locator("#note-state")).to_have_text("Saved")
    look(page, "summary")
    with page.context.expect_page() as opened:
        page.click("#progress")
    expect(opened.value.locator("section.task h2").first).to_contain_text("Right hand")
    expect(opened.value.locator("body")).to_contain_text("Müde, <b>aber</b> gut")
    expect(opened.value.locator("body")).to_contain_text(re.compile("easier", re.I))
    assert_accessible(opened.value)
    by_keyboard(page, "#close")
    session.finish()

    printed(progress[0], practise[1])
    folder = Folder.read(tmp_path / practise[1])
    protocol, block = folder.config.protocol, folder.visits[0].blocks[0]
    assert (protocol.classes, protocol.affected_side) == (("right",), "right")
    assert (protocol.movement, protocol.language) == ("open", "de")
    assert block.difficulty == -1
    assert "Fp1" not in folder.load_model(block.model).required_channels


def test_a_lab_model_fills_the_bar_in_the_first_run_and_moves_no_device(
    rtbci, open_page, look, tmp_path
):
    save_model(lab_model(), lab := tmp_path / "lab.rtbci")
    address, heard = free_address(), []
    flags = "--simulate", "--no-browser", "--publish", address, *settings(baseline=1), *PATIENT
    session = rtbci("session", tmp_path / "p", "--start-from", lab, *flags)
    page = open_page(session.url)
    with in_background(listen_as_device, address, heard):
        page.click("#continue")
        expect(page.locator("body")).to_contain_text("The lab model gives feedback")
        wait_for(lambda: any(m.topic == "status" and m.body["state"] == "running" for m in heard))
        look(page, "briefing")
        with resuming(page):
            by_keyboard(page, "#prepare")
            bar = page.locator('.scene[data-step="task"] .effort')
            wait_for(lambda: bar.evaluate("e => e.style.getPropertyValue('--level') > 0.8"))
            page.screenshot(path=tmp_path / "first-run.png")
    assert not any(m.topic == "command" or m.body.get("armed") for m in heard)


def test_two_visits_with_a_device_and_a_kill(rtbci, open_page, look, tmp_path):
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
        look(page, "verdict")
        assert not any(message.body.get("armed") for message in heard)

        expect(page.locator("#listening")).to_contain_text("A device is listening")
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
        look(page, "between")
        wait_for(lambda: not status()["armed"])
        expect(page.locator("#figures")).to_contain_text("attempts moved the device")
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
        look(page, "stopped")

        with resuming(page):
            expect(page.locator("#device")).to_have_text("Device armed")
        page.reload()
        expect(page.locator("#state")).to_have_text("Stopped")
        with resuming(page):
            expect(page.locator("#trial")).to_have_text(re.compile(r"([2-9]|\d\d) of 100"))
            expect(page.locator("#device")).to_have_text("Device armed")
            for plot in ("#effort", "#signals", "#spectrum"):
                wait_for(lambda plot=plot: page.locator(plot).evaluate(INK) > 1000)
        look(page, "block")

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
        expect(page.locator("#state")).to_have_text("Block 1 is not done")
        page.click("#end")
        expect(page.locator("#state")).to_have_text("Visit 2 has ended")
        look(page, "summary")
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


def test_a_simulated_visit_of_neurofeedback_with_a_sham_block(rtbci, open_page, look, tmp_path):
    other = simulate(person=1, modalities=["eeg"], trials=0, baseline_seconds=35)
    write_recording(other, tmp_path / "other.xdf")
    protocol = *settings(baseline=7, rest=0, block_seconds=4, blocks=2), *PATIENT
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
    with resuming(page):
        with showing(page, ".scene .orb"):
            page.click("#block")
        expect(page.locator("#state")).to_have_text("Block 1 of 2 is done")
        open_page(session.url.replace("/?", "/cues?"))
        expect(page.locator("#cues")).to_have_text("The participant has a second screen")
        with (
            showing(page, "#levels-title", "Power at 8 to 12 Hz, at O1, O2"),
            showing(page, "#facts", "Rewarded"),
        ):
            page.click("#block")
        assert page.locator("#levels-card:visible ~ .card:visible").count() == 0
        expect(page.locator("#state")).to_have_text("Block 2 of 2 is done")
    look(page, "neurofeedback")
    assert page.evaluate("() => [...heard].sort()") == [False, True]
    assert "sham" not in page.inner_text("body").casefold()
    page.click("#end")
    expect(page.locator("#advised")).to_contain_text("Finish")
    assert page.request.get(session.url.replace("/?", "/progress?")).status == 404
    page.click("#close")
    session.finish()
    blocks = json.loads((tmp_path / "p/visit-001/visit.json").read_text())["runs"][1:]
    assert sorted(block["sham"] for block in blocks) == [False, True]
    assert all(block["valid_share"] > 0.5 for block in blocks)
