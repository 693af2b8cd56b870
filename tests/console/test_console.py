import json
import shlex
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from rtbci import save_model
from rtbci.console import serve_console
from rtbci.lsl.outlets import open_outlet
from rtbci.recordings.xdf_writer import write_recording
from rtbci.simulator import simulate
from rtbci.simulator.person import MARKER_INFO
from rtbci.wire.addresses import free_address
from rtbci.wire.client import Client
from tests.support.browser import INK, PATIENT, assert_accessible, resuming, showing
from tests.support.faults import dead, gain, hum, spoiled
from tests.support.people import eeg_model, eeg_session
from tests.support.programs import DEADLINE, printed, settings, wait_for

MARKUP = "<img src>"


def next_message(client, wanted):
    for _ in range(40 * DEADLINE):
        message = client.receive(DEADLINE)
        assert message, "the daemon is silent"
        if wanted.items() <= message.body.items():
            return message.body
    raise AssertionError(f"no message with {wanted}")


def test_the_operators_day(rtbci, open_page, tmp_path):
    person = rtbci(
        "simulate", "--follow", "--modalities=eeg", "--channels=8", "--effect=8", "--task=600"
    )
    timing = {"task_seconds": 1.5, "rest_seconds": 1, "baseline_seconds": 2}
    earlier = simulate(1, modalities=["eeg"], channels=8, effect=8, trials=12, **timing)
    write_recording(earlier, tmp_path / "run1.xdf")
    protocol = settings(trials=2, baseline=2, instruction=0.1, task=1.5, rest=0.9, catch_share=0)
    protocol += settings(rest_jitter=0)
    record = rtbci("record", tmp_path / "run2.xdf", "--no-browser", *protocol)
    page = open_page(record.url)
    person.says("Following the cues")
    page.click("#continue")
    with resuming(page):
        with showing(page, "#stage .cue.task"):
            page.click("#prepare")
        assert "Trials completed: 1 left and 1 right" in record.finish()
    expect(page.locator("#state")).to_have_text("Saved")

    _, *words = shlex.split(page.text_content("#next").replace("\\", "/"))
    # Under pytest, MNE also prints its warnings.
    scores = json.loads(printed(*words, "--json").splitlines()[-1])
    assert scores["n_trials"] == 14
    assert scores["accuracy"] >= 0.8

    address = free_address()
    console = rtbci("console", address, "--no-browser")
    page = open_page(console.url)
    expect(page.locator("#state")).to_have_text("No decoder")
    rtbci("run", "-m", tmp_path / "run2.rtbci", "--publish", address, "--disarmed", *PATIENT)
    expect(page.locator("#state")).to_have_text("Running")
    feedback = open_page(console.url.replace("/?", "/feedback?"))
    expect(feedback.locator("#note")).to_have_text("The device is off")

    with Client(address) as device:
        page.locator("#threshold").fill("0.6")
        next_message(device, {"threshold": 0.6})
        expect(page.locator("#listening")).to_have_text("listening")
        assert_accessible(page)
        page.click("#arm")
        expect(page.locator("#arm-action")).to_have_text("Disarm")
        # A hand that goes on clicking Disarm, for longer than a double click takes, arms nothing.
        page.hover("#arm")
        for _ in range(8):
            page.mouse.down()
            page.wait_for_timeout(200)
            page.mouse.up()
        next_message(device, {"armed": True})
        next_message(device, {"armed": False})
        while message := device.receive(0):
            assert not message.body.get("armed")
        expect(page.locator("#arm")).to_be_enabled()
        page.locator("#arm").press("Enter")
        expect(page.locator("#arm-action")).to_have_text("Disarm")

        # The recording is over, so the test asks for a movement.
        cues = open_outlet(MARKER_INFO, "string")
        assert cues.wait_for_consumers(DEADLINE)
        cues.push_sample(["right"])
        expect(feedback.locator(".active")).to_have_text("Right hand")
        expect(page.locator("#command")).to_have_text("right")

        page.keyboard.press("Escape")
        assert next_message(device, {"armed": False, "threshold": 0.6, "command": None})
        expect(page.locator("#command")).to_have_text("none")
        expect(feedback.locator(".active")).to_have_count(0)
        assert not device.request("status", timeout=DEADLINE)["status"]["armed"]

    person.kill()
    expect(page.locator("#state")).to_have_text("Signal lost")
    expect(feedback.locator(".prompt")).to_have_text("One moment")
    console.kill()
    expect(page.locator("#state")).to_have_text("Console cut off")


