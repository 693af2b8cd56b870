"""The recordings of one calibration, read and checked against the config."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from calibration.optimizers import make_optimizer
from calibration.trials.copies import distinct
from calibration.trials.extensions import with_extensions, with_network_settings
from calibration.trials.run_accounts import add_channels, at_one_scale, leave_out_others
from calibration.trials.segments import Run
from calibration.trials.trial_checks import check_trials, task_seconds, trial_spacing, window_within
from calibration.trials.usable_channels import Modality, examine_source
from rtbci.channels.streams.roles import check_clocks, choose_stream, find_roles
from rtbci.config.class_names import means_rest
from rtbci.config.loading import with_default_preset
from rtbci.config.schema import Config
from rtbci.cues.classes import resolve_classes
from rtbci.cues.idle import REST, find_idle
from rtbci.cues.markers.marker_samples import as_classes_spell_it
from rtbci.cues.markers.patterns import Classes, classify_marker
from rtbci.cues.run_cues import read_cues
from rtbci.cues.stated_settings import with_stated_settings
from rtbci.cues.trials import allowed_streams, count_markers
from rtbci.data import Role
from rtbci.decoding.model import Model
from rtbci.errors import RtbciError, listing
from rtbci.features import feature_names, get_feature
from rtbci.recordings.account import Account, RunAccount
from rtbci.recordings.bids import entity
from rtbci.recordings.plausibility import configured_unit_warnings
from rtbci.recordings.readers import Recordings, read_all

log = logging.getLogger(__name__)

MIN_TRAINING_TRIALS = 2
"""Of each class, among the training trials of a split."""
_MOST_MARKERS_AT_REST = 4


@dataclass(frozen=True)
class Session:
    """Runs, what their streams offer, and the config with its preset resolved."""

    config: Config
    runs: tuple[Run, ...]
    sources: tuple[Modality, ...]
    classes: tuple[str, ...]
    markers: dict[str, tuple[str, ...]]
    account: Account = field(default_factory=Account)
    """What became of everything in the recordings. It never goes into the model."""
    cue_hosts: frozenset[str] = frozenset()
    """The computers that sent the cues."""
    people: int | None = None
    """How many there are, if the runs are a cohort's."""
    lab: Model | None = None
    """The lab model that is blended with what these runs give."""

    @property
    def window(self) -> float:
        """The longest of the modalities' windows: the one that the offset places."""
        return max(source.window for source in self.sources)

    @property
    def trial_spacing(self) -> float:
        """Seconds after a cue that all but a few crowded trials have to themselves."""
        return trial_spacing(self.runs)

    @property
    def task_seconds(self) -> float:
        """How long a task usually lasts; infinite where the recordings do not say."""
        return task_seconds(self.runs)


def open_session(
    recordings: Recordings,
    config: Config,
    *,
    check: Callable[[Config], None] | None = None,
    fit_window: bool = False,
) -> Session:
    """Read the recordings, and refuse now whatever cannot be calibrated.

    Parameters
    ----------
    check
        Called with the config once its preset is known, so that it can refuse more.
    fit_window
        Whether a window that was not given is shortened to the task, as it is for one class.
    """
    _check_names(config)
    read = read_all(recordings)
    if not read:
        raise RtbciError("There is nothing to calibrate on. Give at least one recording.")
    with Account(read) as account:
        config = with_stated_settings(config, read)
        if not config.preset:
            config = with_default_preset(config, find_roles(read[0], config))
        if check:
            check(config)
        config = with_network_settings(config)
        markers = resolve_classes(read, config.classes, config.trials)
        runs = distinct([run for own in account.runs if (run := _run(own, markers, config))])
        runs = at_one_scale(runs, config, account)
        leave_out_others(runs, account)
        if len(markers) == 1:
            config = _for_one_class(next(iter(markers)), runs, config)
        if len(markers) == 1 or fit_window or config.fuses_evidence:
            config = _with_window_in_task(config, task_seconds(runs))
        rest = [REST] if config.trials.rest_from_gaps else []
        classes = tuple(dict.fromkeys([*markers, *rest]))
        config = config.model_copy(update={"commands": config.commands.with_rest_among(classes)})
        offsets = _time_offsets(config)
        runs = tuple(
            replace(run, idle=find_idle(run, config.trials, config.windows, config.hop, offsets))
            for run in runs
        )
        _mention_mixed_tasks(runs)
        check_trials(runs, classes, config)
        sources = tuple(examine_source(role, runs, config) for role in config.modalities)
        sources = tuple(with_extensions(source, config) for source in sources)
        add_channels(runs, sources, account)
    hosts = _cue_hosts(account, markers, config)
    config = _with_end_marks(config, account)
    return Session(config, runs, sources, classes, markers, account, hosts)


