"""What each config key means, for the manual and for `rtbci init`.

A key is described once, by the docstring under its field. pydantic could collect those itself, but
only by parsing the source at every start of the daemon. Here it is parsed when someone asks.
"""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from pydantic import BaseModel

from rtbci.config.mistakes import subsection
from rtbci.config.schema import Config


class Key(NamedTuple):
    section: str
    """Empty at the top level."""
    name: str
    description: str
    owner: type[BaseModel]
    """The class that describes it. Sections may share one, as [eeg] and [fnirs] do."""


def config_keys(schema: type[BaseModel] = Config, section: str = "") -> Iterator[Key]:
    """Every key, in the order of the schema."""
    classes = [base for base in schema.__mro__ if issubclass(base, BaseModel)][:-1]
    for name in schema.model_fields:
        if inner := subsection(schema, name):
            yield from config_keys(inner, name)
        else:
            owner = next((base for base in classes if name in _docstrings(base)), schema)
            yield Key(section, name, _docstrings(owner).get(name, ""), owner)


def describe(section: str, name: str) -> str:
    return next(key.description for key in config_keys() if key[:2] == (section, name))


@cache
def _docstrings(schema: type[BaseModel]) -> dict[str, str]:
    [definition] = ast.parse(inspect.getsource(schema)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(below.value).split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }
