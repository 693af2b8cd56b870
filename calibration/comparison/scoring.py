"""The work of one cell, in whichever process runs it."""

import hashlib
import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.comparison.plan import Cell, config_of
from calibration.evaluation.folds import make_folds
from calibration.evaluation.outer_loop import validate
from calibration.search.mask import Selection
from calibration.training.trainer import Trainer
from calibration.trials.checked_runs import Session, open_session
from calibration.trials.segments import Segment
from rtbci.config.schema import Config
from rtbci.errors import RtbciError

# Thread limits and warning filters belong to the process, which a Dask worker's threads share.
_ONE_AT_A_TIME = threading.Lock()


class Score(NamedTuple):
    """Accuracy is nested; the rest describes a search on all trials, as in `calibrate`."""

    accuracy: float
    chance: float
    search_score: float
    n_trials: int
    n_selected: int
    n_features: int
    n_selected_channels: int
    search_seconds: float
    """Processor time. It alone differs from one run to the next."""
    convergence: list[float]


@dataclass(frozen=True)
class Problem:
    """One person's runs. It is small to send, because a worker reads the files itself."""

    person: str
    paths: tuple[Path, ...]
    data: str
    """The `fingerprint` of the session."""
    config: Config = field(hash=False)


def fingerprint(session: Session) -> str:
    """A digest of what was read. Hashing the named files would miss those read beside them."""
    digest = hashlib.sha256()
    for run in session.runs:
        # Clock fits may differ between machines in their last digits.
        digest.update(repr([(round(t.time, 4), t.label) for t in run.trials]).encode())
        for stream in run.streams.values():
            digest.update(repr([(c.label, c.kind, c.scale) for c in stream.info.channels]).encode())
            digest.update(repr((stream.info.rate, round(np.ptp(stream.times), 4))).encode())
            digest.update(np.ascontiguousarray(stream.samples).data)
    return digest.hexdigest()


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Say which person or cell an error concerns."""
    try:
        yield
    except RtbciError as error:
        raise RtbciError(f"{subject}: {error}") from error


def score_cells(problem: Problem, cells: Sequence[Cell]) -> list[tuple[Cell, Score]]:
    # As in `calibrate`, one thread computes, because more would change the last digits.
    with _ONE_AT_A_TIME, threadpool_limits(1), about(problem.person):
        session, trainer = _opened(problem)
        scores = []
        for cell in cells:
            config = config_of(cell, session.config)
            scores.append((cell, _score(replace(session, config=config), trainer.varied(config))))
        return scores


@lru_cache(maxsize=1)
def _opened(problem: Problem) -> tuple[Session, Trainer]:
    logging.disable(logging.WARNING)  # The notices were given when the data were checked.
    try:
        session = open_session(problem.paths, problem.config)
    finally:
        logging.disable(logging.NOTSET)
    if fingerprint(session) != problem.data:
        raise RtbciError(
            "The files have changed since the comparison began, or a worker has other files under "
            "the same paths. Give every worker the same files, and run the command again."
        )
    return session, Trainer(session, labels_only=True)


def _score(session: Session, trainer: Trainer) -> Score:
    _, folds = make_folds(session)
    outcomes = validate(trainer, folds).scored()
    if not outcomes:
        raise RtbciError("No trial has a usable window. Check the signal, or leave the person out.")
    truth = [outcome.trial.label for outcome in outcomes]
    right = sum(o.decision is not None and o.decision.label == o.trial.label for o in outcomes)

    everything = tuple(Segment(run) for run in session.runs if run.trials)
    offers = [part.candidates.offer(everything) for part in trainer.parts]
    started = time.thread_time()
    selection = Selection.of_all([part.candidates.choose(everything) for part in trainer.parts])
    return Score(
        search_seconds=time.thread_time() - started,
        accuracy=right / len(truth),
        chance=max(map(truth.count, session.classes)) / len(truth),
        search_score=selection.score,
        n_trials=len(truth),
        n_selected=len(selection.features),
        n_features=sum(offer.examples.features.shape[1] for offer in offers),
        n_selected_channels=len(selection.channels),
        convergence=selection.history.tolist(),
    )
