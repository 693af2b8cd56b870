"""From features to class probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.classifiers import ArrayClassifier
from rtbci.decoding.classifiers.linear import softmax
from rtbci.decoding.model import Adaptation, Member
from rtbci.decoding.watch.stand_in import unblinded
from rtbci.errors import RtbciError


class Ensemble:
    """A decoder's frozen classifiers, and the rule that combines them."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = [
            (m, ArrayClassifier(m.classifier.kind, m.classifier.arrays)) for m in members
        ]
        for member, classifier in self._members:
            shapes = {member.columns.shape, member.center.shape, member.scale.shape}
            if shapes != {(classifier.n_features,)} or not (member.scale > 0).all():
                raise RtbciError("A classifier does not fit its features or their scaling.")

    def evidence(self, features: Floats) -> Floats:
        """Unnormalised log-probabilities (n, classes) of features (n, features)."""
        total: Floats | float = 0.0
        for member, classifier in self._members:
            seen = (features.take(member.columns, axis=1) - member.center) / member.scale
            log_proba = np.log(classifier.predict_proba(seen) + member.floor)
            total = total + log_proba * member.weight
        return np.asarray(total)

    def predict_proba(self, features: Floats) -> Floats:
        return softmax(self.evidence(features))


class Recentring:
    """Subtract a running mean from the features of successive valid windows."""

    def __init__(self, adaptation: Adaptation) -> None:
        self._mean = adaptation.start.astype(np.float64)
        self._weight = adaptation.weight
        self._head_start = self._seen = adaptation.head_start or math.inf
        self._blind: Floats | None = None

    def centred(self, features: Floats, blind: Floats | None = None) -> Floats:
        return unblinded(features - self._mean, blind)

    def apply(self, features: Floats, blind: Floats | None = None, hops: int = 1) -> Floats:
        """Centre the features, and learn from them as if they had stood for so many `hops`."""
        # An electrode that has come back may sit differently, so the mean is learnt afresh.
        if blind is not self._blind:
            self._blind, self._seen = blind, self._head_start
        centred = self.centred(features, blind)
        self._seen += hops
        self._mean += min(hops * max(self._weight, 1 / self._seen), 1.0) * centred
        return centred
