"""Caps whose labels do not say where an electrode lies, or seem to and are wrong."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rtbci.channels.devices.biosemi import CAPS
from rtbci.channels.kinds import left_out
from rtbci.channels.labels import is_electrode, label_key
from rtbci.data import Channel
from rtbci.errors import listing

_PIN = re.compile(r"(?:1-)?([A-Ha-h])[ _-]?0?([0-9]{1,2})")
_PINS_PER_BANK = 32
_FEWEST_PINS = 8
_IN_10_10 = {"A": 2, "C": 6, "F": 10}
"""The highest number that these letters have as positions."""
_EXTERNAL = re.compile(r"(1-)?EXG?[ -]?[1-8]", re.I)
_BIOSEMI_EXTRA = re.compile(rf"{_EXTERNAL.pattern}|Status|Trig1", re.I)
_GRAZ_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_LANDMARKS = ("C3", "Cz", "C4")


class KnownCap(NamedTuple):
    channels: tuple[Channel, ...]
    """Every column, labelled by where it lies."""
    notes: tuple[str, ...]


def recognise_cap(channels: Sequence[Channel]) -> KnownCap:
    """Label the channels of a known cap by position. Other caps come back as they are."""
    labels = [channel.label for channel in channels]
    renamed, note = _graz_2a(labels) or _banks(labels) or ({}, "")
    notes = [note] if note else []
    placed = [replace(c, label=renamed[c.label]) if c.label in renamed else c for c in channels]
    external = [c for c in placed if c.kind == "eeg" and _EXTERNAL.fullmatch(c.label)]
    if 0 < len(external) < sum(channel.kind == "eeg" for channel in placed):
        placed = [left_out(channel) if channel in external else channel for channel in placed]
        notes.append(
            f"{listing(c.label for c in external)}: external inputs, often unplugged, so not "
            "taken for EEG. To use one, name it in eeg.channels or eeg.eog."
        )
    return KnownCap(tuple(placed), tuple(notes))


def _graz_2a(labels: Sequence[str]) -> tuple[dict[str, str], str] | None:
    """BCI Competition IV 2a names only five electrodes. MNE gives the others numbers."""
    pairs = list(zip(labels, _GRAZ_2A.split(), strict=False))
    unnamed = {label: site for label, site in pairs if re.fullmatch("EEG-[0-9]+", label)}
    named = [site for label, site in pairs if label == site]
    if len(unnamed) != 17 or named != ["Fz", "C3", "Cz", "C4", "Pz"]:
        return None
    return unnamed, "The electrodes EEG-0 to EEG-16 get their names in BCI Competition IV 2a."


def _banks(labels: Sequence[str]) -> tuple[dict[str, str], str] | None:
    """Pins are numbered in banks from A on, so C3 is the third of bank C."""
    numbered = {
        label: (found[1].upper(), int(found[2]))
        for label in labels
        if (found := _PIN.fullmatch(label)) and 1 <= int(found[2]) <= _PINS_PER_BANK
    }
    banks = {bank for bank, number in numbered.values() if number > _IN_10_10.get(bank, 0)}
    banks |= {"C"} if {"A", "B"} <= banks else set()
    banks |= {"F"} if {"D", "E"} <= banks else set()
    pins = {
        label: _PINS_PER_BANK * "ABCDEFGH".index(bank) + number - 1
        for label, (bank, number) in numbered.items()
        if bank in banks
    }
    may_be_positions = all(number <= _IN_10_10["F"] for _, number in numbered.values())
    if len(pins) < _FEWEST_PINS or (banks <= {"C", "F"} and may_be_positions):
        return None
    size = min(size for size in CAPS if size > max(pins.values()))
    is_biosemi = size > 64 or any(_BIOSEMI_EXTRA.fullmatch(label) for label in labels)
    if is_biosemi and len(pins) > 0.75 * size:
        sites = CAPS[size].split()
        renamed = {label: sites[pin] for label, pin in pins.items()}
        examples = (f"{label} is {site}" for label, site in renamed.items() if site in _LANDMARKS)
        return renamed, (
            f"The labels are BioSemi's pins, and are replaced by the positions on its standard cap "
            f"of {size}: {listing(examples)}. For another cap, set eeg.channel_map."
        )
    if lookalikes := {label: f"pin {label}" for label in pins if is_electrode(label_key(label))}:
        return lookalikes, (
            f"The labels number pins in banks, so {listing(lookalikes, most=3)} are not taken for "
            "10-20 positions. To give the positions, set eeg.channel_map."
        )
    return None
