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
        if isinstance(value, str) and get_origin(annotation) is Literal:
            folded = keyword(value)
            return next((c for c in get_args(annotation) if str(c).casefold() == folded), value)
        return value
