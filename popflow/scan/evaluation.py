"""Computing a scan's points and its summary: the one path of `popflow.compute` and of the workflow."""

from __future__ import annotations

from typing import Any

import numpy as np

from popflow.scan.tiling import inner_shape
from popflow.settings.grid import Points
from popflow.settings.scan import Arrays, Scan
from popflow.type_names import Dataset

#: Dimensions, values and attributes: a variable as xarray takes it.
Labelled = tuple[tuple[str, ...], Any, dict[str, Any]]


def evaluate(scan: Scan, points: Points) -> Arrays:
    """Every output at `points`, along the first axis."""
    valid = np.flatnonzero(scan.is_valid(points))
    is_whole = valid.size == len(points)
    computed = scan.compute(points if is_whole else points.take(valid)) if valid.size else {}
    results = {}
    for name, output in scan.outputs().items():
        shape = (len(points), *inner_shape(scan, output))
        if is_whole:
            results[name] = np.broadcast_to(np.asarray(computed[name], output.dtype), shape)
        else:
            results[name] = np.full(shape, output.when_excluded, output.dtype)
            results[name][valid] = computed.get(name, 0)
    return results


def coordinates(scan: Scan) -> dict[str, Labelled]:
    found: dict[str, Labelled] = {}
    for axis in scan.grid():
        for name, values in axis.coordinates.items():
            long_name = axis.long_name if name == axis.name else f"{name} of the case"
            found[name] = (axis.name,), values, {"long_name": long_name}
    for name, coordinate in scan.coordinates().items():
        found[name] = (name,), coordinate.values, {"long_name": coordinate.long_name}
    return found


def summary(scan: Scan, dataset: Dataset) -> Dataset:
    """What the second stage adds to `dataset`, in memory."""
    import xarray

    declared = scan.summary_outputs()
    if not declared:
        return xarray.Dataset()
    added = scan.summarise(dataset).drop_vars(list(dataset.variables), errors="ignore").load()
    long_names = {axis.name: axis.long_name for axis in scan.axes()}
    for name, variable in added.variables.items():
        default = {"long_name": long_names.get(str(name), str(name).replace("_", " "))}
        variable.attrs = (declared[name].attributes if name in declared else default) | variable.attrs
    return added
