"""A first config, drafted from what a recording or the network holds."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from rtbci.channels.kinds import USABLE
from rtbci.channels.labels import column_name
from rtbci.channels.optics import LIGHT
from rtbci.channels.streams.roles import candidates, signals_of, stream_names
from rtbci.channels.streams.stream_header import is_marker_stream
from rtbci.config.descriptions import describe
from rtbci.config.schema import Config
from rtbci.config.sources import TrialConfig
from rtbci.config.toml_file import escaped, toml_key, toml_value
from rtbci.cues.classes import resolve_classes
from rtbci.cues.trials import count_markers, find_trials
from rtbci.data import ROLE_NAMES, ROLES, Recording, Role, StreamInfo, Trial
from rtbci.errors import RtbciError, listing

_MOST_MARKERS = 30
_DEFAULT_WINDOW = Config.model_fields["window"].default


class Draft:
    """The text of a config, and the questions that it leaves to the user."""

    def __init__(self, infos: Sequence[StreamInfo], recordings: Sequence[Recording] = ()) -> None:
        """`infos` are the streams that deliver samples. Live streams have no `recordings`."""
        self.questions: list[str] = []
        self._infos, self._recordings = infos, recordings
        self._counts = sum((count_markers(r.marker_streams) for r in recordings), Counter[str]())
        roles = [role for role in ROLES if candidates(infos, role, None)]
        if not roles:
            found = listing(f'"{info.name}" ({info.type})' for info in infos)
            raise RtbciError(
                f"There is no EEG or fNIRS stream to write a config for. Streams found: {found}. "
                "`rtbci inspect` shows more; a stream of another type can be named by hand as "
                "eeg.stream or fnirs.stream."
            )
        classes = self._guess_classes()
        trials, marker_lines = self._trials(classes)
        lines = [
            "# Written by `rtbci init`. Whatever is not set here comes from the preset.",
            "# Use it with: rtbci calibrate RECORDING -c THIS_FILE -o MODEL",
            "# docs/config.md describes every key.",
            f"preset = {toml_value('hybrid' if len(roles) > 1 else roles[0])}",
            *_window_lines(trials, "eeg" in roles),
            *self._class_lines(classes),
            *marker_lines,
            *(line for role in roles for line in self._modality_lines(role)),
        ]
        self.text = "\n".join(lines) + "\n"

    @classmethod
    def from_recordings(cls, recordings: Sequence[Recording]) -> Self:
        first = recordings[0]
        signals = [stream.info for stream in signals_of(first)]
        return cls([*signals, *(s.info for s in first.marker_streams if s.markers)], recordings)

    def _ask(self, question: str) -> list[str]:
        self.questions.append(question)
        return _comment(f"TO DO: {question}")

    def _guess_classes(self) -> dict[str, tuple[str, ...]]:
        try:
            return resolve_classes(self._recordings, {}, TrialConfig())
        except RtbciError:
            return {}

    def _class_lines(self, classes: dict[str, tuple[str, ...]]) -> Iterator[str]:
        yield from ("", "[classes]", *_comment(describe("", "classes")))
        counts = self._counts
        if not classes:
            yield from self._ask(
                "Under [classes], name the markers that cue the classes."
                + ("" if counts else " No marker has been seen yet.")
            )
        for text in classes:
            yield f"{toml_key(text)} = {toml_value(text)}  # count: {counts[text]}"
        others = [(text, count) for text, count in counts.most_common() if text not in classes]
        for text, count in others[:_MOST_MARKERS]:
            yield f"# {toml_key(text[:40])} = {toml_value(text)}  # count: {count}"
        if len(others) > _MOST_MARKERS:
            yield f"# {len(others) - _MOST_MARKERS} rarer markers: see `rtbci inspect --json`."
        if not counts:
            yield from ('# left = "left"', '# right = "right"')

    def _trials(self, classes: dict[str, tuple[str, ...]]) -> tuple[list[list[Trial]], list[str]]:
        """Each run's trials, and the [trials] table."""
        infos = [info for info in self._infos if is_marker_stream(info)]
        counts = self._counts
        # With the classes still open, any frequent marker may turn out to be a cue.
        cues = classes or {text: (text,) for text, n in counts.most_common(8) if n > 1}
        lines = ["", "[trials]"]
        try:
            trials = [find_trials(r, cues, TrialConfig()) for r in self._recordings]
        except RtbciError:
            trials = []
            if classes:
                lines += self._ask("The marker streams disagree. Set trials.marker_stream.")
        if len(infos) > 1:
            lines += _comment(describe("trials", "marker_stream"))
            lines += [f"# marker_stream = {toml_value(name)}" for name in stream_names(infos)]
        return trials, [*lines, *_entry("trials", "duration", "4")]

    def _modality_lines(self, role: Role) -> Iterator[str]:
        infos = [self._infos[i] for i in candidates(self._infos, role, None)]
        yield from ("", f"[{role}]")
        if len(infos) > 1:
            settings = listing(
                f"{role}.stream = {toml_value(name)}" for name in stream_names(infos)
            )
            yield from self._ask(
                f"Several streams are {ROLE_NAMES[role]}. Choose among {settings}."
            )
        for info, name in zip(infos, stream_names(infos), strict=True):
            host = f", from {info.hostname}" if info.hostname else ""
            yield from _comment(f"{len(info.channels)} columns at {info.rate:g} Hz{host}")
            if name:
                yield f"{'# ' if len(infos) > 1 else ''}stream = {toml_value(name)}"
            yield from _channel_comments(info, role)
        yield from self._eeg_lines(infos) if role == "eeg" else self._fnirs_lines(infos)
        yield from _entry(role, "exclude", "[]")

    def _eeg_lines(self, infos: Iterable[StreamInfo]) -> Iterator[str]:
        channels = [c for info in infos for c in info.channels if c.kind == "eeg"]
        if not all(channel.label for channel in channels):
            yield from _entry("eeg", "channel_map", '["C3", "Cz", "C4"]', "some have no label")
        if not all(channel.scale for channel in channels):
            yield from _entry("eeg", "unit", '"uV"', "the stream declares none")
        yield from _entry("eeg", "channels", '"sensorimotor"')

    def _fnirs_lines(self, infos: Sequence[StreamInfo]) -> Iterator[str]:
        channels = [channel for info in infos for channel in info.channels]
        light = [channel for channel in channels if channel.kind in LIGHT]
        if not any(c.pair for c in channels) or not all(c.wavelength for c in light):
            yield from self._ask(
                "The stream does not say what its columns are. Set fnirs.channel_map to a CSV "
                "file with the columns source, detector, wavelength and distance (mm), and a row "
                "for each channel."
            )
            yield from _entry("fnirs", "channel_map", '"channels.csv"')
        elif not all(channel.distance for channel in light):
            yield from self._ask("The optodes have no positions. Set fnirs.distance_mm.")
            yield from _entry("fnirs", "distance_mm", "30")


