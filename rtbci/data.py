"""The shared types: what a stream is, whether it comes from a file or from the network."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Role = Literal["eeg", "fnirs"]
ROLES: tuple[Role, ...] = ("eeg", "fnirs")
ROLE_NAMES = {"eeg": "EEG", "fnirs": "fNIRS"}
Use = Role | Literal["markers"]
"""What a stream can be chosen for."""
Origin = Literal["live", "file", "simulator"]
"""Where a stream's samples come from. A stream that does not say is taken to be live."""
Span = tuple[float, float]
"""A start and a stop, in seconds."""

ChannelKind = Literal["eeg", "eog", "intensity", "od", "hbo", "hbr", "stim", "other"]


@dataclass(frozen=True)
class Channel:
    """One column of a stream.

    Examples
    --------
    An electrode whose amplifier sends volts, and one wavelength of an fNIRS pair:

    >>> c3 = rtbci.Channel("C3", "eeg", scale=1e6)
    >>> light = rtbci.Channel("S1-D2 760", "intensity", pair="S1-D2", wavelength=760, distance=0.03)
    """

    label: str
    """Tidy label: "FC5" for "Fc5.", "S1-D2 760" or "S1-D2 hbo" for fNIRS. Empty if it has none."""
    kind: ChannelKind
    """One of "eeg", "eog", "intensity", "od", "hbo", "hbr", "stim" and "other"."""
    scale: float | None = None
    """Factor to µV, µmol/L or a natural logarithm (od). None where the unit is not declared."""
    pair: str | None = None
    """fNIRS source-detector pair, such as "S1-D2"."""
    wavelength: float | None = None
    """In nanometres, for intensity and optical density."""
    distance: float | None = None
    """From source to detector, in metres."""
    position: tuple[float, float, float] | None = None
    """In metres, x to the right, y to the nose, z up. The midpoint of an fNIRS pair."""


@dataclass(frozen=True)
class StreamInfo:
    """What a stream says about itself.

    Examples
    --------
    >>> channels = tuple(rtbci.Channel(label, "eeg", scale=1.0) for label in ("C3", "Cz", "C4"))
    >>> amplifier = rtbci.StreamInfo("amp", "EEG", 250.0, channels)
    """

    name: str
    """As on Lab Streaming Layer. It is empty for a file whose format names no streams."""
    type: str
    """Such as "EEG", "NIRS" or "Markers"."""
    rate: float
    """Declared samples per second; 0 for an irregular stream."""
    channels: tuple[Channel, ...]
    """One for each column of the samples, in their order."""
    source_id: str = ""
    """The sender's name for the device, such as its serial number."""
    hostname: str = ""
    """The computer that sends it."""
    origin: Origin = "live"
    """Where the samples come from: "live", "file" or "simulator"."""


@dataclass(frozen=True)
class Stream:
    """A recorded signal."""

    info: StreamInfo
    samples: NDArray[Any]
    """Shape (samples, channels), in the stream's own number type and units."""
    times: Floats
    """Seconds on the recorder's clock: clock offsets applied, jitter left in."""
    parts: tuple["Stream", ...] = ()
    """The streams of the file, where this one was joined from several."""


@dataclass(frozen=True)
class Marker:
    """An event, with its text tidied so that 2, "2.000" and " 2 " all read "2"."""

    time: float
    text: str
    duration: float | None = None
    rejected: str = ""
    """Why the file says not to use it, such as "a negative value". Its trial becomes bad time."""
    alias: str = field(default="", compare=False)
    """Its other spelling, where it is both a channel's label and the numbers that were sent."""
    place: str = field(default="", compare=False)
    """Where a person can correct it, such as "row 5 of events.tsv"."""


Item = Literal["marker", "column", "stream", "part"]
"""What a file holds. A row of events is a marker, and a part is anything else."""


class LeftOut(NamedTuple):
    """Something in a file that its reader does not pass on, or passes on as the kind "other"."""

    item: Item
    name: str
    """A marker's text, a column's label, a stream's name, or what the format calls a part."""
    reason: str
    """The end of the sentence "Left out NAME: ...", without the full stop."""
    suspect: bool = False
    """Whether it looks like a mistake or a loss, which deserves a warning."""
    place: str = ""
    """Where a person can correct it, such as "row 5 of events.tsv"."""
    span: Span | None = None
    """Where a marker that may have been a cue lies. That time counts as neither task nor rest."""


class Used(NamedTuple):
    """Something in a file that serves a purpose."""

    item: Item
    name: str
    use: str
    """The end of the sentence "12 markers ...", such as "began a trial"."""


Entry = Used | LeftOut
"""What became of one thing in a file."""


@dataclass(frozen=True)
class MarkerStream:
    """Recorded events from one source."""

    info: StreamInfo
    markers: tuple[Marker, ...]
    left_out: tuple[LeftOut, ...] = ()
    """The source's events that are not among the markers."""


class Pairing(NamedTuple):
    """How an EEG file and an fNIRS file were put on one clock."""

    markers: int
    """The triggers that both hold. With none, the offset is the one that the user gave."""
    offset: float
    """Seconds from the EEG's first sample to the fNIRS's."""
    drift_ppm: float
    """By how many parts in a million the EEG's clock runs faster."""
    worst_residual: float | None
    """The most seconds by which a trigger differs in the two, after the fit."""
    missed_by_eeg: int
    missed_by_fnirs: int
    seconds: float
    """The time that both cover."""


@dataclass(frozen=True)
class Recording:
    """One run: streams that share a clock."""

    name: str
    """For messages only. It may name a person, so it never goes into a model."""
    streams: tuple[Stream, ...]
    marker_streams: tuple[MarkerStream, ...] = ()
    notes: tuple[str, ...] = ()
    """Warnings about the file, such as that it is cut off, each in whole sentences."""
    day: str | None = None
    """Its date, or its BIDS session, if the file says. It never goes into a model."""
    breaks: tuple[Span, ...] = ()
    """Where the file says that recording was paused. The streams have no samples there."""
    left_out: tuple[LeftOut, ...] = ()
    """What the reader left out. The account covers whatever else the recording holds."""
    pairing: Pairing | None = None
    """Where it was joined from two files."""


@dataclass(frozen=True)
class Trial:
    """A cue and the class that it asked for."""

    time: float
    label: str
    duration: float | None = None
    """How long the task lasted, where the recording says."""

    def anchor(self, delay: float) -> float:
        """The time from which the end of its window is counted, if that comes `delay` later."""
        return self.time


@dataclass(frozen=True)
class IdleWindow(Trial):
    """An example of rest that had no cue. Its window ends at `time`, wherever a trial's lies."""

    def anchor(self, delay: float) -> float:
        return self.time - delay


class Spoiled(NamedTuple):
    """A trial that is left out because the recording marks it as bad."""

    number: int
    """Its place among all the trials of its run, from 1."""
    label: str
    reason: str


_Timed = TypeVar("_Timed", bound=Marker | Trial)
_Member = TypeVar("_Member")
_Key = TypeVar("_Key")


def in_order(events: Iterable[_Timed]) -> list[_Timed]:
    """Markers or trials in order of time."""
    return sorted(events, key=lambda event: event.time)


def grouped(
    members: Iterable[_Member], key: Callable[[_Member], _Key]
) -> dict[_Key, list[_Member]]:
    """The members by their key, in the order in which they come."""
    groups: dict[_Key, list[_Member]] = {}
    for member in members:
        groups.setdefault(key(member), []).append(member)
    return groups
