"""Which live stream serves a role. No stream is ever taken silently in place of another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rtbci.channels.streams.joined_streams import advice_on_single_channels
from rtbci.channels.streams.roles import candidates, is_named, stream_names
from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.data import StreamInfo, Use
from rtbci.errors import RtbciError, listing
from rtbci.lsl.hosts import is_local, kind_of
from rtbci.lsl.inlets import LiveStream


@dataclass(frozen=True)
class Absent:
    """The stream is not there yet."""

    wanted: str
    hint: str | None
    """What else is there, and how to take it."""


class Selector:
    """Choose by name if there is one, else the only stream that fits; then stay with it.

    Parameters
    ----------
    name
        The stream's name, from the command line or the model.
    check
        Raises RtbciError for a stream that does not fit.
    sending
        Tells which of some streams have samples, to choose among those of one name on one host.
    """

    def __init__(
        self,
        use: Use,
        name: str | None,
        check: Callable[[StreamInfo], object],
        sending: Callable[[list[LiveStream]], list[LiveStream]] | None = None,
    ) -> None:
        self.use = use
        self._name = name or None
        self._check = check
        self._sending = sending
        self._passed_over: set[str] = set()
        self._kind = kind_of(use)
        self.pinned: LiveStream | None = None
        """The stream that was last connected."""
        self.alive_until = -math.inf
        """When that one was last known to work, on its sender's clock."""
        self.proven = True
        """False while that one has never sent a sample, so that a twin may take its place."""
        self.note: str | None = None
        """What the operator should know about the last choice."""

    def choose(self, streams: Sequence[LiveStream]) -> LiveStream | Absent:
        """Raises RtbciError if the stream that is meant does not fit, or if several could be."""
        name = self._name
        # A source id that told two streams of one name apart changes when the sender restarts.
        if self.pinned and not (name and is_named(self.pinned.info, name)):
            name = self.pinned.info.name
        found = self._candidates(streams, name)
        found = [stream for stream in found if stream.uid not in self._passed_over]
        if self.pinned:
            found = self._successors(self.pinned, found)
        problems = {stream.uid: self._problem(stream) for stream in found}
        fitting = [stream for stream in found if not problems[stream.uid]]
        if len(fitting) > 1:
            fitting = self._without_silent_twins(fitting)
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise RtbciError(
                f"{len(fitting)} {self._kind} streams could serve: {_listed(fitting)}. "
                f'Choose one with --stream {self.use}="{_suggestion(fitting)}", or stop the others.'
            )
        if found and (name or len(found) == 1):
            raise RtbciError(problems[found[0].uid])
        if found:
            advice = advice_on_single_channels([stream.info for stream in found])
            hint = " ".join(filter(None, (advice, *problems.values())))
            return Absent(f"a fitting {self._kind} stream", hint)
        wanted = f'the {self._kind} stream "{name}"' if name else f"any {self._kind} stream"
        return Absent(wanted, self._hint(streams))

    def rivals(self, streams: Sequence[LiveStream]) -> list[LiveStream]:
        """Other streams that would have been taken, had they come before the pinned one."""
        found = self._candidates(streams, self._name)
        excluded = {self.pinned and self.pinned.uid, *self._passed_over}
        return [s for s in found if s.uid not in excluded and not self._problem(s)]

    def _candidates(self, streams: Sequence[LiveStream], name: str | None) -> list[LiveStream]:
        if name and (exact := [s for s in streams if _by_id(s).casefold() == name.casefold()]):
            # Other streams of its name are other devices, and stay so after it has gone.
            twins = (s for s in streams if s.info.name == exact[0].info.name and s not in exact)
            self._passed_over.update(stream.uid for stream in twins)
            return exact
        if self.use == "markers":
            markers = [stream for stream in streams if is_marker_stream(stream.info)]
            return [stream for stream in markers if not name or is_named(stream.info, name)]
        return [streams[i] for i in candidates([s.info for s in streams], self.use, name)]

    def _without_silent_twins(self, streams: list[LiveStream]) -> list[LiveStream]:
        """Drop silent copies that a program left behind. Never choose between two hosts."""
        if not self._sending or len({(s.info.name, s.info.hostname) for s in streams}) > 1:
            return streams
        flowing = self._sending(streams)
        if len(flowing) != 1:
            return streams
        self._passed_over.update(stream.uid for stream in streams if stream is not flowing[0])
        self.note = (
            f'{len(streams)} streams are named "{flowing[0].info.name}". Using '
            f'"{_names(streams)[streams.index(flowing[0])]}", the only one that sends samples.'
        )
        return flowing

    def _successors(self, pinned: LiveStream, found: list[LiveStream]) -> list[LiveStream]:
        """The same stream, or its restart. One that ran beside it is another device.

        A played recording has the name and source id of the amplifier that made it, so the origin
        has to match as well as the host.
        """
        sender = (pinned.info.hostname, pinned.info.origin)
        here = [stream for stream in found if (stream.info.hostname, stream.info.origin) == sender]
        if not self.proven:
            return here
        source = pinned.info.source_id
        if same := [stream for stream in here if source and stream.info.source_id == source]:
            return [max(same, key=lambda stream: stream.created_at)]
        itself = [stream for stream in here if stream.uid == pinned.uid]
        return itself or [stream for stream in here if stream.created_at > self.alive_until]

    def _problem(self, stream: LiveStream) -> str:
        try:
            self._check(stream.info)
        except RtbciError as error:
            return str(error)
        return ""

    def _hint(self, streams: Sequence[LiveStream]) -> str | None:
        others = self._candidates(streams, None)
        others = others or [
            stream
            for stream in streams
            if self.use != "markers" and not is_marker_stream(stream.info)
            if not self._problem(stream)
        ]
        if not others:
            return None
        return (
            f"On the network, but not taken as the {self._kind} stream: {_listed(others)}. "
            f'To use one, start again with --stream {self.use}="{_suggestion(others)}".'
        )


def _by_id(stream: LiveStream) -> str:
    return f"{stream.info.name}@{stream.uid[:8]}"


def _names(streams: Sequence[LiveStream]) -> list[str]:
    """A name for --stream that fits each of them alone."""
    infos = [stream.info for stream in streams]
    return [
        name if sum(is_named(info, name) for info in infos) == 1 else _by_id(stream)
        for name, stream in zip(stream_names(infos), streams, strict=True)
    ]


def _suggestion(streams: Sequence[LiveStream]) -> str:
    """The name to advise. People paste it, so a live stream of this computer comes first."""
    doubts = [(not is_local(stream.info), stream.info.origin != "live") for stream in streams]
    return _names(streams)[doubts.index(min(doubts))]


def _listed(streams: Sequence[LiveStream]) -> str:
    infos = [stream.info for stream in streams]
    return listing(
        f'"{name}" ({len(info.channels)} channels at {info.rate:g} Hz on {info.hostname})'
        for name, info in zip(_names(streams), infos, strict=True)
    )
