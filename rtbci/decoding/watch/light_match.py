"""Holding fNIRS against the signature of a model's calibration, and naming what differs."""

from collections import deque
from statistics import median

import numpy as np

from rtbci.data import Bools, Floats
from rtbci.decoding.model import Input, LightSignature
from rtbci.signal.checks.faults import Fault, Refusal
from rtbci.signal.checks.light_signature import is_inverted, liveliness, other_order

# Counted in blocks of two seconds: how many are judged together, and how often.
_MEMORY = 5
_KIND = Refusal(Fault.KIND, "fNIRS", detail="the fNIRS varies far less than at calibration")
_INVERTED = Refusal(
    Fault.KIND, "fNIRS", detail="the fNIRS is dark where it was bright at calibration"
)


class LightMatch:
    """Takes one block after another, and keeps what the latest comparison found."""

    def __init__(self, spec: Input, signature: LightSignature, rate: float) -> None:
        self.mismatch: Refusal | None = None
        self._signature, self._rate = signature, rate
        self._lit = np.array([bool(channel.wavelength) for channel in spec.channels])
        self._places = np.array(signature.places)
        self._blocks: deque[Floats] = deque(maxlen=_MEMORY)
        self._count = 0

    def add(self, block: Floats, in_use: Bools) -> None:
        """Take a block (samples, channels) that nobody will change."""
        self._blocks.append(block)
        self._count += 1
        # A mismatch is looked at again at once, so that a wrong alarm costs little.
        if self._count % _MEMORY == 1 or self.mismatch:
            self.mismatch = self._compare(in_use)

    def _compare(self, in_use: Bools) -> Refusal | None:
        signature, lit, places = self._signature, self._lit, self._places
        densities = self._blocks[-1].mean(axis=0)
        if is_inverted(densities[lit], signature.densities[places[lit]]):
            return _INVERTED
        sizes = liveliness(np.stack(self._blocks, axis=1), self._rate).mean(axis=0)
        # New gains change which channels are bright, and a new fitting which are noisy.
        order = other_order(densities[lit], signature.densities, places[lit])
        if order := order or other_order(sizes, signature.liveliness, places):
            detail = f"it seems that the fNIRS channels are {order}"
            return Refusal(Fault.ORDER, "fNIRS", detail=detail)
        change = median((sizes - signature.liveliness[places])[in_use].tolist())
        return _KIND if change < signature.min_liveliness else None
