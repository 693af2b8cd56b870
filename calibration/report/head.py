"""The channels that the search could choose, laid out on a head."""

from typing import Any

import numpy as np

from calibration.drawing import printable
from calibration.trials.usable_channels import Modality
from rtbci.channels.head_map import HeadMap

_LEGIBLE_RADIUS = 7
# A close-up is worth having if the channels span less than this width and height.
_CLOSE_UP = (180, 80)
_LARGEST_TYPE = 6.4


class SelectionMap(HeadMap):
    def __init__(self, source: Modality, summary: dict[str, Any]) -> None:
        super().__init__({name: site[0].position for name, site in source.sites.items()})
        self.stability = {name: summary["channel_frequency"].get(name, 0) for name in source.sites}
        """For each channel, the share of the folds that selected it."""
        stablest_first = sorted(source.sites, key=lambda name: -self.stability[name])
        self.selected = [name for name in stablest_first if name in summary["selected_channels"]]

    @property
    def close_up(self) -> str | None:
        """An SVG's view box around the channels, where they are too close together to be read."""
        places, margin = np.array(list(self.places.values())), 1.2 * self.radius
        corner, size = places.min(axis=0) - margin, np.ptp(places, axis=0) + 2 * margin
        is_crowded = self.radius < _LEGIBLE_RADIUS and (size < _CLOSE_UP).all()
        return " ".join(f"{number:.1f}" for number in (*corner, *size)) if is_crowded else None

    def label(self, name: str) -> tuple[list[str], float]:
        """The lines of a name, and the size of type at which they fit into its disc."""
        lines = printable(name, 12).split("-", 1)
        letters = max(*map(len, lines), 2 + len(lines))
        return lines, round(min(2.3 * self.radius / letters, _LARGEST_TYPE), 1)
