"""Small simulated sessions and the models calibrated on them, made once per test run."""

import os
from dataclasses import replace
from functools import cache

from joblib import Memory

from calibration import calibrate
from rtbci import load_config
from rtbci.decoding.replay import replay
from rtbci.simulator import simulate
from tests.support.kernels import MODELS_FOLDER

QUICK = ("evaluation.blocks=2", "stability.searches=3", "search.iterations=10")
EEG = {
    "modalities": ("eeg",),
    "task_seconds": 3,
    "rest_seconds": 1,
    "baseline_seconds": 4,
    "effect": 3,
}
HYBRID = {"task_seconds": 5, "rest_seconds": 6, "baseline_seconds": 8, "effect": 3, "movements": 0}


shared = Memory(os.environ.get(MODELS_FOLDER), verbose=0).cache


@cache
def eeg_session(seed=0, trials=16, **settings):
    return simulate(seed, trials=trials, **(EEG | settings))


@cache
def hybrid_session(seed=0, trials=12):
    return simulate(seed, trials=trials, **HYBRID)


@cache
def fnirs_session(seed=0, trials=12):
    return simulate(seed, trials=trials, modalities=("fnirs",), **HYBRID)


def quick_config(*settings):
    return load_config(None, ("window=2", *QUICK, *settings))


@cache
@shared
def eeg_model(*settings):
    return calibrate([eeg_session()], quick_config("eeg.keep=8", *settings)).model


@cache
@shared
def fused_model(*settings):
    config = quick_config("window=4", "eeg.window=3", "eeg.keep=5", "fnirs.keep=4", *settings)
    return calibrate([hybrid_session()], config).model


@cache
@shared
def fnirs_model(*settings):
    return calibrate([fnirs_session()], quick_config("window=4", *settings)).model


def hybrid_model(*settings):
    """One classifier reads both streams, so a fault in either shows in the decisions."""
    return fused_model("fusion=features", *settings)


def streams_of(recording):
    roles = ("fnirs",) if recording.streams[0].info.type == "NIRS" else ("eeg", "fnirs")
    return dict(zip(roles, recording.streams, strict=False))


def decide(model, recording):
    return list(replay(model, streams_of(recording)))


def altered(recording, index=0, **changes):
    """The recording with fields of one stream replaced."""
    streams = list(recording.streams)
    streams[index] = replace(streams[index], **changes)
    return replace(recording, streams=tuple(streams))


def column_of(stream, label):
    return [channel.label for channel in stream.info.channels].index(label)
