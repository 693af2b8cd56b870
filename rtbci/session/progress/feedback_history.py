"""The neurofeedback measure within and across visits. It is the person's own, also in a sham."""

import math
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import NamedTuple

import numpy as np

from rtbci.data import Floats, Recording
from rtbci.decoding.model import Feedback, Model
from rtbci.session.folder.entries import RunEntry, Visit
from rtbci.session.folder.run_figures import figures
from rtbci.session.folder.run_log import RunLog, baseline_of, decode
from rtbci.session.folder.store import Folder
from rtbci.session.progress.estimates import Estimate, mean, mean_against, trends
from rtbci.session.progress.visits import Json, about, readable_runs, remarks

STRETCH_SECONDS = {"eeg": 10.0, "fnirs": 30.0}
"""Neighbouring messages are alike, so the intervals rest on the means of stretches this long."""


class _Measured(NamedTuple):
    """A run's means, one for each stretch."""

    run: RunEntry
    model: str
    scale: Feedback
    z: Floats
    rewarded: Floats
    inhibited: Floats


def feedback_history(folder: Folder) -> Json:
    visits = [_visit(folder, visit) for visit in folder.visits]
    model = folder.latest_model()
    series = {
        name: {visit["visit"]: visit[name]["value"] for visit in visits if visit[name]}
        for name in ("baseline", "z", "sham_z")
    }
    if folder.config.modalities == ("fnirs",):  # fNIRS has no absolute level
        series["baseline"] = {}
    return {
        "kind": "neurofeedback",
        "cred_nf": _cred_nf(folder, model) if model else None,
        "visits": visits,
        "within_visits": _within(visits),
        "trends": trends(series),
    }


def _visit(folder: Folder, visit: Visit) -> Json:
    runs = list(_measure(folder, visit))
    baselines = [m for m in runs if m.run.kind == "baseline"]
    blocks = [m for m in runs if m.run.kind == "feedback"]
    real, sham = ([m for m in blocks if m.run.sham == kind] for kind in (False, True))
    totals = figures(visit.blocks)

    def z(measured: Sequence[_Measured]) -> Estimate | None:
        models = {m.model for m in measured}
        return mean_against(_all_z(measured), _all_z([m for m in baselines if m.model in models]))

    return (
        about(visit)
        | {
            "seconds": totals["seconds"],
            "valid_share": totals["valid_share"],
            "baseline": _value(baselines[-1:]),
            "measure": _value(real),
            "z": z(real),
            "earned": _share([m.rewarded for m in real]),
            "sham_measure": _value(sham),
            "sham_z": z(sham),
            "sham_earned": _share([m.rewarded for m in sham]),
            "runs": [
                {
                    "kind": m.run.kind,
                    "block": visit.blocks.index(m.run) + 1 if m.run.kind == "feedback" else None,
                    "sham": m.run.sham,
                    "seconds": m.run.seconds,
                    "measure": _value([m]),
                    "z": z([m]) if m.run.kind == "feedback" else mean(m.z),
                    "earned": _share([m.rewarded]),
                    "shown_share": m.run.reward_share,
                    "inhibited_share": round(float(m.inhibited.mean()), 4),
                    "difficulty": m.run.difficulty,
                }
                for m in runs
            ],
        }
        | remarks(visit)
    )


def _measure(folder: Folder, visit: Visit) -> Iterator[_Measured]:
    made = {visit.runs[t.after - 1].file: t.model for t in visit.trainings}
    for run, recording in readable_runs(folder, visit):
        file = run.model or made.get(run.file)
        if file and (model := folder.readable_model(file)):
            rows = np.array(_readings(folder, run, recording, model)).reshape(-1, 3)
            if len(rows) and model.feedback:
                count = len(rows) * model.hop / STRETCH_SECONDS[model.inputs[0].role]
                parts = np.array_split(rows, max(round(count), 1))
                # As in the baseline's statistics, an inhibited window says nothing of the measure.
                z = [part[part[:, 2] == 0, 0].mean() for part in parts if not part[:, 2].all()]
                shares = np.array([part[:, 1:].mean(axis=0) for part in parts])
                yield _Measured(run, file, model.feedback, np.array(z), *shares.T)


def _readings(
    folder: Folder, run: RunEntry, recording: Recording, model: Model
) -> list[list[float]]:
    if run.kind == "baseline":
        bodies = [d.as_feedback() for d in decode(baseline_of(recording), model, folder.config)]
    else:
        bodies = [body for _, body in RunLog.of(recording).during("feedback", "protocol/feedback")]
    return [[body["z"], body["reward"], body["inhibited"]] for body in bodies if body["valid"]]


def _all_z(runs: Sequence[_Measured]) -> Floats:
    return np.concatenate([[], *(m.z for m in runs)])


def _pooled(stretches: Sequence[Floats]) -> Estimate | None:
    return mean(np.concatenate([[], *stretches]))


def _share(stretches: Sequence[Floats]) -> Estimate | None:
    found = _pooled(stretches)
    if found and found["low"] is not None and found["high"] is not None:
        found["low"], found["high"] = max(found["low"], 0.0), min(found["high"], 1.0)
    return found


def _value(runs: Sequence[_Measured]) -> Estimate | None:
    """The mean in the measure's own unit. For a power, it is the geometric mean."""
    found = _pooled([m.scale.center + m.scale.spread * m.z for m in runs])
    if not found or not runs[0].scale.power:
        return found

    def power(log: float | None) -> float | None:
        return None if log is None else float(f"{math.exp(log):.4g}")

    value = power(found["value"]) or 0.0
    return {"value": value, "low": power(found["low"]), "high": power(found["high"])}


def _within(visits: Sequence[Json]) -> list[Json]:
    """The mean z of all visits' first blocks, then that of their second blocks, and so on."""
    blocks = [run for visit in visits for run in visit["runs"] if run["block"] and run["z"]]

    def over_visits(number: int, sham: bool) -> Estimate | None:
        found = [run["z"] for run in blocks if (run["block"], run["sham"]) == (number, sham)]
        return found[0] if len(found) == 1 else mean([z["value"] for z in found])

    return [
        {"block": number, "z": over_visits(number, False), "sham_z": over_visits(number, True)}
        for number in range(1, max((run["block"] for run in blocks), default=0) + 1)
    ]


def _cred_nf(folder: Folder, model: Model) -> Json:
    """What the checklist of Ros et al. (2020) asks, as far as the record can tell."""
    blocks = [block for visit in folder.visits for block in visit.blocks]
    return model.summary()["feedback"] | {
        "software": f"rtbci {metadata.version('rtbci')}",
        "modality": model.inputs[0].role,
        "stages": [stage.kind.replace("_", " ") for stage in model.inputs[0].stages],
        "rate": model.inputs[0].source_rate,
        "n_blocks": len(blocks),
        "n_sham_blocks": sum(block.sham for block in blocks),
        "block_seconds": folder.config.protocol.block_seconds,
        "shown_share": figures(blocks)["reward_share"],
        "valid_share": figures(blocks)["valid_share"],
    }
