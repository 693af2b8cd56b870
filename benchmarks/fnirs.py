"""Does the device move for real people with fNIRS, and how does a usual script compare?

    python -m benchmarks.fnirs [KEY=VALUE ...]        STUDY=finemi picks one study

It calibrates one class with the defaults, replays what was held out without its markers, and counts
the commands by rules of its own. With settings, the baseline is left out.
"""

import logging
import os
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rtbci
from benchmarks.common import print_table, public_data
from benchmarks.fnirs_baseline import Baseline
from calibration import calibrate
from rtbci.commands.policy import CommandPolicy
from rtbci.data import Floats, Recording, Span
from rtbci.recordings.readers import read_all

HEADER = (
    *("", "Accuracy", "Promised", "Hits", "Promised", "Half a trial later"),
    *("False a minute", "Promised", "Before the first cue", "Delay (s)", "Ready"),
)
BLOCKS = 4
EVERYTHING = (-np.inf, np.inf)


@dataclass(frozen=True)
class Split:
    train: Sequence[Recording]
    test: Recording
    span: Span = EVERYTHING
    """The part of `test` that was held out."""


class Study(NamedTuple):
    people: Callable[[], Iterator[tuple[str, list[Split]]]]
    task: float
    last_hit: float
    """A hit starts from 1 s after the cue to this many seconds after it."""


class Played(NamedTuple):
    """What a decoder did on a recording."""

    times: Floats
    """Of its decisions."""
    is_attempt: np.ndarray
    """For each decision 1 or 0, or -1 if it is invalid."""
    starts: Floats
    decided: float
    """Seconds from a cue to the decision that it is scored on."""
    promise: Sequence[float] = (np.nan,) * 4


def finemi() -> Iterator[tuple[str, list[Split]]]:
    for archive in sorted((public_data() / "finemi").glob("*.tar.xz")):
        with tempfile.TemporaryDirectory() as folder, tarfile.open(archive) as packed:
            packed.extractall(folder, filter="data")
            *train, test = read_all(sorted(Path(folder).glob("*/block*")))
        yield archive.name.partition(".")[0], [Split(train, test)]


