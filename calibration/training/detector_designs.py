"""What the detector reads in each modality, and when an attempt shows in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.pipeline.spatial_features import with_covariances
from calibration.pipeline.spatial_filters import fit_whitener
from calibration.training.linear_readout import Windows, ridge_lda, standardised, tangent_lda
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import measure, restricted
from calibration.trials.segments import Segments
from rtbci.commands.attempts import UNKNOWN_TAIL_SECONDS
from rtbci.cues.timing.haemodynamics import response_seconds
from rtbci.data import Bools, Floats, Role, Span
from rtbci.decoding.detector import Reference
from rtbci.decoding.model import Adaptation, DetectorFeatures, FeatureGroup, Input, Model
from rtbci.features.registry import TRENDS
from rtbci.signal.motion import DEVIATIONS_PER_MEDIAN

_REACTION_SECONDS = 0.4

# A longer window would show the trial before, and earn hits from the rhythm of the cues.
_LONGEST_FNIRS_WINDOW = 10.0
# The response cannot begin before the first of these seconds, and is plain after the second.
_FNIRS_ONSET, _FNIRS_RISEN = 1.0, 5.0
# The late slope alone finds most attempts. The other trends add to it only once there are many
# trials, so they get this share of its weight.
_FNIRS_EMPHASIS = dict.fromkeys(TRENDS, 0.5) | {"late_slope": 1.0}
# The ridge is this many times the features per window, so that it fades as the trials grow.
_FNIRS_SHRINKAGE = 1.75
# As a share of a departure's usual squared length.
_FNIRS_FLOOR = 0.5


class Timing(NamedTuple):
    """The ends of the detector's windows, in seconds after a cue."""

    attempt: Span
    """These windows are examples of the attempt."""
    busy: Span
    """These hold enough of it to be no examples of idling."""


@dataclass(frozen=True)
class EegDesign:
    """The tangent space of the last seconds, against the person's recent rest."""

    model: Model
    spec: Input
    session: Session
    side: Segments
    is_levelled = True
    """Its scores swing more or less widely from day to day."""

    @property
    def window(self) -> float:
        return min(self.session.config.detector.window, self.spec.window)

    @cached_property
    def read(self) -> DetectorFeatures:
        groups = self.spec.features
        if any(group.name != "tangent" for group in groups):
            groups = tuple(self._tangent(band) for band in self.spec.signals_by_band)
        return DetectorFeatures(window=self.window, features=groups)

    def _tangent(self, band: int) -> FeatureGroup:
        """Of the signals that the mask holds in this band."""
        spec, window = self.spec, self.window
        own = spec.model_copy(update={"features": [g for g in spec.features if g.band == band]})
        own = with_covariances(
            own, self.session.config.eeg.model_copy(update={"spatial": "tangent"})
        )
        own, [group] = own.model_copy(update={"window": window}), own.features
        tables = (
            restricted(measure(self.session, [own], s.run, hop=window), s, window)
            for s in self.side
        )
        flat = np.concatenate([table.features for table in tables if len(table.features)])
        whitener = fit_whitener(flat.reshape(len(flat), len(group.signals), -1))
        return group.model_copy(update={"matrix": whitener})

    def timing(self, task: float | None) -> Timing:
        length = task or self.model.reliable_after
        end = length + _REACTION_SECONDS
        # What follows counts as idle though its window still holds the attempt, so that the
        # device lets go promptly.
        over = end if task else end + UNKNOWN_TAIL_SECONDS
        return Timing((min(self.window, length), end), (_REACTION_SECONDS, over))

    def reference(self, features: Floats, idle: Bools, hop: float) -> Reference:
        weight = -np.expm1(-hop / self.session.config.detector.memory)
        rest = Adaptation(start=features[idle].mean(axis=0), weight=weight)
        return Reference(rest, lag=max(round(self.window / hop), 1))

    def readout(self, windows: Windows, calm: Floats) -> tuple[Floats, Floats]:
        sizes = [len(group.signals) for group in self.read.features] * 2
        return standardised(
            tangent_lda(windows, sizes, self.session.config.detector.shrinkage), calm
        )


@dataclass(frozen=True)
class FnirsDesign:
    """The shape of each signal's last seconds. The band's high-pass is its only baseline."""

    model: Model
    spec: Input
    is_levelled = False
    """The floor bounds its departures, and levelling gained nothing on real recordings."""

    @cached_property
    def read(self) -> DetectorFeatures:
        groups = tuple(
            FeatureGroup(name=name, band=band, signals=signals)
            for band, signals in self.spec.signals_by_band.items()
            for name in TRENDS
        )
        window = min(_LONGEST_FNIRS_WINDOW, self.spec.window)
        return DetectorFeatures(window=window, features=groups)

    def timing(self, task: float | None) -> Timing:
        over = response_seconds(task, self.model.reliable_after)
        return Timing((_FNIRS_RISEN, over - _FNIRS_ONSET), (_FNIRS_ONSET, over))

    def reference(self, features: Floats, idle: Bools, hop: float) -> Reference:
        """Between close trials the signal is falling, so rest is the middle of all windows."""
        middle = np.median(features, axis=0)
        spread = DEVIATIONS_PER_MEDIAN * np.median(np.abs(features - middle), axis=0)
        emphasis = np.array(
            [_FNIRS_EMPHASIS[g.name] for g in self.read.features for _ in g.signals]
        )
        return Reference(
            Adaptation(start=middle, weight=0.0),
            lag=0,
            scale=np.where(spread > 0, spread, 1.0) / emphasis,
            floor=_FNIRS_FLOOR * float(emphasis @ emphasis),
        )

    def readout(self, windows: Windows, calm: Floats) -> tuple[Floats, Floats]:
        """A run holds few independent windows, so idling looks calmer in training than later.

        The ridge stands for the variance that training did not see, and the scale allows for it.
        """
        count, size = windows.features.shape
        shrinkage = _FNIRS_SHRINKAGE * size / count
        noise = shrinkage * float(windows.features.var(axis=0).mean())
        return standardised(ridge_lda(windows, shrinkage), calm, noise)


def design_for(
    role: Role, model: Model, session: Session, side: Segments
) -> EegDesign | FnirsDesign:
    [spec] = (spec for spec in model.inputs if spec.role == role)
    return EegDesign(model, spec, session, side) if role == "eeg" else FnirsDesign(model, spec)
