"""What a scan must keep to, whatever its analysis: sizes, and names that do not collide."""

from __future__ import annotations

import math

from popflow.scan.tiling import bytes_per_point
from popflow.settings.base import SpecError
from popflow.settings.scan import Scan

MAX_POINTS = 10**10
MAX_SCAN_BYTES = 10**13
MAX_POINT_BYTES = 4 * 10**9
MAX_AXES = 24


def check_size(scan: Scan) -> None:
    axes = scan.axes()
    if len(axes) > MAX_AXES:
        raise SpecError(f"the scan has {len(axes)} axes, past the limit of {MAX_AXES}")
    if (points := math.prod(map(len, axes))) > MAX_POINTS:
        raise SpecError(f"the scan has {points:.3g} points, past the limit of {MAX_POINTS:.0e}")
    if (each := bytes_per_point(scan)) > MAX_POINT_BYTES:
        raise SpecError(
            f"the output is too large: one point takes {each / 1e9:.3g} GB, past the limit of "
            f"{MAX_POINT_BYTES / 1e9:g} GB; record less, or sample less often"
        )
    if (total := each * scan.size) > MAX_SCAN_BYTES:
        raise SpecError(
            f"the output is too large: {total / 1e12:.3g} TB, past the limit of {MAX_SCAN_BYTES / 1e12:g} TB"
        )


def check_names(scan: Scan) -> None:
    """A dataset has one namespace for its dimensions and its variables."""
    outputs = scan.outputs() | scan.summary_outputs()
    taken = {name: f"the output '{o.long_name}'" for name, o in outputs.items() if o.dims != (name,)}
    grid = {axis.name for axis in scan.axes()}
    for name, coordinate in scan.coordinates().items():
        dimension = f"the dimension '{coordinate.long_name}'"
        if name in taken:
            raise SpecError(f"the name '{name}' is taken by {dimension}; rename it")
        taken[name] = dimension
    for output in outputs.values():
        taken |= {dim: "a dimension of the results" for dim in output.dims if dim not in {*grid, *taken}}
    for axis in scan.axes():
        for name in (axis.name, *axis.columns):
            if owner := taken.get(name):
                raise SpecError(f"the name '{name}' is taken by {owner}; rename the parameter", *axis.path)
            taken[name] = "another axis"
