"""Holding EEG against the signature of a model's calibration, and naming what differs."""

import math
from collections.abc import Iterator

import numpy as np

from rtbci.compiling import njit
from rtbci.data import Bools, Floats
from rtbci.decoding.model import CapSignature, Input
from rtbci.errors import listing
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.checks.signature import (
    FEWEST_TO_ORDER,
    FREQUENCIES,
    decibels,
    fits_better,
    fourier_basis,
    misplacements,
    moved_orders,
    pattern,
    shortfalls,
    similarity,
    swapped_order,
)

OTHER_REFERENCE = math.log(2.0)
"""A signal that all electrodes share has come or gone if it changes their level by this much."""

# Counted in blocks of half a second: how long each measure is remembered, and how often it is read.
# The first comparisons come sooner, so that no window is decoded before one.
_SPECTRUM_MEMORY, _SPECTRUM_EVERY = 12, 4
_PATTERN_MEMORY, _PATTERN_EVERY = 20, 32
_FIRST = (2, 4, 8)
# One block counts for at most this log factor, so that an artefact is soon forgotten.
_WILDEST = math.log(10.0)
# A block whose level is further than this log factor from calibration's is not counted at all.
_NO_EEG = math.log(1000.0)
# Twice the standard deviation, in dB, of one block's power at one frequency and electrode.
_CHANCE_DECIBELS = 11.0
# Noise has no pattern. A head shows at least this share of calibration's, in whatever order.
_LEAST_PATTERN = 0.6
# The pattern of fewer electrodes changes so much from day to day that some swap always fits it.
_FEWEST_TO_SWAP = 8


class CapMatch:
    """Takes one block after another, and keeps what the latest comparisons found."""

    def __init__(self, spec: Input, signature: CapSignature, samples: int, rate: float) -> None:
        self.common = 0.0
        """The log of the factor by which a signal that all electrodes share has raised them."""
        self.filtered: Refusal | None = None
        self.reordered: Refusal | None = None
        self._signature, self._averaged = signature, spec.is_averaged
        self._labels = [channel.label for channel in spec.channels]
        self._read = read_frequencies(spec)
        self._basis = fourier_basis(samples, rate)
        self._spectra = np.zeros((_SPECTRUM_MEMORY, len(FREQUENCIES)))
        self._places = np.array(signature.places)
        self._known = signature.differences.astype(np.float64)
        self.usual = np.ascontiguousarray(self._known[np.ix_(self._places, self._places)])
        """The log differences of the model's electrodes at calibration."""
        self._misplacements = list(misplacements(self._places, len(self._known), moved_orders))
        self._differences = np.zeros(self.usual.shape)
        self._count = 0

    @property
    def rereferenced(self) -> Refusal | None:
        """An average reference removes a shared signal exactly. Any other model would decode it."""
        if self._averaged or abs(self.common) < OTHER_REFERENCE:
            return None
        return Refusal(Fault.REFERENCE, "EEG")

    def add(
        self,
        block: Floats,
        differences: Floats,
        level: float,
        common: float,
        in_use: Bools,
        in_step: Bools,
    ) -> None:
        """Take a block (electrodes, samples), its `log_differences`, and their `level`.

        `common` is how far the electrodes' own level lies above that.
        """
        if abs(level) > _NO_EEG:
            return
        spectrum = decibels(block @ self._basis, in_step, self._averaged)
        self._spectra[self._count % _SPECTRUM_MEMORY] = spectrum
        self._count = count = self._count + 1
        common = min(max(common, -_WILDEST), _WILDEST)
        self.common += (common - self.common) / min(count, _SPECTRUM_MEMORY)
        _approach(
            self._differences, differences, level, self.usual, 1 / min(count, _PATTERN_MEMORY)
        )
        if count not in _FIRST and count % _SPECTRUM_EVERY:
            return
        self.filtered = self._lacking_band(int(np.count_nonzero(in_step)))
        is_due = count in _FIRST or self.reordered or not count % _PATTERN_EVERY
        if is_due and self._signature.min_similarity:
            detail = self._disorder(in_use, in_step)
            self.reordered = Refusal(Fault.ORDER, "EEG", detail=detail) if detail else None

    def warm_up(self) -> None:
        """Compile the comparisons, which a short self-test may not reach."""
        everyone = np.ones(len(self.usual), dtype=bool)
        block = np.ones((len(everyone), len(self._basis)))
        self.add(block, self.usual, 0.0, 0.0, everyone, everyone)
        self._lacking_band(1)
        self._disorder(everyone, everyone)

    def _lacking_band(self, electrodes: int) -> Refusal | None:
        recent, signature = self._spectra[: self._count], self._signature
        limit = signature.max_shortfall + _CHANCE_DECIBELS / math.sqrt(len(recent) * electrodes)
        lacking = (shortfalls(recent, signature.spectrum)[self._read] > limit).tolist()
        if not any(lacking):
            return None
        ends = [side for side, lacks in (("slow", lacking[0]), ("fast", lacking[-1])) if lacks]
        detail = f"the EEG lacks the {' and '.join(ends)} waves that it had at calibration"
        return Refusal(Fault.FILTER, "EEG", detail=detail)

    def _patterns(self, among: Bools) -> tuple[Floats, Floats]:
        """Of these electrodes, now and at calibration."""
        kept = np.flatnonzero(among)
        return pattern(self._differences, kept), pattern(self.usual, kept)

    def _disorder(self, in_use: Bools, in_step: Bools) -> str | None:
        """How the electrodes fail to relate as they did, if they do."""
        if np.count_nonzero(in_use) < FEWEST_TO_ORDER:
            return None
        found, usual = self._patterns(in_use)
        is_clear = np.vdot(found, found) >= _LEAST_PATTERN**2 * np.vdot(usual, usual)
        if not is_clear or not fits_better(1.0, given := similarity(found, usual)):
            return None
        best, mistake = max(self._other_orders(in_use, found, usual))
        if fits_better(best, given):
            return f"it seems that the EEG channels {mistake}"
        # A shuffle fits none of these. Electrodes whose level has changed are left out here,
        # because their noise blurs the pattern.
        if np.count_nonzero(in_step) < _FEWEST_TO_SWAP or self._count < _FIRST[-1]:
            return None
        if max(given, similarity(*self._patterns(in_step))) < self._signature.min_similarity:
            return "the EEG channels do not relate to each other as they did at calibration"
        return None

    def _other_orders(
        self, in_use: Bools, found: Floats, usual: Floats
    ) -> Iterator[tuple[float, str]]:
        """For some likely mistakes, the similarity that they would explain, and their words."""
        for name, places in self._misplacements:
            yield similarity(found, pattern(self._known, places[in_use])), f"are {name}"
        if len(found) >= _FEWEST_TO_SWAP:
            order = swapped_order(found, usual)
            moved = np.flatnonzero(in_use)[order != np.arange(len(order))]
            names = listing(self._labels[c] for c in moved)
            yield similarity(found[order][:, order], usual), f"{names} are swapped"


def read_frequencies(spec: Input) -> Bools:
    """Which of the signature's frequencies lie within the model's bands."""
    low, high = spec.quality.band or (0.0, 0.0)
    return np.asarray((low < FREQUENCIES) & (high > FREQUENCIES))


@njit()
def _approach(mean: Floats, newest: Floats, level: float, usual: Floats, weight: float) -> None:
    for a in range(len(mean)):
        for b in range(a):
            change = min(max(newest[a, b] - level - usual[a, b], -_WILDEST), _WILDEST)
            mean[a, b] = mean[b, a] = mean[a, b] + weight * (usual[a, b] + change - mean[a, b])
