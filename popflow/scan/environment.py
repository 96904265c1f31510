"""The processor and the libraries with which a tile is computed. Either can change its last digits."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

#: The type of `processor`, and the version of each library by its name.
Environment = dict[str, str]

_LIBRARIES = ("popflow", "numpy", "numba", "llvmlite", "scipy", "zarr", "xarray", "distributed")


@cache
def library_versions() -> dict[str, str]:
    from importlib.metadata import version

    return {library: version(library) for library in _LIBRARIES}


@cache
def of_this_process() -> Environment:
    from popflow.compiler.kernel_cache import processor

    return {"processor": processor(), **library_versions()}


def distinct(environments: Iterable[Environment]) -> list[Environment]:
    """Each environment once, in an order that does not depend on which tile came first."""
    by_content = {tuple(sorted(found.items())): found for found in environments}
    return [by_content[content] for content in sorted(by_content)]
