"""An input's stages and band filters."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtbci.data import Floats
from rtbci.decoding.extractor import BandSignal
from rtbci.decoding.model import Input
from rtbci.decoding.stages import build_stages
from rtbci.errors import RtbciError
from rtbci.signal.baseline import Baseline
from rtbci.signal.filter import Filter
from rtbci.signal.resample import Resample
from rtbci.signal.stage import Stage


class Filters:
    """From samples at `rate` that the guard has checked, to the `rows` that features read."""

    def __init__(self, spec: Input, rate: float, rows: Sequence[BandSignal]) -> None:
        channels = len(spec.channels)
        self.resample = Resample(channels, rate, spec.rate)
        stages, signals = build_stages(spec.stages, channels, spec.rate)
        if signals != len(spec.signals):
            raise RtbciError(f"The stages give {signals} signals, not {len(spec.signals)}.")
        baseline = Baseline(channels, round(spec.settle * rate))
        self._stages: list[Stage] = [baseline, self.resample, *stages]
        self._row_signals = np.array([signal for _, signal in rows])
        self._bands = Filter(np.stack([spec.bands[band].sos for band, _ in rows]))

    def pieces(self, chunk: Floats, restarts: Sequence[int]) -> Iterator[Floats]:
        """The filtered chunk in pieces (samples, rows). The filters start anew at `restarts`."""
        start = 0
        for restart in restarts:
            yield self._filter(chunk[start:restart])
            for stage in (*self._stages, self._bands):
                stage.reset()
            start = restart
        yield self._filter(chunk[start:])

    def _filter(self, chunk: Floats) -> Floats:
        for stage in self._stages:
            chunk = stage.process(chunk)
        return self._bands.process(chunk.take(self._row_signals, axis=1))
