"""Metaheuristics that minimise a cost over the unit cube, knowing nothing of what it means."""

from collections.abc import Mapping

from pydantic import ValidationError

from calibration.optimizers.aoa import Arithmetic
from calibration.optimizers.aso import AtomSearch
from calibration.optimizers.ba import Bat
from calibration.optimizers.base import Minimisation, Optimizer
from calibration.optimizers.bwoa import BinaryWhale
from calibration.optimizers.cso import CuckooSearch
from calibration.optimizers.eo import Equilibrium
from calibration.optimizers.ewoa import EnhancedWhale
from calibration.optimizers.fa import Firefly
from calibration.optimizers.fpo import FlowerPollination
from calibration.optimizers.gwo import GreyWolf
from calibration.optimizers.hho import HarrisHawks
from calibration.optimizers.plugin import Supervised, load_optimizer
from calibration.optimizers.pso import ParticleSwarm
from calibration.optimizers.ssa import SalpSwarm
from calibration.optimizers.woa import Whale
from calibration.optimizers.wso import WhiteShark
from rtbci.config.search import TAKEN_OPTIMIZER_NAMES, optimizer_names
from rtbci.errors import RtbciError, suggest
from rtbci.plugins.discovery import Plugin, find_plugin

__all__ = ["OPTIMIZERS", "Minimisation", "Optimizer", "Run", "make_optimizer", "optimizer_plugin"]

Run = Minimisation
"""Its released name, which plug-ins import."""

OPTIMIZERS: dict[str, type[Optimizer]] = {
    "pso": ParticleSwarm,
    "cso": CuckooSearch,
    "fa": Firefly,
    "ba": Bat,
    "fpo": FlowerPollination,
    "woa": Whale,
    "gwo": GreyWolf,
    "bwoa": BinaryWhale,
    "ewoa": EnhancedWhale,
    "hho": HarrisHawks,
    "aso": AtomSearch,
    "eo": Equilibrium,
    "ssa": SalpSwarm,
    "aoa": Arithmetic,
    "wso": WhiteShark,
}


def optimizer_plugin(name: str) -> Plugin | None:
    """Where the named optimizer comes from, unless it is built in."""
    return find_plugin("optimizer", name, TAKEN_OPTIMIZER_NAMES)


def make_optimizer(name: str, parameters: Mapping[str, float | str]) -> Optimizer:
    """The named optimizer, with `parameters` in place of its default constants."""
    if plugin := optimizer_plugin(name):
        inner = _configured(name, load_optimizer(plugin), parameters)
        return Supervised(inner=inner, subject=str(plugin), threshold=inner.threshold)
    if name not in OPTIMIZERS:
        raise RtbciError(
            f'There is no optimizer "{name:.60}". {suggest(name, optimizer_names())} If it is a '
            "plug-in, install its package, also on each worker of a cluster."
        )
    return _configured(name, OPTIMIZERS[name], parameters)


def _configured(
    name: str, kind: type[Optimizer], parameters: Mapping[str, float | str]
) -> Optimizer:
    for key in parameters:
        if key not in kind.model_fields:
            raise RtbciError(
                f'The optimizer "{name}" has no parameter "{key}" (in search.parameters). '
                f"{suggest(key, kind.model_fields)}"
            )
    try:
        return kind.model_validate(dict(parameters))
    except ValidationError as error:
        fault = error.errors()[0]
        if not fault["loc"] or fault["type"] == "missing":
            keys = ".".join(("search.parameters", *map(str, fault["loc"])))
            raise RtbciError(f'The optimizer "{name}" rejects {keys}. {fault["msg"]}.') from error
        raise RtbciError(
            f'search.parameters.{fault["loc"][0]} cannot be {fault["input"]!r} for "{name}". '
            f"{fault['msg']}."
        ) from error
