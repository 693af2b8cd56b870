"""What a column holds, judged from its metadata. Headers, files and channel maps share this."""

import re
from collections.abc import Mapping
from dataclasses import replace

from rtbci.channels.labels import is_electrode, tidy_label
from rtbci.channels.optics import OPTICAL, Optodes, Point, describe_optical
from rtbci.channels.units import parse_length, unit_scale
from rtbci.data import Channel, ChannelKind, Role

USABLE: dict[Role, tuple[ChannelKind, ...]] = {"eeg": ("eeg", "eog"), "fnirs": OPTICAL}
_GENERIC_TYPES = ("", "data", "signal", "signals", "exg", "raw", "unknown", "n/a")
_NOT_BRAIN = re.compile(r"imped|quality|marker|event|annotation|power|fft|psd")
_KNOWN_TYPES = re.compile(
    r"|other|aux|misc|ref|audio|ecg|ekg|emg|eyegaze|pupil|gsr|eda|ppg|resp|temp|sysclock|adc|dac"
    r"|ecog|seeg|dbs|gyro|magn|bio|acc.*|nirs.*|meg.*"
)
_STIM_TYPE = re.compile(r"stim|trig|marker|event")
_STIM_LABEL = re.compile(
    r"(sti|stim|stimulus|trg|trig|trigger|status|marker|event|mrk|label|class|target|condition)"
    r"(s|id|code|value|valueint|hardware|channel)?(?![a-z])"
)
_ABOUT_MARKERS = re.compile(r"marker.?(index|type)|event.?(date|duration)")
_EOG_LABEL = re.compile(r"[hvlr]?eog|[hv]eo[ulr]?$")
_AUXILIARY_LABEL = re.compile(
    r"count|batt|accel|gyro|magnet|packet|timestamp|valid|interpol|imped|quality|ecg|ekg|emg"
    r"|package|sampling|not.?used|unused|^marker|rawcq|^(eq|pow|pm|mot|fe|mc)[._]"
    r"|respirat|breath|heart|temperat|photodiode|force|torque|^[xyz]_dir$"
    r"|(?<![a-z])(aux|acc|gyr|mag)[xyz]?(?![a-z])"
    r"|(?<![a-z])(time|sample|index|frame|seq|heading|roll|pitch|yaw|resp|gsr|eda|ppg|temp|misc"
    r"|pulse|s[ap]o2|bvp|photo|audio|analog|digital|rssi|cq|erg|plet|epoch|trial|block|other)(?![a-z])"
)


def is_eeg_type(stream_type: str) -> bool:
    """Whether a stream's type says EEG in so many words."""
    folded = stream_type.casefold()
    return "eeg" in folded and not _NOT_BRAIN.search(folded)


def is_nirs_type(stream_type: str) -> bool:
    return "nirs" in stream_type.casefold()


def is_unknown_type(declared: str) -> bool:
    """Whether a type that a person wrote is none of those in BIDS or in common use."""
    return _kind("", declared, "EEG", True) == "other" and not _KNOWN_TYPES.fullmatch(declared)


def unknown_type_advice(declared: str, role: Role) -> str:
    known = (
        "EEG, EOG, ECG, EMG, TRIG or MISC" if role == "eeg" else "long, short, hbo, hbr or other"
    )
    return f'the type "{declared[:40]}" is unknown. Use {known}'


def is_auxiliary(label: str) -> bool:
    """Whether a label names a counter, a battery, a motion sensor or the like."""
    return bool(_AUXILIARY_LABEL.search(label.casefold()))


def left_out(channel: Channel) -> Channel:
    """Mark a column as not to be used. It keeps its unit, in case a model needs it anyway."""
    return Channel(channel.label, "other", channel.scale if channel.kind == "eeg" else None)


def describe_channel(
    fields: Mapping[str, str],
    stream_type: str,
    optodes: Optodes | None = None,
    *,
    trust_type: bool = False,
) -> Channel:
    """Describe one column.

    Parameters
    ----------
    fields
        Any of label, type, measure, unit, source, detector, pair, custom_name, wavelength (nm),
        distance, x, y and z (mm).
    trust_type
        Devices call every column EEG, the battery included, so a label outranks the type
        unless a person wrote the type.
    """
    channel = describe_optical(fields, optodes or {})
    if channel is None:
        label = tidy_label(fields.get("label", ""))
        kind = _kind(label, fields.get("type", "").strip().casefold(), stream_type, trust_type)
        channel = Channel(label, kind, unit_scale(fields.get("unit", ""), kind))
    return replace(channel, position=channel.position or read_point(fields))


def read_point(fields: Mapping[str, str]) -> Point | None:
    """The x, y and z among the fields, from millimetres to metres."""
    x, y, z = (parse_length(fields.get(axis, "")) for axis in "xyz")
    return None if x is None or y is None or z is None else (x, y, z)


def _kind(label: str, declared: str, stream_type: str, trust_type: bool) -> ChannelKind:
    folded = label.casefold()
    if trust_type and declared == "eeg":
        return "eeg"
    if _ABOUT_MARKERS.match(folded):
        return "other"
    if _STIM_TYPE.search(declared) or (_STIM_LABEL.match(folded) and declared != "other"):
        return "stim"
    if "eog" in declared or (_EOG_LABEL.match(folded) and declared != "other"):
        return "eog"
    if is_auxiliary(label):
        return "other"
    if declared not in _GENERIC_TYPES:
        return "eeg" if is_eeg_type(declared) else "other"
    if is_eeg_type(stream_type) or stream_type.strip().casefold() in _GENERIC_TYPES:
        return "eeg"
    named = is_electrode(label) and not is_nirs_type(stream_type)
    return "eeg" if named and not _NOT_BRAIN.search(stream_type.casefold()) else "other"
