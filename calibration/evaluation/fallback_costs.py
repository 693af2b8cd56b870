"""What it costs to carry on without each electrode or pair, on unseen trials."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, groupby

import numpy as np

from calibration.evaluation.nested_validation import Outcome, Tested, Validation
from rtbci.data import Floats, Role
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.model import Input, Model
from rtbci.decoding.replay import feed
from rtbci.decoding.watch.stand_in import unblinded
from rtbci.decoding.windows import Ends, SlidingWindows, Window

Sensor = tuple[Role, str]

_MOST_TRIALS = 120
# Trials times sensors times features: a large cap is validated on fewer trials, or not at all.
_MOST_VALUES = 1 << 22
_FEWEST_TRIALS = 8
# A sensor is essential if it surely takes this much of the lead over chance with it.
_MOST_OF_THE_LEAD = 2 / 3


class _WithoutEach(SlidingWindows):
    """Measures each window again without each sensor in turn."""

    def __init__(self, tested: Tested, times: set[float]) -> None:
        infos = {role: stream.info for role, stream in tested.stretch.run.streams.items()}
        super().__init__(tested.model.inputs, tested.model.hop, infos, times.__contains__)
        self._tested = tested
        self.without: dict[int, dict[Sensor, Floats]] = {}
        """By sample and sensor, what the classifier would have been given."""

    def _measure(self, t: float, ends: Ends) -> Window:
        window = super()._measure(t, ends)
        self.without[window.sample] = dict(self._fallbacks(window, ends))
        return window

    def _fallbacks(self, window: Window, ends: Ends) -> Iterator[tuple[Sensor, Floats]]:
        parts = [source.features(end, source.lost(end)) for source, end in ends]
        mean = np.concatenate([*chain(*parts)]) - self._tested.seen[window.sample]
        for index, (source, end) in enumerate(ends):
            for name in source.spec.sensors if source.spec.quality.max_lost else ():
                lost = tuple(dict.fromkeys((*source.lost(end), name)))
                changed = [*parts[:index], source.features(end, lost), *parts[index + 1 :]]
                blind = window.blind if index else source.blind(lost)
                adapts = self._tested.model.decoder.adaptation is not None
                departure = np.concatenate([*chain(*changed)]) - mean
                yield (source.spec.role, name), unblinded(departure, blind if adapts else None)


def with_fallback_costs(model: Model, validation: Validation) -> Model:
    """`model` with the accuracy that each sensor's loss takes, and those that it cannot spare."""
    sensors = sum(len(spec.sensors) for spec in model.inputs if spec.quality.max_lost)
    most = min(_MOST_TRIALS, _MOST_VALUES // max(sensors * len(model.selected), 1))
    valid = [o for o in validation.scored() if o.decision and o.decision.valid]
    if not sensors or min(most, len(valid)) < _FEWEST_TRIALS:
        return model
    chosen = [valid[i] for i in np.unique(np.linspace(0, len(valid) - 1, most).astype(int))]
    changes: dict[Role, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for _, outcomes in groupby(chosen, lambda outcome: id(outcome.tested)):
        for (role, name), change in _changes(list(outcomes)):
            changes[role][name].append(change)
    lead = model.evaluation["accuracy"] - model.evaluation["chance"]
    inputs = tuple(
        with_costs(spec, changes[spec.role], lead if model.better_than_chance else 1)
        for spec in model.inputs
    )
    evaluation = model.evaluation | {
        "fallback_costs": {k: v for spec in inputs for k, v in spec.quality.costs.items()},
        "essential_channels": [name for spec in inputs for name in spec.quality.essential],
    }
    return model.model_copy(update={"inputs": inputs, "evaluation": evaluation})


def _changes(outcomes: list[Outcome]) -> Iterator[tuple[Sensor, int]]:
    """For each trial of one stretch and each sensor: -1 if its loss turns right to wrong, or +1."""
    tested = outcomes[0].tested
    model, decided = tested.model, [(o.decision, o.trial) for o in outcomes if o.decision]
    windows = _WithoutEach(tested, {decision.t for decision, _ in decided})
    last = max(decision.sample for decision, _ in decided)
    for window in feed(windows, model.inputs, tested.stretch.run.streams):
        if window.sample >= last:
            break
    ensemble = Ensemble(model.decoder.members)
    for decision, trial in decided:
        without = windows.without[decision.sample]
        if not without:
            continue
        features = np.array(list(without.values()))
        labels = ensemble.evidence(np.nan_to_num(features)).argmax(axis=1)
        right = (labels == model.classes.index(trial.label)) & np.isfinite(features).all(axis=1)
        yield from zip(without, (right - int(decision.label == trial.label)).tolist(), strict=True)


def with_costs(spec: Input, changes: Mapping[str, list[int]], lead: float) -> Input:
    """From each sensor's changes of outcome, and the model's accuracy less chance."""
    quality = spec.quality
    if not (quality.max_lost and changes):
        return spec
    own = {name: found for name, found in changes.items() if len(found) >= _FEWEST_TRIALS}
    # A sensor that the folds seldom chose is expected to cost as much as theirs did.
    pooled = [*chain(*changes.values())]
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
