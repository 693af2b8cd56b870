"""The recordings of one calibration, read and checked against the config."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.optimizers import make_optimizer
from calibration.trials.copies import distinct
from calibration.trials.stretches import Run
from calibration.trials.usable_channels import Modality, examine_source
from rtbci.channels.roles import check_clocks, choose_stream, find_roles
from rtbci.config.loading import with_default_preset
from rtbci.config.schema import Config
from rtbci.cues.bad_time import sort_out
from rtbci.cues.catches import find_catches
from rtbci.cues.display_time import without_display_times
from rtbci.cues.rest import REST, with_rest_trials
from rtbci.cues.trials import count_markers, find_trials, resolve_classes
from rtbci.data import Recording, Trial
from rtbci.errors import RtbciError, listing
from rtbci.features import get_feature
from rtbci.recordings.bids import entity
from rtbci.recordings.plausibility import check_configured_unit
from rtbci.recordings.readers import Recordings, read_all

log = logging.getLogger(__name__)

MIN_TRIALS, MIN_TRIALS_PER_CLASS = 10, 3
MIN_TRAINING_TRIALS = 2
"""Of each class, on the training side of a split."""
_MOST_CROWDED_SHARE = 0.1
_MOST_MARKERS_AT_REST = 4
_TIMING_SLACK = 0.05


@dataclass(frozen=True)
class Session:
    """Runs, what their streams offer, and the config with its preset resolved."""

    config: Config
    runs: tuple[Run, ...]
    sources: tuple[Modality, ...]
    classes: tuple[str, ...]
    markers: dict[str, tuple[str, ...]]

    @property
    def window(self) -> float:
        """The longest of the modalities' windows: the one that the offset places."""
        return max(source.window for source in self.sources)

    @property
    def trial_spacing(self) -> float:
        """Seconds after a cue that all but a few crowded trials have to themselves."""
        return _spacing(self.runs)

    @property
    def task_seconds(self) -> float:
        """How long a task usually lasts; infinite where the recordings do not say."""
        return _task_seconds(self.runs)


def open_session(recordings: Recordings, config: Config) -> Session:
    """Read the recordings, and refuse now whatever cannot be calibrated."""
    _check_names(config)
    read = read_all(recordings)
    if not read:
        raise RtbciError("There is nothing to calibrate on. Give at least one recording.")
    if not config.preset:
        config = with_default_preset(config, find_roles(read[0], config))
    markers = resolve_classes(read, config.classes, config.trials)
    runs = distinct([run for recording in read if (run := _run(recording, markers, config))])
    classes = tuple(dict.fromkeys([*markers, *([REST] if config.trials.rest_from_gaps else [])]))
    _mention_mixed_tasks(runs)
    _check_counts(runs, classes, config)
    _check_spacing(runs, config)
    sources = tuple(examine_source(role, runs, config) for role in config.modalities)
    return Session(config, runs, sources, classes, markers)


def _check_names(config: Config) -> None:
    """The config cannot know these names itself, and a typo should not wait for the files."""
    if config.search.optimizer != "none":
        make_optimizer(config.search.optimizer, config.search.parameters)
    for settings in (config.eeg, config.fnirs):
        for name in (*settings.features, *settings.feature_parameters):
            get_feature(name, settings.feature_parameters.get(name))


def _window(config: Config) -> float:
    return max(config.modality(role).window or config.window for role in config.modalities)


def _run(recording: Recording, markers: dict[str, tuple[str, ...]], config: Config) -> Run | None:
    settings = {role: config.modality(role) for role in config.modalities}
    streams = {role: choose_stream(recording, role, s.stream) for role, s in settings.items()}
    if "eeg" in streams and config.eeg.unit:
        check_configured_unit(recording.name, streams["eeg"], config.eeg.unit)
    if "fnirs" not in streams:
        recording = without_display_times(recording, markers, config.trials, _window(config))
    trials: list[Trial] = find_trials(recording, markers, config.trials)
    check_clocks(streams, trials, {role: s.time_offset for role, s in settings.items()})
    if not trials and count_markers(recording.marker_streams).total() > _MOST_MARKERS_AT_REST:
        log.warning("Skipping %s: it has markers, but none of the classes'.", recording.name)
        return None
    if not trials:
        log.info("%s has no cues, so it counts as rest.", recording.name)
    if config.trials.rest_from_gaps:
        trials = with_rest_trials(trials, _window(config))
    lead = config.trials.usual_offset if config.trials.offset == "auto" else config.trials.offset
    kept, spoiled, bad_spans = sort_out(
        recording, trials, markers, lead + _window(config), config.trials.time_offset
    )
    catches = tuple(find_catches(recording, config.trials))
    return Run(
        recording.name,
        streams,
        tuple(kept),
        recording.day,
        bad_spans,
        spoiled=spoiled,
        catches=catches,
    )


def _mention_mixed_tasks(runs: Sequence[Run]) -> None:
    tasks = sorted({task for run in runs if run.trials and (task := entity(run.name, "task"))})
    if len(tasks) > 1:
        log.warning(
            "The runs are of the tasks %s. Unless a marker means the same in each, give only the "
            "files of one task.",
            listing(tasks),
        )


def _check_counts(runs: Sequence[Run], classes: Sequence[str], config: Config) -> None:
    if len(classes) < 2:
        raise RtbciError("Calibration needs two or more classes: --classes left=T1,right=T2.")
    counts = Counter(trial.label for run in runs for trial in run.trials)
    if config.trials.rest_from_gaps and not counts[REST]:
        raise RtbciError(
            f"No pause between trials is known to last {_window(config):g} s, so there is no rest "
            "to learn. Give the task's length with --set trials.duration=SECONDS, or shorten "
            "--window."
        )
    if min(counts[name] for name in classes) < MIN_TRIALS_PER_CLASS or counts.total() < MIN_TRIALS:
        raise RtbciError(
            f"Too few trials: {listing(f'{counts[name]} of {name}' for name in classes)}. "
            f"Calibration needs {MIN_TRIALS} in all and {MIN_TRIALS_PER_CLASS} of each class. "
            "Record more, or add another run."
        )


def _spacing(runs: Sequence[Run]) -> float:
    intervals = np.concatenate([np.diff([trial.time for trial in run.trials]) for run in runs])
    if not len(intervals):
        return np.inf
    return float(np.quantile(intervals, _MOST_CROWDED_SHARE, method="lower")) + _TIMING_SLACK


def _task_seconds(runs: Sequence[Run]) -> float:
    durations = [trial.duration for run in runs for trial in run.trials if trial.duration]
    return float(np.median(durations)) if durations else np.inf


def _check_spacing(runs: Sequence[Run], config: Config) -> None:
    window, spacing = _window(config), _spacing(runs)
    offset = 0.0 if config.trials.offset == "auto" else config.trials.offset
    if offset + window > spacing:
        fitting = min(spacing - offset, _task_seconds(runs)) - 0.5
        remedy = (
            f"--window {np.floor(fitting * 2) / 2:g}" if fitting >= 0.5 else "a smaller --window"
        )
        raise RtbciError(
            f"A window of {window:g} s that starts {offset:g} s after the cue runs into the next "
            f"trial, which can come after {spacing - _TIMING_SLACK:.1f} s. Shorten it with "
            f"{remedy}{', or lower trials.offset' if offset else ''}."
        )
