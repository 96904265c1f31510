"""Telling the user when a figure or a check asks an older store for something that it lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from popflow.errors import PopflowError, StudyError
from popflow.spec.attributes import FIRST_METHOD, METHOD_ATTRIBUTE
from popflow.spec.base import SpecError
from popflow.study import registry

if TYPE_CHECKING:
    import xarray


@contextmanager
def explaining_what_is_lacking(notices: Mapping[str, str]) -> Iterator[None]:
    """Turn a name that is not found into advice. `notices` has the line of each older store that is read.

    The study was checked against today's outputs, so the name is no mistake of the user's.
    """
    try:
        yield
    except (SpecError, KeyError, AttributeError) as error:
        if not notices:
            raise
        stores = ". ".join(f"{name}.zarr is {notice}" for name, notice in notices.items())
        raise PopflowError(f"it needs a variable or a category that its store lacks. {stores}") from error


@contextmanager
def advising_a_refresh(dataset: xarray.Dataset) -> Iterator[None]:
    """Add to a name that is not found in `dataset` that an older method made it, if one did."""
    try:
        yield
    except (StudyError, KeyError, AttributeError) as error:
        kind, analysis = dataset.attrs.get("kind"), dataset.attrs.get("analysis")
        if analysis not in registry.ANALYSES.get(str(kind), ()):
            raise
        made = dataset.attrs.get(METHOD_ATTRIBUTE, FIRST_METHOD)
        if made >= registry.analysis_class(str(kind), analysis).method_version:
            raise
        advice = "An older method made this store; if it lacks a variable, `popflow run --refresh` adds it"
        raise StudyError(f"{error}\n{advice}") from error
