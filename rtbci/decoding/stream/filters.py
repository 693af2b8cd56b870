"""An input's stages and band filters."""

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.model import Input
from rtbci.decoding.stream.checked_stream import Pieces
from rtbci.decoding.stream.stages import build_stages
from rtbci.errors import RtbciError
from rtbci.signal.filter import Filter
from rtbci.signal.history import History

_MAX_HISTORY_VALUES = 1 << 28


class Filters:
    """From checked samples to the input's `rows`.

    A push holds at most `room` samples. The last `keep` from before it stay available.
    """

    def __init__(self, spec: Input, keep: int, room: int) -> None:
        rows = spec.rows
        self._stages, signals = build_stages(spec.stages, len(spec.channels), spec.rate)
        if signals != len(spec.signals):
            raise RtbciError(f"The stages give {signals} signals, not {len(spec.signals)}.")
        if len(rows) * (keep + room) > _MAX_HISTORY_VALUES:
            raise RtbciError("The windows would take over 2 GiB. Lower the rate or the window.")
        self._row_signals = np.array([signal for _, signal in rows])
        self._bands = Filter(np.stack([spec.bands[band].sos for band, _ in rows]))
        # A push that restarts the filters extends this several times, so it keeps one push more.
        self._filtered = History(len(rows), keep + room, room)

    @property
    def end(self) -> int:
        """The number of samples so far."""
        return self._filtered.end

    def push(self, pieces: Pieces) -> None:
        for number, piece in enumerate(pieces):
            if number:
                for stage in (*self._stages, self._bands):
                    stage.reset()
            for stage in self._stages:
                piece = stage.process(piece)
            filtered = self._bands.process(piece.take(self._row_signals, axis=1))
            self._filtered.extend(len(filtered))[:] = filtered.T

    def window(self, stop: int, samples: int) -> Floats:
        """A view (rows, samples) that is good until the next push."""
        return self._filtered.between(stop - samples, stop)
