"""The grid of a comparison, and the config of each of its cells."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, get_args

from rtbci.config.schema import Config
from rtbci.config.search import ClassifierConfig, ClassifierName, optimizer_names
from rtbci.errors import RtbciError, suggest

BASELINE = "none"
CLASSIFIERS: tuple[str, ...] = get_args(ClassifierName)


class Cell(NamedTuple):
    """One calibration."""

    person: str
    repeat: int
    """From 1."""
    optimizer: str
    classifier: str


def parse_optimizers(text: str) -> list[str]:
    """The baseline, then the optimizers of a comma-separated list."""
    return list(dict.fromkeys([BASELINE, *_names(text, optimizer_names(), "optimizer")]))


def parse_classifiers(text: str) -> list[str]:
    return _names(text, CLASSIFIERS, "classifier")


def own_classifier(config: Config) -> str:
    """What the config decides with, such as "knn", or "logistic+lda" where it uses two."""
    spatial = config.eeg.spatial != "none"
    used = (
        config.spatial_classifier if spatial and role == "eeg" else config.classifier
        for role in config.modalities
    )
    return "+".join(dict.fromkeys(settings.name for settings in used))


def make_cells(
    people: Iterable[str], repeats: int, optimizers: Sequence[str], classifiers: Sequence[str]
) -> list[Cell]:
    """Cells that can share their features are next to each other."""
    return [Cell(*key) for key in product(people, range(1, repeats + 1), optimizers, classifiers)]


def config_of(cell: Cell, config: Config) -> Config:
    """Parameters stay with the optimizer and the classifier that the config names."""
    search = config.search
    if cell.optimizer != search.optimizer:
        search = search.model_copy(update={"optimizer": cell.optimizer, "parameters": {}})
    if cell.optimizer == BASELINE:
        search = search.model_copy(update={"max_channels": None})
    return config.model_copy(
        update={
            "seed": (config.seed + cell.repeat - 1) % 2**32,
            "search": search,
            "classifier": _renamed(config.classifier, cell.classifier),
            "spatial_classifier": _renamed(config.spatial_classifier, cell.classifier),
        }
    )


def _renamed(settings: ClassifierConfig, name: str) -> ClassifierConfig:
    if name == settings.name or name not in CLASSIFIERS:
        return settings
    return settings.model_copy(update={"name": name, "parameters": {}})


def _names(text: str, known: Sequence[str], what: str) -> list[str]:
    names = text.casefold().replace(",", " ").split()
    for name in names or [""]:
        if name != "all" and name not in known:
            raise RtbciError(f'There is no {what} "{name}". {suggest(name, [*known, "all"])}')
    return list(known if "all" in names else dict.fromkeys(names))
