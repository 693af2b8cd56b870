"""Receiving every stream on the network, to show its quality and then to record it."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rtbci.channels.channel_map import describe_columns
from rtbci.channels.labels import label_key
from rtbci.channels.roles import candidates
from rtbci.channels.stream_header import stream_xml
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, ROLES, Channel, Role, StreamInfo
from rtbci.errors import RtbciError, listing
from rtbci.lsl.inlets import Chunk, Inlet, LiveStream, StreamLost, discover
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.recorder import Recorder
from rtbci.session.cap_check import EEG_SECONDS, FNIRS_SECONDS, Contact, judge_eeg, judge_fnirs
from rtbci.session.viewer import Message

log = logging.getLogger(__name__)

CUE_STREAM = "rtbci-cues"

_CUE_INFO = StreamInfo(CUE_STREAM, "Markers", 0.0, (Channel("cue", "stim"),), CUE_STREAM)
_PULL_SECONDS = 0.1
_SILENT_SECONDS = 2.0


class Track:
    """One stream, across restarts of its sender."""

    def __init__(self, stream: LiveStream, role: Role | None, config: Config) -> None:
        self.stream = stream
        self.role = role
        self.connected = True
        self.number: int | None = None
        """In the recording, once a sample is in it."""
        self._heard_at = -math.inf
        self._recent: deque[NDArray[Any]] = deque()
        self._held = 0
        self.channels = stream.info.channels
        if role:
            try:
                self.channels = describe_columns(stream.info, role, config.modality(role))
            except RtbciError as error:
                log.warning("%s It is recorded all the same.", error)

    @property
    def flowing(self) -> bool:
        return self.connected and time.monotonic() - self._heard_at < _SILENT_SECONDS

    def continues_as(self, stream: LiveStream) -> bool:
        """Whether that is this stream's sender, started again. If so, switch to it."""
        # A pulled cable closes no connection: the signal just falls silent.
        gone = not self.connected or (self._held > 0 and not self.flowing)
        same_format = self.stream.handle.channel_format() == stream.handle.channel_format()
        if not (gone and same_format and self.stream.info == stream.info):
            return False
        self._heard_at, self._recent, self._held = -math.inf, deque(), 0
        self.stream, self.connected = stream, True
        return True

    def keep(self, samples: NDArray[Any]) -> None:
        self._heard_at = time.monotonic()
        if self.role:
            self._recent.append(samples)
            self._held += len(samples)
            seconds = EEG_SECONDS if self.role == "eeg" else FNIRS_SECONDS
            while self._held - len(self._recent[0]) > (seconds + 1) * self.stream.info.rate:
                self._held -= len(self._recent.popleft())

    def contacts(self, only: Sequence[str] = ()) -> list[Contact]:
        """Of all channels, or of those with these labels: the others may be dry."""
        recent = self._recent.copy()
        if not recent or not self.flowing:
            return []
        judge = judge_eeg if self.role == "eeg" else judge_fnirs
        keys = set(map(label_key, only))
        columns = [i for i, c in enumerate(self.channels) if not keys or label_key(c.label) in keys]
        samples = np.concatenate(recent, dtype=np.float64)[:, columns]
        return judge(samples, [self.channels[i] for i in columns], self.stream.info.rate)

    def describe(self, only: Sequence[str] = ()) -> Message:
        return {
            "name": self.stream.info.name,
            "host": self.stream.info.hostname,
            "rate": self.stream.info.rate,
            "role": self.role and ROLE_NAMES[self.role],
            "flowing": self.flowing,
            "contacts": [contact._asdict() for contact in self.contacts(only)],
        }


