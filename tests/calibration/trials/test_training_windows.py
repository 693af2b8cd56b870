"""The running mean that training follows between the trials is the daemon's."""

import numpy as np

from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import open_session
from calibration.trials.segments import Segment
from rtbci.decoding.engine import Engine
from rtbci.decoding.replay import feed
from tests.support.people import altered, eeg_session, quick_config


def test_the_examples_are_centred_as_the_engine_centres_them_on_a_drifting_signal():
    recording = eeg_session(rest_seconds=8)
    stream = recording.streams[0]
    drift = 1 + np.outer(
        np.linspace(0, 1, len(stream.times)), np.arange(stream.samples.shape[1]) % 2
    )
    config = quick_config("trials.windows=1", "adaptation.seconds=30", "search.optimizer=none")
    session = open_session([altered(recording, samples=stream.samples * drift)], config)
    [run], seen = session.runs, []
    fit = Trainer(session, labels_only=True).fit((Segment(run),))
    infos = {"eeg": run.streams["eeg"].info}
    engine = Engine(fit.model, infos, observer=lambda _, features: seen.append(features))
    list(feed(engine, fit.model.inputs, run.streams))
    examples = fit.features[0].examples.features
    nearest = [np.linalg.norm(np.subtract(seen, row), axis=1).min() for row in examples]
    assert max(nearest / np.linalg.norm(examples, axis=1)) < 0.08
