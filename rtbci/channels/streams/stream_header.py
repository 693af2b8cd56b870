"""The <info> document that heads a stream, on the network and in XDF files alike."""

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, tostring

from rtbci.channels.kinds import describe_channel, is_eeg_type, is_nirs_type, read_point
from rtbci.channels.optics import OPTICAL, Point, optode_name
from rtbci.channels.units import parse_number, unit_name
from rtbci.data import Channel, Origin, StreamInfo
from rtbci.errors import RtbciError
from rtbci.files import decode_text
from rtbci.limits import MAX_CHANNELS, MAX_RATE

MAX_HEADER_BYTES = 8 << 20

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPED = re.compile("&#(?:x([0-9a-fA-F]{1,8})|([0-9]{1,10}));")
_MARKER_TYPE = re.compile(r"marker|event|trigger|stim|annotation", re.I)
_ALIASES = {"wavelen": "wavelength", "name": "label", "units": "unit"}
_LONGEST_FIELD = 256
_SIMULATED_SOURCE_IDS = ("rtbci-simulated", "brainflow-synthetic")
_MEASURES = {"intensity": "Amplitude", "od": "Optical_Density", "hbo": "C_HbO", "hbr": "C_HbR"}
_TYPES = {"eeg": "EEG", "eog": "EOG", "stim": "Trigger", "other": "Other"}


def describe_stream(xml: str | bytes) -> StreamInfo:
    """What a stream's header says. The columns of a string stream have the kind "stim"."""
    return parse_header(xml)[0]


def parse_header(xml: str | bytes) -> tuple[StreamInfo, str]:
    """The description of a stream, and its channel format ("float32", "string", ...)."""
    root = _parse(xml)
    head = _fields(root)
    name, stream_type = head.get("label", ""), head.get("type", "")
    count = parse_number(head.get("channel_count", ""))
    rate = parse_number(head.get("nominal_srate") or "0")
    if count is None or count < 0 or not count.is_integer() or rate is None or rate < 0:
        raise RtbciError(
            f'The header of stream "{name}" has no valid channel count or sampling rate. '
            "Check the program that sends it."
        )
    check_limits(f'Stream "{name}"', int(count), rate)

    optodes = _optodes(root)
    described = [_fields(node) for node in root.iterfind("desc/channels/channel")][: int(count)]
    described += [{}] * (int(count) - len(described))
    channels = tuple(describe_channel(fields, stream_type, optodes) for fields in described)
    channel_format = head.get("channel_format", "")
    if channel_format == "string":
        channels = tuple(Channel(channel.label, "stim") for channel in channels)
    source_id, hostname = head.get("source_id", ""), head.get("hostname", "")
    origin = _origin(root, source_id)
    info = StreamInfo(name, stream_type, rate, channels, source_id, hostname, origin)
    return info, channel_format


def as_played(info: StreamInfo) -> StreamInfo:
    """Describe a recorded stream that is sent out again. A simulated one stays simulated."""
    return replace(info, origin="file") if info.origin == "live" else info


def check_limits(what: str, channels: int, rate: float) -> None:
    """Refuse a signal that is too wide or too fast, before its samples are read."""
    if channels > MAX_CHANNELS:
        raise RtbciError(
            f"{what} has {channels} channels; the limit is {MAX_CHANNELS}. Record fewer of them."
        )
    if rate > MAX_RATE:
        raise RtbciError(
            f"{what} is sampled at {rate:g} Hz; the limit is {MAX_RATE:g} Hz. Use a lower rate."
        )


def is_marker_stream(info: StreamInfo) -> bool:
    """Whether a stream carries events, whatever rate it declares."""
    kinds = {channel.kind for channel in info.channels}
    if kinds == {"stim"} or (_MARKER_TYPE.search(info.type) and "eeg" not in kinds):
        return True
    signal = is_eeg_type(info.type) or is_nirs_type(info.type) or not kinds.isdisjoint(OPTICAL)
    return info.rate == 0 and not signal


