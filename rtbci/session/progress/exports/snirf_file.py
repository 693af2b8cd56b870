"""Light intensities as SNIRF, the only format that BIDS takes for fNIRS."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from scipy.optimize import least_squares

from rtbci.data import Channel, Floats, Ints
from rtbci.signal.beer_lambert import USUAL_DISTANCE

FITTED_POSITIONS = "Not measured: fitted to the distance and the midpoint of each pair."

_MIDPOINT_WEIGHT = 0.1
_TAGS = {
    "MeasurementDate": "unknown",
    "MeasurementTime": "unknown",
    "LengthUnit": "m",
    "TimeUnit": "s",
    "FrequencyUnit": "Hz",
    "OptodePositions": FITTED_POSITIONS,
}


def write_snirf(
    path: Path, samples: Floats, channels: Sequence[Channel], rate: float, subject: str
) -> None:
    """`samples` is (samples, channels). Each channel has a wavelength, and a pair as "S1-D2"."""
    ends = [str(channel.pair).split("-") for channel in channels]
    sources, detectors = map(_in_order, zip(*ends, strict=True))
    pairs = np.array([(sources.index(s), detectors.index(d)) for s, d in ends])
    wavelengths = sorted({channel.wavelength or 0.0 for channel in channels})
    places = _fit_optodes(pairs + np.array([0, len(sources)]), channels)
    with h5py.File(path, "w") as file:
        file["formatVersion"] = "1.1"
        for name, text in (_TAGS | {"SubjectID": subject}).items():
            file[f"nirs/metaDataTags/{name}"] = text
        probe, data = file.create_group("nirs/probe"), file.create_group("nirs/data1")
        probe["wavelengths"] = wavelengths
        probe["sourceLabels"], probe["detectorLabels"] = sources, detectors
        probe["sourcePos3D"], probe["detectorPos3D"] = np.split(places, [len(sources)])
        data["dataTimeSeries"], data["time"] = samples, np.arange(len(samples)) / rate
        for column, (channel, (source, detector)) in enumerate(zip(channels, pairs, strict=True)):
            indices = {
                "sourceIndex": source + 1,
                "detectorIndex": detector + 1,
                "wavelengthIndex": wavelengths.index(channel.wavelength or 0.0) + 1,
                "dataType": 1,
                "dataTypeIndex": 1,
            }
            for name, index in indices.items():
                data[f"measurementList{column + 1}/{name}"] = np.int32(index)


def _in_order(names: Sequence[str]) -> list[str]:
    """Each once, with S2 before S10."""
    return sorted(set(names), key=lambda name: (len(name), name))


def _fit_optodes(pairs: Ints, channels: Sequence[Channel]) -> Floats:
    """SNIRF needs the place of each optode, and a channel tells only of its pair.

    The distances come first, since concentrations are computed from them.
    """
    distances = np.array([channel.distance or USUAL_DISTANCE for channel in channels])
    midpoints = np.array([channel.position or (np.nan,) * 3 for channel in channels])

    def errors(places: Floats) -> Floats:
        source, detector = places.reshape(-1, 3)[pairs.T]
        apart = np.linalg.norm(source - detector, axis=1) - distances
        astray = np.nan_to_num((source + detector) / 2 - midpoints)
        return np.concatenate([apart, _MIDPOINT_WEIGHT * astray.ravel()])

    start = np.random.default_rng(0).normal(0, USUAL_DISTANCE / 3, (pairs.max() + 1, 3))
    start[pairs] += np.nan_to_num(midpoints)[:, None]
    return least_squares(errors, start.ravel(), max_nfev=200).x.reshape(-1, 3)
