"""The weights that a cohort gives, and their place beside a person's own."""

from collections.abc import Sequence

import numpy as np

from calibration.classifiers import train_classifier
from calibration.trials.training_windows import Examples
from rtbci.channels.labels import label_key
from rtbci.config.schema import Config
from rtbci.data import Floats
from rtbci.decoding.model import FeatureGroup, Fitted, Input, Member, Model

# A rhythm lies at another frequency in each person. So the mean of the bands is added this many
# times to each band, which penalises what they share less than what sets them apart.
_SHARED_BY_BANDS = 2.0
# A person's own weights grow with their trials. With this many, the lab's are also halved.
_HALVING_TRIALS = 160
# The lab's detector counts as much as one trained on this many of the person's own attempts.
_DETECTOR_ATTEMPTS = 20
_FLOOR = 1e-12

_Coordinate = tuple[str, frozenset[str]]
"""A band, and one or two electrodes."""


def cohort_member(spec: Input, examples: Examples, config: Config) -> Member:
    """One logistic regression on everyone's re-centred tangent vectors.

    People differ more than one person's trials do. Scaling the vectors to unit length makes the
    penalty that much stronger, whatever the number of electrodes.
    """
    bands = len(spec.features)
    features = _shared(examples.features, bands)
    length = float(np.sqrt(np.vdot(features, features) / len(features)))
    features /= length
    settings = config.spatial_classifier
    arrays = train_classifier(
        features, examples.labels, settings, config.seed, examples.trials
    ).arrays
    return _member(_shared(arrays["weights"].T, bands).T / length, arrays["bias"])


def lab_member(lab: Model, spec: Input, classes: Sequence[str], trials: int) -> Member:
    """The lab's classifier, for the features of a person who has so many trials of their own.

    Their tangent space lies at their own mean, which is the re-centring that the lab's weights
    expect. Its log-odds are added to those of their own classifier.
    """
    [source], arrays = lab.inputs, lab.decoder.members[0].classifier.arrays
    order = [lab.classes.index(name) for name in classes]
    weights = _carried_over(
        arrays["weights"].T[order], source, source.features, spec, spec.features
    )
    member = _member(weights.T, arrays["bias"][order])
    return member.model_copy(update={"weight": _HALVING_TRIALS / (_HALVING_TRIALS + trials)})


def lab_directions(lab: Model, spec: Input, classes: Sequence[str], attempts: int) -> Floats | None:
    """What the lab's detector adds to a person's own, if the two read the same thing."""
    [source], detector = lab.inputs, lab.detector
    if not (detector and source.detection and spec.detection):
        return None
    if source.detection.window != spec.detection.window or set(classes) != set(detector.classes):
        return None
    weights = detector.weights[[detector.classes.index(name) for name in classes]]
    parts = (
        _carried_over(part, source, source.detection.features, spec, spec.detection.features)
        for part in np.split(weights, 2, axis=1)  # the newest window, and the one before
    )
    return np.hstack(list(parts)) * _DETECTOR_ATTEMPTS / max(attempts, 1)


def _shared(vectors: Floats, bands: int) -> Floats:
    by_band = vectors.reshape(len(vectors), bands, -1)
    return (by_band + _SHARED_BY_BANDS * by_band.mean(axis=1, keepdims=True)).reshape(vectors.shape)


def _member(weights: Floats, bias: Floats) -> Member:
    size, arrays = len(weights), {"weights": np.ascontiguousarray(weights), "bias": bias}
    return Member(
        columns=np.arange(size),
        center=np.zeros(size),
        scale=np.ones(size),
        classifier=Fitted(kind="logistic", arrays=arrays),
        floor=_FLOOR,
    )


def _carried_over(
    weights: Floats,
    source: Input,
    groups: Sequence[FeatureGroup],
    spec: Input,
    own_groups: Sequence[FeatureGroup],
) -> Floats:
    """Weights (classes, features) for a cap that may order or spell its electrodes otherwise."""
    places = {coordinate: place for place, coordinate in enumerate(_coordinates(source, groups))}
    padded = np.pad(weights, ((0, 0), (0, 1)))
    return padded[:, [places.get(coordinate, -1) for coordinate in _coordinates(spec, own_groups)]]


def _coordinates(spec: Input, groups: Sequence[FeatureGroup]) -> list[_Coordinate]:
    keys = [label_key(signal) for signal in spec.signals]
    return [
        (spec.bands[group.band].name, frozenset((keys[a], keys[b])))
        for group in groups
        for place, a in enumerate(group.signals)
        for b in group.signals[place:]
    ]
