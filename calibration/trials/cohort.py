"""The runs of several people, as one session in which each person is left out whole."""

import hashlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace

from calibration.trials.checked_runs import Session, open_session
from calibration.trials.segments import Run
from calibration.trials.usable_channels import examine_source
from rtbci.config.loading import overridden
from rtbci.config.schema import Config
from rtbci.errors import RtbciError, listing
from rtbci.recordings.account import Account
from rtbci.recordings.readers import Recordings

log = logging.getLogger(__name__)

_FEWEST_PEOPLE, _FEW_PEOPLE = 2, 5


def open_cohort(people: Mapping[str, Recordings], config: Config) -> Session:
    """Each run's `day` is the name of its person."""
    if len(people) < _FEWEST_PEOPLE:
        raise RtbciError(
            f"A cohort needs at least two people, and this is {len(people)}. Give people as in "
            '"data/{person}_run*.xdf", or leave out --cohort to calibrate for one person.'
        )
    if config.feedback.enabled:
        raise RtbciError("A neurofeedback baseline is one person's own. Leave out --cohort.")
    sessions = dict(_each_person(people, config))
    first_name, first = next(iter(sessions.items()))
    for name, own in sessions.items():
        if set(own.classes) != set(first.classes):
            raise RtbciError(
                f"{name} has the classes {listing(own.classes)}, and {first_name} has "
                f"{listing(first.classes)}. Name those that all of them have with --classes."
            )
    runs = tuple(
        replace(run, day=name) for name, own in sessions.items() for run in own.runs if run.trials
    )
    if len(runs) < sum(len(own.runs) for own in sessions.values()):
        log.info("A cohort leaves out the runs that have no cues.")
    _check_nobody_comes_twice(runs)
    if len(sessions) < _FEW_PEOPLE:
        log.warning(
            "%d people say little about the next one. Add more when you can.", len(sessions)
        )
    source = examine_source("eeg", runs, first.config, is_cohort=True)
    account = Account.of_runs(run for own in sessions.values() for run in own.account.runs)
    return Session(
        first.config, runs, (source,), first.classes, first.markers, account, people=len(sessions)
    )


def _each_person(people: Mapping[str, Recordings], config: Config) -> Iterator[tuple[str, Session]]:
    for name, recordings in people.items():
        log.info("Reading %s.", name)
        try:
            own = open_session(recordings, config, check=_check_method, fit_window=True)
        except RtbciError as error:
            raise RtbciError(f"{name}: {error}") from error
        # The first person's task settles the window, if it was not given.
        config = overridden(config, {"window": own.config.window})
        yield name, replace(own, sources=())


def _check_method(config: Config) -> None:
    """Only re-centred tangent vectors are known to mean the same from one head to the next."""
    eeg = config.eeg
    if "fnirs" in config.modalities:
        remedy = " Use --set modalities=eeg." if "eeg" in config.modalities else ""
        raise RtbciError(f"A lab model is made of EEG alone, and not of fNIRS.{remedy}")
    if eeg.network:
        raise RtbciError("A lab model cannot use a network. Leave out eeg.network.")
    needed = {
        "eeg.spatial=tangent": eeg.spatial == "tangent",
        "eeg.artefacts=none": eeg.artefacts == "none",
        "adaptation.enabled=true": config.adaptation.enabled,
        # Other classifiers would also keep some of the people's own windows in the model.
        "spatial_classifier.name=logistic": config.spatial_classifier.name == "logistic",
    }
    if unmet := [setting for setting, is_met in needed.items() if not is_met]:
        raise RtbciError(f"A lab model needs {listing(unmet)}. Use the preset eeg, which has that.")


def _check_nobody_comes_twice(runs: tuple[Run, ...]) -> None:
    """Such a person would be no stranger to the model that is tested on them."""
    seen: dict[bytes, Run] = {}
    for run in runs:
        digest = hashlib.sha256(run.streams["eeg"].samples[::97].tobytes()).digest()
        if (twin := seen.setdefault(digest, run)).day != run.day:
            raise RtbciError(
                f"{run.name} of {run.day} is the same signal as {twin.name} of {twin.day}. "
                "Give each person once."
            )
