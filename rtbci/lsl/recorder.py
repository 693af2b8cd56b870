"""Writing live streams to XDF without ever making the caller wait for the disk."""

import contextlib
import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from rtbci.errors import RtbciError
from rtbci.lsl.inlets import Chunk
from rtbci.recordings.xdf_writer import XdfWriter

log = logging.getLogger(__name__)

_WRITE_SECONDS = 0.2
_WRITES_PER_SYNC = 25
_OFFSET_SECONDS = 5.0
_MOST_QUEUED_BYTES = 256 << 20
_CLOSE_SECONDS = 10.0


class Recorder:
    """A new XDF file, written on a thread of its own several times a second.

    The constructor raises RtbciError if the file exists or cannot be made. A later failure ends
    the recording, keeps what was written, and is passed to `on_failure` and left in `error`.
    """

    def __init__(self, path: Path, on_failure: Callable[[str], None] = log.error) -> None:
        self.path = path
        self.error: str | None = None
        self._on_failure = on_failure
        self._writer = XdfWriter(path, datetime.now().astimezone())
        self._queue: deque[tuple[int, str | Chunk]] = deque()
        self._adding = threading.Lock()
        self._streams = 0
        self._queued_bytes = self._written_bytes = 0
        self._ids: dict[int, int] = {}
        self._offsets: dict[int, tuple[float, float]] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add_stream(self, xml: str) -> int:
        """Declare a stream by its <info> document, and return its number for `write`."""
        with self._adding:
            self._streams += 1
            self._queue.append((self._streams, xml))
            return self._streams

    def write(self, stream: int, chunk: Chunk) -> None:
        """Queue samples, which the caller must not change afterwards."""
        if self.error:
            return
        with self._adding:
            self._queued_bytes += chunk.samples.nbytes
        if self._queued_bytes - self._written_bytes > _MOST_QUEUED_BYTES:
            self._fail(f"The disk that holds {self.path} is too slow. Record to another one.")
        else:
            self._queue.append((stream, chunk))

    def write_text(self, stream: int, text: str, time: float) -> None:
        """Queue one sample of a string stream, stamped on this machine's clock."""
        self.write(stream, Chunk(np.array([[text]], dtype=object), np.array([time]), 0.0))

    def close(self) -> None:
        """Write what is queued and finish the file."""
        self._closing.set()
        self._thread.join(_CLOSE_SECONDS)
        if self._thread.is_alive():
            self._fail(f"The disk that holds {self.path} does not answer.")

    def discard(self) -> None:
        """Close and delete a file that holds nothing worth keeping, so that its name is free."""
        self.close()
        with contextlib.suppress(OSError):
            self.path.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        writes = 0
        try:
            while not self._closing.wait(_WRITE_SECONDS):
                self._write_queued()
                writes += 1
                if writes % _WRITES_PER_SYNC == 0:
                    self._writer.flush()
            self._write_queued()
            self._writer.close()
        except Exception as error:
            self._fail(str(error) if isinstance(error, RtbciError) else f"It failed: {error!r}")
            self._queue.clear()
            with contextlib.suppress(RtbciError):
                self._writer.close()

    def _write_queued(self) -> None:
        while self._queue:
            stream, item = self._queue.popleft()
            if isinstance(item, str):
                self._ids[stream] = self._writer.add_stream(item)
            else:
                self._write_offset(stream, item)
                self._writer.write_samples(self._ids[stream], item.samples, item.raw_times)
                self._written_bytes += item.samples.nbytes

    def _write_offset(self, stream: int, chunk: Chunk) -> None:
        """Date each offset by the first sample that it was applied to, as readers expect."""
        time = float(chunk.raw_times[0])
        noted_at, offset = self._offsets.get(stream, (math.inf, math.nan))
        if math.isfinite(time) and (
            chunk.offset != offset or abs(time - noted_at) > _OFFSET_SECONDS
        ):
            self._writer.write_clock_offset(self._ids[stream], time, chunk.offset)
            self._offsets[stream] = (time, chunk.offset)

    def _fail(self, cause: str) -> None:
        if not self.error:
            self.error = f"The recording has ended early; what was written is kept. {cause}"
            self._on_failure(self.error)