def stream_xml(info: StreamInfo, channel_format: str) -> str:
    """The header that `describe_stream` reads back as `info`, in the XDF convention."""
    root = Element("info")
    head = {
        "name": info.name,
        "type": info.type,
        "channel_count": len(info.channels),
        "nominal_srate": float(info.rate),
        "channel_format": channel_format,
        "source_id": info.source_id,
        "hostname": info.hostname,
    }
    _add(root, head)
    description = SubElement(root, "desc")
    if info.origin != "live":
        _add(SubElement(description, "rtbci"), {"origin": info.origin})
    channels = SubElement(description, "channels")
    for channel in info.channels:
        node = SubElement(channels, "channel")
        _add(node, _channel_fields(channel))
        if channel.position:
            millimetres = (round(1000 * float(value), 6) for value in channel.position)
            _add(SubElement(node, "location"), dict(zip("XYZ", millimetres, strict=True)))
    return '<?xml version="1.0"?>' + tostring(root, encoding="unicode")


def well_formed(xml: str) -> str:
    """Drop the characters that XML forbids. liblsl passes them on, as they are or escaped."""

    def if_allowed(escape: re.Match[str]) -> str:
        code = int(escape[1], 16) if escape[1] else int(escape[2])
        return "" if code > sys.maxunicode or _NOT_XML.match(chr(code)) else escape[0]

    return _ESCAPED.sub(if_allowed, _NOT_XML.sub("", xml))


def _origin(root: Element, source_id: str) -> Origin:
    declared = (root.findtext("desc/rtbci/origin") or "").strip().casefold()
    # Earlier releases marked a simulated stream only by its source id.
    if declared == "simulator" or source_id.startswith(_SIMULATED_SOURCE_IDS):
        return "simulator"
    return "live" if declared in ("", "live") else "file"


def _channel_fields(channel: Channel) -> dict[str, object]:
    source, _, detector = (channel.pair or "").partition("-")
    fields = {
        "label": channel.label,
        "type": _TYPES.get(channel.kind, "NIRS"),
        "measure": _MEASURES.get(channel.kind),
        "unit": channel.scale and unit_name(channel.scale, channel.kind),
        "source": detector and source,
        "detector": detector,
        "wavelen": channel.wavelength,
        "distance": channel.distance and round(1000 * float(channel.distance), 6),
    }
    return {key: value for key, value in fields.items() if value}


def _add(parent: Element, fields: Mapping[str, object]) -> None:
    for tag, value in fields.items():
        SubElement(parent, tag).text = _NOT_XML.sub("", str(value))


def _parse(xml: str | bytes) -> Element:
    remedy = "Check the program that sends it."
    if len(xml) > MAX_HEADER_BYTES:
        raise RtbciError(f"A stream's header is over {MAX_HEADER_BYTES >> 20} MiB. {remedy}")
    text = well_formed(xml if isinstance(xml, str) else decode_text(xml)).strip()
    # Entities can only be declared in a document type, and no real header has one.
    if "<!DOCTYPE" in text:
        raise RtbciError(f"A stream's header declares a document type, which is unsafe. {remedy}")
    try:
        root = fromstring(text)
    except ParseError as error:
        raise RtbciError(f"A stream's header is not valid XML ({error}). {remedy}") from error
    for node in root.iter():
        node.tag = node.tag.casefold()
    return root


def _fields(node: Element) -> dict[str, str]:
    """The texts of an element's children, and of those of its location."""
    children = (*node, *node.iterfind("location/*"))
    texts = {child.tag: (child.text or "").strip()[:_LONGEST_FIELD] for child in children}
    return {_ALIASES[tag]: texts[tag] for tag in _ALIASES if tag in texts} | texts


def _optodes(root: Element) -> dict[str, Point]:
    found = {}
    for path, letter in (
        ("desc//optodes/optode", ""),
        ("desc//probes/probe", ""),
        ("desc//sources/source", "S"),
        ("desc//detectors/detector", "D"),
    ):
        for number, node in enumerate(root.iterfind(path), start=1):
            fields = _fields(node)
            point, label = read_point(fields), fields.get("label", "")
            if point is None:
                continue
            if letter:  # NIRx channels refer to optodes by their place in the list
                found[f"{letter}{number}"] = point
            function = letter or fields.get("function", "")[:1].upper()
            for side in [function] if function in ("S", "D") else "SD":
                found[optode_name(label, side)] = point
    return found
