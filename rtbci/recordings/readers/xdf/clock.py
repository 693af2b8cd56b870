"""Applying clock offsets as a live receiver does: each sample gets the latest one known."""

from itertools import pairwise

import numpy as np

from rtbci.data import Bools, Floats

_RESET_SECONDS = 1.0  # Drift moves an offset only by microseconds between measurements.
_WILD_SECONDS = 0.02
_BUFFER_SECONDS = 400.0  # Samples can be this much older than the first measurement.


def apply_offsets(stamps: Floats, offsets: Floats) -> tuple[Floats, int]:
    """Timestamps on the recorder's clock, and the number of resets of the sender's clock.

    Parameters
    ----------
    stamps
        Shape (samples,), on the sender's clock.
    offsets
        Shape (measurements, 2): when each was collected, on the sender's clock, and its value.
    """
    offsets = offsets[(np.abs(offsets) < 1e12).all(axis=1)]
    offsets = offsets[~_wild(offsets[:, 1], stamps)]
    if not len(offsets):
        return stamps, 0
    steps = np.diff(offsets, axis=0)
    resets = np.flatnonzero((steps[:, 0] < 0) | (np.abs(steps[:, 1]) > _RESET_SECONDS)) + 1
    segments = np.split(offsets, resets)
    # A sender that closes during the last measurement leaves an offset far from the rest.
    if len(segments) > 1 and len(segments[-1]) == 1 and not 0 < steps[-1].sum() < 86_400:
        segments.pop()
    cuts = [0]
    for old, new in pairwise(segments):
        cuts.append(cuts[-1] + _first_after_reset(stamps[cuts[-1] :], old, new))
    times = stamps.copy()
    for segment, start, stop in zip(segments, cuts, [*cuts[1:], len(stamps)], strict=True):
        latest = np.searchsorted(segment[:, 0], stamps[start:stop], side="right") - 1
        times[start:stop] += segment[np.maximum(latest, 0), 1]
    return times, len(segments) - 1


def _wild(values: Floats, stamps: Floats) -> Bools:
    """The measurements that lie far from two neighbours which agree, as after a stalled network."""
    if len(values) < 3:
        return np.zeros(len(values), dtype=bool)
    one, other = np.r_[values[2], values[:-2], values[-3]], np.r_[values[1], values[2:], values[-2]]
    distance = np.minimum(np.abs(values - one), np.abs(values - other))
    wild = (distance > _WILD_SECONDS) & (np.abs(one - other) < distance / 4)
    # At either end it may be a reset, unless the stamps have no step that could be one.
    wild[[0, -1]] &= distance[[0, -1]] > 2 * np.abs(np.diff(stamps)).max(initial=0)
    return np.asarray(wild)


def _first_after_reset(stamps: Floats, old: Floats, new: Floats) -> int:
    """Find the reset, which lies between the last old measurement and the first new one."""
    change = new[0, 1] - old[-1, 1]
    could_be_new = stamps + new[0, 1] >= old[-1].sum() - _RESET_SECONDS
    steps = np.diff(stamps, prepend=stamps[:1])
    jumps = (np.abs(steps + change) < abs(change) / 2) | (steps < -_RESET_SECONDS)
    too_early_for_old = stamps < old[0, 0] - _BUFFER_SECONDS
    too_late_for_old = stamps + old[-1, 1] > new[0].sum()
    is_new = (could_be_new & (jumps | too_early_for_old)) | too_late_for_old
    return int(is_new.argmax()) if is_new.any() else len(stamps)
