"""The channels that are bad for much of a run, and the reason for each."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from calibration.trials.channel_levels import Survey
from rtbci.data import Stream
from rtbci.decoding.model import Input
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.intake import Intake
from rtbci.signal.checks.contact import electrode_faults
from rtbci.signal.checks.coupling import dark_channels, pair_coupling
from rtbci.signal.checks.faults import Fault
from rtbci.signal.checks.likeness import BLOCK_SECONDS

_MOST_FAULTY_SHARE, _MOST_SPOILED_WINDOWS = 0.1, 0.5
_REASONS = {
    Fault.ARTEFACT: "noisy, at {:.0f} times the others' level in a run",
    Fault.HUM: "{:.0f} µV of mains hum in a run, far above the others",
    Fault.WEAK: "nearly dead, at {:.1%} of the others' level in a run",
}


def faulty_channels(spec: Input, seen: Survey) -> dict[str, str]:
    """The channels that send no signal, for long or so often that few windows would be left."""
    shares, snapshots = seen.faulty.mean(axis=0), max(round(spec.window / BLOCK_SECONDS), 1)
    spoiled = maximum_filter1d(seen.faulty, snapshots, axis=0).mean(axis=0)
    # Dropouts that the whole cap shares are no channel's fault.
    often = spoiled - np.median(spoiled) > _MOST_SPOILED_WINDOWS
    return {
        channel.label: f"flat, railed or non-finite for {share:.0%} of a run"
        if share > _MOST_FAULTY_SHARE
        else "flat, railed or non-finite in most windows of a run"
        for channel, share, repeated in zip(spec.channels, shares, often, strict=True)
        if share > _MOST_FAULTY_SHARE or repeated
    }


def stray_electrodes(spec: Input, seen: Survey, among: Collection[str]) -> dict[str, str]:
    """Only the electrodes `among` are compared, since the others may not even have been gelled."""
    faulty = faulty_channels(spec, seen)
    cap = [i for i, c in enumerate(spec.channels) if c.label in among and c.label not in faulty]
    found = zip(cap, electrode_faults(seen.levels[:, cap], seen.hum[:, cap]), strict=True)
    return {spec.channels[i].label: _REASONS[fault].format(x) for i, (fault, x) in found if fault}


def poor_pairs(
    spec: Input, streams: Sequence[Stream], min_coupling: float | None
) -> dict[str, str]:
    """The pairs that are dark in a run, or under `min_coupling`. All channels must be light."""
    span, windows, dark = round(spec.window * spec.source_rate), [], {}
    for stream in streams:
        binding = bind(spec, stream.info)
        light = np.nan_to_num(Intake(binding, "fnirs").convert(stream.samples, stream.times)[0])
        for column in np.flatnonzero(dark_channels(light)):
            dark[str(spec.channels[column].pair)] = "too little light, so that it is mostly noise"
        for end in range(span, len(light) + 1, span) if min_coupling else ():
            windows.append(pair_coupling(light[end - span : end].T, spec.channels, binding.rate))
    if not (windows and min_coupling):
        return dark
    # One poor pair makes a window invalid, so a pair must be good nearly always.
    usual = {p: np.quantile([w[p] for w in windows], _MOST_FAULTY_SHARE / 2) for p in spec.sensors}
    poor = {p: index for p, index in usual.items() if index < min_coupling}
    return {p: f"its scalp-coupling index falls to {index:.2f}" for p, index in poor.items()} | dark
