"""Calibration from start to end."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from calibration.evaluation.device_scores import device_scores, score_mode, warn_of_commands
from calibration.evaluation.fallback_costs import with_costs
from calibration.evaluation.folds import make_folds
from calibration.evaluation.lab_model import as_lab_model
from calibration.evaluation.model_scores import accuracy_scores, describe_folds
from calibration.evaluation.other_caps import search_worth
from calibration.evaluation.outcomes import Validation
from calibration.evaluation.outer_loop import validate
from calibration.evaluation.step_time import step_seconds
from calibration.neurofeedback.baseline import fit_baseline, open_baseline
from calibration.parallel import workers_for
from calibration.training.trainer import Fit, Trainer
from calibration.transfer.kept_mask import config_of, open_with_mask
from calibration.transfer.kept_mask_scores import inherited, searched_runs
from calibration.transfer.starting_point import open_from_lab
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
    """What `rtbci.save_model`, `rtbci.replay` and `rtbci.Engine` take."""
    session: Session
    """The runs as they were used. `session.account.lines()` says what became of each file."""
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
    recordings : path or mne.io.Raw, or a list of them
        One run or several, of one person and task. A path may be a BIDS folder. The EEG and the
        fNIRS of one run are paired by their markers, or as a tuple in the list.
        For a neurofeedback config, the baseline.
    config : Config, optional
        From `rtbci.load_config`. By default that of `keep_mask`, or the preset for the streams.
    progress : callable, optional
        Called with the number of models trained so far, and the number there will be.
    keep_mask : Model, optional
        A model whose electrodes and features are kept, in place of a search.
    start_from : Model, optional
        A lab model, which is blended with these trials. It gives the classes, the window and,
        unless there is a `keep_mask`, the electrodes.

    Returns
    -------
    Calibration
        Its `model.summary()` has the scores on unseen trials.

    Raises
    ------
    RtbciError
        If a recording cannot be read, does not fit the config, or has too few trials.

    Examples
    --------
    >>> config = rtbci.load_config("eeg", ["window=2", "search.optimizer=none"])
    >>> model = calibration.calibrate(["run1.xdf", "run2.xdf"], config).model
    >>> model.classes
    ('left', 'right')
    >>> model.summary()["accuracy"] > 0.8
    True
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
    """Fit a model on all runs, and give it the scores of the outer loop."""
    searched = searched_runs(session, mask) if mask else []
    split, folds = make_folds(session, searched)
    trainer, config = Trainer(session, mask), session.config
    # Where one classifier reads both modalities, each alone takes a loop of its own.
    singles = session.sources if len(session.sources) > len(trainer.parts) else ()
    total = len(folds) * (1 + len(singles)) + 2
    steps = iter(range(total + 1))

    def done() -> None:
        if progress:
            progress(next(steps), total)

    done()
    # Small matrices gain nothing from threads, and their number would change the last digits.
    with threadpool_limits(1):
        fit = trainer.fit(tuple(map(Segment, session.runs)))
        done()
        size = sum(stream.samples.nbytes for run in session.runs for stream in run.streams.values())
        workers = workers_for(sum(run.seconds for run in session.runs), size)
        validation = validate(trainer, folds, done, workers, costs=True)
        alone = validation.halves or [
            validate(Trainer(replace(session, sources=(s,)), mask, labels_only=True), folds, done)
            for s in singles
        ]
        is_searched = config.search.optimizer != "none"
        worth = search_worth(trainer, fit, folds, validation, workers) if is_searched else None
        done()
    scores = accuracy_scores(session, validation) | describe_folds(session, validation)
    scores |= _of_the_search(session, fit) | {"split": split, "sensors": worth}
    scores |= inherited(scores, mask, searched, session) if mask else {}
    scores["modalities"] = _of_each_modality(session, fit, alone)
    scores |= device_scores(fit, validation, scores)
    model = _with_scores(session, fit.model, validation, scores, mask)
    warn_of_commands(model, config.commands, config.detector.enabled)
    _mention_idle_repair(model)
    model = as_lab_model(model, validation) if session.people else model
    return Calibration(model, session, step_seconds(model, session.runs[0]))


def _of_the_search(session: Session, fit: Fit) -> dict[str, Any]:
    return {
        "search_score": fit.selection.score,
        "convergence": fit.selection.history.tolist(),
        "n_features": sum(own.n_features for own in fit.features),
        "selected_channels": fit.selection.channels,
        "n_channels": sum(len(source.sites) for source in session.sources),
        "started_from": session.lab.cohort if session.lab else None,
    }


def _of_each_modality(session: Session, fit: Fit, alone: list[Validation]) -> dict[str, Any]:
    """The scores of each modality of a hybrid, and what each half is trusted with."""
    kept = ("accuracy", "accuracy_interval", "p_value", "chance", "better_than_chance")
    scores = [
        {k: v for k, v in accuracy_scores(session, own).items() if k in kept} for own in alone
    ]
    for score, half, own, tested in zip(scores, fit.model.halves, fit.halves, alone, strict=False):
        is_ready = score["better_than_chance"] and own.within_budget["free"]
        score |= {
            "commands": score_mode(own, tested, own.model.commands.mode),
            "offset": own.model.offset,
            "reliable_after": own.model.reliable_after,
            "has_say": half.has_say,
            "goes_on_alone": bool(is_ready and half.threshold_alone),
        }
    return {source.role: score for source, score in zip(session.sources, scores, strict=False)}


def _with_scores(
    session: Session,
    model: Model,
    validation: Validation,
    scores: dict[str, Any],
    mask: Model | None,
) -> Model:
    """The model with its evaluation, and with what that allows it to do when sensors fail."""
    inputs = []
    for index, spec in enumerate(model.inputs):
        own = scores["modalities"][spec.role] if model.halves else scores
        lead = own["accuracy"] - own["chance"] if own["better_than_chance"] else 1.0
        tested = validation.halves[index] if model.halves else validation
        inputs.append(with_costs(spec, tested.without_sensors, lead))
    if costs := {name: cost for spec in inputs for name, cost in spec.quality.costs.items()}:
        essential = [name for spec in inputs for name in spec.quality.essential]
        scores = scores | {"fallback_costs": costs, "essential_channels": essential}
    halves = zip(model.halves, scores["modalities"].values(), strict=False)
    alone = [half.threshold_alone if own["goes_on_alone"] else None for half, own in halves]
    known = [] if session.people else [run for run in session.runs if run.trials]
    return model.with_thresholds_alone(alone).model_copy(
        update={
            "inputs": tuple(inputs),
            "better_than_chance": scores["better_than_chance"],
            "trained_on": tuple(fingerprint(run.streams[inputs[0].role]) for run in known),
            "searched_on": mask.mask_runs if mask else None,
            "evaluation": {k: v for k, v in scores.items() if k != "better_than_chance"},
            "config": _record_of(session.config),
        }
    )


def _record_of(config: Config) -> dict[str, Any]:
    # A path may name a person, and the model holds the file's content anyway.
    return config.model_dump(mode="json", exclude=_PATHS)


def _mention_idle_repair(model: Model) -> None:
    for spec in model.inputs:
        parts = [*spec.stages, *(band.repair for band in spec.bands if band.repair)]
        if any(not len(part.arrays.get("unmixing", [0])) for part in parts):
            log.info("ICA flagged no component in the model's channels, so it repairs nothing.")
