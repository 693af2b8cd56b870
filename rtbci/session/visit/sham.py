"""Feedback that comes from another recording."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtbci.config.schema import Config
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from rtbci.session.amending import amended
from rtbci.session.folder.entries import RunEntry, Sham
from rtbci.session.folder.run_log import decode
from rtbci.session.visit.course import Calibrate

_LEAST_SECONDS = 30.0


def level_of(z: float, model: Model) -> float:
    """By how many standard deviations the measure is past the reward level."""
    assert model.feedback
    return (z - model.feedback.reward_z) * (1 if model.feedback.direction == "up" else -1)


def make_sham(path: Path, config: Config, calibrate: Calibrate) -> Sham:
    """The recording is its own baseline. On this person's, its level would give the sham away."""
    if not config.feedback.enabled:
        raise RtbciError("--sham is for neurofeedback. Add -c alpha, -c smr or -c hbo.")
    config = amended(config, {role: {"stream": None} for role in config.modalities})
    recording = read_recordings(path)[0]
    model = calibrate([recording], config, lambda *_: None, None, None).model
    readings = [d.feedback for d in decode(recording, model, config) if d.feedback]
    if (seconds := len(readings) * model.hop) < _LEAST_SECONDS:
        raise RtbciError(
            f"{path} holds {seconds:.0f} s of usable signal, and a repeat that short would be "
            f"noticed. Give --sham {_LEAST_SECONDS:g} s or more, best as long as a block."
        )
    return Sham(hop=model.hop, levels=[round(level_of(r.z, model), 2) for r in readings])


def sham_level(sham: Sham, time: float) -> float:
    """It plays forwards and backwards in turn, so that it never jumps."""
    count = len(sham.levels)
    step = round(time / sham.hop) % (2 * count)
    return sham.levels[min(step, 2 * count - 1 - step)]


def draw_sham(
    blocks: Sequence[RunEntry], planned: int, share: float, random: np.random.Generator
) -> bool:
    """Whether the next block is sham. It is drawn from an urn, so a full visit has its share."""
    drawn = blocks[len(blocks) - len(blocks) % planned :]
    left = share * planned - sum(block.sham for block in drawn)
    return bool(random.random() < left / (planned - len(drawn)))
