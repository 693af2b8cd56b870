"""Which stream serves which modality. Nothing is chosen silently where there is a choice."""

from collections.abc import Mapping, Sequence

from rtbci.channels.kinds import is_eeg_type, is_nirs_type
from rtbci.channels.optics import OPTICAL
from rtbci.channels.streams.joined_streams import (
    advice_on_single_channels,
    joined_end_to_end,
    joined_side_by_side,
)
from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.config.schema import Config
from rtbci.data import ROLE_NAMES, ROLES, Recording, Role, Stream, StreamInfo, Trial
from rtbci.errors import RtbciError, listing

_UNIX_TIME = 1e9  # LSL time never gets this far, since no computer has been up for 30 years.


def find_roles(recording: Recording, config: Config) -> list[Role]:
    """The modalities that the config asks for, or else those that the recording holds."""
    if config.modalities:
        return list(config.modalities)
    infos = [stream.info for stream in recording.streams if has_signal(stream)]
    roles = [
        role for role in ROLES if config.modality(role).stream or candidates(infos, role, None)
    ]
    if len(roles) == 2 and not config.eeg.stream:
        # A bare stream of type "Data" passes for EEG, unless the config says that it is fNIRS.
        optical = candidates(infos, "fnirs", config.fnirs.stream)
        bare = [i for i in optical if not _declares(infos[i], "fnirs")]
        if set(candidates(infos, "eeg", None)) <= set(bare):
            return ["fnirs"]
    if not roles:
        raise RtbciError(
            f"{recording.name} holds no EEG or fNIRS samples. {_contents(recording)} "
            "If one of these is the signal, name it with --set eeg.stream=NAME or "
            "--set fnirs.stream=NAME."
        )
    return roles


def candidates(infos: Sequence[StreamInfo], role: Role, wanted: str | None) -> list[int]:
    """The indices of the streams that could serve. `wanted` is a name or name@host."""
    signals = [i for i, info in enumerate(infos) if not is_marker_stream(info)]
    if wanted is not None:
        signals = [i for i in signals if is_named(infos[i], wanted)]
        signals = [i for i in signals if infos[i].name == wanted] or signals
    declared = [i for i in signals if _declares(infos[i], role)]
    if declared or wanted is not None:
        return declared or signals
    return [i for i in signals if any(channel.kind == role for channel in infos[i].channels)]


def signals_of(recording: Recording, wanted: str | None = None) -> list[Stream]:
    """The signals that have samples, with the parts of each joined.

    Naming one of the streams that stand side by side keeps them apart.
    """
    filled = [stream for stream in recording.streams if has_signal(stream)]
    named = wanted and any(is_named(stream.info, wanted) for stream in filled)
    consecutive = joined_end_to_end(filled)
    return consecutive if named else joined_side_by_side(consecutive)


def choose_stream(recording: Recording, role: Role, wanted: str | None) -> Stream:
    """The one stream of a recording that serves a modality."""
    filled = signals_of(recording, wanted)
    if wanted:  # A joined stream goes by the name of its first part, and answers to all.
        wholes = (s for s in filled if any(part.info.name == wanted for part in s.parts))
        wanted = next((whole.info.name for whole in wholes), wanted)
    infos = [stream.info for stream in filled]
    if wanted is not None and not any(stream.info.name for stream in recording.streams):
        # The format has no stream names, so the setting was made for other files.
        wanted = None if candidates(infos, role, None) else ""
    found = candidates(infos, role, wanted)
    if not found:
        named = f' named "{wanted}"' if wanted else ""
        raise RtbciError(
            f"{recording.name} has no {ROLE_NAMES[role]} stream{named} with samples. "
            f"{_contents(recording)} Name the right one with --set {role}.stream=NAME."
        )
    if len(found) > 1:
        names = stream_names([infos[i] for i in found])
        choices = (_summary(filled[i], name) for i, name in zip(found, names, strict=True))
        advice = advice_on_single_channels([infos[i] for i in found])
        raise RtbciError(
            f"{recording.name} has {len(found)} {ROLE_NAMES[role]} streams: {listing(choices)}. "
            + (f"{advice} Otherwise choose" if advice else "Choose")
            + f' one with --set {role}.stream="{names[0]}".'
        )
    return filled[found[0]]


def check_clocks(
    streams: Mapping[Role, Stream], trials: Sequence[Trial], offsets: Mapping[Role, float]
) -> None:
    """Refuse streams and trials that never overlap in time, as Unix and LSL time do not."""
    spans = {}
    for role, stream in streams.items():
        times, offset = stream.times, offsets.get(role, 0.0)
        name = f"the {ROLE_NAMES[role]} stream"
        spans[str(role)] = (name, times.min() + offset, times.max() + offset, offset)
    if trials:
        spans["trials"] = ("the trials", trials[0].time, trials[-1].time, 0.0)
    (first, start, end, _), *_ = spans.values()
    for key, (name, other_start, other_end, offset) in spans.items():
        if other_start <= end and start <= other_end:
            continue
        unix = (start > _UNIX_TIME) != (other_start > _UNIX_TIME)
        cause = "One is stamped in Unix time, the other in LSL time. " if unix else ""
        raise RtbciError(
            f"The clocks differ: {first} runs from {start:.1f} to {end:.1f} s, {name} from "
            f"{other_start:.1f} to {other_end:.1f} s. {cause}Give the seconds to add with "
            f"--set {key}.time_offset=SECONDS; {start - other_start + offset:.3f} would make "
            "them start together, which is right only if they did."
        )


def has_signal(stream: Stream) -> bool:
    """A single sample is what some senders leave behind when they are opened and closed."""
    return len(stream.times) > 1


def is_named(info: StreamInfo, wanted: str) -> bool:
    """Whether `wanted` is the stream's name, name@host or name@source_id, in any letter case."""
    return wanted.strip().casefold() in (name.strip().casefold() for name in _names(info))


def stream_names(infos: Sequence[StreamInfo]) -> list[str]:
    """The shortest names that tell these streams apart."""
    return [
        next((n for n in _names(info) if sum(is_named(i, n) for i in infos) == 1), info.name)
        for info in infos
    ]


def _names(info: StreamInfo) -> list[str]:
    origins = (info.hostname, info.source_id, info.type)
    return [info.name, *(f"{info.name}@{origin}" for origin in origins if origin)]


def _declares(info: StreamInfo, role: Role) -> bool:
    kinds = {channel.kind for channel in info.channels}
    if role == "fnirs":
        return is_nirs_type(info.type) or not kinds.isdisjoint(OPTICAL)
    labelled = any(c.kind == "eeg" and c.label for c in info.channels)
    return is_eeg_type(info.type) or labelled


def _summary(stream: Stream, name: str) -> str:
    info = stream.info
    size = f"{len(info.channels)} channels at {info.rate:g} Hz" if has_signal(stream) else "empty"
    return f'"{name}" ({info.type}, {size})' if name else f"{info.type} ({size})"


def _contents(recording: Recording) -> str:
    return f"Its streams: {listing(_summary(s, s.info.name) for s in recording.streams)}."
