"""Settings of the wrapper search and of the classifier."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from rtbci.config.section import Section, keyword
from rtbci.config.signals import as_sequence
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
    """How features or channels are selected."""

    optimizer: Annotated[str, BeforeValidator(_known_optimizer)] = "gwo"
    """The metaheuristic that proposes subsets, built in or a plug-in. "none" keeps everything."""
    level: Literal["feature", "channel"] = "feature"
    """Whether the search switches single features or whole channels."""
    classifier: Literal[ClassifierName, "ridge", "model"] = "knn"
    """What scores a subset. "ridge" is a smooth, closed-form leave-one-out error. "model" is that
    error for the tangent model of `eeg.keep` electrodes, and "ridge" for any other model."""
    validation: Literal["holdout", "kfold"] = "holdout"
    """How trials are split to score a subset. Ignored by "ridge" and "model"."""
    holdout: float = Field(default=0.2, gt=0, lt=1)
    """Share of each class's trials that is held out."""
    folds: int = Field(default=5, ge=2, le=50)
    """Number of folds of "kfold"."""
    population: int = Field(default=10, ge=4, le=1000)
    """Number of subsets that the optimizer moves at once."""
    iterations: int = Field(default=100, ge=1, le=100_000)
    """Number of times that it moves them."""
    error_weight: float = Field(default=0.99, gt=0, le=1000)
    """Weight of the error in the cost."""
    size_weight: float = Field(default=0.01, ge=0, le=1000)
    """Weight of the share of features or channels selected in the cost."""
    swap_weight: float = Field(default=0.5, ge=0, le=1000)
    """Weight in the "model" cost of each textbook electrode that is swapped for another."""
    max_channels: int | None = Field(default=None, ge=1)
    """The most channels that the selection may use, at either level."""
    scale: bool = False
    """Standardise each feature before searching. The papers do not; "ridge" always does."""
    ridge: float = Field(default=DEFAULT_RIDGE, ge=1e-6, le=1e9)
    """Penalty on the squared weights of the "ridge" cost."""
    votes: int = Field(default=1, ge=1, le=1000)
    """Number of independent searches."""
    vote_share: float = Field(default=0.5, gt=0, le=1)
    """A feature or channel is kept if at least this share of the searches kept it."""
    curve: Annotated[tuple[PositiveInt, ...], BeforeValidator(as_sequence)] = Field(
        default=(), max_length=16
    )
    """Numbers of electrodes at which the report gives the accuracy. Each is validated anew."""
    parameters: dict[str, float | str] = Field(default_factory=dict)
    """The optimizer's own constants, listed in docs/search.md."""


class ClassifierConfig(Section):
    """The classifier that makes the decisions."""

    name: ClassifierName = "lda"
    """Which one; "lda" is linear discriminant analysis with shrinkage."""
    parameters: dict[str, bool | int | float | str | list[float]] = Field(default_factory=dict)
    """Parameters of the scikit-learn estimator, listed in docs/search.md."""
    grid_search: bool = False
    """Tune the main parameters not given above, by cross-validation on the training trials."""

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
