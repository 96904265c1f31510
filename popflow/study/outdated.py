"""Telling the user when a figure or a check asks an older store for something that it lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from popflow.errors import PopflowError, StudyError
from popflow.figures.figure import Figure
from popflow.scan.state import ScanState
from popflow.settings.attributes import FIRST_METHOD, METHOD_ATTRIBUTE
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.study import registry
from popflow.type_names import Dataset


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


def undrawable(figures: Mapping[str, Figure], states: Mapping[str, ScanState]) -> dict[str, str]:
    """The figures that need a variable which a kept store lacks, each with the reason."""
    layouts, reasons = {}, {}
    for name, state in states.items():
        if lacking := state.lacking:
            whole = Layout.of(state.scan)
            held = {key: dims for key, dims in whole.variables.items() if key not in lacking}
            layouts[name] = replace(whole, variables=held)
    for name, figure in figures.items():
        notices = {scan: str(states[scan].notice) for scan in figure.scans if scan in layouts}
        try:
            check_layers(figure, layouts, notices)
        except PopflowError as error:
            reasons[name] = str(error)
    return reasons


def check_layers(figure: Figure, layouts: Mapping[str, Layout], notices: Mapping[str, str]) -> None:
    """Refuse a figure that asks one of the older stores in `notices` for what its layout lacks."""
    with explaining_what_is_lacking(notices):
        for panel in figure.panels:
            for layer in (layer for layer in (panel, *panel.over) if layer.scan in notices):
                layer.check_against(layouts[layer.scan], beneath=None if layer is panel else panel)


@contextmanager
def advising_a_refresh(dataset: Dataset) -> Iterator[None]:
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
