"""The stratified splits on which subsets are scored. Every class stays on the training side."""

import numpy as np

from rtbci.config.search import SearchConfig
from rtbci.data import Ints
from rtbci.errors import RtbciError

Split = tuple[Ints, Ints]
"""The rows to train on, and the rows to validate on."""


def draw_splits(y: Ints, config: SearchConfig, rng: np.random.Generator) -> list[Split]:
    """One hold-out split, or folds; fewer folds than asked for if the rows run out."""
    classes = [rng.permutation(np.flatnonzero(y == label)) for label in range(y.max() + 1)]
    classes = [rows for rows in classes if len(rows) > 1]
    if not classes:
        raise RtbciError("The search needs at least two trials of a class. Record more trials.")
    if config.validation == "holdout":
        held = [np.concatenate([rows[: _n_held(len(rows), config.holdout)] for rows in classes])]
    else:
        dealt = np.concatenate(classes)
        held = [dealt[i :: config.folds] for i in range(min(config.folds, len(dealt)))]
    return [(np.delete(np.arange(len(y)), rows), np.sort(rows)) for rows in held]


def _n_held(n_rows: int, share: float) -> int:
    return min(max(round(share * n_rows), 1), n_rows - 1)
