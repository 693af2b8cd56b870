"""When the cue gate opens and shuts."""

from collections.abc import Sequence

from rtbci.config.commands import CommandConfig
from rtbci.data import Trial

# The gate opens when the window overlaps all but this share of the calibrated one.
_EARLY_SHARE = 1 / 3
_LEAST_OPEN_SHARE = 0.35


def choose_gate(
    trials: Sequence[Trial],
    commands: CommandConfig,
    reliable_after: float,
    window: float,
    glance: float | None = None,
) -> CommandConfig:
    """Resolve the "auto" times of the cue gate, so that it is open when the model is reliable.

    `glance` is the detector's window, where there is one.
    """
    durations = [t.duration for t in trials if t.duration and not commands.is_rest(t.label)]
    deciding = commands.smoothing + commands.dwell
    length = max(durations, default=reliable_after + deciding)
    if glance:
        delays = min(glance + commands.smoothing, (1 - _LEAST_OPEN_SHARE) * length), 0.0
    else:
        delays = reliable_after - max(window * _EARLY_SHARE, deciding), reliable_after - length
    chosen = {"trial_length": length, "cue_delay": delays[0], "end_delay": delays[1]}
    unset = {key: value for key, value in chosen.items() if getattr(commands, key) == "auto"}
    return commands.model_copy(
        update={key: min(max(round(value, 3), 0.0), 600.0) for key, value in unset.items()}
    )
