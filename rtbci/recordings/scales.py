"""Noticing a run whose signal is on another scale than that of the other runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.channels.kinds import USABLE
from rtbci.channels.labels import label_key
from rtbci.data import ROLE_NAMES, Channel, Role, Stream
from rtbci.decoding.stream.binding import Binding
from rtbci.decoding.stream.intake import Intake

_NOTABLE_RATIO = 4.0
_UNUSABLE_RATIO = 10.0
"""Within one person's recordings, no state of the brain changes a whole cap by this much."""
_BANDS: dict[Role, tuple[float, float]] = {"eeg": (8.0, 30.0), "fnirs": (0.04, 0.2)}
_SEGMENT_SECONDS: dict[Role, float] = {"eeg": 1.0, "fnirs": 50.0}
_SEGMENTS = 40
_CAUSES = {
    "eeg": "another unit or gain, or a loose reference",
    "fnirs": "another unit or pathlength factor",
}


Sizes = dict[str, float]
"""The usual amplitude of each channel of a run."""


class OddScale(NamedTuple):
    run: int
    """Its place among the runs."""
    warning: str
    unusable: bool
    """Whether the run is so far off that it must not be learnt together with the others."""


def odd_scales(role: Role, names: Sequence[str], sizes: Sequence[Sizes]) -> list[OddScale]:
    """The runs whose sizes are far from those of most runs, or of the first among equals."""
    runs = [run for run, known in enumerate(sizes) if known]

    def is_alike(run: int, other: int) -> bool:
        return 1 / _NOTABLE_RATIO < _ratio(sizes[run], sizes[other]) < _NOTABLE_RATIO

    if len(runs) < 2:
        return []
    first = max(runs, key=lambda run: sum(is_alike(run, other) for other in runs))
    alike = [run for run in runs if is_alike(run, first)]
    usual = sorted(alike, key=lambda run: _ratio(sizes[run], sizes[first]))[len(alike) // 2]
    odd = []
    for run in (run for run in runs if not is_alike(run, usual)):
        ratio = _ratio(sizes[run], sizes[usual])
        factor = max(ratio, 1 / ratio)
        rounded = f"{float(f'{factor:.2g}'):,.10g}"
        size = f"{rounded} times" if ratio > 1 else f"1/{rounded} of"
        warning = (
            f"Its {ROLE_NAMES[role]} signal is on another scale: about {size} that of "
            f"{names[usual]}, as from {_CAUSES[role]}. Record or export all runs in the same way."
        )
        odd.append(OddScale(run, warning, factor >= _UNUSABLE_RATIO))
    return odd


def _ratio(sizes: Sizes, others: Sizes) -> float:
    """The usual ratio of two runs. It is 1 unless all channels, or all but one, share it."""
    ratios = [size / others[label] for label, size in sizes.items() if label in others]
    if not ratios:
        return 1.0
    usual = float(np.median(ratios))
    unmoved = sum((ratio < np.sqrt(usual)) == (usual > 1) for ratio in ratios)
    return usual if unmoved <= (len(ratios) > 3) else 1.0


@np.errstate(all="ignore")
def channel_sizes(role: Role, stream: Stream, channels: Sequence[Channel]) -> Sizes:
    """The usual amplitude in the band that is decoded, in the units that the engine would use.

    A median over time keeps artefacts out of it. Raw light has no size, because its gain cancels
    in the optical density.
    """
    kinds = set(USABLE[role]) - {"intensity"}
    columns = [i for i, channel in enumerate(channels) if channel.kind in kinds]
    length = round(_SEGMENT_SECONDS[role] * stream.info.rate)
    if not columns or not 8 <= length <= len(stream.times):
        return {}
    scales = [channels[i].scale or (1.0 if channels[i].kind == "od" else np.nan) for i in columns]
    binding = Binding(np.array(columns), np.array(scales), np.zeros(len(columns), bool), 0.0)
    intake, taper = Intake(binding, role), np.hanning(length)[:, None]
    frequencies = np.fft.rfftfreq(length, 1 / stream.info.rate)
    in_band = (frequencies >= _BANDS[role][0]) & (frequencies <= _BANDS[role][1])
    sizes = []
    for start in np.linspace(0, len(stream.times) - length, _SEGMENTS).astype(int):
        part = slice(start, start + length)
        segment = intake.convert(stream.samples[part], stream.times[part])[0]
        spectrum = np.fft.rfft((segment - segment.mean(axis=0)) * taper, axis=0)[in_band]
        sizes.append(np.linalg.norm(spectrum, axis=0) / length)
    usual = np.median(np.nan_to_num(sizes, posinf=0), axis=0).tolist()
    return {label_key(channels[i].label): x for i, x in zip(columns, usual, strict=True) if x > 0}
