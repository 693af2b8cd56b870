"""What it costs to carry on without each electrode or pair, on unseen trials."""

from collections.abc import Iterator, Sequence
from itertools import compress, groupby, islice

import numpy as np

from calibration.evaluation.outcomes import Outcome, Tested
from calibration.trials.checked_runs import Session
from calibration.trials.run_windows import RunWindows, Sensor
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.model import Input, Model
from rtbci.decoding.watch.stand_in import unblinded

Changes = dict[str, int]
"""For one trial and each sensor: -1 if its loss turns right to wrong, and +1 for the reverse."""

_MOST_TRIALS = 120
# Trials times sensors times features: a large cap is validated on fewer trials, or not at all.
_MOST_VALUES = 1 << 22
_FEWEST_TRIALS = 8
# A sensor is essential if it surely takes this much of the lead over chance with it.
_MOST_OF_THE_LEAD = 2 / 3


def outcome_changes(session: Session, fold: Sequence[Tested], folds: int) -> list[Changes]:
    """For some trials of one of so many `folds`, what the loss of each sensor changes."""
    model = fold[0].model
    values = max(len(_spare(model)) * len(model.selected), 1)
    valid = [o for t in fold for o in t.outcomes() if o.decision and o.decision.valid]
    most = min(_MOST_TRIALS, _MOST_VALUES // values) // folds if valid and _spare(model) else 0
    chosen = [valid[i] for i in np.unique(np.linspace(0, len(valid) - 1, most).astype(int))]
    segments = groupby(chosen, lambda outcome: id(outcome.tested))
    return [found for _, outcomes in segments for found in _changes(session, list(outcomes))]


def _spare(model: Model) -> list[Sensor]:
    return [(s.role, name) for s in model.inputs if s.quality.max_lost for name in s.sensors]


def _changes(session: Session, outcomes: list[Outcome]) -> Iterator[Changes]:
    tested, decided = outcomes[0].tested, [(o.decision, o.trial) for o in outcomes if o.decision]
    model, sensors = tested.model, _spare(tested.model)
    ensemble, adapts = Ensemble(model.decoder.members), model.decoder.adaptation is not None
    inputs = [spec.model_copy(update={"detection": None}) for spec in model.inputs]
    moments = [(decision.t, decision.sample) for decision, _ in decided]
    measured = RunWindows(session, inputs, tested.segment.run).at(moments, [None, *sensors])
    windows = iter(measured)
    for decision, trial in decided:
        whole, *others = islice(windows, len(sensors) + 1)
        if whole.refusal:
            continue
        mean = whole.features - tested.seen[decision.sample]
        seen = {
            sensor: unblinded(window.features - mean, window.blind if adapts else None)
            for sensor, window in zip(sensors, others, strict=True)
            if not window.refusal
        }
        labels = ensemble.evidence(np.reshape([*seen.values()], (-1, len(mean)))).argmax(axis=1)
        right = {*compress(seen, labels == model.classes.index(trial.label))}
        yield {own[1]: (own in right) - (decision.label == trial.label) for own in sensors}


def with_costs(spec: Input, trials: Sequence[Changes], lead: float) -> Input:
    """`spec` with the accuracy that each sensor's loss takes, and those that it cannot spare.

    `lead` is the model's accuracy less chance.
    """
    quality = spec.quality
    changes = {name: [own[name] for own in trials if name in own] for name in spec.sensors}
    # A sensor that the folds seldom chose is expected to cost as much as the others do.
    pooled = [change for found in changes.values() for change in found]
    if not (quality.max_lost and pooled) or len(trials) < _FEWEST_TRIALS:
        return spec
    own = {name: found for name, found in changes.items() if len(found) >= _FEWEST_TRIALS}
    spare = [name for name in spec.sensors if name not in quality.essential]
    costs = {name: round(max(0.0, -float(np.mean(own.get(name, pooled)))), 4) for name in spare}
    dear = [
        name
        for name in spare
        if name in own
        and costs[name] - 2 * np.std(own[name]) / np.sqrt(len(own[name])) > _MOST_OF_THE_LEAD * lead
    ]
    update = {"costs": costs, "essential": (*quality.essential, *dear)}
    return spec.model_copy(update={"quality": quality.model_copy(update=update)})
