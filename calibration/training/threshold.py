"""Setting the cue gate, and each mode's threshold: the most hits within the budget."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from calibration.trials.segments import Segment
from rtbci.commands.checks import MOST_MOVING_SHARE, is_rest_measured, moved_gates
from rtbci.commands.scores import Rehearsal, outside, rehearse, score_commands, uses_fnirs
from rtbci.config.commands import MODES, USUAL_THRESHOLD, CommandConfig, Mode
from rtbci.cues.timing.haemodynamics import LAG_SECONDS, response_seconds
from rtbci.data import Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model

Score = dict[str, Any]

_OF_PROBABILITIES = (0.99, 0.98, 0.97, 0.95, 0.925, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65)
_OF_INTENT = (0.99, *(round(0.95 - 0.025 * step, 3) for step in range(31)))
_USUAL_INTENT = 0.6
# Two detectors together get this share of the false starts a minute. Their commands last longer,
# and a half that goes on alone spends the whole budget.
_HYBRID_SHARE = 0.5
# Without a detector, the gate opens when the window overlaps all but this share of the calibrated
# one. With an EEG detector, it stays open for at least the second share of the task.
_EARLY_SHARE, _LEAST_OPEN_SHARE = 1 / 3, 0.35
# Sooner than this after the cue, a rise in fNIRS is seldom a response to it.
_FNIRS_CUE_DELAY = 3.0


def candidate_thresholds(model: Model, given: float | str) -> list[float]:
    """From the highest down, with the one that the user has `given`, if it is a number."""
    usual = _OF_INTENT if model.detector_inputs else _OF_PROBABILITIES
    return sorted({*usual, *([] if isinstance(given, str) else [given])}, reverse=True)


def rehearsal_of(model: Model, segment: Segment, decisions: Sequence[Decision]) -> Rehearsal:
    run = segment.run
    cues = [trial for trial in (*run.trials, *run.catches) if trial.time < segment.stop]
    return rehearse(model, outside(decisions, run.bad_spans), cues, since=segment.start)


def fit_commands(
    model: Model, decisions: Mapping[Segment, Sequence[Decision]]
) -> tuple[Model, dict[Mode, bool]]:
    """The model with its gate and thresholds, and whether each mode's keeps its budget.

    `decisions` are those of the inner folds on the training segments.
    """
    gated = choose_gate(model, [trial for segment in decisions for trial in segment.trials])
    model = model.model_copy(update={"commands": gated})
    rehearsals = [rehearsal_of(model, *pair) for pair in decisions.items()]
    budget = budget_of(model) if gated.threshold == "auto" else gated
    thresholds: dict[Mode, float] = {}
    within: dict[Mode, bool] = {}
    for mode in MODES:

        def score(threshold: float, mode: Mode = mode) -> Score:
            tried = gated.model_copy(update={"mode": mode, "threshold": threshold})
            return score_commands(rehearsals, tried)

        if gated.threshold != "auto":
            tried = [gated.threshold]
        elif is_rest_measured(score(1.0), mode == "cued" and uses_fnirs(model)):
            tried = candidate_thresholds(model, "auto")
        else:  # What keeps all rest quiet also keeps a gate quiet.
            usual = _USUAL_INTENT if model.detector_inputs else USUAL_THRESHOLD
            tried = [thresholds.get("free", usual)]
        thresholds[mode], within[mode] = choose_threshold(tried, score, budget)
    commands = gated.model_copy(update={"threshold": thresholds[gated.mode]})
    changes = {"commands": commands, "thresholds": thresholds, "within_budget": within[gated.mode]}
    return model.model_copy(update=changes), within


def budget_of(model: Model) -> CommandConfig:
    """The model's commands, with the false starts that its automatic threshold may spend."""
    share = _HYBRID_SHARE if len(model.detector_inputs) > 1 else 1
    rate = share * model.commands.false_activations_per_minute
    return model.commands.model_copy(update={"false_activations_per_minute": rate})


def choose_threshold(
    falling: Sequence[float], score_at: Callable[[float], Score], commands: CommandConfig
) -> tuple[float, bool]:
    """The best of the `falling` thresholds, and whether it keeps the budget of false starts.

    They are tried until the budget is spent. The best has the most hits less wrong commands, and
    then the fewest false starts. Of equals it is the middle one, which is clear of both errors.
    """
    ranks: dict[float, tuple[int, float]] = {}
    for threshold in falling:
        score = score_at(threshold)
        spent = _share_of_budget(score, commands)
        # A command that stays on through rest makes few false starts, but is no safer for that.
        if spent <= 1 + 1e-9 and (score["rest_active_share"] or 0) <= MOST_MOVING_SHARE:
            net = ((score["hit_rate"] or 0) - (score["wrong_rate"] or 0)) * score["n_trials"]
            ranks[threshold] = round(net), -spent
        elif ranks:
            break
    best = [threshold for threshold, rank in ranks.items() if rank == max(ranks.values())]
    return (best[len(best) // 2], True) if best else (falling[0], False)


def _share_of_budget(score: Score, commands: CommandConfig) -> float:
    if not is_rest_measured(score):
        return 0.0
    if score["mode"] == "free":
        count = score["false_activations"]
        allowed = commands.false_activations_per_minute * score["rest_minutes"]
    else:
        count, gates = moved_gates(score)
        allowed = commands.catch_rate * gates
    return float(count / max(allowed, 1e-6))


def choose_gate(model: Model, trials: Sequence[Trial]) -> CommandConfig:
    """The model's commands with the gate's "auto" times set: it is open when a hit can come."""
    commands, decided = model.commands, model.reliable_after
    durations = [t.duration for t in trials if t.duration and not commands.is_rest(t.label)]
    deciding = commands.smoothing + commands.dwell
    length = max(durations, default=decided + deciding)
    opens, lingers = decided - max(model.window * _EARLY_SHARE, deciding), decided - length
    if read := {spec.role: spec.detection for spec in model.detector_inputs}:
        opens, lingers = _FNIRS_CUE_DELAY, 0.0
    if "fnirs" in read:
        over = response_seconds(max(durations, default=None), decided)
        length = max(durations, default=over - LAG_SECONDS)
        lingers = over - length
    if eeg := read.get("eeg"):
        opens = min(eeg.window + commands.smoothing, (1 - _LEAST_OPEN_SHARE) * length)
    chosen = {"trial_length": length, "cue_delay": opens, "end_delay": lingers}
    unset = {key: value for key, value in chosen.items() if getattr(commands, key) == "auto"}
    return commands.model_copy(
        update={key: min(max(round(value, 3), 0.0), 600.0) for key, value in unset.items()}
    )
