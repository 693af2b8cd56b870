"""What does the fNIRS guard cost on real people, and which faults get past it?

    python -m benchmarks.fnirs_guard

The guard is fitted to all long pairs with the defaults, and asked once a second about the 10 s
window of data that it has not seen. "Levels only" is the guard of a model of format 2.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import rtbci
from benchmarks.common import print_table, public_data
from benchmarks.fnirs import finemi
from calibration.pipeline.input_stages import design_input
from calibration.pipeline.quality_limits import with_limits
from calibration.trials.segments import Run, Segment
from calibration.trials.usable_channels import examine_source
from rtbci.data import Floats, Stream
from rtbci.decoding.model import Input
from rtbci.decoding.stream.frontend import Frontend
from rtbci.recordings.readers import read_all

WINDOW, WARM_UP, FAULT_AT, FAULTY_RUN = 10, 15, 40, 100
# A flat channel is known after ten samples, and a jump within a second.
GRACE = 2.0
RANDOM = np.random.default_rng(0)


def room(light: Floats, columns: int | None = None, drifting: bool = False) -> Floats:
    noise = RANDOM.normal(0, 0.004, (len(light), columns or light.shape[1]))
    return 0.1 * np.abs(light[0]) * np.exp(noise.cumsum(axis=0) / 3 if drifting else noise)


# Each fault has the pairs that it strikes (None is all), how long it spoils windows, and its light.
FAULTS: dict[str, tuple[int | None, float, Callable[[Floats], Floats]]] = {
    "One pair is flat": (1, np.inf, lambda x: 0 * x + x[0]),
    "One pair saturates": (1, np.inf, lambda x: 0 * x + 4 * x[0]),
    "One pair is lifted, and sees room light": (1, np.inf, room),
    "Four pairs are lifted": (4, np.inf, room),
    "The cap is off, in the dark": (None, np.inf, lambda x: RANDOM.normal(1e-3, 6e-4, x.shape)),
    "The cap is off, in steady light": (None, np.inf, room),
    "The cap is off, in drifting light": (None, np.inf, lambda x: room(x, 1, drifting=True)),
    "All light steps by 20%": (None, WINDOW, lambda x: 0.8 * x),
    "All light steps by 6%": (None, WINDOW, lambda x: 0.94 * x),
    "All light steps by 3%": (None, WINDOW, lambda x: 0.97 * x),
}


def part(stream: Stream, start: int | None, stop: int | None) -> Stream:
    return replace(stream, samples=stream.samples[start:stop], times=stream.times[start:stop])


def people() -> Iterator[tuple[str, list[Stream], Stream]]:
    """Two runs and the third, or the first 60% of a single run and the rest."""
    for name, [split] in finemi():
        yield name, [run.streams[0] for run in split.train], split.test.streams[0]
    for pattern in ("fnirs-homer/*day1*", "fnirs-tongue/*"):
        for path in sorted(public_data().glob(pattern)):
            stream = read_all(path)[0].streams[0]
            cut = round(0.6 * len(stream.times))
            yield path.stem, [part(stream, None, cut)], part(stream, cut, None)


def guards(train: list[Stream]) -> tuple[list[Input], int]:
    """The input with levels only and with every check, and how many pairs were left out."""
    runs = [Run("", {"fnirs": stream}, ()) for stream in train]
    source = examine_source("fnirs", runs, rtbci.load_config("fnirs", [f"window={WINDOW}"]))
    side = tuple(map(Segment, runs))
    spec = with_limits(design_input(source, list(source.sites), side, 0), source, side)
    levels_only = spec.quality.model_copy(update={"max_jump": None, "min_pulse": None})
    return [spec.model_copy(update={"quality": levels_only}), spec], len(source.dropped)


def valid(spec: Input, stream: Stream, span: tuple[float, float], using: list[str]) -> list[bool]:
    """For each second of the span, whether the window is valid and reads one of these pairs."""
    frontend, second, found = Frontend(spec, stream.info, 0.0), round(stream.info.rate), []
    for start in range(0, len(stream.times), second):
        frontend.push(stream.samples[start : start + second], stream.times[start : start + second])
        end = frontend.consumed
        if span[0] < frontend.time_at(end) - stream.times[0] < span[1]:
            found.append(not frontend.fault(end) and not set(using) <= set(frontend.lost(end)))
    return found


def spoiled(stream: Stream, pairs: list[str], spoil: Callable[[Floats], Floats]) -> Stream:
    stream = part(stream, None, round(FAULTY_RUN * stream.info.rate))
    samples, late = stream.samples.astype(float), stream.times >= stream.times[0] + FAULT_AT
    place = np.ix_(late, [channel.pair in pairs for channel in stream.info.channels])
    samples[place] = spoil(samples[place])
    return replace(stream, samples=samples)


def main() -> None:
    logging.disable(logging.WARNING)
    rows, invalid = [], []
    passed: dict[str, list[list[bool]]] = {name: [[], []] for name in FAULTS}
    for name, train, test in people():
        specs, left_out = guards(train)
        invalid.append([1 - np.mean(valid(s, test, (WARM_UP, np.inf), s.sensors)) for s in specs])
        rows.append((name, left_out, *(f"{share:.1%}" for share in invalid[-1])))
        for fault, (count, seconds, spoil) in FAULTS.items():
            pairs, span = specs[0].sensors[:count], (FAULT_AT + GRACE, FAULT_AT + seconds)
            stream = spoiled(test, pairs, spoil)
            for spec, found in zip(specs, passed[fault], strict=True):
                found += valid(spec, stream, span, pairs)
    for name, average in (("Mean", np.mean), ("Median", np.median)):
        rows.append((name, "", *(f"{share:.1%}" for share in average(invalid, axis=0))))
    print_table(("Person", "Pairs left out", "Invalid, levels only", "Invalid"), rows)
    print_table(
        ("Fault", "Valid from bad data, levels only", "Valid from bad data"),
        [(fault, *(f"{np.mean(found):.1%}" for found in both)) for fault, both in passed.items()],
    )


if __name__ == "__main__":
    main()