def in_blocks(folder: str) -> Iterator[tuple[str, list[Split]]]:
    """Each quarter of one run is held out in turn, from 14 s before its first cue."""
    for path in sorted((public_data() / folder).iterdir()):
        [run] = read_all(path)
        cues = cue_times(run)
        edges = [-np.inf, *(cues[len(cues) * b // BLOCKS] - 14 for b in range(1, BLOCKS)), np.inf]
        yield path.stem, [Split([without(run, span)], run, span) for span in pairwise(edges)]


STUDIES = {
    "finemi": Study(finemi, task=4, last_hit=10),
    "fnirs-homer": Study(lambda: in_blocks("fnirs-homer"), task=5, last_hit=10),
    "fnirs-tongue": Study(lambda: in_blocks("fnirs-tongue"), task=15, last_hit=21),
}


def cue_times(run: Recording) -> Floats:
    """One file has a stray marker soon after a cue."""
    times = np.sort([marker.time for stream in run.marker_streams for marker in stream.markers])
    return times[np.diff(times, prepend=-np.inf) > 10]


def without(run: Recording, span: Span) -> Recording:
    [stream] = run.streams
    kept = (stream.times < span[0]) | (stream.times >= span[1])
    cues = [
        replace(own, markers=tuple(m for m in own.markers if not span[0] <= m.time < span[1]))
        for own in run.marker_streams
    ]
    return replace(
        run,
        streams=(replace(stream, samples=stream.samples[kept], times=stream.times[kept]),),
        marker_streams=tuple(cues),
        breaks=(span,) if np.isfinite(span).all() else (),
    )


def with_rtbci(split: Split, study: Study, settings: Sequence[str]) -> Played:
    chosen = ["classes.task=re:[1-8]", f"trials.duration={study.task}", *settings]
    model = calibrate(split.train, rtbci.load_config("fnirs", chosen)).model
    decisions = rtbci.replay(replace(split.test, marker_streams=()), model).decisions
    policy, summary = CommandPolicy(model.commands, model.classes), model.summary()
    starts = [d.t for d in decisions if (sent := policy.step(d)) and sent.action == "start"]
    promised = summary["commands"]
    return Played(
        np.array([d.t for d in decisions]),
        np.array([d.label == "task" if d.valid else -1 for d in decisions]),
        np.array(starts),
        model.reliable_after,
        (
            *(summary["accuracy"], promised["hit_rate"], promised["false_activations_per_minute"]),
            summary["device"]["verdict"] == "ready",
        ),
    )


def with_baseline(split: Split, study: Study, settings: Sequence[str]) -> Played:
    baseline = Baseline([(run, cue_times(run)) for run in split.train], study.last_hit)
    return Played(*baseline.play(split.test), Baseline.DECIDED)


def counted(played: Played, split: Split, study: Study) -> tuple[list[float], list[float]]:
    """The counts that `figures` takes, and the delay of each hit."""
    every, (first, last) = cue_times(split.test), split.span
    cues = every[(every >= first) & (every < last)]
    times, starts = (x[(x >= first) & (x < last)] for x in (played.times, played.starts))
    valid = times[np.isin(times, played.times[played.is_attempt >= 0])]
    hop = float(np.median(np.diff(times)))

    def answers(after: Floats, among: Floats) -> np.ndarray:
        since = among - after[:, None]
        return (since >= 1) & (since <= study.last_hit)

    def decision(at: Floats) -> np.ndarray:
        return played.is_attempt[np.abs(played.times - at[:, None]).argmin(axis=1)]

    hits = answers(cues, starts)
    delays = [starts[own][0] - cue for cue, own in zip(cues, hits, strict=True) if own.any()]
    idle = cues[cues > played.times[played.is_attempt >= 0][0] + hop] - hop
    counts = [
        np.sum(decision(cues + played.decided) == 1) + np.sum(decision(idle) == 0),
        len(cues) + len(idle),
        len(cues),
        answers(cues + np.median(np.diff(every)) / 2, starts).any(axis=1).sum(),
        np.sum(~answers(every, starts).any(axis=0)),
        np.sum(~answers(every, valid).any(axis=0)) * hop / 60,
        np.sum(starts < every[0]),
        np.sum(valid < every[0]) * hop / 60,
    ]
    return counts, delays


def figures(splits: list[Split], played: list[Played], study: Study) -> list[float]:
    """For one person, in the order of `row`."""
    counts, delays = zip(*map(counted, played, splits, [study] * len(splits)), strict=True)
    right, windows, attempts, later, false, rest, early, before = np.sum(counts, axis=0)
    hits = np.concatenate(delays)
    accuracy, hit_rate, false_rate, ready = np.mean([each.promise for each in played], axis=0)
    return [
        *(right / windows, accuracy, len(hits) / attempts, hit_rate, later / attempts),
        *(false / rest, false_rate, early, before, np.median(hits) if len(hits) else np.nan, ready),
    ]


def row(name: str, people: Sequence[Sequence[float]]) -> list[str]:
    """Means over people. The time before the first cue is short, so it is pooled."""
    known = np.ma.masked_invalid(people).mean(axis=0).filled(np.nan)
    *shares, false, promised, early, before, delay, ready = known
    early_rate = early / before if before else np.nan
    cells = [
        *(f"{share:.0%}" for share in shares),
        *(f"{rate:.1f}" for rate in (false, promised, early_rate, delay)),
        f"{ready:.0%}",
    ]
    return [name, *("" if "nan" in cell else cell for cell in cells)]


def main(settings: Sequence[str]) -> None:
    decoders = {"rtbci": with_rtbci} | ({} if settings else {"baseline": with_baseline})
    for name, study in STUDIES.items():
        if os.environ.get("STUDY", name) != name:
            continue
        people = dict(study.people())
        results = {
            decoder: [
                figures(splits, [play(split, study, settings) for split in splits], study)
                for splits in people.values()
            ]
            for decoder, play in decoders.items()
        }
        each = [row(person, [own]) for person, own in zip(people, results["rtbci"], strict=True)]
        means = [row(f"**{name}, {decoder}**", own) for decoder, own in results.items()]
        print_table(HEADER, [*each, *means])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(sys.argv[1:])