@pytest.fixture(scope="module")
def replay_arguments(tmp_path_factory):
    """Of a recording whose class and channel names look like HTML."""
    folder = tmp_path_factory.mktemp("replay")
    recording = simulate(
        modalities=["eeg"], channels=4, effect=4, task_seconds=3, rest_seconds=2, baseline_seconds=3
    )
    (eeg,) = recording.streams
    channels = (replace(eeg.info.channels[0], label="<b>"), *eeg.info.channels[1:])
    eeg = replace(eeg, info=replace(eeg.info, channels=channels))
    path, model = folder / "a.xdf", folder / "a.rtbci"
    write_recording(replace(recording, streams=(eeg,)), path)
    options = f"--classes={MARKUP}=left,right=right", "--set=eeg.channels=all"
    printed("calibrate", path, "-o", model, "--window=2", "--set=search.optimizer=none", *options)
    return "replay", path, "-m", model, "--speed=1"


def test_a_paced_replay_is_shown_as_text_and_its_death_is_seen(rtbci, open_page, replay_arguments):
    address = free_address()
    with serve_console(address) as site:
        page, feedback = open_page(site.url), open_page(site.url.replace("/?", "/feedback?"))
        expect(page.locator("#arm")).to_be_disabled()
        assert page.locator("#signals").evaluate(INK) == 0
        replay = rtbci(*replay_arguments, "--publish", address)
        expect(page.locator("#detail")).to_contain_text("a replay")
        expect(page.locator("#channels")).to_contain_text("<")
        expect(feedback.locator("#gauges")).to_contain_text(MARKUP)
        assert page.locator("img, b b").count() == feedback.locator("img").count() == 0
        wait_for(lambda: page.locator("#signals").evaluate(INK) > 1000)

        page.click("#arm")
        expect(page.locator("#arm-action")).to_have_text("Arm")

        replay.kill()
        expect(page.locator("#state")).to_have_text("Decoder gone")
        expect(page.locator("#arm")).to_be_disabled()
        expect(feedback.locator(".prompt")).to_have_text("One moment")
        rtbci(*replay_arguments, "--publish", address)
        expect(page.locator("#state")).to_have_text("Running")


def test_the_console_names_a_lost_electrode_and_what_is_absorbed(rtbci, open_page, tmp_path):
    labels, address = eeg_model().required_channels, free_address()
    recording = spoiled(spoiled(eeg_session(1, trials=40), labels, gain(6)), labels, hum(400))
    write_recording(spoiled(recording, labels[:1], dead, 5), tmp_path / "a.xdf")
    save_model(eeg_model(), tmp_path / "model")
    with serve_console(address) as site:
        page = open_page(site.url)
        expect(page.locator("#condition")).to_be_hidden()
        rtbci(
            "replay",
            tmp_path / "a.xdf",
            "-m",
            tmp_path / "model",
            "--speed=3",
            "--publish",
            address,
        )
        expect(page.locator("#detail")).to_contain_text(f"without {labels[0]}")
        expect(page.locator("#state")).to_have_text("Running")
        expect(page.locator("#notices")).to_contain_text("flat or railed. Expect that to cost")
        expect(page.locator("#condition")).to_contain_text("times as large as at calibration")
        expect(page.locator("#condition")).to_contain_text("Mains hum of up to 4")