class Capture:
    """Follows the network from threads of its own while it is entered.

    With `own_cues` it also sends the stream of cues, and records no other of that name.
    """

    def __init__(self, config: Config, own_cues: bool) -> None:
        self.tracks: tuple[Track, ...] = ()
        self.recorder: Recorder | None = None
        self._config = config
        self._cues = open_outlet(_CUE_INFO, "string") if own_cues else None
        self._own_streams: dict[StreamInfo, int] = {}
        self._switching = threading.Lock()
        self._said: set[str] = set()
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._scan, name="scan", daemon=True)]

    def __enter__(self) -> Self:
        self._threads[0].start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        if self.recorder:
            self.recorder.close()

    @property
    def roles(self) -> list[Role]:
        return [role for role in ROLES if self.serving(role)]

    def serving(self, role: Role) -> list[Track]:
        """Of streams that no name tells apart, only the one that sends, as a daemon takes."""
        tracks = [track for track in self.tracks if track.role == role]
        flowing = [track for track in tracks if track.flowing]
        are_twins = len({_qualified(track.stream.info) for track in tracks}) == 1
        return flowing if are_twins and len(flowing) == 1 else tracks

    @property
    def cue_stream(self) -> str | None:
        """The name by which a daemon finds our cues, and not those of another machine."""
        return self._cues and f"{CUE_STREAM}@{self._cues.get_info().hostname()}"

    def record_to(self, path: Path) -> None:
        with self._switching:
            self.recorder, self._own_streams = Recorder(path), {}
            for track in self.tracks:
                track.number = None

    def stop_recording(self) -> str | None:
        """Finish the file, and say why if it ended early."""
        with self._switching:
            recorder, self.recorder = self.recorder, None
        if recorder:
            recorder.close()
        return recorder.error if recorder else None

    def mark(self, text: str, time: float) -> None:
        """Send a cue, and record it."""
        if self._cues and self.recorder:
            self._cues.push_sample([text], time)
            self.note(_CUE_INFO, text, time)

    def note(self, stream: StreamInfo, text: str, time: float) -> None:
        """Record a sample of a string stream that comes from this process."""
        if recorder := self.recorder:
            if stream not in self._own_streams:
                self._own_streams[stream] = recorder.add_stream(stream_xml(stream, "string"))
            recorder.write_text(self._own_streams[stream], text, time)

    def problem(self) -> str | None:
        """Why a session cannot start or go on."""
        if self.recorder and self.recorder.error:
            return self.recorder.error
        for role in ROLES:
            tracks, wanted = self.serving(role), self._config.modality(role).stream
            if len(tracks) > 1:
                names = [f'"{_qualified(track.stream.info)}"' for track in tracks]
                choose = f"Start again with --stream {role}=NAME."
                remedy = choose if len(set(names)) > 1 else "Stop one of their senders."
                return f"There are several {ROLE_NAMES[role]} streams: {listing(names)}. {remedy}"
            if tracks and not tracks[0].flowing:
                return f'"{tracks[0].stream.info.name}" sends no samples. Check the device.'
            if not tracks and (wanted or role in self._config.modalities):
                named = f' "{wanted}"' if wanted else ""
                return f"Looking for the {ROLE_NAMES[role]} stream{named}. Start its LSL sender."
        if not self.roles:
            return "Looking for an EEG or fNIRS stream. Start the device's LSL sender."
        return None

    def _scan(self) -> None:
        known = discover()
        while not self._stop.is_set():
            taken = {track.stream.uid for track in self.tracks if track.connected}
            if not self.recorder:
                self.tracks = tuple(track for track in self.tracks if track.connected)
            for stream in known:
                if stream.uid not in taken and (track := self._admit(stream)):
                    thread = threading.Thread(target=self._pull, args=[track, stream], daemon=True)
                    thread.start()
                    self._threads.append(thread)
            known = discover(known=known)

    def _admit(self, stream: LiveStream) -> Track | None:
        info = stream.info
        if self._cues and info.name == CUE_STREAM:
            return None
        for track in self.tracks:
            if track.continues_as(stream):
                return track
        wanted = {role: self._config.modality(role).stream for role in ROLES}
        named_first = sorted(ROLES, key=lambda r: wanted[r] is None)
        role = next((r for r in named_first if candidates([info], r, wanted[r])), None)
        rival = role is None and any(candidates([info], r, None) for r in ROLES)
        if rival or (role and self.recorder and self.serving(role)):
            self._say(logging.WARNING, f'Leaving out "{_qualified(info)}": another was chosen.')
            return None
        self._say(logging.INFO, f'Found "{info.name}".')
        track = Track(stream, role, self._config)
        self.tracks += (track,)
        return track

    def _pull(self, track: Track, stream: LiveStream) -> None:
        wanted = max(round(stream.info.rate * _PULL_SECONDS), 1)
        try:
            with Inlet(stream) as inlet:
                last = False
                while not last and track.stream is stream:
                    last = self._stop.is_set()
                    if chunk := inlet.pull(_PULL_SECONDS, wanted):
                        self._take(track, chunk)
        except StreamLost as error:
            self._say(logging.WARNING, str(error))
        finally:
            if track.stream is stream:
                track.connected = False

    def _take(self, track: Track, chunk: Chunk) -> None:
        track.keep(chunk.samples)
        with self._switching:
            if self.recorder:
                track.number = track.number or self.recorder.add_stream(track.stream.xml)
                self.recorder.write(track.number, chunk)

    def _say(self, level: int, text: str) -> None:
        """Once only: every scan finds the same things."""
        if text not in self._said:
            self._said.add(text)
            log.log(level, "%s", text)


def _qualified(info: StreamInfo) -> str:
    return f"{info.name}@{info.hostname}"
