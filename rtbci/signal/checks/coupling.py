"""The scalp-coupling index: optodes that touch the scalp see one pulse at both wavelengths."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rtbci.data import Bools, Channel, Floats
from rtbci.errors import RtbciError

_PULSE_BAND_HZ = (0.4, 0.7, 1.5, 1.8)  # Stop, pass, pass and stop edges, as in MNE-Python.
MIN_COUPLING_RATE = 2 * _PULSE_BAND_HZ[2]
# A pair whose density changes this much between samples is dark. A good response is a tenth of it.
_DARK_CHANGE = 0.1


def dark_channels(density: Floats) -> Bools:
    """The columns of optical density (samples, channels) that hold little but detector noise."""
    return np.median(np.abs(np.diff(density, axis=0)), axis=0) > _DARK_CHANGE


def pair_coupling(light: Floats, channels: Sequence[Channel], rate: float) -> dict[str, float]:
    """The worst index of each pair, from optical density (channels, samples) grouped by pair."""
    firsts = np.flatnonzero([a.pair == b.pair for a, b in pairwise(channels)])
    indices = scalp_coupling(light[firsts], light[firsts + 1], rate).tolist()
    scored = zip(indices, (str(channels[i].pair) for i in firsts.tolist()), strict=True)
    return {pair: index for index, pair in sorted(scored, reverse=True)}


def scalp_coupling(first: Floats, second: Floats, rate: float) -> Floats:
    """Correlate two wavelengths (pairs, samples) in the pulse's band (Pollonini et al. 2014)."""
    if not rate >= MIN_COUPLING_RATE:
        raise RtbciError(
            f"The scalp-coupling index needs at least {MIN_COUPLING_RATE:g} Hz to see the pulse, "
            f"but the stream has {rate:g} Hz. Turn the index off, or record faster."
        )
    one, other = _pulse(first, rate), _pulse(second, rate)
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    index = np.divide((one * other).sum(axis=1), norms, out=np.zeros(len(one)), where=norms > 0)
    return np.clip(index, -1, 1)


def _pulse(window: Floats, rate: float) -> Floats:
    samples = window.shape[1]
    # Levelled and mirrored, the window has no jump or bend through which drift could leak in.
    rise = (window[:, -1:] - window[:, :1]) * np.linspace(0, 1, samples)
    level = np.ascontiguousarray(window - window[:, :1] - rise)
    spectrum = np.fft.rfft(np.hstack([level, level[:, ::-1]]))
    ramp = np.interp(np.fft.rfftfreq(2 * samples, 1 / rate), _PULSE_BAND_HZ, (0, 1, 1, 0))
    return np.fft.irfft(spectrum * np.sin(ramp * np.pi / 2) ** 2)[:, :samples]
