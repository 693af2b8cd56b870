"""The base of every config section."""

import unicodedata
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


def keyword(typed: str) -> str:
    """A choice as it is meant: without case, full-width letters or a full stop."""
    return unicodedata.normalize("NFKC", typed).strip().removesuffix(".").casefold()


class Section(BaseModel):
    """Immutable settings that refuse unknown keys and accept choices in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _fold_choice(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        if not isinstance(value, str):
            return value
        kinds = (annotation, *get_args(annotation))  # A choice may stand beside a number.
        choices = (c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind))
        return next((c for c in choices if str(c).casefold() == keyword(value)), value)
