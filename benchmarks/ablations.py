"""What each setting, and each step of the detector, is worth: change one, and measure again.

python -m benchmarks.ablations [eeg] [tapping] [detector]
"""

import logging
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from benchmarks import commands, fnirs
from benchmarks.common import print_table, public_data
from benchmarks.problems import accuracy_without_validation, splits
from calibration import calibrate
from calibration.detection import parameters
from calibration.training.detector import fit_detector
from calibration.training.threshold import choose_gate, rehearsal_of
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.inner_folds import InnerFolds
from calibration.trials.segments import Segment
from rtbci import load_config
from rtbci.commands.scores import score_commands

EEG = (
    *("seed=0", "adaptation.enabled=false", "trials.windows=1", "eeg.reference=none"),
    *("eeg.channels=all", "search.classifier=ridge", "eeg.spatial=csp", "eeg.spatial=none"),
)
# Each step, and the change that leaves it out. Under a huge floor, nothing depends on the length.
STEPS = {
    "With every step": {},
    "Without the running mean": {"memory": math.inf},
    "Without the division": {"floor": 1e6},
    "Without its floor": {"floor": 0.0},
    "Without the earlier window": {"lag": 0.0},
    "Without the weight on catch trials": {"catch_weight": 1.0},
    "Without smoothing": {"smoothing": 0.0},
}
# Hits are read off at these false starts, a minute in free mode and of catch trials in cued mode.
FALSE_STARTS = {"free": (0.6, 0.8, 1.0), "cued": (0.075, 0.1, 0.125)}
THRESHOLDS = np.arange(0.95, 0.1, -0.025)


def eeg() -> None:
    means = (
        np.mean([accuracy_without_validation(s, [setting]) for s in splits()]) for setting in EEG
    )
    rows = ((f"`{s}`", f"{100 * mean:.1f}") for s, mean in zip(EEG, means, strict=True))
    print_table(("EEG setting", "Unseen runs"), rows)


def tapping() -> None:
    """Three classes of real fNIRS, in which the response comes late."""
    folder = public_data() / "fnirs-tapping"
    settings = [
        "fnirs.stream=Photon_Cap_C2022044_RAW",
        f"fnirs.channel_map={folder / 'tapping_nirs.json'}",
        "commands.rest_classes=[NOTHING]",
    ]
    summary = calibrate([folder / "tapping.xdf"], load_config("fnirs", settings)).model.summary()
    commands = summary["commands"]
    shares = summary["accuracy"], *(commands[f"{k}_rate"] for k in ("hit", "wrong", "catch"))
    delay = f"{commands['time_to_command'] or np.nan:.1f}"
    print_table(
        ("Tapping", "Accuracy", "Hits", "Wrong", "Catch trials", "Delay (s)", "Offset (s)"),
        [("", *(f"{x:.0%}" for x in shares), delay, summary["offset"])],
    )


def studies() -> Iterator[tuple[str, Sequence[str], Session]]:
    """For each person: the study, the modes that it can judge, and all of their runs."""
    for person in commands.people():
        if person.group == "Grasp":
            runs = [*person.train, *person.tests["Grasp"]]
            yield "Grasp", person.modes, open_session(runs, load_config(None, person.settings))
    for name, title in (("finemi", "Arm"), ("fnirs-homer", "Tapping"), ("fnirs-tongue", "Tongue")):
        study = fnirs.STUDIES[name]
        config = load_config("fnirs", ["classes.task=re:[1-8]", f"trials.duration={study.task}"])
        for _, (split, *others) in study.people():
            yield (
                title,
                ["free"],
                open_session([*(() if others else split.train), split.test], config),
            )


@contextmanager
def changed(changes: dict[str, float]) -> Iterator[None]:
    usual = parameters.parameters_of
    with patch.object(parameters, "parameters_of", lambda *a: usual(*a)._replace(**changes)):
        yield


def hits_by_step(session: Session, modes: Sequence[str]) -> Iterator[tuple[str, str, float]]:
    """The cross-validated hits at equal false starts, so that no threshold's luck enters."""
    train = tuple(map(Segment, session.runs))
    model, folds = Trainer(session, labels_only=True).fit(train).model, InnerFolds(train)
    [spec] = model.inputs
    usual = parameters.parameters_of(spec.role, session.config, len(spec.signals))._asdict()
    for step, changes in STEPS.items():
        own = {key: value for key, value in changes.items() if key in usual}
        has_catches = "cued" in modes or "catch_weight" not in own
        if own and (own.items() <= usual.items() or not has_catches):
            continue
        with changed(own):
            spec, detector, decisions, _ = fit_detector(session, model, train, folds)
        tried = model.model_copy(update={"inputs": (spec,), "detector": detector})
        gated = choose_gate(tried, session.runs[0].trials)
        gated = gated.model_copy(update={"smoothing": changes.get("smoothing", gated.smoothing)})
        tried = tried.model_copy(update={"commands": gated})
        rehearsals = [rehearsal_of(tried, *pair) for pair in decisions.items()]
        for mode in modes:
            settings = (gated.model_copy(update={"mode": mode, "threshold": t}) for t in THRESHOLDS)
            scores = [score_commands(rehearsals, each) for each in settings]
            false = "catch_rate" if mode == "cued" else "false_activations_per_minute"
            spent = np.maximum.accumulate([score[false] for score in scores])
            hits = np.interp(FALSE_STARTS[mode], spent, [score["hit_rate"] for score in scores])
            yield step, mode, 100 * hits.mean()


def detector() -> None:
    found: dict[str, dict[str, list[float]]] = {}
    for study, modes, session in studies():
        for step, mode, hits in hits_by_step(session, modes):
            found.setdefault(f"{study}, {mode}", {}).setdefault(step, []).append(hits)
    rows = [
        (step, *(f"{np.mean(own[step]):.0f}" if step in own else "" for own in found.values()))
        for step in STEPS
    ]
    print_table(("Hits, %", *found), rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (eeg, tapping, detector)}
    for name in sys.argv[1:] or parts:
        parts[name]()
