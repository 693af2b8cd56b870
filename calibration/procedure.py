"""Calibration from start to end."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.evaluation.commanding import with_commands, with_each_detector
from calibration.evaluation.device_verdict import with_device_verdicts
from calibration.evaluation.fallback_costs import with_fallback_costs
from calibration.evaluation.fold_work import work_through
from calibration.evaluation.folds import Fold, make_folds
from calibration.evaluation.kept_mask_scores import scored_on_new_runs
from calibration.evaluation.lab_model import as_lab_model
from calibration.evaluation.model_scores import beats_chance, evaluate
from calibration.evaluation.nested_validation import Validation, log_probabilities, validate
from calibration.evaluation.step_time import step_seconds
from calibration.neurofeedback.baseline import fit_baseline, open_baseline
from calibration.training.ensemble_members import fit_sharpness
from calibration.training.kept_mask import config_of, kept_selection, open_with_mask
from calibration.training.starting_point import open_from_lab
from calibration.training.trainer import Fit, Trainer
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.cohort import open_cohort
from calibration.trials.segments import Segment
from rtbci.config.schema import Config
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError
from rtbci.recordings.fingerprint import fingerprint
from rtbci.recordings.readers import Recordings

log = logging.getLogger(__name__)

Progress = Callable[[int, int], None]
"""Called with the number of models trained so far, and the number there will be."""

_FILES = {"channel_map", "network"}
_PATHS = {"eeg": _FILES, "fnirs": _FILES, "protocol": {"language"}}


@dataclass(frozen=True)
class Calibration:
    """A model, and the session that it came from."""

    model: Model
    session: Session
    step_seconds: float | None
    """What one decision costs on this computer."""


def calibrate(
    recordings: Recordings,
    config: Config | None = None,
    progress: Progress | None = None,
    *,
    keep_mask: Model | None = None,
    start_from: Model | None = None,
) -> Calibration:
    """Train a model on all trials, and evaluate the whole procedure by nested validation.

    The same recordings, config and seed give the same model.

    Parameters
    ----------
    recordings
        One run or several, of one person and task: paths, a BIDS folder, or MNE Raws.
        For a neurofeedback config, the baseline.
    config
        From `rtbci.load_config`. By default that of `keep_mask`, or the preset for the streams.
    keep_mask
        A model whose electrodes and features are kept, in place of a search.
    start_from
        A lab model, which is blended with these trials. It gives the classes, the window and,
        unless there is a `keep_mask`, the electrodes.
    """
    if start_from:
        session = open_from_lab(recordings, config, start_from, keep_mask or start_from)
        return _calibrated(session, progress, keep_mask or start_from)
    if keep_mask and (keep_mask.feedback or (config and config.feedback.enabled)):
        raise RtbciError("A neurofeedback model has no mask to keep. Leave out --keep-mask.")
    if config and config.feedback.enabled:
        session = open_baseline(recordings, config)
        model = fit_baseline(session).model_copy(update={"config": _record_of(config)})
        return Calibration(model, session, step_seconds(model, session.runs[0]))
    if keep_mask:
        session = open_with_mask(recordings, config or config_of(keep_mask), keep_mask)
    else:
        session = open_session(recordings, config or Config())
    return _calibrated(session, progress, keep_mask)


def calibrate_cohort(
    people: Mapping[str, Recordings], config: Config, progress: Progress | None = None
) -> Calibration:
    """Train a lab model on each named person's runs, and evaluate it by leaving people out."""
    return _calibrated(open_cohort(people, config), progress, None)


def _calibrated(session: Session, progress: Progress | None, mask: Model | None) -> Calibration:
    model = calibrate_session(session, progress, mask)
    return Calibration(model, session, step_seconds(model, session.runs[0]))


