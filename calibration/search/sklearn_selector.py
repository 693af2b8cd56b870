"""The wrapper search as a scikit-learn selector."""

from numbers import Integral
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from calibration.classifiers.estimators import Estimator
from calibration.search.wrapper import search
from rtbci.config.search import DEFAULT_RIDGE, SearchConfig
from rtbci.data import Bools
from rtbci.errors import RtbciError, suggest


class WrapperSelector(SelectorMixin, BaseEstimator):
    """Select features or channels with a metaheuristic wrapped round a classifier.

    Parameters
    ----------
    optimizer : str
        One of pso, cso, fa, ba, fpo, woa, gwo, bwoa, ewoa, hho, aso, eo, ssa, aoa, wso and none.
    classifier : str or estimator
        One of knn, svm_linear, svm_rbf, lda, logistic, tree, forest and ridge, or any
        scikit-learn classifier.
    validation : {"holdout", "kfold"}
        How the rows are split to score a subset.
    population, iterations : int
        The optimizer's budget.
    random_state : int, RandomState or None
        Seeds the splits, the optimizer, and a classifier that has no seed of its own.
    channels : array of shape (n_features,), optional
        The channel of each feature, for `level="channel"` and `max_channels`.
    level, max_channels, holdout, folds, error_weight, size_weight
        As the keys of these names under `[search]` in docs/config.md.
    scale, ridge, votes, vote_share, parameters
        Likewise.

    Attributes
    ----------
    support_ : array of shape (n_features,)
        Whether each feature is kept.
    search_score_ : float
        The share of validation rows right. The search chose the subset on those rows, so this
        overstates accuracy; to measure that, cross-validate the whole pipeline.
    cost_ : float
        The cost of the selection.
    history_ : array of shape (iterations,)
        The best cost after each iteration.

    Examples
    --------
    >>> from sklearn.datasets import make_classification
    >>> X, y = make_classification(n_features=20, random_state=0)
    >>> selector = calibration.WrapperSelector("gwo", "lda", iterations=20).fit(X, y)
    >>> selector.transform(X).shape == (100, selector.support_.sum())
    True
    """

    def __init__(
        self,
        optimizer: str = "gwo",
        classifier: str | Estimator = "knn",
        validation: str = "holdout",
        population: int = 10,
        iterations: int = 100,
        random_state: int | np.random.RandomState | None = 0,
        *,
        level: str = "feature",
        channels: ArrayLike | None = None,
        max_channels: int | None = None,
        holdout: float = 0.2,
        folds: int = 5,
        error_weight: float = 0.99,
        size_weight: float = 0.01,
        scale: bool = False,
        ridge: float = DEFAULT_RIDGE,
        votes: int = 1,
        vote_share: float = 0.5,
        parameters: dict[str, float | str] | None = None,
    ) -> None:
        self.optimizer = optimizer
        self.classifier = classifier
        self.validation = validation
        self.population = population
        self.iterations = iterations
        self.random_state = random_state
        self.level = level
        self.channels = channels
        self.max_channels = max_channels
        self.holdout = holdout
        self.folds = folds
        self.error_weight = error_weight
        self.size_weight = size_weight
        self.scale = scale
        self.ridge = ridge
        self.votes = votes
        self.vote_share = vote_share
        self.parameters = parameters

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Search for the subset.

        Parameters
        ----------
        X : array of shape (n_samples, n_features)
            The features.
        y : array of shape (n_samples,)
            The classes.

        Returns
        -------
        WrapperSelector
            Itself.

        Raises
        ------
        RtbciError
            If a setting is wrong.
        """
        config, seed = self._config(), self._seed()
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        channels = None if self.channels is None else np.asarray(self.channels)
        result = search(features, labels, config, seed, channels, estimator=self._estimator(seed))
        self.support_ = result.support
        self.search_score_ = result.score
        self.cost_ = result.cost
        self.history_ = result.history
        return self

    def _config(self) -> SearchConfig:
        settings = {k: v for k, v in vars(self).items() if k in SearchConfig.model_fields}
        settings["parameters"] = self.parameters or {}
        if hasattr(self.classifier, "fit"):
            del settings["classifier"]
        try:
            return SearchConfig(**settings)
        except ValidationError as error:
            fault = error.errors()[0]
            name, given = str(fault["loc"][0]), fault["input"]
            advice = f"{fault['msg']}."
            if fault["type"] == "literal_error":
                advice = suggest(str(given), get_args(SearchConfig.model_fields[name].annotation))
            raise RtbciError(f"WrapperSelector cannot take {name}={given!r}. {advice}") from error

    def _seed(self) -> int:
        generator = self.random_state
        if isinstance(generator, Integral) and generator >= 0:
            return int(generator)
        return int(check_random_state(generator).randint(2**31 - 1))

    def _estimator(self, seed: int) -> Estimator | None:
        if isinstance(self.classifier, str):
            return None
        estimator = clone(self.classifier)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        return estimator.set_params(**dict.fromkeys(unseeded, seed % 2**32))

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
