"""The base of every specification, and the error for a mistake in one."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

KeyPath = tuple[str | int, ...]


class SpecError(ValueError):
    """A mistake, with the path of keys that leads to it from the object being validated."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path: KeyPath = path


def unknown(what: str, name: object, known: Iterable[str], *path: str | int) -> SpecError:
    """The error for a name that is not among `known`, with the nearest as a suggestion."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        advice = f"did you mean '{by_lower_case[close[0]]}'?"
    else:
        advice = f"known: {', '.join(choices[:40])}" if choices else "there are none"
    return SpecError(f"unknown {what} '{name}'; {advice}", *path)


def check_known(what: str, name: str | None, known: Collection[str], *path: str | int) -> None:
    """Refuse a name that is given and is not among `known`."""
    if name is not None and name not in known:
        raise unknown(what, name, known, *path)


class Spec(BaseModel):
    """Frozen settings that refuse unknown keys. A field's docstring is its help in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        arbitrary_types_allowed=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A worker only unpickles. Older pydantic leaves such a class unbuilt, and then cannot serialise it.
        type(self).model_rebuild()
        super().__setstate__(state)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = {field.alias or name for name, field in cls.model_fields.items()}
        for key in given if isinstance(given, dict) else ():
            check_known("key", key, known, key)
        return given
