"""Which EEG channels the search may choose from, and which it starts with."""

import logging
import math
import re
from collections.abc import Iterable, Sequence

from rtbci.channels.labels import label_key
from rtbci.config.signals import EegConfig
from rtbci.data import Channel
from rtbci.errors import RtbciError, listing, suggest

log = logging.getLogger(__name__)

# The rows from FC to CP, out to the columns of C5 and C6.
_SENSORIMOTOR = re.compile(r"(fc|fcc|c|ccp|cp)(z|[1-6]h?)")
_FEWEST_SENSORIMOTOR = 5
# Symmetric pairs, outwards from the hand areas; then what a 10-20 cap has nearest to them.
_TEXTBOOK = (
    "C3", "C4", "CP3", "CP4", "FC3", "FC4", "C1", "C2", "C5", "C6", "Cz", "CPz", "CP1", "CP2",
    "FC1", "FC2", "CP5", "CP6", "FC5", "FC6", "FCz", "P3", "P4", "F3", "F4", "Pz", "Fz",
)  # fmt: skip
# The rows of the 10-05 system, in half steps away from the central one.
_ROWS = (
    "c t", "fcc ftt ccp ttp", "fc ft cp tp", "ffc fft cpp tpp", "f p", "aff ppo", "af po",
    "afp poo", "fp o", "oi", "n i",
)  # fmt: skip
_ROW_STEPS = {row: index / 2 for index, rows in enumerate(_ROWS) for row in rows.split()}
_PLACE = re.compile(rf"({'|'.join(_ROW_STEPS)})(z|(?:[1-9]|10)h?)")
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


def textbook_order(labels: Iterable[str]) -> list[str]:
    """The labels that name a place on the scalp, in the order in which to gel for a motor task."""
    by_key = {label_key(label): label for label in labels}
    listed = [by_key.pop(key) for key in map(label_key, _TEXTBOOK) if key in by_key]
    places = {label: _PLACE.fullmatch(key) for key, label in by_key.items()}
    steps = {label: _steps(*place.groups()) for label, place in places.items() if place}
    return listed + sorted(steps, key=steps.__getitem__)


def _steps(row: str, column: str) -> float:
    """The distance on the 10-10 grid from C3 or C4."""
    across = 0.0 if column == "z" else (int(column.rstrip("h")) + 1) // 2 - column.endswith("h") / 2
    return math.hypot(across - 2, _ROW_STEPS[row])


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
