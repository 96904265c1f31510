"""The compiled steps of a map. Arrays have the points along their first axis, unless said otherwise."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from popflow.compiler.arrays import aligned_zeros
from popflow.compiler.machine_code import compiled
from popflow.engines.ensemble import Floats, Integers
from popflow.engines.maps import generator, lanes
from popflow.engines.maps.layout import LANES, MapMemory, Steps, Tables
from popflow.equations.system import System

# A kernel cannot be interrupted, so one call takes about this many steps of one variable.
_STEPS_PER_CALL = 2**26


class CompiledMap:
    """`period` is that of the forcing: 1 without any, and 0 where it never repeats.

    It carries that many tangent `vectors`. It holds the lanes' memory, so threads may not share it.
    """

    def __init__(self, system: System, period: int, vectors: int) -> None:
        self.variables, self.reported = len(system.variables), len(system.formulas)
        self.period, self.vectors, self._code = period, vectors, compiled(generator.generate, system)
        #: The tangent vectors at the start. Any fixed directions will do that no model singles out.
        self.seeds = np.random.default_rng(0).uniform(-1, 1, vectors * self.variables)
        rows = dict(zip(("constants", "slopes", "spare"), self._code.facts, strict=True))
        rows |= {"largest": 1, "returned": 1, "tangents": vectors * self.variables}
        rows |= dict.fromkeys(("state", "low", "high", "total"), self.reported)
        rows |= dict.fromkeys(("reference", "allowed", "empty"), self.variables)
        rows |= dict.fromkeys(("growth", "level", "length"), vectors)
        # In one piece, so that rows do not compete for one set of the processor's cache.
        block, ends = aligned_zeros(sum(rows.values()), LANES), accumulate(rows.values())
        members: dict[str, Any] = {name: self._code.addresses[name] for name in MapMemory._fields[:4]}
        members |= {name: block[end - rows[name] : end] for name, end in zip(rows, ends, strict=True)}
        members |= {"variables": self.variables, "reported": self.reported, "vectors": vectors}
        points, clock = np.zeros(LANES, np.int64), np.array([0.0, period])
        self._work = MapMemory(**members, points=points, clock=clock, seeds=self.seeds)

    def constants(self, parameters: Floats) -> Floats:
        """The parts of the equations that depend on the parameters alone, [point, part]."""
        parts = np.empty((len(self._work.constants), len(parameters)))
        self._code.call("prepare", np.ascontiguousarray(parameters.T, np.float64), parts, len(parameters))
        return parts.T.copy()

    def trace(
        self, constants: Floats, states: Floats, points: Integers, start: int, at: Integers, slopes: int = 0
    ) -> tuple[Floats, Floats]:
        """orbit[sample, reported, point], `at` increasing steps after the step `start`, and
        jacobians[step, row, column, point] for the first `slopes` steps. `points` index the two tables.
        """
        orbit = np.empty((len(at), self.reported, len(points)))
        jacobians = np.zeros((slopes, self.variables, self.variables, len(points)))
        lanes.trace(self._work, constants, states, points, self._phase(start), at, orbit, jacobians)
        return orbit, jacobians

    def run(
        self, tables: Tables, points: Integers, start: int, schedule: Steps, bound: float
    ) -> tuple[Integers, Floats]:
        """The returns and the levels of `lanes.advance`."""
        returns, n = np.empty(len(points), np.int64), self._phase(start)
        levels = np.empty((len(points), self.vectors, schedule.blocks))
        for call in self.calls(len(points), schedule.steps):
            lanes.advance(self._work, tables, points[call], n, schedule, bound, returns[call], levels[call])
        return returns, levels

    def calls(self, points: int, steps: int) -> Iterator[slice]:
        """Slices of the points, each a bounded amount of work."""
        size = LANES * max(1, _STEPS_PER_CALL // (max(steps, 1) * self.variables * self.vectors * LANES))
        return (slice(first, first + size) for first in range(0, points, size))

    def _phase(self, step: int) -> int:
        """The value of n in the equations."""
        return step % self.period if self.period else step
