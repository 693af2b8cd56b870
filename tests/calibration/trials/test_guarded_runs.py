from dataclasses import replace

import numpy as np
import pytest

from calibration.trials.feature_table import streamed
from calibration.trials.guarded_runs import guarded
from calibration.trials.stretches import Run
from rtbci.decoding.model import FeatureGroup
from tests.support.people import column_of, eeg_model, eeg_session


def troubled(stream):
    """Three times as large, with lost packets, a gap, a jolt and a moment of NaN."""
    samples, rate = 3 * stream.samples, round(stream.info.rate)
    samples[20 * rate : 20 * rate + 9] *= 200
    samples[30 * rate] = np.nan
    kept = np.ones(len(samples), dtype=bool)
    kept[10 * rate : 10 * rate + 4] = kept[40 * rate : 41 * rate] = False
    return replace(stream, samples=samples[kept], times=stream.times[kept])


def test_one_guarded_run_gives_every_window_and_feature_as_streaming_does():
    model, run = eeg_model(), Run("", {"eeg": troubled(eeg_session().streams[0])}, ())
    [spec] = model.inputs
    unfitted = tuple(group.model_copy(update={"matrix": None}) for group in spec.features)
    variants = [
        {},
        {"window": 1.0},
        {"features": unfitted, "quality": spec.quality.model_copy(update={"max_lost": 0})},
        {"features": (FeatureGroup(name="log_power", band=1, signals=(0, 2)),)},
    ]
    once = guarded([spec], run)
    for variant in (spec.model_copy(update=changes) for changes in variants):
        assert guarded([variant], run) is once
        found = once.measure(variant, model.hop, None)
        expected = streamed([variant], model.hop, run, None)
        assert (found.samples, found.reasons) == (expected.samples, expected.reasons)
        assert len({reason.partition(":")[0] for reason in found.reasons if reason}) >= 3
        np.testing.assert_array_equal(found.times, expected.times)
        np.testing.assert_array_equal(found.features, expected.features)


@pytest.mark.parametrize("seconds", [(12, 16), (55, 100)])
def test_a_run_that_loses_an_electrode_is_streamed(seconds):
    stream, [spec] = eeg_session().streams[0], eeg_model().inputs
    samples = stream.samples.copy()
    samples[slice(*(round(s * stream.info.rate) for s in seconds)), column_of(stream, "C3")] = 0
    assert guarded([spec], Run("", {"eeg": replace(stream, samples=samples)}, ())) is None
