"""Finding streams on Lab Streaming Layer, and pulling from them."""

import contextlib
import logging
import math
import time
from collections.abc import Container, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from rtbci.channels.streams.stream_header import check_limits, parse_header, well_formed
from rtbci.data import Floats, StreamInfo
from rtbci.errors import RtbciError
from rtbci.limits import MAX_LIVE_VALUES_PER_SECOND
from rtbci.lsl.hosts import decoded_header, is_local
from rtbci.lsl.library import apply_settings, has_int64
from rtbci.recordings.xdf_format import NUMBER_TYPES

log = logging.getLogger(__name__)

SCAN_SECONDS = 0.6
"""The shortest complete search: liblsl asks its known peers 0.5 s after the multicast."""

ANSWER_SECONDS = 2.0

_QUICK_SCAN_SECONDS = 0.15
_LISTEN_SECONDS = 1.5
_DESCRIBED_AT_ONCE = 16
_BUFFER_SAMPLES = 400_000
_MOST_VALUES_PER_PULL = 1 << 22
_MOST_STRINGS_PER_PULL = 256
_SAME_CLOCK_SECONDS = 0.02
_MOST_INT64 = np.nextafter(2.0**63, 0)


class StreamLost(RtbciError):
    """The sender has gone, or does not answer."""


@dataclass(frozen=True)
class LiveStream:
    """A stream that is on the network."""

    info: StreamInfo
    xml: str
    """Its whole <info> document."""
    channel_format: str
    """Such as "float32" or "string"."""
    uid: str
    """New each time that the sender starts."""
    created_at: float
    """When the sender started, on its own clock."""
    handle: pylsl.StreamInfo = field(repr=False, compare=False)


class Chunk(NamedTuple):
    """Samples as they were sent."""

    samples: NDArray[Any]
    """Shape (samples, channels), in the stream's number type; `bytes` objects for strings."""
    raw_times: Floats
    """The timestamps on the sender's clock."""
    offset: float
    """Seconds from the sender's clock to ours."""

    @property
    def times(self) -> Floats:
        return self.raw_times + self.offset

    def split(self, at: int) -> tuple["Chunk", "Chunk"]:
        return (
            Chunk(self.samples[:at], self.raw_times[:at], self.offset),
            Chunk(self.samples[at:], self.raw_times[at:], self.offset),
        )


def discover(seconds: float = 1.0, known: Iterable[LiveStream] = ()) -> list[LiveStream]:
    """The streams that answer within `seconds`. Headers of `known` ones are not fetched again."""
    apply_settings()
    described = {stream.uid: stream for stream in known}
    handles = pylsl.resolve_streams(max(seconds, SCAN_SECONDS))
    streams = [described[handle.uid()] for handle in handles if handle.uid() in described]
    streams += _describe_new(handles, described)
    return sorted(streams, key=lambda stream: (stream.info.name, stream.info.hostname, stream.uid))


def find_new_markers(known: Container[str]) -> list[LiveStream]:
    """Marker streams whose uids are not `known`. The search is quick, and may miss some."""
    handles = pylsl.resolve_bypred("nominal_srate=0 or type='Markers'", 0, _QUICK_SCAN_SECONDS)
    return _describe_new(handles, known)


def answers(stream: LiveStream, seconds: float) -> bool:
    """Ask the sender whether it runs. One that is frozen or cut off closes no connection."""
    try:
        _fetch_header(stream.handle, seconds)
    except (LostError, LslTimeoutError):
        return False
    return True


def sending(streams: list[LiveStream]) -> list[LiveStream]:
    """The streams that deliver samples within a moment."""
    with contextlib.ExitStack() as stack:
        inlets = [stack.enter_context(contextlib.closing(Inlet(stream))) for stream in streams]
        for inlet in inlets:
            with contextlib.suppress(StreamLost):
                inlet.subscribe()
        time.sleep(_LISTEN_SECONDS)
        flowing = []
        for inlet in inlets:
            with contextlib.suppress(StreamLost):
                flowing += [inlet.stream] if inlet.pull() else []
        return flowing


def _describe_new(handles: list[pylsl.StreamInfo], known: Container[str]) -> list[LiveStream]:
    # They are asked in parallel, because it takes seconds to give up on a silent sender.
    with ThreadPoolExecutor(_DESCRIBED_AT_ONCE) as pool:
        new = (handle for handle in handles if handle.uid() not in known)
        return list(filter(None, pool.map(_describe_if_usable, new)))


def _describe_if_usable(handle: pylsl.StreamInfo) -> LiveStream | None:
    try:
        return _describe(handle)
    except (LostError, LslTimeoutError) as error:
        log.debug("Skipping a stream that does not answer: %s", error)
    except Exception as error:  # Anyone can put anything on the network.
        _leave_out(handle.uid(), handle.name(), str(error))
    return None


@lru_cache(maxsize=1024)
def _leave_out(uid: str, name: str, cause: str) -> None:
    """Warn only once for each stream, though every search finds it."""
    log.warning('Leaving out the stream "%s". %s', name, cause, extra={"event": "stream"})


