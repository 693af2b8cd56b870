import re
from contextlib import ExitStack

import numpy as np
import pylsl
import pytest
import pyxdf
from playwright.sync_api import expect

from rtbci import RtbciError
from rtbci.cli.subcommands.record import _report_trials
from rtbci.config.sources import TrialConfig
from rtbci.cues.trials import find_trials
from rtbci.recordings.readers import read_recordings
from rtbci.simulator import Simulation
from rtbci.simulator.live import stream_live
from tests.support.browser import INK, assert_accessible, resuming, showing
from tests.support.programs import DEADLINE, ask_to_end, printed, settings, wait_for
from tests.support.senders import in_background

MARKUP = "<img src=x>"


def person():
    return in_background(stream_live, Simulation(modalities=["eeg"], channels=8), follow=True)


def bare_optics(stop):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Optics", "NIRS", 4, 10, source_id="optics"))
    while not stop.wait(0.1):
        outlet.push_sample([1.0] * 4)


def test_pauses_and_an_early_end_keep_the_finished_trials(rtbci, open_page, tmp_path):
    path = tmp_path / "a run.xdf"
    protocol = settings(classes=f"[{MARKUP},b]", baseline=0, instruction=0.2, task=2, rest=0)
    record = rtbci("record", path, "--no-browser", *protocol, *settings(rest_jitter=0.2))
    page = open_page(record.url)
    expect(page.locator("#detail")).to_contain_text("Looking for an EEG or fNIRS stream")
    expect(page.locator("#continue")).to_be_disabled()

    with ExitStack() as sender:
        sender.enter_context(person())
        expect(page.locator("#state")).to_have_text("The cap is good")
        expect(page.locator("#advice")).to_contain_text("10 of 10 electrodes are good")
        assert_accessible(page)
        page.locator("#continue").press("Enter")
        expect(page.locator("#facts")).to_contain_text(MARKUP)
        assert not path.exists()

        # On one screen, by keyboard.
        expect(page.locator("#prepare")).to_be_enabled()
        with showing(page, "#stage .cue.task"):
            page.locator("#prepare").press("Enter")
        # The hidden banner names the task only once rtbci has heard that it was drawn.
        page.wait_for_function("() => /^Task/.test(document.querySelector('#detail').textContent)")
        page.keyboard.press("Space")
        expect(page.locator("#state")).to_have_text("Stopped")

        # On a second screen. In full screen, Esc reaches a page only as the end of full screen.
        cues = open_page(record.url.replace("/?", "/cues?"))
        expect(page.locator("#cues")).to_have_text("The participant has a second screen")
        cues.click("#fullscreen")
        expect(cues.locator("#fullscreen")).to_be_hidden()
        for escape in (
            lambda: cues.evaluate("document.exitFullscreen()"),
            lambda: cues.keyboard.press("Escape"),
        ):
            with showing(cues, ".cue.resume"):
                page.click("#resume")
            escape()
            expect(page.locator("#state")).to_have_text("Stopped")

        # That screen is closed.
        with resuming(page):
            expect(page.locator("#trial")).not_to_have_text("0 of 20")
        assert page.locator("img").count() == cues.locator("img").count() == 0
        cues.close()
        expect(page.locator("#detail")).to_contain_text("cue window")

        # The sender goes, and comes back.
        page.click("#resume")
        page.wait_for_selector("#stage .cue")
        sender.close()
        expect(page.locator("#detail")).to_contain_text('"SimEEG" sends no samples')
        expect(page.locator("#state")).to_have_text("Stopped")
        sender.enter_context(person())
        expect(page.locator("#resume")).to_be_enabled()
        cues = open_page(record.url.replace("/?", "/cues?"))
        expect(cues.locator("#stage")).to_contain_text("Paused")
        page.click("#cut")
        expect(cues.locator("#stage")).to_contain_text("The run has ended")
        expect(page.locator("#state")).to_have_text("Saved")
        output = record.finish()

    assert page.text_content("#next") in output
    assert "Record another run" in output
    (recording,) = read_recordings(path)
    (eeg,) = recording.streams
    trials = find_trials(recording, {MARKUP: (MARKUP,), "b": ("b",)}, TrialConfig())
    assert page.text_content("#trial") == f"{len(trials)} of 20"
    assert all(trial.duration > 1.98 for trial in trials)
    assert "protocol/abort" in [marker.text for marker in recording.marker_streams[0].markers]
    assert np.count_nonzero(np.abs(np.diff(eeg.times) - 0.005) > 1e-6) == 1


def test_the_cap_check_names_each_pair_and_says_when_it_cannot(rtbci, open_page, tmp_path):
    page = open_page(rtbci("record", tmp_path / "a.xdf", "--no-browser").url)
    with in_background(bare_optics):
        expect(page.locator("#anyway")).to_be_enabled()
        expect(page.locator("#state")).to_have_text("The fNIRS stream has no channel map")
        assert page.is_disabled("#continue")
    with in_background(stream_live, Simulation(modalities=["fnirs"]), follow=True):
        expect(page.locator("#inputs li").first).to_have_text(re.compile(r"S\d+-D\d+.*coupling 0"))
        expect(page.locator("#traces-title")).to_contain_text("HbO")
        assert page.locator("#signals").evaluate(INK) > 1000
        expect(page.locator("#continue")).to_be_enabled()


def test_without_cues_it_records_another_programs_markers_until_ctrl_c(rtbci, tmp_path):
    with person():
        record = rtbci("record", tmp_path / "a.xdf", "--no-cues", "--no-browser")
        record.says("Recording to")
        late = pylsl.StreamOutlet(pylsl.StreamInfo("Stimuli", "Markers", 1, 0, "int32", "stimuli"))
        assert late.wait_for_consumers(DEADLINE)
        late.push_sample([7])
        wait_for(lambda: b"Stimuli" in (tmp_path / "a.xdf").read_bytes())
        ask_to_end(record.process, "SIGINT")
        assert "rtbci calibrate" in record.finish()
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(tmp_path / "a.xdf")[0]}
    assert streams.keys() == {"SimEEG", "Stimuli"}
    assert streams["Stimuli"]["time_series"].tolist() == [[7]]


def test_a_second_amplifier_is_never_taken_silently(rtbci, tmp_path):
    other = pylsl.StreamOutlet(pylsl.StreamInfo("NextDoor", "EEG", 2, 100, "float32", "next-door"))
    with person():
        told = rtbci("record", tmp_path / "a.xdf", "--no-browser", "--stream", "eeg=SimEEG")
        told.says('Leaving out "NextDoor')
        assert not other.have_consumers()
        told.kill()
        rtbci("record", tmp_path / "a.xdf", "--no-browser").says('"NextDoor@.*--stream eeg=NAME')


@pytest.mark.parametrize(
    ("counts", "is_enough"),
    [((4, 6), True), ((4, 4, 4), True), ((5,), True), ((4, 5), False), ((2, 9), False)],
)
def test_another_run_is_asked_for_only_where_calibration_would_refuse(counts, is_enough, capsys):
    trials = dict(zip("abc", counts, strict=False))
    _report_trials([name for name, count in trials.items() for _ in range(count)], tuple(trials))
    assert ("Record another run" not in capsys.readouterr().err) == is_enough


def test_an_existing_file_is_refused_at_once(tmp_path):
    (tmp_path / "a.xdf").write_text("precious")
    with pytest.raises(RtbciError, match="another name"):
        printed("record", tmp_path / "a.xdf", "--no-browser")
    assert (tmp_path / "a.xdf").read_text() == "precious"
