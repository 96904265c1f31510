"""Turning a mistake in a specification into a message with its file and line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from popflow.errors import StudyError
from popflow.settings.base import KeyPath, SpecError
from popflow.settings.values import describe
from popflow.study.document import Document

_EXPECTED = {
    "dict_type": "a mapping",
    "model_type": "a mapping",
    "tuple_type": "a list",
    "string_type": "text",
}


@contextmanager
def located(document: Document, *path: str | int) -> Iterator[None]:
    """Report a mistake in the entry at `path` as a StudyError."""
    try:
        yield
    except (SpecError, ValidationError) as error:
        inner, cause = first_mistake(error)
        raise StudyError(document.message((*path, *inner), str(cause))) from None


def first_mistake(raised: SpecError | ValidationError) -> tuple[KeyPath, Exception | str]:
    """Where it is, and the error that popflow's own code raised for it, or else pydantic's in plain words."""
    if isinstance(raised, SpecError):
        return raised.path, raised
    error = raised.errors()[0]
    path = tuple(key for key in error["loc"] if key != "[key]")
    if error["type"] == "value_error":
        own = error["ctx"]["error"]
        return (*path, *getattr(own, "path", ())), own
    if error["type"] == "missing":
        what = f"the key '{path[-1]}'" if isinstance(path[-1], str) else "an entry"
        return path[:-1], f"{what} is missing"
    if error["type"] in _EXPECTED:
        return path, f"expected {_EXPECTED[error['type']]}, not {describe(error['input'])}"
    cause = error["msg"].replace("Input should be", "expected").replace(" after validation", "")
    cause = cause.replace("Tuple", "the list").replace("Dictionary", "the mapping")
    return path, cause if ", not " in cause else f"{cause}, not {describe(error['input'])}"


def mapping(given: Any, *path: str | int) -> dict[str, Any]:
    """`given` without its empty entries, which count as left out."""
    if not isinstance(given, dict):
        raise SpecError(f"expected a mapping of keys and values, not {describe(given)}", *path)
    return {key: value for key, value in given.items() if value is not None}
