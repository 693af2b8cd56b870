"""What `rtbci explain` asks for, as plain JSON values."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from calibration.explanation.explainer import Explainer
from calibration.explanation.observation import observe
from calibration.explanation.overview import Overview
from rtbci.data import Floats
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.recordings.model_runs import RecordedRun


def describe_trial(model: Model, runs: Sequence[RecordedRun], number: int) -> dict[str, Any]:
    """The calibrated decision of a trial, counted from 1 through all runs."""
    trials = [(run, trial) for run in runs for trial in run.trials]
    if not 1 <= number <= len(trials):
        raise RtbciError(f"There is no trial {number}. Give a --trial from 1 to {len(trials)}.")
    run, trial = trials[number - 1]
    described = _describe(model, run, trial.time + model.reliable_after, f"for trial {number}")
    return {"trial": number, "cued": trial.label} | described


def describe_time(model: Model, runs: Sequence[RecordedRun], seconds: float) -> dict[str, Any]:
    """The decision nearest to a time, counted from the first sample."""
    if len(runs) > 1:
        raise RtbciError(f"The file holds {len(runs)} runs, so a time is ambiguous. Use --trial.")
    times = _times(model, runs[0])
    length = times.max() - times[0]
    if not 0 <= seconds <= length + model.hop:
        raise RtbciError(f"The recording lasts {length:.1f} s. Give a --time from 0 to that.")
    return _describe(model, runs[0], times[0] + seconds, f"at {seconds:g} s")


def describe_overview(overview: Overview) -> dict[str, Any]:
    trials = zip(overview.numbers, overview.cued, overview.decided, strict=True)
    return {
        "trials": [{"trial": n, "cued": cued, "label": label} for n, cued, label in trials],
        "contributions": dict(zip(overview.parts, overview.contributions.tolist(), strict=True)),
        "fidelity": overview.fidelity,
    }


def _times(model: Model, run: RecordedRun) -> Floats:
    return run.streams[model.inputs[0].role].times + model.inputs[0].time_offset


def _describe(model: Model, run: RecordedRun, time: float, where: str) -> dict[str, Any]:
    explainer = Explainer(model)
    [seen] = observe(model, run.streams, [time])
    if seen is None:
        raise RtbciError(f"There is no decision {where}. Choose another --trial or --time.")
    decision = seen.decision
    if seen.features is None or decision.label is None:
        raise RtbciError(
            f"The decision {where} is invalid ({decision.reason}), so there is nothing to "
            "explain. Choose another --trial or --time."
        )
    place = {"t": decision.t, "time": decision.t - _times(model, run)[0], "sample": decision.sample}
    return place | asdict(explainer.explain(seen.features, decision.label))
