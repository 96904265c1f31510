"""The compiled steps of a map. Arrays have the points along their first axis, unless said otherwise."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.arrays import aligned_zeros
from popflow.engines.maps.layout import BROKE_DOWN, ESCAPED, LANES, MapMemory, Tables
from popflow.equations.system import System

__all__ = ["BROKE_DOWN", "ESCAPED", "LANES", "CompiledMap"]

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A kernel cannot be interrupted, so one call takes about this many steps of one variable.
_STEPS_PER_CALL = 2**26


class CompiledMap:
    """`period` is that of the forcing: 1 without any, and 0 where it never repeats.

    It carries that many tangent `vectors`. It holds the lanes' memory, so threads may not share it.
    """

    def __init__(self, system: System, period: int, vectors: int) -> None:
        from popflow.compiler.machine_code import compiled
        from popflow.engines.maps import generator, lanes

        self.variables, self.reported = len(system.variables), len(system.formulas)
        self.period, self.vectors, self._loops = period, vectors, lanes
        code = compiled(generator.generate, system)
        constants, slopes = code.facts
        rows = {"parameters": len(system.parameters), "constants": constants, "slopes": slopes}
        rows |= {"largest": 1, "returned": 1, "tangents": vectors * self.variables}
        rows |= dict.fromkeys(("state", "low", "high", "total"), self.reported)
        rows |= dict.fromkeys(("reference", "allowed", "empty"), self.variables)
        rows |= dict.fromkeys(("growth", "level", "length"), vectors)
        # In one piece, so that rows do not compete for one set of the processor's cache.
        block, ends = aligned_zeros(sum(rows.values()), LANES), accumulate(rows.values())
        members: dict[str, Any] = {
            name: block[end - rows[name] : end] for name, end in zip(rows, ends, strict=True)
        }
        members |= code.addresses | {
            "variables": self.variables,
            "reported": self.reported,
            "vectors": vectors,
        }
        self._work = MapMemory(**members, points=np.zeros(LANES, np.int64))

    def constants(self, parameters: Floats) -> Floats:
        """The parts of the equations that depend on the parameters alone, [point, part]."""
        constants = np.empty((len(parameters), len(self._work.constants)))
        given = np.array(parameters, np.float64, order="C")
        self._loops.prepare_constants(self._work, given, np.arange(len(given)), constants)
        return constants

    def trace(
        self, constants: Floats, states: Floats, points: Integers, start: int, at: Integers, slopes: int = 0
    ) -> tuple[Floats, Floats]:
        """orbit[sample, reported, point], `at` increasing steps after the step `start`, and
        jacobians[step, row, column, point] for the first `slopes` steps. `points` index the two tables.
        """
        orbit = np.empty((len(at), self.reported, len(points)))
        jacobians = np.zeros((slopes, self.variables, self.variables, len(points)))
        self._loops.trace(
            self._work, constants, states, points, self._phase(start), self.period, at, orbit, jacobians
        )
        return orbit, jacobians

    def run(
        self,
        tables: tuple[Floats, ...],
        points: Integers,
        start: int,
        counts: tuple[int, int, int],
        stride: int,
        block_steps: int,
        blocks: int,
        seeds: Floats,
        bound: float,
    ) -> tuple[Integers, Floats]:
        """The returns and the levels of `lanes.advance`, whose steps, measured and watched are `counts`."""
        returns, levels = np.empty(len(points), np.int64), np.empty((len(points), self.vectors, blocks))
        settings = (self._phase(start), self.period, *counts, stride, block_steps, seeds, float(bound))
        for call in self.calls(len(points), counts[0]):
            self._loops.advance(
                self._work, Tables(*tables), points[call], *settings, returns[call], levels[call]
            )
        return returns, levels

    def calls(self, points: int, steps: int) -> Iterator[slice]:
        """Slices of the points, each a bounded amount of work."""
        size = LANES * max(1, _STEPS_PER_CALL // (max(steps, 1) * self.variables * self.vectors * LANES))
        return (slice(first, first + size) for first in range(0, points, size))

    def _phase(self, step: int) -> int:
        """The value of n in the equations. Wrapping it makes periodic forcing repeat to the last bit."""
        return step % self.period if self.period else step
