"""Receiving this person's streams from the network, to show their quality and to record them."""

import logging
import socket
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from rtbci.channels.streams.roles import candidates
from rtbci.channels.streams.stream_header import is_marker_stream, stream_xml
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, ROLES, Channel, Origin, Role, StreamInfo
from rtbci.errors import listing
from rtbci.lsl.hosts import is_foreign, is_stranger, name_at_host, rival_warning, stranger_warning
from rtbci.lsl.inlets import Chunk, Inlet, LiveStream, StreamLost, discover
from rtbci.lsl.outlets import open_outlet
from rtbci.lsl.recorder import Recorder
from rtbci.session.streams.track import Track

log = logging.getLogger(__name__)

CUE_STREAM = "rtbci-cues"

_CUE_INFO = StreamInfo(CUE_STREAM, "Markers", 0.0, (Channel("cue", "stim"),), CUE_STREAM)
_PULL_SECONDS = 0.1
_RECORDERS = {"eeg": "amplifier", "fnirs": "fNIRS recorder"}


class Capture:
    """Follows the network from threads of its own while it is entered.

    Parameters
    ----------
    own_cues
        Whether it also sends the stream of cues. It then records no other of that name.
    marker_streams
        The streams of other computers to record beside the signals, each as NAME@HOST.
    """

    def __init__(self, config: Config, own_cues: bool, marker_streams: Sequence[str] = ()) -> None:
        self.config = config
        self.found: list[LiveStream] = []
        """Every stream on the network, including those that are left out."""
        self.tracks: tuple[Track, ...] = ()
        self.warnings: list[str] = []
        """What the operator should know about the streams that are on the network now."""
        self.recorder: Recorder | None = None
        self._marker_streams = marker_streams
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
        """The streams in a role. Of several with one name, the daemon takes the one that sends."""
        tracks = [track for track in self.tracks if track.role == role]
        flowing = [track for track in tracks if track.flowing]
        are_twins = len({name_at_host(track.stream.info) for track in tracks}) == 1
        return flowing if are_twins and len(flowing) == 1 else tracks

    @property
    def signals(self) -> list[Track]:
        return [track for role in ROLES for track in self.serving(role)]

    @property
    def origin(self) -> Origin:
        """Where the signals come from. It is "live" only if every one of them is."""
        origins = (track.stream.info.origin for track in self.signals)
        return next((origin for origin in origins if origin != "live"), "live")

    def strangers(self) -> list[str]:
        """A warning for each signal that another computer sends, unless it was named with it."""
        return [
            stranger_warning(track.stream.info, track.role)
            for track in self.signals
            if track.role and self._is_stranger(track.stream.info, track.role)
        ]

    def configure(self, config: Config) -> None:
        """Choose and label the streams by another config."""
        self.config = config
        for track in self.tracks:
            track.configure(config)
        self._review()

    @property
    def cue_stream(self) -> str | None:
        """The name by which a daemon finds our cues, and not those of another machine."""
        return self._cues and f"{CUE_STREAM}@{socket.gethostname()}"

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

    def problem(self, one_is_enough: bool = False) -> str | None:
        """Why a session cannot start or go on. `one_is_enough` excuses one silent signal of two."""
        is_excused = one_is_enough and any(track.flowing for track in self.signals)
        if self.recorder and self.recorder.error:
            return self.recorder.error
        for role in ROLES:
            tracks, wanted = self.serving(role), self.config.modality(role).stream
            if len(tracks) > 1:
                names = [f'"{name_at_host(track.stream.info)}"' for track in tracks]
                choose = f"Choose one with --stream {role}=NAME."
                remedy = choose if len(set(names)) > 1 else "Stop one of their senders."
                return f"There are several {ROLE_NAMES[role]} streams: {listing(names)}. {remedy}"
            if tracks and not tracks[0].flowing and not is_excused:
                name = tracks[0].stream.info.name
                return f'"{name}" sends no samples. Check the {_RECORDERS[role]} and its sender.'
            if not tracks and (wanted or role in self.config.modalities):
                named = f' "{wanted}"' if wanted else ""
                return f"Looking for the {ROLE_NAMES[role]} stream{named}. Start its LSL sender."
        if not self.roles:
            return "Looking for an EEG or fNIRS stream. Start the amplifier's LSL sender."
        return None

    def _scan(self) -> None:
        while not self._stop.is_set():
            self.found = discover(known=self.found)
            self._review()

    def _review(self) -> None:
        """Take the streams that belong to this person, signals first, and let go of the others."""
        with self._switching:
            if not self.recorder:
                for track in self.tracks:
                    info = track.stream.info
                    track.connected &= track.role == self._role_of(info)
                    track.connected &= bool(track.role) or not self._objection(info)
                self.tracks = tuple(track for track in self.tracks if track.connected)
            taken, warnings = {track.stream.uid for track in self.tracks if track.connected}, []
            for stream in sorted(self.found, key=lambda s: self._role_of(s.info) is None):
                if stream.uid not in taken and (warning := self._admit(stream)):
                    warnings.append(warning)
        others = (track.stream.info for track in self.tracks if not track.role)
        warnings += [stranger_warning(info, "markers") for info in others if self._is_foreign(info)]
        self.warnings = warnings
        for warning in warnings:
            self.say(logging.WARNING, warning)

    def _admit(self, stream: LiveStream) -> str | None:
        """Begin to pull from a stream, or else say why not, if the operator needs to know."""
        info, role = stream.info, self._role_of(stream.info)
        if self._stop.is_set() or (self._cues and info.name == CUE_STREAM):
            return None
        track = next((track for track in self.tracks if track.continues_as(stream)), None)
        if not track:
            if not role and any(candidates([info], r, None) for r in self._wanted_roles):
                self.say(logging.INFO, f'Leaving out "{name_at_host(info)}": another was chosen.')
                return None
            if role and self.recorder and (chosen := self.serving(role)):
                return rival_warning(chosen[0].stream.info, [info], role)
            if (self.recorder or not role) and (objection := self._objection(info, role)):
                return objection
            self.say(logging.INFO, f'Found "{info.name}".')
            track = Track(stream, role, self.config)
            self.tracks += (track,)
        thread = threading.Thread(target=self._pull, args=[track, stream], daemon=True)
        thread.start()
        self._threads.append(thread)
        return None

    @property
    def _wanted_roles(self) -> Sequence[Role]:
        return self.config.modalities or ROLES

    def _role_of(self, info: StreamInfo) -> Role | None:
        wanted = {role: self.config.modality(role).stream for role in self._wanted_roles}
        named_first = sorted(wanted, key=lambda role: wanted[role] is None)
        return next((role for role in named_first if candidates([info], role, wanted[role])), None)

    def _objection(self, info: StreamInfo, role: Role | None = None) -> str | None:
        """Why a stream must not be recorded beside the signals in use."""
        if info.origin != "live" and self.origin == "live" and self.signals:
            return f'"{info.name}" comes from a {info.origin}, so it is not recorded.'
        # Without cues of our own, another computer's markers may be the only ones there are.
        may_be_cues = is_marker_stream(info) and not (self._cues or self._marker_streams)
        if not (self._is_stranger(info, role) if role else self._is_foreign(info)) or may_be_cues:
            return None
        return (
            f'"{info.name}" comes from another computer, so it is not recorded. If it is yours, '
            f'name it with --stream {role or "markers"}="{name_at_host(info)}".'
        )

    def _is_stranger(self, info: StreamInfo, role: Role) -> bool:
        return is_stranger(info, self.config.modality(role).stream)

    def _is_foreign(self, info: StreamInfo) -> bool:
        """Whether it comes from another computer, of which the user has named no stream."""
        signals = (self.config.modality(role).stream for role in ROLES)
        return is_foreign(info, [*self._marker_streams, *signals])

    def _pull(self, track: Track, stream: LiveStream) -> None:
        wanted = max(round(stream.info.rate * _PULL_SECONDS), 1)
        try:
            with Inlet(stream) as inlet:
                last = False
                while not last and track.stream is stream and track.connected:
                    last = self._stop.is_set()
                    if chunk := inlet.pull(_PULL_SECONDS, wanted):
                        self._take(track, chunk)
        except StreamLost as error:
            self.say(logging.WARNING, str(error))
        finally:
            if track.stream is stream:
                track.connected = False

    def _take(self, track: Track, chunk: Chunk) -> None:
        track.keep(chunk.samples)
        with self._switching:
            if self.recorder:
                track.number = track.number or self.recorder.add_stream(track.stream.xml)
                self.recorder.write(track.number, chunk)

    def say(self, level: int, text: str) -> None:
        """Log a line only once, because every scan finds the same things."""
        if text not in self._said:
            self._said.add(text)
            log.log(level, "%s", text)
