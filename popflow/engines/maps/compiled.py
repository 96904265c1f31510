"""The compiled steps of a map. Arrays have the points along their first axis, unless said otherwise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.compiler import kernels
from popflow.equations.system import System

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

#: Points that advance together. Fewer leave the processor waiting on each step's chain of operations.
LANES = 64
#: What `run` gives in place of the time of a return.
ESCAPED, BROKE_DOWN = -1, -2
# A kernel cannot be interrupted, so one call takes about this many steps of one variable.
_STEPS_PER_CALL = 2**26


class CompiledMap:
    """`period` is that of the forcing: 1 without any, and 0 where it never repeats."""

    def __init__(self, system: System, period: int, vectors: int) -> None:
        self.variables, self.reported = len(system.variables), len(system.formulas)
        self.period, self.vectors = period, vectors
        self._loops = kernels.load(
            ["popflow.engines.maps.lanes"],
            "popflow.engines.maps.generator",
            *(dict(system.equations), dict(system.observables), system.parameters, vectors, LANES),
        )
        # Vectors that straddle two cache lines are slow.
        spare = np.zeros(self._loops.WORK_SIZE + len(system.parameters) * LANES + 8)
        self._work = spare[-spare.ctypes.data % 64 // 8 :]

    def constants(self, parameters: Floats) -> Floats:
        """The parts of the equations that depend on the parameters alone, [point, part]."""
        constants = np.empty((len(parameters), self._loops.CONSTANTS))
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
        jacobians = np.zeros((slopes, self.variables**2, len(points)))
        self._loops.trace(
            self._work, constants, states, points, self._phase(start), self.period, at, orbit, jacobians
        )
        return orbit, jacobians.reshape(slopes, self.variables, self.variables, len(points))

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
        """The returns and the levels of `lanes.run_leg`. `counts` are its steps, surveyed and watched."""
        returns, levels = np.empty(len(points), np.int64), np.empty((len(points), self.vectors, blocks))
        settings: tuple[Any, ...] = (
            self._phase(start),
            self.period,
            *counts,
            stride,
            block_steps,
            seeds,
            bound,
        )
        for call in self.calls(len(points), counts[0]):
            self._loops.run_leg(self._work, tables, points[call], *settings, returns[call], levels[call])
        return returns, levels

    def calls(self, points: int, steps: int) -> Iterator[slice]:
        """Slices of the points, each a bounded amount of work."""
        size = LANES * max(1, _STEPS_PER_CALL // (max(steps, 1) * self.variables * self.vectors * LANES))
        return (slice(first, first + size) for first in range(0, points, size))

    def _phase(self, step: int) -> int:
        """The value of n in the equations. Wrapping it makes periodic forcing repeat to the last bit."""
        return step % self.period if self.period else step
