"""Running searches and counting their votes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from calibration.classifiers.estimators import Estimator, fitting, make_estimator
from calibration.optimizers import Minimisation, Optimizer, make_optimizer
from calibration.search.scorers.base import EstimatorScorer, Scorer, standardise
from calibration.search.scorers.knn import KnnScorer
from calibration.search.scorers.lda import LdaScorer
from calibration.search.scorers.logistic import LogisticScorer
from calibration.search.scorers.ridge import RidgeScorer
from calibration.search.scorers.splits import draw_splits
from calibration.search.scorers.svm import SvmScorer
from calibration.search.scorers.trees import TreeScorer
from calibration.search.subset_cost import Bits, Cost
from rtbci.config.search import SearchConfig
from rtbci.data import Bools, Floats, Ints
from rtbci.errors import RtbciError

# Given plain columns, the model's own cost is the ridge cost.
_RIDGE = ("ridge", "model")
FAST_SCORERS: dict[str, type[EstimatorScorer]] = {
    "lda": LdaScorer,
    "svm_linear": SvmScorer,
    "svm_rbf": SvmScorer,
    "logistic": LogisticScorer,
    "tree": TreeScorer,
    "forest": TreeScorer,
}


@dataclass(frozen=True)
class SearchResult:
    """What a search selected."""

    support: Bools
    """Whether each column is kept. At least one is."""
    score: float
    """The share of validation rows that the selection gets right. It was chosen on those very
    rows, so this is not an accuracy: it is high on pure noise."""
    cost: float
    """The cost of the selection. Like the score, it is a mean over the splits of all votes."""
    history: Floats
    """The best cost after each iteration, averaged over the votes."""


def search(
    X: Floats,
    y: Ints,
    config: SearchConfig,
    seed: int,
    channels: Ints | None = None,
    *,
    estimator: Estimator | None = None,
    attempts: Scorer | None = None,
    parts: Bools | None = None,
) -> SearchResult:
    """Select columns of `X`. The same seed gives the same result.

    Parameters
    ----------
    X : shape (trials, columns)
    y : shape (trials,)
    channels : shape (columns,), optional
        The channel of each column. By default each column is a channel of its own.
    estimator : optional
        A scikit-learn classifier to use in place of `config.classifier`.
    attempts : optional
        Judges subsets of channels. Its error counts as much as that of the classes.
    parts : shape (channels, parts), optional
        What each channel needs. A subset's size is then the share of the parts that it needs.
    """
    X, y = np.ascontiguousarray(X, dtype=np.float64), np.unique(y, return_inverse=True)[1]
    channels = np.arange(X.shape[-1]) if channels is None else np.asarray(channels)
    _check(X, y, channels)
    if config.scale:
        X = standardise(X)
    bits = Bits(channels, config)
    rng = np.random.Generator(np.random.SFC64(seed))
    # On matrices this small, BLAS threads mostly wait for one another.
    with (
        _thread_pools().limit(limits=1, user_api="blas"),
        fitting("Change search.classifier, or record more trials."),
    ):
        # Ridge has no split to draw, so its searches share what they learn.
        shared = config.classifier in _RIDGE and estimator is None
        costs = [
            Cost(_scorer(X, y, config, estimator, rng), bits, config, attempts, parts)
            for _ in range(1 if shared else config.votes)
        ]
        if config.optimizer == "none":
            mask, history = _everything(bits, config), None
        else:
            optimizer = make_optimizer(config.optimizer, config.parameters)
            masks, histories = zip(
                *(
                    _minimize(optimizer, costs[vote % len(costs)], bits, config, rng)
                    for vote in range(config.votes)
                ),
                strict=True,
            )
            mask, history = elect(np.array(masks), bits, config, rng), np.mean(histories, axis=0)
        final_cost = float(np.mean([cost(mask[None]) for cost in costs]))
        return SearchResult(
            support=bits.supports(mask[None])[0],
            score=float(np.mean([cost.score(mask) for cost in costs])),
            cost=final_cost,
            history=np.full(config.iterations, final_cost) if history is None else history,
        )


def elect(masks: Bools, bits: Bits, config: SearchConfig, rng: np.random.Generator) -> Bools:
    """The bits that enough of `masks`, shape (votes, bits), set; failing that, the most voted."""
    shares = masks.mean(axis=0, keepdims=True)
    kept = shares >= min(config.vote_share, shares.max())
    return bits.capped(kept, shares, rng.permutation(bits.n_channels))[0]


@cache
def _thread_pools() -> ThreadpoolController:
    """Kept, because finding the loaded libraries takes longer than a search."""
    return ThreadpoolController()


def _minimize(
    optimizer: Optimizer, cost: Cost, bits: Bits, config: SearchConfig, rng: np.random.Generator
) -> tuple[Bools, Floats]:
    # Positions pile up at the bound, where a fixed order would favour the first channels.
    order = rng.permutation(bits.n_channels)

    def masks(positions: Floats) -> Bools:
        return bits.capped(positions > optimizer.threshold, positions, order)

    run = Minimisation(
        lambda x: cost(masks(x)), bits.size, config.population, config.iterations, rng
    )
    history = optimizer.minimize(run)
    best = masks(run.best[None])[0]
    if not best.any():  # A very short search can fail to meet any subset but the empty one.
        best[run.best.argmax()] = True
    return best, history


def _scorer(
    X: Floats, y: Ints, config: SearchConfig, estimator: Estimator | None, rng: np.random.Generator
) -> Scorer:
    if estimator is None and config.classifier in _RIDGE:
        return RidgeScorer(X, y, config.ridge)
    splits, seed = draw_splits(y, config, rng), int(rng.integers(2**32))
    if estimator is not None:
        return EstimatorScorer(X, y, splits, estimator)
    if config.classifier == "knn":
        return KnnScorer(X, y, splits)
    kind = FAST_SCORERS[config.classifier]
    return kind(X, y, splits, make_estimator(config.classifier, {}, seed, len(y)))


def _everything(bits: Bits, config: SearchConfig) -> Bools:
    if config.max_channels is not None and config.max_channels < bits.n_channels:
        raise RtbciError(
            f'search.optimizer "none" keeps all {bits.n_channels} channels, but '
            f"search.max_channels is {config.max_channels}. Choose an optimizer, or raise the cap."
        )
    return np.ones(bits.size, dtype=bool)


def _check(X: Floats, y: Ints, channels: Ints) -> None:
    if X.ndim != 2 or not X.size or y.shape != X.shape[:1] or channels.shape != X.shape[1:]:
        raise RtbciError(
            f"The search got features of shape {X.shape}, {y.size} labels and {channels.size} "
            "channel numbers. Give one label for each row and one channel for each column."
        )
    if not np.isfinite(X).all():
        raise RtbciError("The search got features that are not finite. Leave those trials out.")
    if y.max() == 0:
        raise RtbciError("The search got trials of only one class. Give it at least two classes.")
