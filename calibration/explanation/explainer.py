"""Contributions of a model's parts to the log-odds of a class."""

from dataclasses import dataclass

import numpy as np

from calibration.explanation.lime import Lime
from calibration.explanation.parts import find_parts
from rtbci.data import Floats
from rtbci.decoding.ensemble import Ensemble
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError


@dataclass(frozen=True)
class Explanation:
    """What moved the log-odds of one class from a typical window's to this window's."""

    label: str
    probability: float
    log_odds: float
    typical_log_odds: float
    contributions: dict[str, float]
    """By part, the largest in size first. Positive ones speak for the class."""
    fidelity: float
    """1 if the contributions describe the model exactly around this window, 0 if not at all."""


class Explainer:
    """Explains a model's windows by setting parts of them to their mean at calibration."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        decoder = model.whole_decoder
        typical = decoder.typical
        if typical is None or typical.shape != (len(model.selected),):
            raise RtbciError(
                "The model lacks the mean of its features, which an explanation starts from. "
                "Calibrate it again."
            )
        self.parts = find_parts(model.inputs)
        self._typical = typical
        self._classes = model.classes
        self._ensemble = Ensemble(decoder.members)
        self._lime = Lime(len(self.parts.names), seed)

    def explain(self, features: Floats, label: str) -> Explanation:
        """Explain the log-odds of `label` for one window's features (features,)."""
        index = self._classes.index(label)
        half_change = (features - self._typical) / 2

        def score(present: Floats) -> Floats:
            first, second = (present.take(owners, axis=1) for owners in self.parts.owners)
            return self._log_odds(self._typical + (first + second) * half_change, index)

        contributions, fidelity = self._lime.fit(score)
        order = np.argsort(-np.abs(contributions), kind="stable")
        return Explanation(
            label=label,
            probability=float(self._ensemble.predict_proba(features[None])[0, index]),
            log_odds=float(self._log_odds(features[None], index)[0]),
            typical_log_odds=float(self._log_odds(self._typical[None], index)[0]),
            contributions={self.parts.names[i]: float(contributions[i]) for i in order},
            fidelity=fidelity,
        )

    def _log_odds(self, features: Floats, index: int) -> Floats:
        evidence = self._ensemble.evidence(features)
        return evidence[:, index] - np.logaddexp.reduce(np.delete(evidence, index, axis=1), axis=1)
