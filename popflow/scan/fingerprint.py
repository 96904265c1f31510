"""Hashes that change when, and only when, a result could."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from typing import Any

from popflow.equations import sources
from popflow.scan import evaluation
from popflow.spec.attributes import resolved
from popflow.spec.scan import Scan


def hash_of(*content: Any) -> str:
    """A hash of JSON data that the order of keys does not change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def code_hash(modules: Iterable[str]) -> str:
    return _code_hash(frozenset(modules))


@cache
def _code_hash(modules: frozenset[str]) -> str:
    return sources.digest(sources.closure(modules))[:20]


def numerics_modules(scan: Scan) -> set[str]:
    return {type(scan).__module__, type(scan.model).__module__, evaluation.__name__}


def numerics(scan: Scan) -> str:
    """A hash of all the code that a scan's analysis can reach: there is no version number to forget."""
    return code_hash(numerics_modules(scan))


def of_scan(scan: Scan) -> str:
    """Equal for scans with the same results."""
    return hash_of(resolved(scan), numerics(scan))


def of_points(scan: Scan) -> str:
    """Equal for scans whose results are the same wherever their grids meet."""
    settings = {key: value for key, value in resolved(scan).items() if key not in scan.summary_settings}
    for axis in scan.grid():
        holder: Any = settings
        for key in axis.path[:-1]:
            holder = holder[key]
        holder[axis.path[-1]] = ["axis", *axis.coordinates] if axis.columns else "axis"
    # An axis can change the size of a point's output, as a radius does that of its kernel.
    inner = {name: len(coordinate) for name, coordinate in scan.coordinates().items()}
    return hash_of(settings, inner, numerics(scan))
