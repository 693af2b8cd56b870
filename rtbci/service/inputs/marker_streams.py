"""The open marker streams, and their places in the recording."""

from functools import partial

from rtbci.lsl.inlets import Inlet, LiveStream
from rtbci.lsl.marker_source import MarkerSource
from rtbci.lsl.recorder import Recorder


class MarkerStreams:
    """Each stream that is opened here is recorded, if there is a recorder. Not thread-safe."""

    def __init__(self, recorder: Recorder | None) -> None:
        self._recorder = recorder
        self._sources: dict[str, tuple[MarkerSource, int]] = {}
        self._tracks: dict[object, int] = {}

    def __len__(self) -> int:
        return sum(not source.closed for source, _ in self._sources.values())

    def get(self, stream: LiveStream) -> MarkerSource | None:
        source, _ = self._sources.get(stream.uid, (None, 0))
        return source if source and not source.closed else None

    def open(self, inlet: Inlet) -> MarkerSource:
        self._sources = {uid: kept for uid, kept in self._sources.items() if not kept[0].closed}
        track, record = 0, None
        if self._recorder:
            track = self._track(inlet.stream, self._recorder)
            record = partial(self._recorder.write, track)
        source = MarkerSource(inlet, record)
        self._sources[inlet.stream.uid] = (source, track)
        return source

    def close(self) -> None:
        for source, _ in self._sources.values():
            source.stop()
        for source, _ in self._sources.values():
            source.join()

    def _track(self, stream: LiveStream, recorder: Recorder) -> int:
        # A stimulus program that is restarted for each block goes on in the same recorded stream.
        identity = (stream.info, stream.channel_format)
        in_use = {track for source, track in self._sources.values() if source.answering}
        if identity not in self._tracks or self._tracks[identity] in in_use:
            self._tracks[identity] = recorder.add_stream(stream.xml)
        return self._tracks[identity]
