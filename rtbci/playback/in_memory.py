"""`rtbci.replay`: a replay for a script or a notebook."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.decoding.model_file import load_model
from rtbci.playback.stated_mode import in_stated_mode
from rtbci.playback.summary import replay_runs
from rtbci.recordings.model_runs import read_runs
from rtbci.recordings.readers import Recordings
from rtbci.service.options import adjusted, parse_streams


@dataclass(frozen=True)
class Replay:
    """What `rtbci.replay` returns."""

    score: dict[str, Any]
    """What `rtbci replay --json` prints: `n_decisions`, `n_valid`, `commands`, the `account` and,
    if the recording has the model's markers, `accuracy`, `chance` and `n_trials`."""
    decisions: list[Decision] = field(repr=False)
    """One a hop, run after run. For a Raw without breaks, `t` is on the scale of `raw.times`."""


def replay(
    recording: Recordings,
    model: Model | str | os.PathLike[str],
    *,
    settings: Sequence[str] = (),
    streams: Sequence[str] = (),
) -> Replay:
    """Decode a recording with the daemon's engine, and score its trials. Nothing is published.

    Parameters
    ----------
    recording : path or mne.io.Raw, or a list of them
        The EEG and the fNIRS of one run are paired by their markers, or as a tuple in the list.
    model : Model or path
        From `calibration.calibrate` or `load_model`, or the path of its file.
    settings, streams : sequence of str
        As for `--set` and `--stream`: ["commands.mode=cued"], ["eeg=MyAmp"].

    Returns
    -------
    Replay
        The decisions, and their score. Shares run from 0 to 1, and times are in seconds.

    Raises
    ------
    RtbciError
        If a file cannot be read, or lacks a stream or a channel that the model needs.

    Examples
    --------
    >>> result = rtbci.replay("run3.xdf", "me.rtbci")
    >>> result.score["accuracy"] > result.score["chance"]
    True
    >>> sorted({decision.label for decision in result.decisions if decision.valid})
    ['left', 'right']
    """
    model = adjusted(model if isinstance(model, Model) else load_model(Path(model)), settings)
    runs = read_runs(recording, model, parse_streams(streams))
    decided: list[list[Decision]] = []
    score = replay_runs(in_stated_mode(model, runs, settings), runs, decided=decided)
    return Replay(score, [decision for decisions in decided for decision in decisions])
