"""Which EEG channels the search may choose from."""

import logging
import re
from collections.abc import Sequence

from rtbci.channels.labels import label_key
from rtbci.config.signals import EegConfig
from rtbci.data import Channel
from rtbci.errors import RtbciError, listing, suggest

log = logging.getLogger(__name__)

# The rows from FC to CP, out to the columns of C5 and C6.
_SENSORIMOTOR = re.compile(r"(fc|fcc|c|ccp|cp)(z|[1-6]h?)")
_FEWEST_SENSORIMOTOR = 5
_FAR = 9.0
_NEAR_THE_EYES = ("fp1", "fp2")


def eeg_candidates(channels: Sequence[Channel], config: EegConfig) -> list[Channel]:
    eyes = {label_key(label) for label in config.eog}
    eeg = [c for c in channels if c.kind == "eeg" and label_key(c.label) not in eyes]
    if config.channels == "all":
        return eeg
    if config.channels != "sensorimotor":
        return _named(eeg, config.channels, "eeg.channels")
    motor = [channel for channel in eeg if _SENSORIMOTOR.fullmatch(label_key(channel.label))]
    if len(motor) < _FEWEST_SENSORIMOTOR or len(motor) == len(eeg):
        return eeg
    log.info(
        "Searching the %d sensorimotor channels of %d. For other tasks: --set eeg.channels=all",
        *(len(motor), len(eeg)),
    )
    return motor


def distance_from_hand_areas(label: str) -> float:
    """Steps on the 10-10 grid from C3 or C4. It breaks ties between equally voted channels."""
    match = _SENSORIMOTOR.fullmatch(label_key(label))
    if not match:
        return _FAR
    row, column = match.groups()
    across = 0.0 if column == "z" else (int(column[0]) + 1) // 2 - 0.5 * column.endswith("h")
    return abs(across - 2) + {1: 0.0, 2: 1.01, 3: 0.51}[len(row)]


def eye_channels(channels: Sequence[Channel], config: EegConfig) -> list[Channel]:
    """What ICA-regression regresses on; nothing for the other artefact methods."""
    if config.artefacts != "ica_regression":
        return []
    if config.eog:
        return _named(channels, config.eog, "eeg.eog")
    if eog := [channel for channel in channels if channel.kind == "eog"]:
        return eog
    if frontal := [channel for channel in channels if label_key(channel.label) in _NEAR_THE_EYES]:
        log.info("There is no EOG channel; %s stand in.", listing(c.label for c in frontal))
        return frontal
    raise RtbciError(
        "ICA-regression needs eye channels, and none is marked as EOG. Name them with "
        "--set eeg.eog=[VEOG,HEOG], or turn it off with --set eeg.artefacts=none."
    )


def _named(channels: Sequence[Channel], labels: Sequence[str], key: str) -> list[Channel]:
    usable = {label_key(c.label): c for c in channels if c.kind in ("eeg", "eog")}
    for label in labels:
        if label_key(label) not in usable:
            choices = suggest(label, (channel.label for channel in usable.values()))
            raise RtbciError(f'{key} names "{label}", which is not a usable channel. {choices}')
    wanted = set(map(label_key, labels))
    return [channel for name, channel in usable.items() if name in wanted]
