"""Changing a few keys of a config."""

from typing import Any

from rtbci.config.loading import overridden
from rtbci.config.schema import Config


def amended(config: Config, changes: dict[str, Any]) -> Config:
    """`config` with some keys changed, and the rest of their sections kept."""
    table = config.model_dump(exclude_unset=True)
    sections = {key: table.get(key, {}) | new for key, new in changes.items() if type(new) is dict}
    return overridden(config, changes | sections)
