"""The compiled steps of a lattice."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from popflow.compiler.arrays import Floats2D, aligned_zeros
from popflow.equations.system import System


def compile_lattice(system: System) -> Callable[..., int]:
    """`stepping.advance` for this model, to be called without its first two arguments."""
    from popflow.compiler.machine_code import compiled
    from popflow.engines.lattice import generator, stepping

    code = compiled(generator.generate, system)
    sources, kept = code.facts
    model = stepping.LatticeCode(
        **code.addresses, variables=len(system.variables), sources=np.array(sources, np.int64)
    )

    def advance(fields: Floats2D, *others: Any) -> int:
        return stepping.advance(model, aligned_zeros(kept, fields.shape[1]), fields, *others)

    return advance
