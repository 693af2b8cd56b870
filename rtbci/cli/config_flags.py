"""From command-line flags to a config."""

from collections.abc import Sequence

from rtbci.config.loading import load_config, overridden, parse_classes
from rtbci.config.schema import Config


def config_from_flags(
    source: str | None,
    settings: Sequence[str] | None,
    classes: str | None,
    window: float | None,
    seed: int | None,
) -> Config:
    flags = {"classes": parse_classes(classes) if classes else None, "window": window, "seed": seed}
    given = {key: value for key, value in flags.items() if value is not None}
    return overridden(load_config(source, settings or ()), given)
