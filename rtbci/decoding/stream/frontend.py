"""One stream's way from raw samples to the features of checked, filtered windows."""

from typing import Any

from numpy.typing import NDArray

from rtbci.data import Floats, StreamInfo
from rtbci.decoding.model import Input
from rtbci.decoding.stream.checked_stream import CheckedStream
from rtbci.decoding.stream.extractor import Extractor, Lost
from rtbci.decoding.stream.filters import Filters
from rtbci.errors import RtbciError


class Frontend(CheckedStream):
    """A checked stream that is filtered as it comes."""

    def __init__(self, spec: Input, info: StreamInfo, lag: float) -> None:
        super().__init__(spec, info, lag)
        self.extractor = Extractor(spec)
        self.detector_extractor = Extractor(spec.for_detector()) if spec.detection else None
        if self.detector_extractor and self.detector_extractor.rows != self.extractor.rows:
            raise RtbciError("The detector does not read the mask's signals.")
        keep, room = (self.resample.produced_by(n) + 1 for n in (self._keep, self._room))
        self._filters = Filters(spec, keep, room)

    def push(self, samples: NDArray[Any], times: Floats) -> None:
        self._filters.push(self.check(samples, times))

    def window(self, end: int) -> Floats:
        """The filtered rows (rows, samples) that the features read."""
        return self._filters.window(self.stop_at(end), self.extractor.samples)

    def features(self, end: int, lost: Lost = (), extractor: Extractor | None = None) -> Floats:
        """The decoder's features, or those of another `extractor` of the same rows."""
        extractor, stop = extractor or self.extractor, self.stop_at(end)
        window = self._filters.window(stop, extractor.samples)
        return extractor.extract(window, stop, self.gain_at(end), lost)
