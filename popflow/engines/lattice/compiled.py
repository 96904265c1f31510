"""The compiled steps of a lattice."""

from __future__ import annotations

from typing import Any

from popflow.compiler import kernels
from popflow.equations.system import System


def compile_lattice(system: System) -> Any:
    """A function that is called as `stepping.advance` is."""
    formulas = dict(system.equations), tuple(system.observables.values()), system.neighbours
    loops = ["popflow.engines.lattice.stepping"]
    return kernels.load(loops, "popflow.engines.lattice.generator", *formulas, system.parameters).advance
