"""Diagrams as a dataset. Their lengths differ, so each dimension is padded to the longest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray

from popflow.algorithms.continuation.arclength import Path
from popflow.algorithms.continuation.problem import Node
from popflow.algorithms.continuation.search import Diagram
from popflow.analysis.bifurcations.case import Case
from popflow.settings.grid import Axis
from popflow.settings.output import Output
from popflow.settings.scan import Arrays

_DIMENSIONS = {
    "branch": "branch",
    "point": "point along the branch",
    "event": "event",
    "curve": "curve of events",
    "end": "first and last end",
    "phase": "step within the cycle",
    "root": "rank of the root",
    "multiplier": "rank of the multiplier",
    "mode": "rank of the wave number",
    "edge": "edge of the box",
}


def as_dataset(records: Sequence[Arrays], outputs: dict[str, Output], grid: Sequence[Axis]) -> xarray.Dataset:
    """The record of each point of a grid, as one dataset."""
    sizes: dict[str, int] = {}
    for name, output in outputs.items():
        for position, dim in enumerate(output.dims):
            sizes[dim] = max(sizes.get(dim, 0), *(record[name].shape[position] for record in records))
    variables = {}
    for name, output in outputs.items():
        shape = [sizes[dim] for dim in output.dims]
        values = _stacked([record[name] for record in records], output, shape)
        dims = (*(axis.name for axis in grid), *output.dims)
        variables[name] = dims, values.reshape([*map(len, grid), *shape])
    coordinates = {
        dim: (dim, np.arange(size), {"long_name": _DIMENSIONS[dim]}) for dim, size in sizes.items()
    }
    return xarray.Dataset(variables, coordinates)


def gap(diagram: Diagram, case: Case) -> str | None:
    """A sentence on what a diagram lacks, if it lacks anything."""
    fixed = [name for axis in case.scan.grid() for name in (axis.name, *axis.columns) if name in case.fixed]
    place = " at " * bool(fixed) + ", ".join(f"{name} = {case.fixed[name]:g}" for name in fixed)
    if diagram.has_sliding_state:
        return f"a state{place} rests on a switch of the equations and could not be continued; try `regimes`"
    if not diagram.branches and case.region.allows(case.samples[1]).any():
        return f"no isolated steady state was found{place}; try other values under `initial`"
    if diagram.has_omissions:
        return f"some branches or curves{place} could not be started, or are past `max_branches`"
    if diagram.lacks_roots:
        return f"a state{place} has too many unstable roots to find every event; try `follow: stable`"
    if not diagram.is_complete:
        return f"a branch or curve{place} could not be continued; `branch_stop` and `curve_stop` say why"
    return None


def record_of(diagram: Diagram, case: Case, outputs: dict[str, Output]) -> Arrays:
    """Every output of one diagram."""
    branches = [_at_nodes(case, branch, branch.nodes) for branch in diagram.branches]
    events = [_at_events(case, curve, curve.nodes, index) for index, curve in enumerate(diagram.curves)]
    events += [_at_events(case, diagram.branches[index], [node], index) for index, node in diagram.events]
    record = {
        "complete": np.array(diagram.is_complete),
        "branch_stop": np.array([branch.stops for branch in diagram.branches]).reshape(-1, 2),
        "curve_stop": np.array([curve.stops for curve in diagram.curves]).reshape(-1, 2),
    }
    for name, output in outputs.items():
        prefix, _, key = name.partition("_")
        if name in record:
            continue
        if prefix == "event":
            record[name] = _stacked([row for columns in events for row in columns[key]], output)
        elif "point" in output.dims:
            record[name] = _stacked([columns[key] for columns in branches], output)
        else:
            record[name] = _stacked([columns[key].max() for columns in branches], output)
    return record


def _at_nodes(case: Case, path: Path, nodes: Sequence[Node]) -> Arrays:
    """By node, every output of a branch without its prefix."""
    system = case.formulas.system
    states, free = path.chart.values(np.array([node.position for node in nodes]))
    columns = dict(zip(system.variables, states.T, strict=True))
    columns |= path.problem.describe(nodes, states, free, path.chart.scale)
    shape = columns[system.variables[0]].shape
    # A map's variables have a further axis, along which the step advances and the parameters do not.
    known = {name: np.reshape(value, (-1, 1)[: len(shape)]) for name, value in case.values(free).items()}
    known |= {name: columns[name] for name in system.variables}
    known[system.clock] = np.arange(shape[1]) if len(shape) > 1 else np.zeros(1)
    for name, formula in system.observables.items():
        columns[name] = formula.evaluate(known) + np.zeros(shape)
    columns |= dict(zip(case.continued, free.T, strict=True))
    return columns | {"stable": np.array([node.event is None and node.spectrum.is_stable for node in nodes])}


def _at_events(case: Case, path: Path, nodes: Sequence[Node], index: int) -> Arrays:
    """As `_at_nodes` for the outputs of events, on the branch or the curve of this `index`."""
    own = {key: np.array([getattr(n.event, key) for n in nodes]) for key in ("type", "frequency", "stable")}
    own["branch" if len(case.continued) == 1 else "curve"] = np.full(len(nodes), index)
    return _at_nodes(case, path, nodes) | own


def _stacked(parts: Sequence[Any], output: Output, shape: Sequence[int] | None = None) -> np.ndarray:
    """`parts` along a new first axis, padded to `shape` or else to the largest."""
    if shape is None:
        shape = np.max([np.shape(part) for part in parts], axis=0) if parts else [0] * (len(output.dims) - 1)
    stacked = np.full((len(parts), *shape), 0 if output.flags else output.not_computed, output.dtype)
    for index, part in enumerate(parts):
        corner: tuple[Any, ...] = (index, *map(slice, np.shape(part)))
        stacked[corner] = part
    return stacked