def _check_names(config: Config) -> None:
    """The config cannot know these names itself, and a typo should not wait for the files."""
    if config.search.optimizer != "none":
        make_optimizer(config.search.optimizer, config.search.parameters)
    feature_names()  # It warns of any plug-in that claims the name of a built-in feature.
    for settings in (config.eeg, config.fnirs):
        for name in (*settings.features, *settings.feature_parameters):
            get_feature(name, settings.feature_parameters.get(name))


def _for_one_class(name: str, runs: Sequence[Run], config: Config) -> Config:
    """One class is learnt against idle time."""
    if means_rest(name) or config.commands.is_rest(name):
        raise RtbciError(
            f'"{name}" is the only class, and it means rest. Name the task with --classes.'
        )
    log.info('Learning "%s" against the idle time between its trials.', name)
    changes: dict[str, object] = {
        "trials": config.trials.model_copy(update={"rest_from_gaps": True})
    }
    if not config.commands.is_rest(REST):
        rest = {"rest_classes": (*config.commands.rest_classes, REST)}
        changes["commands"] = config.commands.model_copy(update=rest)
    if task_seconds(runs) == math.inf:
        log.warning(
            "The recordings do not say how long the task lasts, so its end is guessed. "
            "Give it with --set trials.duration=SECONDS."
        )
    return config.model_copy(update=changes)


def _with_window_in_task(config: Config, task: float) -> Config:
    is_default = "window" not in config.model_fields_set and config.eeg.window is None
    is_own = config.modalities == ("eeg",) or config.fuses_evidence
    if not (is_own and is_default and 1 <= task < config.window):
        return config
    window = {"window": window_within(task)}
    log.info("The task lasts %.3g s, so the EEG's window is %g s.", task, window["window"])
    of_half = {"eeg": config.eeg.model_copy(update=window)}
    return config.model_copy(update=of_half if config.fuses_evidence else window)


def _time_offsets(config: Config) -> dict[Role, float]:
    return {role: config.modality(role).time_offset for role in config.modalities}


def _run(account: RunAccount, markers: dict[str, tuple[str, ...]], config: Config) -> Run | None:
    recording = account.recording
    settings = {role: config.modality(role) for role in config.modalities}
    streams = {role: choose_stream(recording, role, s.stream) for role, s in settings.items()}
    account.signals = streams
    if "eeg" in streams and config.eeg.unit:
        account.warnings += configured_unit_warnings(streams["eeg"], config.eeg.unit)
    window = max(config.windows.values())
    cues = read_cues(
        recording,
        markers,
        config.trials,
        window=window,
        reach=config.trials.expected_offset + window,
        has_fnirs="fnirs" in streams,
    )
    offsets = _time_offsets(config)
    check_clocks(streams, cues.cued, offsets)
    account.add_cues(cues, offsets)
    if not cues.cued and count_markers(recording.marker_streams).total() > _MOST_MARKERS_AT_REST:
        log.warning("Skipping %s: it has markers, but none of the classes'.", recording.name)
        return None
    if not cues.cued:
        log.info("%s has no cues, so it counts as rest.", recording.name)
    return Run(
        recording.name,
        streams,
        cues.trials,
        recording.day,
        cues.bad_spans,
        spoiled=cues.spoiled,
        catches=cues.catches,
    )


def _with_end_marks(config: Config, account: Account) -> Config:
    """Let the model remember end marks, which the daemon could not tell from cues by itself."""
    found = [run.cues.end_marks for run in account.runs if run.cues and run.cues.end_marks]
    if not found:
        return config
    trials = config.trials.model_copy(update={"end_marks": max(found)})
    return config.model_copy(update={"trials": trials})


def _cue_hosts(account: Account, markers: Classes, config: Config) -> frozenset[str]:
    return frozenset(
        stream.info.hostname
        for run in account.runs
        for stream in allowed_streams(as_classes_spell_it(run.recording, markers), config.trials)
        if stream.info.hostname
        and any(classify_marker(text, markers) for text in count_markers([stream]))
    )


def _mention_mixed_tasks(runs: Sequence[Run]) -> None:
    tasks = sorted({task for run in runs if run.trials and (task := entity(run.name, "task"))})
    if len(tasks) > 1:
        log.warning(
            "The runs are of the tasks %s. Unless a marker means the same in each, give only the "
            "files of one task.",
            listing(tasks),
        )
