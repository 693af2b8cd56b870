"""What a lab model promises a stranger, and what it must not keep of its own people."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.special import stdtrit

from calibration.evaluation.outcomes import Validation
from rtbci.commands.verdict import Verdict
from rtbci.decoding.lab_model import NOT_THEIR_OWN
from rtbci.decoding.model import Model

_NEXT = "Give each person a model of their own with --start-from."


def as_lab_model(model: Model, validation: Validation) -> Model:
    """`model`, which was validated by leaving people out, fit to be passed around."""
    accuracies = sorted(accuracy_by_person(validation).values())
    old = model.evaluation
    # No figure of other people earns a verdict for this one.
    device = Verdict("record-more", f"{NOT_THEIR_OWN} {_NEXT}")._asdict()
    evaluation = old | {
        "person_accuracies": accuracies,
        "accuracy_interval": _interval(old, accuracies),
        "dropped_trials": [{"reason": trial["reason"]} for trial in old["dropped_trials"]],
        "device": device,
        "modes": {mode: score | {"device": device} for mode, score in old["modes"].items()},
    }
    return _without_names(model).model_copy(update={"evaluation": evaluation})


def accuracy_by_person(validation: Validation) -> dict[str | None, float]:
    right = defaultdict(list)
    for outcome in validation.scored():
        label = outcome.decision and outcome.decision.label
        right[outcome.tested.segment.run.day].append(label == outcome.trial.label)
    return {person: float(np.mean(own)) for person, own in right.items()}


def _interval(evaluation: dict[str, Any], accuracies: list[float]) -> list[float]:
    """One person's trials are alike, so the spread between people usually gives the wider one."""
    (low, high), count = evaluation["accuracy_interval"], len(accuracies)
    if count < 2:
        return [0.0, 1.0]
    reach = float(stdtrit(count - 1, 0.975) * np.std(accuracies, ddof=1) / np.sqrt(count))
    middle = evaluation["accuracy"]
    return [max(min(low, middle - reach), 0.0), min(max(high, middle + reach), 1.0)]


def _without_names(model: Model) -> Model:
    """The name of a stream or a computer may be that of a person."""
    config = {key: value for key, value in model.config.items() if key != "protocol"}
    config |= {role: config[role] | {"stream": None} for role in ("eeg", "fnirs")}
    config["trials"] = config["trials"] | {"marker_stream": None}
    inputs = (spec.model_copy(update={"stream": "", "hosts": ()}) for spec in model.inputs)
    return model.model_copy(
        update={
            "inputs": tuple(inputs),
            "trials": model.trials.model_copy(update={"marker_stream": None}),
            "trained_on": (),
            "cue_hosts": (),
            "config": config,
        }
    )
