"""A hybrid as two models of one modality each, and how much each of them counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from calibration.detection.parameters import BLOOD_PEAK, TRAINING_HOP
from calibration.search.site_count import site_counts
from calibration.trials.checked_runs import Session
from calibration.trials.segments import Segment
from rtbci.data import Bools
from rtbci.decoding.decision import Decision
from rtbci.decoding.hybrid.merger import fuse
from rtbci.decoding.model import Decoder, Half, Model

# A half votes only if guessing would do as well in the inner folds less often than this.
_SIGNIFICANCE = 0.01
# Slow waves can keep step with evenly spaced cues by luck. Real fNIRS of another time reaches this
# separation in one case of ten, and no half that responded has stayed under it.
_LEAST_SEPARATION = 0.75

Decisions = Mapping[Segment, list[Decision]]


class HalfFit(NamedTuple):
    """One modality's model, and how it did in the inner folds."""

    model: Model
    is_right: Bools = np.empty(0, bool)
    decisions: Decisions = MappingProxyType({})
    separation: float = 0.0
    unsearched: Bools | None = None
    """Like `is_right`, but with all features, if the same trials chose some of them."""


def half_sessions(session: Session) -> list[Session]:
    """Each modality as it would be calibrated alone. There are none unless evidence is fused."""
    config, counts, halves = session.config, site_counts(session), []
    for source in session.sources if config.fuses_evidence else ():
        alone = config.of_half(source.role)
        if alone.search.max_channels:  # The halves share that many.
            most = {"max_channels": max(counts[source.role], 1)}
            alone = alone.model_copy(update={"search": alone.search.model_copy(update=most)})
        halves.append(replace(session, config=alone, sources=(source,)))
    return halves


def joined(session: Session, fits: Sequence[HalfFit]) -> tuple[Model, Decisions]:
    """The hybrid without its gate and thresholds, and its decisions in the inner folds.

    The weights are the halves' separations, which is the best sum of independent Gaussian scores.
    If neither half can be shown to know anything, both count alike.
    """

    def beats_chance(is_right: Bools) -> bool:
        chance = 1 / len(session.classes)
        return bool(binom.sf(is_right.sum() - 1, len(is_right), chance) < _SIGNIFICANCE)

    knows = [fit.unsearched is None or beats_chance(fit.unsearched) for fit in fits]
    votes = [own and beats_chance(fit.is_right) for own, fit in zip(knows, fits, strict=True)]
    weights = np.array([f.separation * (f.separation >= _LEAST_SEPARATION) for f in fits]) * knows
    if session.config.trials.rest_from_gaps and weights.any():  # Idle windows are in step too.
        votes = [vote and bool(weight) for vote, weight in zip(votes, weights, strict=True)]
    if not any(votes):
        votes = [True] * len(fits)
    if not weights.any():
        weights = np.array([float(fit.model.detector is not None) for fit in fits])
    weights /= np.linalg.norm(weights) or 1.0
    hold = max(BLOOD_PEAK - fits[0].model.commands.gate_seconds, 0.0)
    halves = tuple(
        Half(
            offset=fit.model.offset,
            decoder=fit.model.decoder,
            detector=fit.model.detector,
            votes=vote,
            weight=float(weight),
            hold=hold if fit is fits[0] and weights.all() else 0.0,
            threshold_alone=None,
        )
        for fit, vote, weight in zip(fits, votes, weights, strict=True)
    )
    voters = (fit.model for fit, vote in zip(fits, votes, strict=True) if vote)
    model = max(voters, key=lambda own: own.reliable_after).model_copy(
        update={
            "inputs": tuple(fit.model.inputs[0] for fit in fits),
            "trials": session.config.trials,
            "decoder": Decoder(members=()),
            "detector": None,
            "halves": halves,
            "commands": session.config.commands,
            "thresholds": {},
        }
    )
    # The hybrid's own threshold is set on the time in which both streams are good.
    thinned = model.model_copy(update={"hop": max(model.hop, TRAINING_HOP)})
    decisions = {s: fuse(thinned, [fit.decisions[s] for fit in fits]) for s in fits[0].decisions}
    # That of free mode keeps all rest quiet, and so also the hybrid's longer gate.
    alone = [
        fit.model.thresholds["free"] if half.votes and half.weight else None
        for fit, half in zip(fits, halves, strict=True)
    ]
    return model.with_thresholds_alone(alone), decisions
