"""On noise whose power is known: it falls by 6 dB over one hemisphere, and 2 dB over the other."""

import numpy as np
import pytest

from rtbci.channels.head_map import HeadMap
from rtbci.data import Channel, Marker, Stream, StreamInfo
from rtbci.session.folder.run_log import RunLog
from rtbci.session.progress.erd import Sites, by_electrode, measure, summarise
from rtbci.session.progress.head_maps import erd_discs

RATE, SITES = 100, Sites("C3", "C4", ())
INFO = StreamInfo("", "EEG", RATE, (Channel("C3", "eeg"), Channel("C4", "eeg")))


def left_attempts(seed, trials, moved_after=None):
    times = np.arange(RATE * (8 * trials + 3)) / RATE
    samples = np.random.default_rng(seed).normal(size=(len(times), 2))
    happened = RunLog([Marker(0, "protocol/baseline")])
    for cue in 4 + 8 * np.arange(trials):
        texts = {-1: "protocol/instruction", 0: "left", 4: "protocol/rest"}
        happened.cues += [Marker(cue + after, text) for after, text in texts.items()]
        samples[RATE * cue : RATE * (cue + 4)] *= 10 ** (np.array([-2, -6]) / 20)
        if moved_after:
            happened.messages["command"].append((cue + moved_after, {"action": "start"}))
            samples[round(RATE * (cue + moved_after)) : RATE * (cue + 4)] *= 0.1
    return Stream(INFO, samples + 1e4, times), happened


def erd(eeg, happened, sites=SITES):
    return summarise(list(measure(eeg, happened, sites)), "left", "left")


@pytest.mark.parametrize("moved_after", [None, 0.8])
def test_a_known_fall_is_found_however_soon_the_device_moves(moved_after):
    found = erd(*left_attempts(0, 400, moved_after))
    assert found["strength"]["value"] == pytest.approx(6, abs=0.25)
    assert found["laterality"]["value"] == pytest.approx(4, abs=0.3)


def test_the_head_map_has_each_electrodes_own_fall_on_its_own_side():
    sites = Sites.among(["C4", "C3"])
    falls = by_electrode(list(measure(*left_attempts(0, 200), sites)), "left", sites)
    right, left = erd_discs(HeadMap(dict.fromkeys(sites.electrodes)), falls)
    assert (right.electrode, right.fall) == ("C4", pytest.approx(6, abs=0.3))
    assert (left.electrode, left.fall) == ("C3", pytest.approx(2, abs=0.3))
    assert left.x < 0 < right.x
    assert left.radius < right.radius


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    found = [erd(*left_attempts(seed, 15))["strength"] for seed in range(150)]
    assert 0.9 < np.mean([e["low"] < 6 < e["high"] for e in found]) < 0.995


def test_an_artefact_or_a_lost_sample_costs_its_trial_alone():
    eeg, happened = left_attempts(0, 40)
    eeg.samples[600:620, 1] += 500
    eeg.samples[1400, 0] = np.nan
    found = erd(eeg, happened)
    assert 37 <= found["trials"] <= 38
    assert found["strength"]["value"] == pytest.approx(6, abs=0.6)


def test_the_sites_mirror_each_other_where_the_mask_allows():
    four = ("C3", "CP3", "CP4", "Cz")
    assert Sites.among(four) == Sites("CP3", "CP4", four, four)
    assert Sites.among(["C3", "FC2"]) == Sites("C3", "FC2", (), ("C3", "FC2"))
    assert erd(*left_attempts(0, 5), Sites.among(["C4"]))["laterality"] is None
    assert erd(*left_attempts(0, 5), Sites.among(["C5"]))["trials"] == 0
