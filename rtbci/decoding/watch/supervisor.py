"""The guard of one stream, and the periodic review of its gain, its cap and its lost sensors."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtbci.data import ROLE_NAMES, Floats, Ints
from rtbci.decoding.model import Input
from rtbci.decoding.watch.judges import CapJudge, Judgement, LightJudge
from rtbci.decoding.watch.lost_sensors import LostSensors
from rtbci.decoding.watch.muting import Muting
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.checks.guard_band import design_band
from rtbci.signal.checks.jumps import Jumps
from rtbci.signal.checks.likeness import BLOCK_SECONDS, BLOCKS
from rtbci.signal.checks.quality import Findings, Guard, hum_amplitudes


class Review(NamedTuple):
    """What holds from one review to the next."""

    gain: float = 1.0
    muted_at: Mapping[str, int] = {}
    """For each sensor that was ever muted, the latest review that found or left it so."""
    fault_at: float = -math.inf
    """The latest sample that a review found bad."""
    refusal: Refusal | None = None
    is_undecided: bool = False
    """Nothing bad has been found, but decisions must wait for the next review."""


class Supervisor:
    """Checks every sample, and reviews the stream at fixed sample numbers.

    A review stays available for `keep` samples. A window needs `clean_span` good ones.
    """

    def __init__(self, spec: Input, rate: float, keep: int) -> None:
        quality, cap = spec.quality, spec.quality.cap
        band = design_band(quality.band, quality.mains, rate)
        self.guard = Guard(
            quality.low, quality.high, rate, quality.memory, band, quality.flat_seconds
        )
        self._sensors = LostSensors(quality)
        self._step = max(round(max(BLOCK_SECONDS, 2 * quality.memory) * rate), 2)
        self._spec = spec
        self._owners = [channel.pair or channel.label for channel in spec.channels]
        self._in_use = np.ones(len(self._owners), dtype=bool)
        self._muting = Muting(len(self._owners), averaged=spec.role == "eeg")
        self._muted_at: dict[str, int] = {}
        jump = quality.max_jump
        self._jumps = Jumps(len(self._owners), rate, jump) if jump else None
        self._judge: CapJudge | LightJudge | None = None
        if cap:
            self._judge = CapJudge(spec, cap, self.guard, self._step, rate, band)
        elif jump:
            self._judge = LightJudge(spec, self.guard, self._step, rate)
        self._match = self._judge.meter.match if isinstance(self._judge, CapJudge) else None
        self._powers = deque([self.guard.powers], BLOCKS)
        self._checked = 0
        self._reviewing = bool(cap or jump or quality.max_lost or quality.mains)
        self._warming_up = Refusal(Fault.WARM_UP, ROLE_NAMES[spec.role])
        unknown = Review(fault_at=math.inf, refusal=self._warming_up)
        self._reviews = deque([unknown if cap else Review()], keep // self._step + 2)

    def room(self) -> int | None:
        """The most samples that the next `check` may take: those up to the next review."""
        return self._step - self._checked % self._step if self._reviewing else None

    @property
    def lost(self) -> dict[str, Fault]:
        """The sensors that are muted now, and why."""
        return dict(self._sensors.lost)

    @property
    def hum(self) -> Floats:
        """The amplitude of each channel's hum, if it has lasted."""
        return hum_amplitudes(np.array(tuple(self._powers))).min(axis=0) * self._in_use

    @property
    def common(self) -> float:
        """The log of the factor by which a signal that all electrodes share has raised them."""
        return self._match.common if self._match else 0.0

    def review_at(self, end: int) -> Review:
        """The review in force after `end` samples."""
        back = self._checked // self._step - end // self._step if self._reviewing else 0
        return self._reviews[-1 - back]

    def doubt(self, end: int, clean_span: int) -> Refusal | None:
        """Why the reviews forbid the window that ends here, if they do."""
        review = self.review_at(end)
        next_review = end - end % self._step + self._step
        if review.is_undecided and next_review - 1 - review.fault_at > clean_span:
            return self._warming_up
        return review.refusal if end - 1 - review.fault_at < clean_span else None

    def muted(self, end: int, clean_span: int) -> tuple[str, ...]:
        """The sensors that are muted, or were so recently that the window still shows it."""
        if not self._muted_at:
            return ()
        reviewed, muted_at = end - end % self._step, self.review_at(end).muted_at
        return tuple(name for name, at in muted_at.items() if reviewed - at < clean_span)

    def check(self, chunk: Floats, breaks: Ints) -> tuple[Floats, Findings]:
        """The chunk with its lost sensors muted, and what the guard found."""
        if self._jumps:
            jumped = self._jumps.find(chunk, self._in_use) & (breaks == Fault.NONE)
            breaks = np.where(jumped, Fault.JUMP, breaks).astype(breaks.dtype)
        findings = self.guard.check(chunk, breaks)
        if self._judge:
            self._judge.add(chunk, findings.heard, breaks, self._checked % self._step)
        chunk = self._muting.process(chunk)
        self._checked += len(chunk)
        if self._reviewing and len(chunk) and not self._checked % self._step:
            self._reviews.append(self._review(self._reviews[-1]))
        return chunk, findings

    def warm_up(self) -> None:
        for _ in range(BLOCKS if self._spec.quality.cap else 0):
            self._review(Review())
        if self._match:
            self._match.warm_up()
        if self._spec.quality.max_lost:
            self._muting.mute(np.arange(len(self._owners)) == 0)

    def _review(self, last: Review) -> Review:
        self._powers.append(self.guard.powers)
        found = self._judge.review(self._in_use, self._sensors.lost) if self._judge else Judgement()
        if not found:
            return last
        # A mismatch explains the sensors that stray, so giving them up would mend nothing.
        straying = {} if found.refusal and found.refusal.fault.is_mismatch else found.straying
        noted = self.guard.take_noted()
        if straying or not self._sensors.calm or np.count_nonzero(noted):
            self._review_sensors(noted, straying, {*found.straying, *found.doubtful})
        if found.refusal:
            return Review(found.gain, self._muted_at, self._checked - 1, found.refusal)
        if last.fault_at == math.inf:
            return Review(found.gain, self._muted_at)
        return Review(found.gain, self._muted_at, last.fault_at, last.refusal, found.is_undecided)

    def _review_sensors(
        self, noted: Floats, straying: Mapping[str, Fault], doubtful: set[str]
    ) -> None:
        before = set(self._sensors.lost)
        faulty = {self._owners[c]: Fault(int(noted[c])) for c in np.flatnonzero(noted)}
        self._sensors.review(faulty, straying, doubtful)
        lost = self._sensors.lost
        self._muted_at = self._muted_at | dict.fromkeys(sorted({*before, *lost}), self._checked)
        if before == lost.keys():
            return
        self._in_use = np.array([name not in lost for name in self._owners])
        self.guard.ignore(~self._in_use)
        self._muting.mute(~self._in_use)
        for name in sorted(lost.keys() - before):
            self.guard.interrupt(lost[name], self._owners.index(name))
