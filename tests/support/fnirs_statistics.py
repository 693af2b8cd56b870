"""Statistics of an fNIRS recording, by which a simulated one is compared with real ones."""

import numpy as np
from scipy import signal

from calibration.trials import optodes
from rtbci import load_config
from rtbci.signal.checks.coupling import scalp_coupling

BANDS = {
    "drift": (0.003, 0.03),
    "slow waves": (0.03, 0.07),
    "Mayer waves": (0.07, 0.13),
    "breathing": (0.15, 0.45),
    "pulse": (0.7, 2.0),
}


def haemoglobin(stream):
    """Of the pairs that touch the scalp: µmol/L (samples, pairs, HbO and HbR), and the pairs."""
    config = load_config("fnirs", ['fnirs.species=["hbo","hbr"]']).fnirs
    channels, values, kept = list(stream.info.channels), [], []
    for pair in optodes.find_pairs(channels, config).values():
        light = stream.samples[:, [channels.index(channel) for channel in pair]].astype(float)
        density = -np.log(np.maximum(light, 1e-12))
        span = round(10 * stream.info.rate)
        windows = density[: len(density) // span * span].T.reshape(2, -1, span)
        if np.median(scalp_coupling(*windows, stream.info.rate)) > 0.5:
            values.append(density @ optodes.conversion(pair, config).T)
            kept.append(pair)
    return np.stack(values, axis=1), kept


def statistics(recording, cue=None):
    """Medians over the long pairs. Sizes are in µmol/L, and times in seconds."""
    stream = recording.streams[-1]
    rate, (values, pairs) = stream.info.rate, haemoglobin(stream)
    short = np.array([optodes.is_short(pair) for pair in pairs])
    long = values[:, ~short]
    found = {name: _size(_band(long[..., 0], band, rate)) for name, band in BANDS.items()}
    slow = _band(values, (0.01, 0.15), rate)
    found["HbR per HbO"] = _size(slow[:, ~short, 1]) / _size(slow[:, ~short, 0])
    alike = np.corrcoef(slow[..., 0].T)
    found["long with long"] = np.median(alike[~short][:, ~short][np.triu_indices(sum(~short), 1)])
    if short.any():
        found["long with short"] = np.median(alike[~short][:, short])
    found["noise"] = _size(np.diff(long[..., 1], 2, axis=0)) / np.sqrt(6)
    cues = [m.time for s in recording.marker_streams for m in s.markers if cue in (None, m.text)]
    return found | _motion(long[..., 0], rate) | _response(long, stream.times, cues, rate)


def _band(values, edges, rate):
    sections = signal.butter(3, edges, "bandpass", fs=rate, output="sos")
    return signal.sosfiltfilt(sections, values - values[0], axis=0, padlen=len(values) - 1)


def _size(values):
    """A standard deviation that movements do not inflate."""
    return 1.4826 * np.median(np.abs(values - np.median(values, axis=0)))


def _motion(hbo, rate):
    """A movement changes a pair, within a second, by over six times its usual change."""
    second = round(rate)
    means = hbo[: len(hbo) // second * second].reshape(-1, second, hbo.shape[1]).mean(axis=1)
    steps = np.abs(np.diff(means, axis=0))
    moved = (steps > 6 * 1.4826 * np.median(steps, axis=0)).any(axis=1)
    starts = np.flatnonzero(moved)[np.diff(np.flatnonzero(moved), prepend=-9) > 3]
    sizes = [steps[start : start + 3].max() for start in starts] or [0.0]
    return {"movements a minute": 60 * len(starts) / len(steps), "movement size": np.median(sizes)}


def _response(long, times, cues, rate):
    """Of the three best pairs, chosen on every other trial and measured on the rest."""
    smooth, lags = _band(long, (0.005, 0.5), rate), np.arange(round(-2 * rate), round(15 * rate))
    starts = [i for i in np.searchsorted(times, cues) if -lags[0] <= i < len(times) - lags[-1]]
    trials = smooth[np.add.outer(starts, lags)]
    trials -= trials[:, lags <= 0].mean(axis=1, keepdims=True)
    found = {}
    for name, upright in (("HbO", trials[..., 0]), ("HbR", -trials[..., 1])):
        late, unseen = (lags > 5 * rate) & (lags < 10 * rate), np.empty(upright.shape[:2])
        for half in (0, 1):
            seen = upright[half::2, late].mean(axis=1)
            best = np.argsort(seen.mean(axis=0) / seen.std(axis=0))[-3:]
            unseen[1 - half :: 2] = upright[1 - half :: 2][..., best].mean(axis=2)
        sizes = unseen[:, late].mean(axis=1)
        found[f"{name} response"] = sizes.mean()
        found[f"{name} response over its spread"] = sizes.mean() / sizes.std()
        found[f"{name} peak time"] = lags[unseen.mean(axis=0).argmax()] / rate
    return found
