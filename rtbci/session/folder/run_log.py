"""What happened in a run: its cues and the daemon's messages, live or from its file."""

import contextlib
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Self

from rtbci.channels.maps.channel_map import describe_columns
from rtbci.channels.streams.roles import choose_stream
from rtbci.config.schema import Config
from rtbci.cues.catches import CATCH
from rtbci.cues.markers.own_outputs import FEEDBACK_CONTENTS, own_output
from rtbci.cues.markers.patterns import BOOKKEEPING
from rtbci.cues.stated_settings import is_statement
from rtbci.cues.timing.repeats import REST
from rtbci.data import Marker, Recording, Role, Stream, Trial
from rtbci.decoding.decision import Decision
from rtbci.decoding.model import Model
from rtbci.decoding.replay import replay
from rtbci.errors import RtbciError
from rtbci.recordings.readers import read_recordings
from rtbci.session.capture import CUE_STREAM
from rtbci.wire.messages import Fields

PAUSE = "protocol/pause"
_NOTHING_SHOWN = ("protocol/abort", PAUSE, "protocol/end")


@dataclass
class RunLog:
    cues: list[Marker] = field(default_factory=list)
    messages: dict[str, list[tuple[float, Fields]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """By topic, each with the time at which it arrived."""
    end: float = -math.inf
    """When the recording ends. A killed session leaves no marker there."""
    statements: list[Marker] = field(default_factory=list)
    """The markers that say how the run was made, and change no screen."""

    @classmethod
    def of(cls, recording: Recording) -> Self:
        log = cls(end=max((s.times[-1] for s in recording.streams if len(s.times)), default=0.0))
        topics = {own_output(topic).name: topic for topic in FEEDBACK_CONTENTS}
        for stream in recording.marker_streams:
            if stream.info.name == CUE_STREAM:
                log.cues = [m for m in stream.markers if not is_statement(m.text)]
                log.statements = [m for m in stream.markers if is_statement(m.text)]
            elif topic := topics.get(stream.info.name):
                for marker in stream.markers:
                    with contextlib.suppress(ValueError):  # the reader cuts very long markers
                        log.messages[topic].append((marker.time, json.loads(marker.text)))
        return log

    @property
    def trials(self) -> list[Trial]:
        """The trials that were held to their end. A catch trial has its marker as its label."""
        return [
            Trial(cue.time, cue.text, following.time - cue.time)
            for cue, following in pairwise(self.cues)
            if following.text == REST
            and (cue.text == CATCH or not cue.text.startswith(BOOKKEEPING))
        ]

    def spans(self, marker: str | None = None) -> Iterator[tuple[float, float]]:
        """The start and end of each screen that was shown, or of those with this marker."""
        for cue, following in pairwise([*self.cues, Marker(self.end, "")]):
            if cue.text == marker or (marker is None and cue.text not in _NOTHING_SHOWN):
                yield cue.time, max(following.time, cue.time)

    def during(self, topic: str, marker: str | None = None) -> list[tuple[float, Fields]]:
        spans = list(self.spans(marker))
        return [m for m in self.messages[topic] if any(a <= m[0] < b for a, b in spans)]


def read_run(path: Path) -> Recording:
    """Leave out the reader's notes, which would only say that a killed run's file has no end."""
    return replace(read_recordings(path)[0], notes=())


def labelled(recording: Recording, role: Role, config: Config) -> Stream | None:
    """The stream in this role, with what the config says of its columns."""
    settings = config.modality(role)
    try:
        stream = choose_stream(recording, role, settings.stream)
        channels = describe_columns(stream.info, role, settings)
    except RtbciError:
        return None
    return replace(stream, info=replace(stream.info, channels=channels))


def decode(recording: Recording, model: Model, config: Config) -> list[Decision]:
    roles = [spec.role for spec in model.inputs]
    streams = {role: choose_stream(recording, role, config.modality(role).stream) for role in roles}
    return list(replay(model, streams))


def baseline_of(recording: Recording) -> Recording:
    """A baseline that is paused begins again, so only its last stretch counts."""
    return excerpt(recording, *list(RunLog.of(recording).spans("protocol/baseline"))[-1])


def excerpt(recording: Recording, start: float = -math.inf, end: float = math.inf) -> Recording:
    """The signals and our own cues between two times."""
    streams = tuple(
        replace(stream, samples=stream.samples[kept], times=stream.times[kept])
        for stream in recording.streams
        for kept in [(stream.times >= start) & (stream.times < end)]
    )
    cues = tuple(
        replace(stream, markers=tuple(m for m in stream.markers if start <= m.time < end))
        for stream in recording.marker_streams
        if stream.info.name == CUE_STREAM
    )
    return replace(recording, streams=streams, marker_streams=cues)
