"""Settings of the wrapper search and of the classifier."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from rtbci.config.section import Section, keyword
from rtbci.config.signals import OneOrMany
from rtbci.errors import RtbciError, suggest

OptimizerName = Literal[
    "pso", "cso", "fa", "ba", "fpo", "woa", "gwo", "bwoa", "ewoa",
    "hho", "aso", "eo", "ssa", "aoa", "wso", "none",
]  # fmt: skip
BUILT_IN_OPTIMIZERS: tuple[str, ...] = get_args(OptimizerName)
TAKEN_OPTIMIZER_NAMES = (*BUILT_IN_OPTIMIZERS, "all")
ClassifierName = Literal["knn", "svm_linear", "svm_rbf", "lda", "logistic", "tree", "forest"]

DEFAULT_RIDGE = 10.0

_SVM = ("C", "class_weight", "max_iter", "shrinking", "tol")
_TREE = (
    "ccp_alpha", "class_weight", "criterion", "max_depth", "max_features", "max_leaf_nodes",
    "min_impurity_decrease", "min_samples_leaf", "min_samples_split",
)  # fmt: skip
# The scikit-learn parameters whose effect survives the export to arrays.
_EXPORTABLE = {
    "knn": ("metric", "n_neighbors", "p", "weights"),
    "svm_linear": _SVM,
    "svm_rbf": (*_SVM, "gamma"),
    "lda": ("priors", "shrinkage"),
    "logistic": ("C", "class_weight", "fit_intercept", "l1_ratio", "max_iter", "solver", "tol"),
    "tree": (*_TREE, "splitter"),
    "forest": (*_TREE, "bootstrap", "max_samples", "n_estimators"),
}
_EXPORTABLE_VALUES = {
    "metric": ("euclidean", "manhattan", "minkowski"),
    "solver": ("lbfgs", "newton-cg", "newton-cholesky", "sag", "saga"),
}
_MAX_TREES = 5000


def optimizer_names() -> list[str]:
    """The built-in optimizers, and those of the installed plug-ins."""
    from rtbci.plugins.discovery import plugin_names

    return [*BUILT_IN_OPTIMIZERS, *plugin_names("optimizer", TAKEN_OPTIMIZER_NAMES)]


def _known_optimizer(value: Any) -> str:
    name = keyword(str(value)) if isinstance(value, str) else ""
    if name not in BUILT_IN_OPTIMIZERS and name not in (known := optimizer_names()):
        raise ValueError(f"{suggest(name, known)} If it is a plug-in, install its package.")
    return name


class SearchConfig(Section):
    """How the features or channels of the mask are selected (docs/search.md)."""

    optimizer: Annotated[str, BeforeValidator(_known_optimizer)] = "gwo"
    """The optimizer that proposes subsets, built in (docs/search.md#optimizers) or a plug-in.
    `"none"` keeps everything."""
    level: Literal["feature", "channel"] = "feature"
    """Whether each `"feature"` or each whole `"channel"` is switched on and off."""
    classifier: Literal[ClassifierName, "ridge", "model"] = "knn"
    """What gives a subset its error: any `classifier.name`, `"ridge"` for a smooth error, or
    `"model"` for the error of the EEG decoder itself (docs/search.md#cost)."""
    validation: Literal["holdout", "kfold"] = "holdout"
    """How the trials are split to score a subset, `"holdout"` or `"kfold"`. `"ridge"` and `"model"`
    need no split."""
    holdout: float = Field(default=0.2, gt=0, lt=1)
    """The share of each class's trials that is held out."""
    folds: int = Field(default=5, ge=2, le=50)
    """The number of folds for `"kfold"`."""
    population: int = Field(default=10, ge=4, le=1000)
    """The number of subsets that the optimizer moves at once."""
    iterations: int = Field(default=100, ge=1, le=100_000)
    """The number of times that it moves them."""
    error_weight: float = Field(default=0.99, gt=0, le=1000)
    """The weight of the error in a subset's cost."""
    size_weight: float = Field(default=0.01, ge=0, le=1000)
    """The weight in that cost of the share of features or channels that are selected. If whole
    fNIRS pairs are kept, it is the share of the optodes."""
    swap_weight: float = Field(default=0.5, ge=0, le=1000)
    """The weight in the `"model"` cost of each textbook electrode that is swapped for another. Set
    it to 0 for a task that is not motor."""
    max_channels: int | None = Field(default=None, ge=1)
    """The most channels that the mask may use, at either level."""
    scale: bool = False
    """Whether each feature is standardised before the search. `"ridge"` always does this."""
    ridge: float = Field(default=DEFAULT_RIDGE, ge=1e-6, le=1e9)
    """The penalty on the squared weights in the `"ridge"` error."""
    votes: int = Field(default=1, ge=1, le=1000)
    """The number of independent searches."""
    vote_share: float = Field(default=0.5, gt=0, le=1)
    """A feature or channel is kept if at least this share of the searches kept it."""
    curve: OneOrMany[PositiveInt] = Field(default=(), max_length=16)
    """The numbers of electrodes or pairs at which the report also gives the hits and the accuracy,
    such as `[4, 8]` (docs/report.md#how-many-sensors)."""
    parameters: dict[str, float | str] = Field(default_factory=dict)
    """The optimizer's own constants, such as `{ w = 0.7 }` for `pso`."""


class ClassifierConfig(Section):
    """The classifier that decides. Spatial features go to `[spatial_classifier]` instead."""

    name: ClassifierName = "lda"
    """One of `"lda"`, `"logistic"`, `"knn"`, `"svm_linear"`, `"svm_rbf"`, `"tree"` and
    `"forest"`."""
    parameters: dict[str, bool | int | float | str | list[float]] = Field(default_factory=dict)
    """The parameters of its scikit-learn estimator (docs/search.md#classifiers)."""
    grid_search: bool = False
    """Whether the main parameters that you did not set are tuned, by cross-validation on the
    training trials."""

    @model_validator(mode="after")
    def _refuse_what_cannot_be_exported(self) -> Self:
        keys = _EXPORTABLE[self.name]
        for key, value in self.parameters.items():
            if key not in keys:
                raise RtbciError(
                    f'A "{self.name}" classifier cannot take the parameter "{key}". '
                    f"{suggest(key, keys)}"
                )
            if key in _EXPORTABLE_VALUES and value not in _EXPORTABLE_VALUES[key]:
                raise RtbciError(
                    f'A "{self.name}" classifier cannot use the {key} "{value}". '
                    f"{suggest(str(value), _EXPORTABLE_VALUES[key])}"
                )
            if key == "n_estimators" and isinstance(value, int) and value > _MAX_TREES:
                raise RtbciError(f"A forest has at most {_MAX_TREES} trees. Lower n_estimators.")
        return self
