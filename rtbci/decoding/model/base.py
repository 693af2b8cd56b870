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
