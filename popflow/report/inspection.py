"""`popflow inspect`: from a point of a picture to what happens there."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from popflow.dynamics.regime import Regime
from popflow.errors import StudyError
from popflow.figures.rendering import render
from popflow.scan.memory import compute_in_memory
from popflow.spec.base import KeyPath, SpecError, unknown
from popflow.spec.grid import Axis
from popflow.spec.scan import Scan
from popflow.spec.values import Interval, plain, to_integer, to_number
from popflow.study import registry
from popflow.study.document import Document, from_text
from popflow.study.loading import Study, build_figure, build_scan
from popflow.study.validation import located, mapping

Settings = dict[str, Any]

_MAX_LISTED = 12
# Enough of a map's orbit to see a long cycle, and to fill in an attractor.
_STEPS_IN_SERIES = 100
_STEPS_IN_PORTRAIT = 5000
_PERIODS_SHOWN = 6


def inspect_point(
    study: Study, name: str, assignments: Sequence[str], folder: Path, say: Callable[[str], None]
) -> None:
    scan = study.scan(name)
    command = Document(None, " ".join(["inspect", name, *assignments]))
    with located(command):
        settings = _at_point(scan, mapping(study.document.data["scans"][name]), _parsed(assignments))
        # These two say nothing about a single orbit.
        analysis = "regimes" if scan.analysis in ("orbit", "bifurcations") else scan.analysis
        try:
            point = _as(analysis, scan, settings)
        except ValueError:
            point = _as("orbit" if scan.analysis == "orbit" else analysis, scan, settings)
    found = compute_in_memory(point).squeeze([axis.name for axis in point.axes() if len(axis) == 1])
    fixed = point.model.parameters | point.parameters
    say(", ".join(f"{key} = {plain(value):.10g}" for key, value in fixed.items()))
    for line in _described(found):
        say(f"  {line}")

    orbits = {}
    for label, start in _starts(point, settings, found):
        with located(command):
            orbits[label] = compute_in_memory(
                _as("orbit", scan, start | _window(scan, point, found))
            ).squeeze()
    panels = [panel for label, orbit in orbits.items() for panel in _panels(label, orbit, scan)]
    if panels:
        figure = build_figure(
            Document({"figures": {name: {"panels": panels, "columns": 2}}}, command.origin), name
        )
        stem = folder / re.sub(r"[^\w.=+-]", "_", "_".join([name, *assignments]))[:120]
        render(figure, orbits, stem)
        say(f"The orbit is drawn in {stem}.png")


def _parsed(assignments: Sequence[str]) -> Settings:
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or key in values:
            raise StudyError(f"{assignment}: give each name once, as NAME=VALUE")
        values[key] = from_text(text, assignment).data
    return values


def _put(settings: Settings, path: KeyPath, value: Any) -> None:
    holder: Any = settings
    for key in path[:-1]:
        holder = holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key]
    holder[path[-1]] = [value] if path == ("members",) else value


def _at_point(scan: Scan, given: Settings, values: Settings) -> Settings:
    """The scan's settings with one value in place of each axis."""
    settings = copy.deepcopy(given)
    paths: dict[str, KeyPath] = {name: ("parameters", name) for name in scan.model.parameters}
    paths |= {f"{name}_initial": ("initial", name) for name in scan.model.variables}
    paths |= {axis.name: axis.path for axis in scan.axes()}
    if settings.pop("cases", None) and "case" in values:
        if not 0 <= (case := to_integer(values.pop("case"))) < len(scan.cases):
            raise SpecError(f"the cases are numbered from 0 to {len(scan.cases) - 1}")
        values = scan.cases[case] | values
    for name, value in values.items():
        if name not in paths:
            raise unknown("axis or parameter", name, paths)
        try:
            _put(
                settings,
                paths[name],
                value if isinstance(value, str) and value.isalpha() else to_number(value),
            )
        except ValueError as error:
            raise SpecError(str(error), name) from None

    # Attractors are found from all the starts, and the starts of bifurcations are only seeds.
    free = (
        {axis.name for axis in scan.start_axes()}
        if scan.analysis in ("attractors", "bifurcations")
        else set()
    )
    needed = [name for axis in scan.axes() if axis.name not in free for name in axis.columns or [axis.name]]
    needed += [name for name, setting in scan.parameters.items() if isinstance(setting, Interval)]
    if missing := [name for name in needed if name not in values]:
        raise SpecError(f"give a value for each axis: {' '.join(f'{name}=...' for name in missing)}")
    for axis in scan.start_axes() if scan.analysis == "bifurcations" else ():
        if axis.name not in values:
            _put(settings, axis.path, axis.values[len(axis) // 2].item())
    return settings | ({"keep_basins": True} if scan.analysis == "attractors" else {})


def _as(analysis: str, scan: Scan, settings: Settings) -> Scan:
    """Another analysis with those of the settings that it knows."""
    known = registry.analysis_class(scan.model.kind, analysis).model_fields
    return build_scan(scan.model, {k: v for k, v in settings.items() if k in known} | {"analysis": analysis})


def _described(found: xarray.Dataset) -> Iterator[str]:
    if "attractor" in found.dims:
        found = found.isel(attractor=slice(max(0, int(found["n_attractors"]))))
    for name, variable in found.data_vars.items():
        if variable.ndim <= 1 and 0 < variable.size <= _MAX_LISTED and not str(name).startswith("start_"):
            meanings = variable.attrs.get("flag_meanings", "").split()
            flags = dict(zip(variable.attrs.get("flag_values", []), meanings, strict=True))
            values = np.atleast_1d(variable.values).tolist()
            shown = (flags.get(v) or (str(v).lower() if isinstance(v, bool) else f"{v:.7g}") for v in values)
            yield f"{name}: {', '.join(shown)}"


def _starts(point: Scan, settings: Settings, found: xarray.Dataset) -> Iterator[tuple[str, Settings]]:
    """The point's start, or where there are many, the first that reaches each attractor."""
    axes: list[Axis] = [axis for axis in point.start_axes() if len(axis) > 1]
    if not axes:
        yield "orbit", settings
        return
    basin = found["basin"].transpose(*(axis.name for axis in axes)).values
    for attractor in np.unique(basin[basin >= 0]):
        start = copy.deepcopy(settings)
        for axis, position in zip(axes, np.argwhere(basin == attractor)[0], strict=True):
            _put(start, axis.path, axis.values[position].item())
        yield f"attractor {attractor}", start


def _window(scan: Scan, point: Scan, found: xarray.Dataset) -> Settings:
    """The stretch of the orbit to draw: an orbit's own, or else what followed the transient."""
    if scan.analysis == "orbit":
        return {}
    transient, record = getattr(point, "transient", 0), getattr(point, "record", _STEPS_IN_SERIES)
    if (
        "regime" in found
        and found["regime"].ndim == 0
        and found["regime"] in (Regime.DIVERGED, Regime.FAILED)
    ):
        return {"transient": 0, "record": float(found["duration"]) or record}
    if scan.model.clock == "n":
        return {
            "transient": transient,
            "record": _STEPS_IN_PORTRAIT if scan.model.kind == "map" else _STEPS_IN_SERIES,
        }
    period = float(found["period"].max()) if "period" in found else 0
    return {"transient": transient, "record": _PERIODS_SHOWN * period if period > 0 else record}


def _panels(label: str, orbit: xarray.Dataset, scan: Scan) -> Iterator[Settings]:
    names = [name if name in orbit else f"{name}_mean" for name in scan.model.variables][:3]
    shared = {"scan": label, "title": "" if label == "orbit" else label}
    space = set(orbit[names[0]].dims) - {"time", "site"}
    if space:
        plot = "space_time" if len(space) == 1 and "time" in orbit.dims else "snapshots"
        yield from (shared | {"plot": plot, "variable": name} for name in names)
    elif "time" in orbit.dims:
        first = float(orbit["time"][0])
        part = {"time": {"from": first, "to": first + _STEPS_IN_SERIES}} if scan.model.clock == "n" else {}
        yield shared | {"plot": "time_series", "variables": names, "select": part}
        if len(names) > 1:
            yield shared | {"plot": "phase_portrait", "variables": names}
