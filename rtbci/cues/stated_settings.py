"""The settings that a run was made with, which it states in markers: "protocol/window=4.8".

A verdict depends on them, so every command that judges the run takes them as its defaults.
"""

import logging
import re
from collections.abc import Sequence

from rtbci.config.loading import overridden
from rtbci.config.schema import Config
from rtbci.cues.markers.patterns import BOOKKEEPING
from rtbci.data import Recording
from rtbci.errors import listing

log = logging.getLogger(__name__)

MODE, WINDOW = "commands.mode", "window"
_VALUES = {MODE: "free|cued", WINDOW: r"[0-9]{1,3}(?:\.[0-9]+)?"}


def statement(key: str, value: str | float) -> str:
    """The marker with which a run states a setting."""
    return f"{BOOKKEEPING}{key}={value}"


def is_statement(text: str) -> bool:
    return text.startswith(BOOKKEEPING) and "=" in text


def stated(recordings: Sequence[Recording], key: str) -> str | None:
    """The value that the recordings state. None if none does, or if they differ."""
    pattern = re.compile(f"{re.escape(statement(key, ''))}({_VALUES[key]})")
    streams = (stream for recording in recordings for stream in recording.marker_streams)
    texts = {marker.text for stream in streams for marker in stream.markers}
    values = sorted(found[1] for found in map(pattern.fullmatch, texts) if found)
    if len(values) > 1:
        log.warning(
            "The runs were made with different values of %s: %s. Choose one with --set %s=%s.",
            *(key, listing(values), key, values[0]),
        )
    elif values:
        log.info("Using %s=%s, as it was when recording.", key, values[0])
    return values[0] if len(values) == 1 else None


def with_stated_settings(config: Config, recordings: Sequence[Recording]) -> Config:
    """`config` with what the recordings state, wherever it sets nothing itself."""
    if "mode" not in config.commands.model_fields_set and (mode := stated(recordings, MODE)):
        commands = config.commands.model_dump(exclude_unset=True) | {"mode": mode}
        config = overridden(config, {"commands": commands})
    if "window" not in config.model_fields_set and (window := stated(recordings, WINDOW)):
        config = overridden(config, {"window": float(window)})
    return config
