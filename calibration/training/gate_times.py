"""When the cue gate opens and shuts."""

from collections.abc import Sequence

from rtbci.config.commands import CommandConfig
from rtbci.cues.timing.haemodynamics import LAG_SECONDS, response_seconds
from rtbci.data import Trial
from rtbci.decoding.model import Model

# Without a detector, the gate opens when the window overlaps all but this share of the calibrated
# one.
_EARLY_SHARE = 1 / 3
_LEAST_OPEN_SHARE = 0.35
# Sooner than this after the cue, a rise in fNIRS is seldom a response to it.
_FNIRS_CUE_DELAY = 3.0


def choose_gate(model: Model, trials: Sequence[Trial]) -> CommandConfig:
    """The model's commands with the gate's "auto" times set: it is open when a hit can come."""
    commands, decided, read = model.commands, model.reliable_after, model.detector_input
    durations = [t.duration for t in trials if t.duration and not commands.is_rest(t.label)]
    deciding = commands.smoothing + commands.dwell
    length = max(durations, default=decided + deciding)
    if not (read and read.detection):
        delays = decided - max(model.window * _EARLY_SHARE, deciding), decided - length
    elif read.role == "eeg":
        filled = read.detection.window + commands.smoothing
        delays = min(filled, (1 - _LEAST_OPEN_SHARE) * length), 0.0
    else:
        over = response_seconds(max(durations, default=None), decided)
        length = max(durations, default=over - LAG_SECONDS)
        delays = _FNIRS_CUE_DELAY, over - length
    chosen = {"trial_length": length, "cue_delay": delays[0], "end_delay": delays[1]}
    unset = {key: value for key, value in chosen.items() if getattr(commands, key) == "auto"}
    return commands.model_copy(
        update={key: min(max(round(value, 3), 0.0), 600.0) for key, value in unset.items()}
    )
