"""How many electrodes or pairs a model keeps. docs/search.md gives the rule and its evidence."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from calibration.detection.windows import commanding
from calibration.trials.checked_runs import Session
from rtbci.config.signals import FEWEST_ATTEMPTS_TO_SHRINK, FEWEST_KEPT, SMALLEST_TO_SHRINK
from rtbci.data import Floats, Role

_USUAL_COUNTS: dict[Role, int] = {"eeg": 18, "fnirs": 24}
_SMALLER_COUNTS = (12, FEWEST_KEPT)
# Fewer sensors are only worth trying if they save a third of the fitting.
_MOST_OF_THE_USUAL = FEWEST_KEPT / SMALLEST_TO_SHRINK
# In standard errors. A wrongly halved EEG cap costs over 10 points of hits, and an fNIRS probe 2.
_TOLERANCES: dict[Role, float] = {"eeg": 0.0, "fnirs": 0.75}


def site_counts(session: Session) -> Counter[Role]:
    """The most sites of each modality: one each in turn, up to its `keep` and the overall cap."""
    own = []
    for source in session.sources:
        keep = session.config.modality(source.role).keep
        most = _USUAL_COUNTS[source.role] if keep == "auto" else keep
        own.append([source.role] * min(len(source.sites), most))
    in_turn = [role for turn in zip_longest(*own) for role in turn if role]
    return Counter(in_turn[: session.config.search.max_channels])


def count_attempts(session: Session) -> int:
    classes = commanding(session)
    return sum(trial.label in classes for run in session.runs for trial in run.trials)


def is_automatic(session: Session) -> bool:
    """Whether the count is to be chosen. One classifier of both modalities keeps the usual ones."""
    config, (source, *others) = session.config, session.sources
    is_searched = config.stability.enabled and config.search.optimizer != "none"
    is_free = not (others or session.people or source.template.network)
    has_room = site_counts(session).total() >= SMALLEST_TO_SHRINK
    return is_searched and is_free and has_room and config.modality(source.role).keep == "auto"


def smaller_counts(session: Session) -> list[int]:
    """The counts to try, falling. They depend on all runs, so that every fold tries the same."""
    if not is_automatic(session) or count_attempts(session) < FEWEST_ATTEMPTS_TO_SHRINK:
        return []
    return [n for n in _SMALLER_COUNTS if n <= _MOST_OF_THE_USUAL * site_counts(session).total()]


def smallest_as_good(
    falling: Sequence[int], errors_at: Callable[[int], list[Floats]], role: Role
) -> int:
    """Go down the counts until one is worse than the best before it, by more than its noise.

    `errors_at` gives each trial's error, from 0 to 1, in each thing that a model must be good at.
    """
    kept, each = falling[0], errors_at(falling[0])
    best, trials = np.array([own.mean() for own in each]), np.array([len(own) for own in each])
    for count in falling[1:]:
        errors = np.array([own.mean() for own in errors_at(count)])
        share = (best * trials + 1) / (trials + 2)  # A few trials without error give no certainty.
        if (errors > best + _TOLERANCES[role] * np.sqrt(share * (1 - share) / trials)).any():
            break
        kept, best = count, np.minimum(best, errors)
    return kept
