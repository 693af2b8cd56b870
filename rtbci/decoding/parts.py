"""The types that all parts of a model are built from."""

from typing import Annotated

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
)

from rtbci.limits import (
    MAX_RATE,
    MAX_WINDOW_SECONDS,
)


def _numeric_array(value: object) -> np.ndarray:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiub":
        raise ValueError("expected an array of numbers")
    if not np.isfinite(value).all():
        raise ValueError("expected finite numbers")
    return value


Array = Annotated[np.ndarray, PlainValidator(_numeric_array)]
Rate = Annotated[float, Field(ge=0.5, le=MAX_RATE)]
Duration = Annotated[float, Field(ge=0, le=MAX_WINDOW_SECONDS)]
Index = Annotated[int, Field(ge=0)]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Fitted(Part):
    """A stage or classifier: the name of its kind, and its arrays."""

    kind: str
    arrays: dict[str, Array] = Field(default_factory=dict)


class Adaptation(Part):
    """A running mean that is subtracted from the features."""

    start: Array
    weight: float = Field(ge=0, le=1)
    """The weight of each new valid window. At 0 the mean stands still."""
    head_start: float | None = Field(None, ge=1)
    """If given, `start` counts for only so many windows, and the first ones weigh more."""
