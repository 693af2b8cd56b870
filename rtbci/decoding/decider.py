"""From the features of successive windows to decisions."""

from collections.abc import Callable

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.decision import Decision
from rtbci.decoding.detector import tracker_for
from rtbci.decoding.ensemble import Ensemble, Recentring
from rtbci.decoding.feedback import read_feedback
from rtbci.decoding.model import Model
from rtbci.decoding.stream.windows import Window
from rtbci.signal.checks.faults import Fault, Refusal

_OVERFLOW = Refusal(Fault.NON_FINITE, detail="a feature overflowed")


class Decider:
    """The second half of the `Engine`, which also describes the `observer`."""

    def __init__(self, model: Model, observer: Callable[[int, Floats], None] | None) -> None:
        self._classes = model.classes
        self._observer = observer
        self._feedback = model.feedback
        self._ensemble = Ensemble(model.decoder.members)
        adaptation = model.decoder.adaptation
        self._recentring = Recentring(adaptation) if adaptation else None
        self._intent = tracker_for(model.detector) if model.detector else None

    def decide(self, window: Window) -> Decision:
        t, sample, features, blind, detection, refusal = window
        if not refusal and not np.isfinite(features).all():
            refusal = _OVERFLOW
        if refusal:
            if self._intent:
                self._intent.interrupt()
            return Decision.invalid(t, sample, self._classes, refusal)
        if self._feedback:
            reading = read_feedback(self._feedback, features)
            label = self._classes[reading.reward]
            certain = {name: float(name == label) for name in self._classes}
            return Decision(t, sample, label, certain, feedback=reading)
        if self._recentring:
            features = self._recentring.apply(features, blind)
        if self._observer:
            self._observer(sample, features)
        proba = self._ensemble.predict_proba(features[None])[0].tolist()
        label = self._classes[proba.index(max(proba))]
        intent = self._intent.step(*detection) if self._intent and detection else None
        return Decision(
            t, sample, label, dict(zip(self._classes, proba, strict=True)), None, intent
        )