def calibrate_session(
    session: Session, progress: Progress | None = None, keep_mask: Model | None = None
) -> Model:
    split, folds = make_folds(session)
    alone = session.sources if len(session.sources) > 1 else ()
    total = len(folds) * (1 + len(alone)) + 1
    steps = iter(range(total + 1))

    def done() -> None:
        if progress:
            progress(next(steps), total)

    done()
    # Small matrices gain nothing from threads, and their number would change the last digits.
    with threadpool_limits(1):
        trainer = _trainer(session, keep_mask)
        fit = trainer.fit(tuple(Segment(run) for run in session.runs if run.trials))
        detecting = with_each_detector(fit.model, session)
        done()
        unseen = work_through(session, split, folds, trainer, list(detecting), done)
        validation = unseen.validation
        singles = {
            s.role: _alone(replace(session, sources=(s,)), folds, done, keep_mask) for s in alone
        }
        model = _finished(session, fit, validation, {"split": split, "modalities": singles})
        model = with_fallback_costs(model, unseen.without_sensors)
        model = with_commands(model, detecting, session, unseen)
    _mention_idle_repair(fit.model)
    if keep_mask:
        model = scored_on_new_runs(model, keep_mask, session, validation)
    model = with_device_verdicts(model)
    return as_lab_model(model, validation) if session.people else model


def _trainer(session: Session, keep_mask: Model | None) -> Trainer:
    return Trainer(session, kept_selection(session, keep_mask) if keep_mask else None)


def _alone(
    session: Session, folds: list[Fold], done: Callable[[], None], keep_mask: Model | None
) -> dict[str, Any]:
    validation = validate(session, folds, _trainer(session, keep_mask), done)
    evaluation = evaluate(session, validation)
    return {key: evaluation[key] for key in ("accuracy", "accuracy_interval", "p_value")}


def _finished(session: Session, fit: Fit, validation: Validation, notes: dict[str, Any]) -> Model:
    """Add what only out-of-fold decisions can tell: the sharpness, and the scores."""
    model, config = fit.model, session.config
    sharpness = _sharpness(validation, model) if config.calibrate_probabilities else 1.0
    validation = replace(validation, tested=[t.sharpened(sharpness) for t in validation.tested])
    evaluation: dict[str, Any] = (
        evaluate(session, validation)
        | notes
        | {
            "search_score": fit.selection.score,
            "convergence": fit.selection.history.tolist(),
            "n_features": fit.n_features,
            "selected_channels": [site for sites in fit.selection.sites.values() for site in sites],
            "n_channels": sum(len(source.sites) for source in session.sources),
            "started_from": session.lab.cohort if session.lab else None,
        }
    )
    known = [] if session.people else [run for run in session.runs if run.trials]
    return model.model_copy(
        update={
            "decoder": model.decoder.model_copy(update={"sharpness": sharpness}),
            "better_than_chance": beats_chance(evaluation),
            "trained_on": tuple(fingerprint(run.streams[model.inputs[0].role]) for run in known),
            "evaluation": evaluation,
            "config": _record_of(config),
        }
    )


def _record_of(config: Config) -> dict[str, Any]:
    # A path may name a person, and the model holds the file's content anyway.
    return config.model_dump(mode="json", exclude=_PATHS)


def _sharpness(validation: Validation, model: Model) -> float:
    outcomes = validation.scored()
    evidence = log_probabilities([o.decision for o in outcomes if o.decision], model)
    labels = np.array([model.classes.index(o.trial.label) for o in outcomes], dtype=np.int64)
    # Logistic regression is roughly calibrated to begin with; the others can be far off.
    trusted = all(member.classifier.kind == "logistic" for member in model.decoder.members)
    return fit_sharpness(evidence, labels, prior_spread=0.5 if trusted else 1.0)


def _mention_idle_repair(model: Model) -> None:
    for spec in model.inputs:
        parts = [*spec.stages, *(band.repair for band in spec.bands if band.repair)]
        if any(not len(part.arrays.get("unmixing", [0])) for part in parts):
            log.info("ICA flagged no component in the model's channels, so it repairs nothing.")
