"""Storing the verdict of each mode in a model."""

from rtbci.commands.scores import uses_fnirs
from rtbci.commands.verdict import judge
from rtbci.decoding.model import Model


def with_device_verdicts(model: Model) -> Model:
    """Add `device` to the scores of each mode, and that of the model's own mode to the top."""
    summary, modes = model.summary(), model.evaluation["modes"]
    verdicts = {
        mode: judge(summary, score, model.commands, uses_fnirs(model))
        for mode, score in modes.items()
    }
    own = verdicts[model.commands.mode]
    if own.verdict != "ready" and verdicts["cued"].verdict == "ready":
        cued = "That is for free mode. Cued mode passed: run it with --set commands.mode=cued."
        own = own._replace(text=f"{own.text} {cued}")
    judged = {mode: score | {"device": verdicts[mode]._asdict()} for mode, score in modes.items()}
    added = {"modes": judged, "device": own._asdict()}
    return model.model_copy(update={"evaluation": model.evaluation | added})
