"""Hashes of a scan's settings, of the layout of its store, and of popflow's own code."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from popflow.equations import sources
from popflow.scan import evaluation
from popflow.scan.tiling import Tiling, inner_shape
from popflow.settings.attributes import resolved
from popflow.settings.scan import Scan


def hash_of(*content: Any) -> str:
    """A hash of JSON data that the order of keys does not change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def code_hash(modules: Iterable[str]) -> str:
    return sources.digest(sources.closure(modules))[:20]


def numerics(scan: Scan) -> str:
    """A hash of an analysis as this process has it. The workers of one run must all agree on it.

    The version is in it because a worker that has outlived an upgrade finds the new source on the disk.
    """
    modules = {type(scan).__module__, type(scan.model).__module__, evaluation.__name__}
    return hash_of(scan.method_version, code_hash(modules))


def of_scan(scan: Scan) -> str:
    """Equal for scans with the same settings."""
    return hash_of(resolved(scan))


def of_layout(scan: Scan) -> str:
    """Equal for scans whose stores have the same arrays in the same chunks."""
    tiling = Tiling.of(scan)
    arrays = {name: [o.dtype, inner_shape(scan, o)] for name, o in scan.outputs().items()}
    return hash_of([axis.name for axis in scan.grid()], tiling.grid, tiling.tile, arrays)


def of_points(scan: Scan) -> str:
    """Equal for scans to which one method gives the same results wherever their grids meet."""
    settings = {key: value for key, value in resolved(scan).items() if key not in scan.summary_settings}
    for axis in scan.grid():
        holder: Any = settings
        for key in axis.path[:-1]:
            holder = holder[key]
        holder[axis.path[-1]] = ["axis", *axis.coordinates] if axis.columns else "axis"
    # An axis can change the size of a point's output, as a radius does that of its kernel.
    inner = {name: len(coordinate) for name, coordinate in scan.coordinates().items()}
    return hash_of(settings, inner)