def _describe(handle: pylsl.StreamInfo) -> LiveStream:
    # Check first, because an inlet reserves memory for whatever size the stream declares.
    count, rate = handle.channel_count(), handle.nominal_srate()
    check_limits("It", count, rate)
    if count < 1 or not pylsl.cf_float32 <= handle.channel_format() <= pylsl.cf_int64:
        raise RtbciError("It declares no channels, or no number type.")
    if count * rate > MAX_LIVE_VALUES_PER_SECOND:
        raise RtbciError(f"It is over the limit of {MAX_LIVE_VALUES_PER_SECOND:,} values a second.")
    header = _fetch_header(handle, ANSWER_SECONDS)
    xml = well_formed(decoded_header(pylsl.lib.lib.lsl_get_xml(header.obj)))
    info, channel_format = parse_header(xml)
    if len(info.channels) != count or channel_format not in (*NUMBER_TYPES, "string"):
        raise RtbciError("Its header contradicts what it announces.")
    return LiveStream(info, xml, channel_format, handle.uid(), handle.created_at(), handle)


def _fetch_header(handle: pylsl.StreamInfo, seconds: float) -> pylsl.StreamInfo:
    return pylsl.StreamInlet(handle, max_buflen=1, recover=False).info(seconds)


class Inlet:
    """The receiving end of one stream. Any call raises StreamLost once the sender has gone.

    Measuring the clock offset takes over half a second, so it starts on construction and runs in
    the background; the sender sees a consumer only on `open` or `subscribe`.
    """

    def __init__(self, stream: LiveStream) -> None:
        self.stream = stream
        self.offset = 0.0
        """Seconds from the sender's clock to ours, as last applied."""
        self.timed = False
        """Whether the offset has been measured."""
        info = stream.info
        seconds = int(np.clip(_BUFFER_SAMPLES / (info.rate or math.inf), 360, 3600))
        # liblsl's own recovery would hide a dead sender.
        self._inlet = pylsl.StreamInlet(stream.handle, seconds, recover=False, as_numpy=True)
        self._most = _MOST_VALUES_PER_PULL // len(info.channels)
        if stream.channel_format == "string":
            self._most = max(_MOST_STRINGS_PER_PULL // len(info.channels), 1)
        self._as_doubles = stream.channel_format == "int64" and not has_int64()
        if self._as_doubles:  # liblsl converts them, which is exact up to 2 ** 53.
            self._inlet.do_pull_chunk = pylsl.lib.fmt2pull_chunk[pylsl.cf_double64]
            self._inlet.np_dtype = np.float64
        self._newest = -math.inf
        self._same_host = is_local(info)
        with contextlib.suppress(LslTimeoutError, LostError):
            self._inlet.time_correction(0.0)

    def open(self) -> Self:
        """Subscribe, once the clock offset is known."""
        with self._answering():
            self.offset = self._measure_offset(ANSWER_SECONDS)
        self.subscribe()
        return self

    def subscribe(self) -> None:
        """Start receiving. Until `timed`, the offset of what is pulled means nothing."""
        with self._answering():
            self._inlet.open_stream(ANSWER_SECONDS)

    def pull(self, timeout: float = 0.0, wanted: int = 1) -> Chunk | None:
        """Wait up to `timeout` for `wanted` samples, and take all that have come, if any."""
        offset = self.offset
        with contextlib.suppress(LslTimeoutError, LostError):
            offset = self._measure_offset(0.0)
        try:
            count = min(max(wanted, self._inlet.samples_available()), self._most)
            samples, raw_times = self._inlet.pull_chunk(timeout, count)
        except LostError as error:
            raise StreamLost(f'Stream "{self.stream.info.name}" has closed.') from error
        if not len(raw_times):
            return None
        # Readers of a recording find a sample's offset by its stamp, so the offset may change
        # only where the stamps are in order.
        if offset != self.offset and self._newest < raw_times[0] <= raw_times.min():
            self.offset = offset
        self._newest = raw_times[-1]
        if self._as_doubles:
            samples = samples.clip(-_MOST_INT64, _MOST_INT64).astype(np.int64)
        return Chunk(samples, raw_times, self.offset)

    def close(self) -> None:
        # pylsl disconnects only when its inlet is destroyed.
        self.__dict__.pop("_inlet", None)

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _measure_offset(self, timeout: float) -> float:
        offset = float(self._inlet.time_correction(timeout))
        self.timed = True
        # One machine has one clock: what is measured there is only noise.
        return 0.0 if self._same_host and abs(offset) < _SAME_CLOCK_SECONDS else offset

    @contextlib.contextmanager
    def _answering(self) -> Iterator[None]:
        try:
            yield
        except (LostError, LslTimeoutError) as error:
            info = self.stream.info
            raise StreamLost(
                f'Stream "{info.name}" on {info.hostname} does not answer. Check that its sender '
                "runs, and that no firewall blocks TCP and UDP ports 16571 to 16604."
            ) from error
