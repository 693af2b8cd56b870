"""The level and health of every channel through a run, as the daemon's guard sees them."""

from dataclasses import dataclass

import numpy as np

from rtbci.data import Bools, Floats, Stream
from rtbci.decoding.model import Input
from rtbci.decoding.stream.binding import bind
from rtbci.decoding.stream.intake import Intake
from rtbci.signal.checks.faults import Fault
from rtbci.signal.checks.guard_band import design_band
from rtbci.signal.checks.likeness import BLOCK_SECONDS, BLOCKS, describe_block
from rtbci.signal.checks.quality import Guard, hum_amplitudes
from rtbci.signal.checks.signature import fourier_basis
from rtbci.signal.clock import Clock

_EXCERPTS = 24


@dataclass(frozen=True)
class Excerpt:
    """A few seconds of a cap, as the daemon compares them with calibration."""

    row: int
    """The snapshot at which it ends."""
    covariances: Floats
    """(blocks, channels, channels)"""
    frequencies: Floats
    """(blocks, channels): the mean frequency, in Hz."""
    fourier: Floats
    """(blocks, channels, 2 frequencies): the Fourier parts that a signature is made of."""


@dataclass(frozen=True)
class Survey:
    """The guard's view of one run, in snapshots taken twice a second."""

    times: Floats
    levels: Floats
    """(snapshots, channels)"""
    hum: Floats
    """(snapshots, channels): the amplitude at the mains frequencies."""
    faulty: Bools
    """(snapshots, channels): flat at the snapshot, or non-finite since the last."""
    excerpts: tuple[Excerpt, ...]
    """They are spread over the run, and taken only of EEG."""


def survey(spec: Input, stream: Stream) -> Survey:
    binding, quality = bind(spec, stream.info), spec.quality
    intake, clock = Intake(binding, spec.role), Clock(binding.rate, quality.max_gap)
    band = design_band(quality.band, quality.mains, binding.rate)
    guard = Guard(
        quality.low, quality.high, binding.rate, quality.memory, band, quality.flat_seconds
    )
    step = max(round(BLOCK_SECONDS * binding.rate), 1)
    starts = range(0, len(stream.times), step)
    powers = np.empty((len(starts), 2, len(spec.channels)))
    faulty = np.empty((len(starts), len(spec.channels)), dtype=bool)
    every = max(len(starts) // _EXCERPTS, BLOCKS + 1)
    recent: list[Floats] = []
    excerpts = []
    for row, start in enumerate(starts):
        part = slice(start, start + step)
        chunk, times = intake.convert(stream.samples[part], stream.times[part])
        recent = [*recent[1 - BLOCKS :], guard.check(chunk, clock.process(times).fault).heard]
        non_finite = guard.take_noted() == Fault.NON_FINITE
        powers[row] = guard.powers
        faulty[row] = non_finite | np.array(guard.faults, dtype=bool)
        if quality.band and row % every == every - 1 and all(len(b) == step > 1 for b in recent):
            excerpts.append(_excerpt(row, recent, binding.rate))
    ends = np.minimum(np.array(starts) + step, len(stream.times)) - 1
    levels, hum = np.sqrt(powers[:, 0]), hum_amplitudes(powers)
    return Survey(stream.times[ends] + spec.time_offset, levels, hum, faulty, tuple(excerpts))


def _excerpt(row: int, blocks: list[Floats], rate: float) -> Excerpt:
    channels = blocks[0].shape[1]
    covariances = np.empty((len(blocks), channels, channels))
    frequencies = np.empty((len(blocks), channels))
    for block, covariance, frequency in zip(blocks, covariances, frequencies, strict=True):
        describe_block(np.ascontiguousarray(block.T), covariance, frequency)
    fourier = np.swapaxes(blocks, 1, 2) @ fourier_basis(len(blocks[0]), rate)
    return Excerpt(
        row, covariances.astype(np.float32), frequencies * rate, fourier.astype(np.float32)
    )
