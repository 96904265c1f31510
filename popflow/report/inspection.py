"""`popflow inspect`: from a point of a picture to what happens there."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from popflow.algorithms.regime import Regime
from popflow.equations.tables import is_read_at
from popflow.errors import StudyError
from popflow.figures.rendering import render
from popflow.scan.memory import compute_in_memory
from popflow.settings.base import SpecError
from popflow.settings.output import flags_of
from popflow.settings.scan import Scan
from popflow.settings.values import plain
from popflow.study.document import Document, from_text
from popflow.study.loading import Study, build_figure
from popflow.study.point import Point
from popflow.study.validation import located, mapping

Settings = dict[str, Any]

_MAX_LISTED = 12
# Enough of a map's orbit to see a long cycle, and to fill in an attractor.
_STEPS_IN_SERIES = 100
_STEPS_IN_PORTRAIT = 5000
_PERIODS_SHOWN = 6
_SNAPSHOTS = 2


def inspect_point(
    study: Study, name: str, assignments: Sequence[str], folder: Path, say: Callable[[str], None]
) -> None:
    whole = Point(study.scan(name), mapping(study.document.data["scans"][name]))
    command = Document(None, " ".join(["inspect", name, *assignments]))
    with located(command):
        point = _completed(whole.at(_parsed(assignments)))
        scan = _classifying(point)
    found = _computed(scan)
    parameters = scan.model.parameters | scan.parameters
    say(", ".join(f"{key} = {plain(value)}" for key, value in parameters.items() if isinstance(value, float)))
    for line in _described(found):
        say(f"  {line}")

    window = {} if point.origin.analysis == "orbit" else _window(scan, found)
    with located(command):
        orbits = {
            label: _computed(start.scan("orbit", **window)) for label, start in _starts(point, scan, found)
        }
    if panels := [panel for label, orbit in orbits.items() for panel in _panels(label, orbit, scan)]:
        document = Document({"figures": {name: {"panels": panels, "columns": 2}}}, command.origin)
        stem = folder / re.sub(r"[^\w.=+-]", "_", "_".join([name, *assignments]))[:120]
        render(build_figure(document, name), orbits, stem, say)
        say(f"The orbit is drawn in {stem}.png")


def _parsed(assignments: Sequence[str]) -> Settings:
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or key in values:
            raise StudyError(f"{assignment}: give each name once, as NAME=VALUE")
        values[key] = from_text(text, assignment).data
    return values


def _completed(point: Point) -> Point:
    """Attractors are found from all the starts, and of the seeds of bifurcations the middle one is taken."""
    scan = point.origin
    starts = [axis for axis in scan.start_axes() if axis.name in point.varying()]
    if scan.analysis == "bifurcations":
        point = point.at({axis.name: axis.values[len(axis) // 2].item() for axis in starts})
    free = {axis.name for axis in starts} if scan.analysis == "attractors" else set()
    if missing := [name for name in point.varying() if name not in free]:
        raise SpecError(f"give a value for each axis: {' '.join(f'{name}=...' for name in missing)}")
    return point


def _classifying(point: Point) -> Scan:
    """The scan that says what the point is."""
    analysis = point.origin.analysis
    if analysis in ("orbit", "bifurcations"):
        # An orbit may record a single moment, from which nothing can be told.
        window = {"record": getattr(point.origin, "record", None) or None}
        if _follows_a_table(point.origin):
            window["transient"] = getattr(point.origin, "transient", None)
        return point.scan("regimes", **window)
    if analysis == "attractors" and not point.varying():
        return point.scan("regimes")
    return point.scan(analysis, keep_basins=True)


def _follows_a_table(scan: Scan) -> bool:
    """Whether a table may not reach beyond the scan's own times."""
    system = scan.model.system
    return is_read_at([*system.dynamics, *system.observables.values()], [system.clock])


def _computed(scan: Scan) -> xarray.Dataset:
    return compute_in_memory(scan).squeeze([axis.name for axis in scan.axes() if len(axis) == 1])


def _described(found: xarray.Dataset) -> Iterator[str]:
    if "attractor" in found.dims:
        found = found.isel(attractor=slice(max(0, int(found["n_attractors"]))))
    for name, variable in found.data_vars.items():
        if variable.ndim <= 1 and 0 < variable.size <= _MAX_LISTED and not str(name).startswith("start_"):
            flags = {code: flag for flag, code in flags_of(variable).items()}
            values = np.atleast_1d(variable.values).tolist()
            shown = (flags.get(v) or (str(v).lower() if isinstance(v, bool) else f"{v:.7g}") for v in values)
            yield f"{name}: {', '.join(shown)}"


def _starts(point: Point, scan: Scan, found: xarray.Dataset) -> Iterator[tuple[str, Point]]:
    """The point's start, or where there are many, the first that reaches each attractor."""
    axes = [axis for axis in scan.start_axes() if axis.name in found.dims]
    if not axes:
        yield "orbit", point
        return
    basin = found["basin"].transpose(*(axis.name for axis in axes)).values
    for attractor in np.unique(basin[basin >= 0]):
        first = zip(axes, np.argwhere(basin == attractor)[0], strict=True)
        yield f"attractor {attractor}", point.at({axis.name: axis.values[i].item() for axis, i in first})


def _window(scan: Scan, found: xarray.Dataset) -> Settings:
    """The part of the orbit to draw: what followed the transient, or all of a run that broke off."""
    window = {key: getattr(scan, key) for key in ("transient", "record")}
    found = found.drop_dims(list(found.dims))
    if "regime" in found and found["regime"].item() in (Regime.DIVERGED, Regime.FAILED):
        return {"transient": 0, "record": found["duration"].item() or window["record"]}
    if _follows_a_table(scan):
        return window
    if scan.model.clock == "n":
        return window | {"record": _STEPS_IN_PORTRAIT if scan.model.kind == "map" else _STEPS_IN_SERIES}
    period = found["period"].item() if "period" in found else 0
    return window | ({"record": _PERIODS_SHOWN * period} if period > 0 else {})


def _panels(label: str, orbit: xarray.Dataset, scan: Scan) -> Iterator[Settings]:
    names = [name if name in orbit else f"{name}_mean" for name in scan.model.variables][:3]
    shared: Settings = {"scan": label} | ({} if label == "orbit" else {"title": label})
    space, times = set(orbit[names[0]].dims) - {"time", "site"}, orbit["time"].values.tolist()
    if len(space) == 1:
        yield from (shared | {"plot": "space_time", "variable": name} for name in names)
    elif space:
        last = {"select": {"time": times[-_SNAPSHOTS:]}, "each": "time"}
        yield from (shared | last | {"plot": "snapshots", "variable": name} for name in names)
    else:
        part = {"from": times[0], "to": times[0] + _STEPS_IN_SERIES}
        select = {"time": part} if scan.model.clock == "n" else {}
        yield shared | {"plot": "time_series", "variables": names, "select": select}
        if len(names) > 1:
            yield shared | {"plot": "phase_portrait", "variables": names}
