"""The channels that are bad for much of a run, and the reason for each."""

from collections.abc import Collection

from calibration.trials.channel_levels import Survey
from rtbci.decoding.model import Input
from rtbci.signal.contact import electrode_faults
from rtbci.signal.faults import Fault

MOST_FAULTY_SHARE = 0.1
_REASONS = {
    Fault.ARTEFACT: "noisy, at {:.0f} times the others' level in a run",
    Fault.HUM: "{:.0f} µV of mains hum in a run, far above the others",
    Fault.WEAK: "nearly dead, at {:.1%} of the others' level in a run",
}


def faulty_channels(spec: Input, seen: Survey) -> dict[str, str]:
    """The channels that send no signal."""
    return {
        channel.label: f"flat, railed or non-finite for {share:.0%} of a run"
        for channel, share in zip(spec.channels, seen.faulty.mean(axis=0), strict=True)
        if share > MOST_FAULTY_SHARE
    }


def stray_electrodes(spec: Input, seen: Survey, among: Collection[str]) -> dict[str, str]:
    """Only the electrodes `among` are compared, since the others may not even have been gelled."""
    faulty = faulty_channels(spec, seen)
    cap = [i for i, c in enumerate(spec.channels) if c.label in among and c.label not in faulty]
    found = zip(cap, electrode_faults(seen.levels[:, cap], seen.hum[:, cap]), strict=True)
    return {spec.channels[i].label: _REASONS[fault].format(x) for i, (fault, x) in found if fault}
