"""Bad channels and lost packets in the runs that calibration is given."""

import re

import numpy as np
import pytest

from calibration import calibrate
from calibration.trials.checked_runs import open_session
from rtbci import RtbciError
from tests.support.faults import agreement, dead, gain, hum, noise, spoiled, thinned, words
from tests.support.people import decide, eeg_model, eeg_session, quick_config


def runs(spoil, labels=("C3",)):
    return [eeg_session(2, trials=6), spoiled(eeg_session(3, trials=6), labels, spoil)]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (noise(1000), "noisy"),
        (gain(7), "noisy"),
        (gain(3), None),
        (noise(0.3), "nearly dead"),
        (gain(1 / 4), None),
        (hum(500), "mains hum"),
        (hum(60), None),
        (dead, "flat"),
    ],
)
def test_an_electrode_that_is_bad_in_one_run_is_named_and_left_out(spoil, reason, caplog):
    [source] = open_session(runs(spoil), quick_config()).sources
    assert list(source.dropped) == ["C3"] * bool(reason)
    assert ("C3" in source.sites) == (reason is None)
    assert reason is None or reason in caplog.text.partition("Left out C3: ")[2]


@pytest.mark.parametrize("spoil", [hum(500), gain(8)])
def test_what_the_whole_cap_shares_blames_no_electrode(spoil):
    labels = [channel.label for channel in eeg_session().streams[0].info.channels]
    assert not open_session(runs(spoil, labels), quick_config()).sources[0].dropped


@pytest.mark.parametrize("spoil", [dead, noise(300)])
def test_one_bad_visit_does_not_shrink_a_kept_mask(spoil, caplog):
    earlier, unseen = eeg_model(), eeg_session(1, trials=6)
    label = earlier.required_channels[0]
    later = spoiled(eeg_session(4, trials=12), [label], spoil)
    model = calibrate([eeg_session(), later], keep_mask=earlier).model
    assert model.required_channels == earlier.required_channels
    assert f"Kept {label}" in caplog.text
    assert model.evaluation["n_trials"] >= 11
    assert agreement(decide(model, unseen), decide(earlier, unseen), 0) > 0.8
    assert "valid" not in words(decide(model, spoiled(unseen, [label], noise(300))), stop=3)


def test_an_electrode_that_drops_out_briefly_costs_only_those_windows():
    brief = spoiled(eeg_session(2, trials=24), ["C3"], dead, 20, 24)
    model = calibrate([brief], quick_config("eeg.keep=8")).model
    assert "C3" in model.required_channels
    assert model.evaluation["accuracy"] >= 0.8


def test_on_a_mostly_dry_cap_the_wet_electrodes_are_kept():
    wet = ["C3", "Cz", "C4"]
    dry = {channel.label for channel in eeg_session().streams[0].info.channels} - set(wet)
    assert list(open_session(runs(noise(3000), dry), quick_config()).sources[0].sites) == wet


def test_electrodes_outside_a_kept_mask_need_no_gel():
    earlier, later = eeg_model(), eeg_session(4, trials=12)
    others = {c.label for c in later.streams[0].info.channels} - set(earlier.required_channels)
    model = calibrate([spoiled(later, others, noise(2000))], keep_mask=earlier).model
    assert model.required_channels == earlier.required_channels


def test_a_day_with_another_gain_does_not_widen_the_limits():
    earlier = eeg_model()
    later = spoiled(eeg_session(4, trials=12), earlier.required_channels, gain(6))
    model = calibrate([eeg_session(), later], keep_mask=earlier).model
    np.testing.assert_allclose(
        model.inputs[0].quality.high, earlier.inputs[0].quality.high, rtol=0.2
    )
    assert model.evaluation["accuracy"] >= 0.8


def lossy(share):
    def keep(numbers, times):
        return (np.random.default_rng(0).random(len(numbers)) > share)[numbers // 4]

    return [thinned(eeg_session(2), keep)]


def test_some_loss_is_bridged_and_much_is_refused_and_neither_is_the_rate(caplog):
    model = calibrate(lossy(0.05), quick_config("eeg.keep=8")).model
    assert (model.inputs[0].source_rate, model.better_than_chance) == (200, True)
    with pytest.raises(RtbciError, match=r"rate: EEG arrives at (9|1[012])\d\.\d Hz, not 200"):
        calibrate(lossy(0.45), quick_config())
    assert re.search(r"lost 4[4-6]% of its samples", caplog.text)
