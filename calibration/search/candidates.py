"""What the search chooses from, in a split's training segments."""

from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, Self

from calibration.pipeline.input_stages import design_input
from calibration.search.attempts import measure_attempts
from calibration.search.mask import Selection, select
from calibration.search.sites import Evidence
from calibration.search.trial_covariances import tangent_cost
from calibration.search.window_placement import candidate_offsets, choose_offset
from calibration.trials.checked_runs import Session
from calibration.trials.feature_table import Table
from calibration.trials.inner_folds import InnerFolds
from calibration.trials.segments import Run, Segments
from calibration.trials.training_windows import Examples, measure_training
from rtbci.config.schema import Config
from rtbci.decoding.model import Input


class Offer(NamedTuple):
    inputs: list[Input]
    """With every channel and feature."""
    offset: float
    examples: Examples


class Candidates:
    """Measures every channel and feature once, for all the splits and searches of a session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._tables: dict[Run, Table] = {}
        self._covariances: dict[float, dict[Run, Table]] = {}
        self._attempts: dict[Run, Table] = {}
        self._offers: dict[tuple[Segments, int], Offer] = {}

    def varied(self, config: Config) -> Self:
        """For another search, classifier or seed, sharing what was measured."""
        other = copy(self)
        other._session = replace(self._session, config=config)
        return other

    def offer(self, segments: Segments) -> Offer:
        session, config = self._session, self._session.config
        if (segments, config.seed) in self._offers:
            return self._offers[segments, config.seed]
        inputs = [design_input(s, list(s.sites), segments, config.seed) for s in session.sources]
        # Unless ICA is fitted to each split, the candidates' features are the same for all splits.
        shared = self._tables if config.eeg.artefacts == "none" else {}
        offsets = candidate_offsets(session)
        measured = measure_training(session, inputs, segments, offsets, shared)
        searched = measured.recentred(measured.adaptation())
        offset = choose_offset(searched)
        self._offers[segments, config.seed] = Offer(inputs, offset, searched.enough_at([offset]))
        return self._offers[segments, config.seed]

    def choose(self, segments: Segments) -> Selection:
        session, (inputs, offset, examples) = self._session, self.offer(segments)
        is_shared = session.config.eeg.artefacts == "none"
        of_trials = self._covariances.setdefault(offset, {}) if is_shared else {}
        of_attempts = self._attempts if is_shared else {}
        decided = offset + session.window
        evidence = Evidence(
            examples,
            InnerFolds(segments).of_trials,
            cache(partial(tangent_cost, session, inputs[0], segments, offset, of_trials)),
            cache(partial(measure_attempts, session, inputs[0], segments, decided, of_attempts)),
        )
        return select(session, inputs, evidence)
