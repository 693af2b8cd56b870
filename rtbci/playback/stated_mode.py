"""Replaying a recording in the mode in which it was made."""

from collections.abc import Sequence

from rtbci.config.loading import load_config
from rtbci.cues.stated_settings import MODE, stated
from rtbci.decoding.model import Model
from rtbci.recordings.model_runs import RecordedRun
from rtbci.service.options import adjusted


def in_stated_mode(model: Model, runs: Sequence[RecordedRun], settings: Sequence[str]) -> Model:
    """`model` in the mode that the runs state, unless the user's `settings` name one."""
    if "mode" in load_config(None, settings).commands.model_fields_set:
        return model
    mode = stated([run.account.recording for run in runs if run.account], MODE)
    if mode in (None, model.commands.mode):
        return model
    return adjusted(model, [*settings, f"{MODE}={mode}"])
