"""A simulated person, what they are asked to do, and the devices that record them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.cues.timing.repeats import REST
from rtbci.data import ROLES, Channel, Floats, Marker, MarkerStream, Recording, Stream, StreamInfo
from rtbci.errors import RtbciError, suggest
from rtbci.simulator.eeg import Eeg
from rtbci.simulator.fnirs import Fnirs
from rtbci.simulator.head import MOTOR_AREAS

MARKER_INFO = StreamInfo(
    "SimMarkers",
    "Markers",
    0.0,
    (Channel("", "other"),),
    "rtbci-simulated-markers",
    origin="simulator",
)
_SAMPLES_PER_CHUNK = 4096
_MAX_VALUES = 2**30
_RANGES = {
    "seed": (0, 2**63),
    "person": (0, 2**63),
    "trials": (0, 10_000),
    "effect": (0, 10),
    "movements": (0, 60),
    "task_seconds": (0.1, 3600),
    "rest_seconds": (0, 86_400),
    "baseline_seconds": (0, 86_400),
    "channels": (1, 256),
    "rate": (64, 10_000),
}


@dataclass(frozen=True)
class ClockErrors:
    """How a device's timestamps err."""

    offset: float = 0.0
    """Seconds by which they are late."""
    drift: float = 0.0
    """Share by which the true rate exceeds the declared one."""
    jitter: float = 0.0
    """Their standard deviation, in seconds."""


@dataclass(frozen=True)
class Simulation:
    """What to simulate. The same values give the same samples."""

    seed: int = 0
    """The seed of the noise and of the order of the cues."""
    person: int = 0
    """The seed of the head. A model carries over between the runs of one person."""
    modalities: Sequence[str] = ROLES
    classes: Sequence[str] = ("left", "right")
    """The cues. The person responds to left, right and feet, and rests at any other."""
    trials: int = 20
    effect: float = 1.0
    """Strength of the response. At 0 the signals do not depend on the cues at all."""
    unresponsive: Sequence[str] = ()
    """Modalities in which the person shows no response, whatever the effect."""
    movements: float = 0.5
    """Head movements a minute. They disturb the fNIRS only."""
    task_seconds: float = 10.0
    rest_seconds: float = 15.0
    """Shortest rest after a task; up to 2/15 of it is added at random."""
    baseline_seconds: float = 30.0
    """Rest before the first cue."""
    channels: int = 30
    """EEG electrodes, not counting VEOG and HEOG."""
    eog: bool = True
    rate: float = 200.0
    """The EEG's sampling rate. That of the fNIRS is 10 Hz."""
    clocks: Mapping[str, ClockErrors] = field(default_factory=dict)
    """The clock of each modality's device."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise RtbciError(
                    f"Cannot simulate with --{name.removesuffix('_seconds')} "
                    f"{getattr(self, name)}. Give a value from {low} to {high}."
                )
        for modality in [*(self.modalities or [""]), *self.unresponsive]:
            if modality not in ROLES:
                raise RtbciError(f'Cannot simulate "{modality}". {suggest(modality, ROLES)}')


class SimulatedPerson:
    """A person wearing the devices. Time starts at 0."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        eeg_head, fnirs_head = np.random.default_rng([0, simulation.person]).spawn(2)
        session = np.random.default_rng([1, simulation.person, simulation.seed])
        eeg, fnirs, self._order, self._vigour, *jitters = session.spawn(4 + len(ROLES))
        sources: dict[str, Eeg | Fnirs] = {
            "eeg": Eeg(eeg_head, eeg, simulation.channels, simulation.rate, simulation.eog),
            "fnirs": Fnirs(fnirs_head, fnirs, simulation.movements),
        }
        self._changes = [-math.inf]
        self._efforts = [np.zeros(len(MOTOR_AREAS))]
        self.devices = [
            SimulatedDevice(
                _idle if role in simulation.unresponsive else self.effort,
                sources[role],
                simulation.clocks.get(role, ClockErrors()),
                jitter,
            )
            for role, jitter in zip(ROLES, jitters, strict=True)
            if role in simulation.modalities
        ]

    def cues(self) -> Iterator[Marker]:
        """Endless cues and rests, in shuffled blocks of `trials` that are balanced."""
        plan = self._simulation
        time = float(plan.baseline_seconds)
        while plan.trials:
            for index in self._order.permutation(plan.trials) % len(plan.classes):
                yield Marker(time, plan.classes[index])
                time += plan.task_seconds
                yield Marker(time, REST)
                time += plan.rest_seconds * self._order.uniform(1, 17 / 15)

    def perceive(self, marker: Marker) -> None:
        """Start the task that the marker names, or else rest. Markers come in order of time."""
        engaged = [task in marker.text.casefold() for task in MOTOR_AREAS]
        effect = self._simulation.effect
        # The other areas join in a little. Past effect 1 they are inhibited instead, which keeps
        # the classes moving apart when the engaged area's rhythm has no further to fall.
        others = 0.15 * min(effect, 1) - 0.2 * max(effect - 1, 0)
        vigour = self._vigour.lognormal(0, 0.2) * any(engaged)
        self._changes.append(marker.time)
        self._efforts.append(vigour * np.where(engaged, effect, others))

    def effort(self, times: Floats) -> Floats:
        """How engaged each motor area is: (times, areas)."""
        first = bisect_right(self._changes, times[0]) - 1
        latest = np.searchsorted(self._changes[first:], times, side="right") - 1
        return np.array(self._efforts[first:])[latest]


def _idle(times: Floats) -> Floats:
    return np.zeros((len(times), len(MOTOR_AREAS)))


class SimulatedDevice:
    """Samples one modality of a session."""

    def __init__(
        self,
        effort: Callable[[Floats], Floats],
        source: Eeg | Fnirs,
        clock: ClockErrors,
        jitter: np.random.Generator,
    ) -> None:
        self.info = source.info
        self._effort, self._source, self._clock, self._jitter = effort, source, clock, jitter
        self._true_rate = source.info.rate * (1 + clock.drift)
        self._taken = 0

    def read_until(self, time: float) -> tuple[NDArray[np.float32], Floats]:
        """The samples (n, channels) since the last call, and their timestamps."""
        end = max(self._taken, math.ceil(time * self._true_rate))
        if (end - self._taken) * len(self.info.channels) > _MAX_VALUES:
            raise RtbciError(
                f"That simulation is over {4 * _MAX_VALUES >> 30} GiB. "
                "Lower --trials, --channels or --rate."
            )
        times = np.arange(self._taken, end) / self._true_rate
        self._taken = end
        samples = np.empty((len(times), len(self.info.channels)), np.float32)
        for start in range(0, len(times), _SAMPLES_PER_CHUNK):
            part = slice(start, start + _SAMPLES_PER_CHUNK)
            samples[part] = self._source.generate(times[part], self._effort(times[part]))
        return samples, times + self._jitter.normal(
            self._clock.offset, self._clock.jitter, len(times)
        )


def simulate(seed: int = 0, **settings: Any) -> Recording:
    """Record a simulated session. The settings are the fields of `Simulation`."""
    simulation = Simulation(seed, **settings)
    person = SimulatedPerson(simulation)
    cues = person.cues()
    markers = tuple(next(cues) for _ in range(2 * simulation.trials))
    for marker in markers:
        person.perceive(marker)
    end = next(cues).time if markers else simulation.baseline_seconds
    streams = tuple(Stream(device.info, *device.read_until(end)) for device in person.devices)
    return Recording("the simulated recording", streams, (MarkerStream(MARKER_INFO, markers),))