def _entry(section: str, key: str, value: str, note: str = "", is_set: bool = False) -> list[str]:
    """A key under its description. Unless it `is_set`, it is an example to uncomment."""
    line = f"{'' if is_set else '# '}{key} = {value}{note and '  # '}{note}"
    return ["", *_comment(describe(section, key)), line]


def _window_lines(runs: Iterable[Sequence[Trial]], has_eeg: bool) -> list[str]:
    """A window that fits the trial, where the default does not. Blood flow outlasts the task."""
    lengths = [
        min((has_eeg and trial.duration) or np.inf, following.time - trial.time)
        for trials in runs
        for trial, following in pairwise(trials)
    ]
    length = float(np.median(lengths)) if lengths else np.inf
    if 1 <= length < _DEFAULT_WINDOW - 0.1:
        window = np.floor(2 * length + 0.05) / 2 - 0.5
        return _entry("", "window", f"{window:.1f}", f"a trial lasts {length:.1f} s", is_set=True)
    return _entry("", "window", str(_DEFAULT_WINDOW))


def _channel_comments(info: StreamInfo, role: Role) -> Iterator[str]:
    named = [(column_name(c.label, i), c.kind) for i, c in enumerate(info.channels)]
    used = [label for label, kind in named if kind in USABLE[role]]
    if used and any(channel.label for channel in info.channels):
        yield from _comment(f"Channels: {listing(used, most=128)}")
        if left_out := [label for label, kind in named if kind not in USABLE[role]]:
            yield from _comment(f"Left out: {listing(left_out, most=32)}")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(escaped(text), 98, break_on_hyphens=False)]
