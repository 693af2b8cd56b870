"""A methods paragraph for one model, ready to paste into a paper."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from calibration.detection import parameters
from calibration.search.site_count import smaller_counts
from calibration.training.hybrid import half_sessions
from calibration.training.threshold import budget_of
from calibration.trials.checked_runs import Session
from calibration.trials.inner_folds import INNER_FOLDS
from rtbci.config.schema import Config
from rtbci.config.signals import EegConfig
from rtbci.data import ROLE_NAMES
from rtbci.decoding.model import Input, Model
from rtbci.errors import listing

_CLASSIFIERS = {
    "lda": "shrinkage linear discriminant analysis (LDA)",
    "logistic": "logistic regression",
    "knn": "a k-nearest-neighbour classifier",
    "svm_linear": "a linear support vector machine",
    "svm_rbf": "a support vector machine with a radial basis kernel",
    "tree": "a decision tree",
    "forest": "a random forest",
}
_STAGES = {
    "average_reference": "re-referenced to the common average",
    "ica_regression": "cleaned of eye activity by ICA and regression",
    "motion": "corrected for movement",
    "mix": "converted to haemoglobin by the modified Beer-Lambert law",
    "short_channel": "cleaned of scalp blood flow by short-channel regression",
}
_JOINT_FEATURES = {
    "tangent": "each band's covariance in the Riemannian tangent space (Barachant et al. 2012)",
    "csp": "the log powers of common spatial patterns",
    "network": "the outputs of a pretrained network",
}
_HELD_OUT = {"blocks": "consecutive blocks of the runs", "runs": "whole runs", "days": "whole days"}
_ALL = 1000


def methods_paragraph(model: Model, session: Session) -> str:
    summary = model.summary()
    sentences = [
        f"Signals were decoded causally with rtbci {version('rtbci')}, every {model.hop:g} s, into "
        f"the classes {listing(model.classes, _ALL)}."
    ]
    for part, own in zip(model.parts, half_sessions(session) or [session], strict=True):
        sentences += [text for spec in part.inputs for text in _features(spec, part, own)]
        sentences += [*_classifier(part, own), *_detector(part, own.config)]
    sentences += [*_fusion(model), *_commands(model, session.config), *_validation(summary)]
    return " ".join(sentences)


def _features(spec: Input, part: Model, session: Session) -> Iterator[str]:
    [source], config = (s for s in session.sources if s.role == spec.role), session.config
    sensors = "electrodes" if spec.role == "eeg" else "source-detector pairs"
    kept = {spec.sensor_of(spec.signals[s]) for group in spec.features for s in group.signals}
    steps = [_STAGES[stage.kind] for stage in spec.stages if stage.kind in _STAGES]
    bands = listing((spec.bands[band].name for band in spec.signals_by_band), _ALL)
    steps.append(f"filtered to {bands} (Butterworth, order {source.settings.order})")
    steps += ["cleaned by wavelet ICA"] * any(band.repair for band in spec.bands)
    yield f"The {ROLE_NAMES[spec.role]} of {len(kept)} {sensors} was {listing(steps, _ALL)}."
    if part.searched_on is not None or session.lab:
        yield "The channels and features were kept from an earlier model."
    elif config.search.optimizer != "none" and (
        len(kept) < len(source.sites) or config.search.level == "feature"
    ):
        yield (
            f"A wrapper search ({config.search.optimizer.upper()}, {config.search.population} "
            f"agents, {config.search.iterations} iterations) chose the {config.search.level}s "
            f"from {len(source.sites)} {sensors}."
        )
    if smaller_counts(session):
        yield (
            "Their number was the smallest that did as well as a larger one in an inner "
            "cross-validation."
        )
    names = list(dict.fromkeys(group.name for group in spec.features))
    read = _JOINT_FEATURES.get(names[0]) or f"each signal's {listing(names, _ALL)}"
    shrunk = isinstance(source.settings, EegConfig) and names == ["tangent"]
    yield (
        f"The features of a {spec.window:g} s window were {read.replace('_', ' ')}"
        + (f", with a shrinkage of {config.eeg.shrinkage:g}." if shrunk else ".")
    )


def _classifier(part: Model, session: Session) -> Iterator[str]:
    config = session.config
    if part.decoder.adaptation:
        yield f"Their running mean (time constant {config.adaptation.seconds:g} s) was subtracted."
    kinds = dict.fromkeys(_CLASSIFIERS[member.classifier.kind] for member in part.decoder.members)
    lab = f", blended with a model of {session.lab.cohort} other people" if session.lab else ""
    scaled = " with temperature scaling (Guo et al. 2017)" * config.calibrate_probabilities
    yield (
        f"They were classified by {listing(kinds)}{scaled}{lab}, and a trial was scored "
        f"{part.reliable_after:g} s after its cue."
    )


def _detector(part: Model, config: Config) -> Iterator[str]:
    if not part.detector:
        return
    role = part.inputs[0].role
    chosen = parameters.parameters_of(role, config, len(part.inputs[0].signals))
    read = "tangent vectors" if role == "eeg" else "polynomial trends"
    centre = f"their running mean ({chosen.memory:g} s)" if role == "eeg" else "their median"
    lagged = f", joined by the same from {chosen.lag:g} s earlier," if chosen.lag else ""
    yield (
        f"To detect attempts, the {read} of the last {chosen.window:g} s were centred on {centre}, "
        f"divided by their squared length{lagged} and scored against idle time by LDA with a "
        f"ridge of {chosen.ridge:.2g} times the mean variance."
    )


def _fusion(model: Model) -> Iterator[str]:
    pairs = list(zip((ROLE_NAMES[spec.role] for spec in model.inputs), model.halves, strict=False))
    voters = [name for name, half in pairs if half.votes]
    if len(voters) == 1:
        yield f"Decisions followed the {voters[0]} alone, as the other signal did not beat chance."
    elif voters:
        yield "The two classifiers' probabilities for a trial were multiplied."
    if any(half.weight for _, half in pairs):
        weights = listing(f"{half.weight:.2f} for {name}" for name, half in pairs)
        hold = max(half.hold for _, half in pairs)
        held = f", taking the EEG's highest score of the last {hold:g} s" if hold else ""
        yield f"The detectors' scores were added with the weights {weights}{held}."


def _commands(model: Model, config: Config) -> Iterator[str]:
    commands, level = budget_of(model), "intent" if model.detector_inputs else "class probability"
    dwell = f" for {commands.dwell:g} s" if commands.dwell else ""
    gate = f", from {commands.gate_delays[0]:g} s after a cue" if commands.mode == "cued" else ""
    yield (
        f"A command started when the {level}, smoothed over {commands.smoothing:g} s, reached "
        f"{commands.start_level:g}{dwell}{gate}."
    )
    if config.commands.threshold == "auto":
        budget = f"{commands.false_activations_per_minute:g} false starts a minute of rest"
        if commands.mode == "cued":
            budget = f"false starts in {commands.catch_rate:.0%} of catch trials"
        yield (
            f"That threshold was set by {INNER_FOLDS}-fold cross-validation within the training "
            f"data, for a budget of {budget}."
        )


def _validation(summary: dict[str, Any]) -> Iterator[str]:
    (low, high), commands = summary["accuracy_interval"], summary["commands"]
    held = _HELD_OUT.get(summary["split"], summary["split"])
    what = "trials and idle windows" if summary["n_idle"] else "trials"
    hits = (
        f", and {commands['hit_rate']:.0%} of the attempts were hits"
        if commands["n_trials"]
        else ""
    )
    yield (
        f"All fitting was repeated in an outer {summary['n_folds']}-fold loop that held out "
        f"{held}. On {summary['n_trials']} held-out {what} the accuracy was "
        f"{summary['accuracy']:.1%} (95% interval {low:.0%} to {high:.0%}; "
        f"chance {summary['chance']:.0%}){hits}."
    )
