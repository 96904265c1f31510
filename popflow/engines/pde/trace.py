"""The whole course of one point of a PDE, step by step, and what it shows of its tangent vectors."""

from __future__ import annotations

import bisect
from functools import cached_property

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.pde.reactions import jumping_switches
from popflow.engines.pde.solver import PdeSolver

#: The equal parts of a window in which the growth of the tangent vectors is averaged.
BLOCKS = 64
_SHARES = (np.arange(64 * BLOCKS) + 0.5) / (64 * BLOCKS)
# Weights that fade at both ends of the window average out an oscillation much faster than even ones.
_TAPER = ((_SHARES[1:] + _SHARES[:-1]) * (2 - _SHARES[1:] - _SHARES[:-1])) ** 4
_TAPER *= len(_SHARES) / _TAPER.sum()


class Trace:
    """Its rows are those of the `solver`."""

    def __init__(self, solver: PdeSolver) -> None:
        self.solver = solver
        self._rows, self._count = np.empty((4096, solver.growths.stop)), 0

    def advance(self, time: float) -> None:
        for rows, _ in self.solver.segments(np.array([time])):
            if len(rows):
                first = max(self._count - 1, 0)
                self._count = first + len(rows)
                if self._count > len(self._rows):
                    self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
                self._rows[first : self._count] = rows

    def since(self, time: float) -> Floats:
        """The rows from the last step at or before `time`."""
        rows = self._rows[: self._count]
        # NumPy's search would copy the whole column first.
        return rows[max(bisect.bisect_right(rows[:, 0], time) - 1, 0) :]

    def growth(self, start: float, is_whole: bool) -> tuple[Floats, Floats]:
        """The mean log length in each block since `start`, and the rate of its growth, of the flow's speed
        and then of each tangent vector. `is_whole` says that this time holds whole periods of a cycle.

        All are NaN if any place was at a switch where the rates jump, which tangent vectors do not feel.
        """
        rows, length = self.since(start), self.solver.time - start
        logs, sides = rows[:, self.solver.growths].T, rows[:, self.solver.sides]
        is_met = (np.abs(sides - np.round(sides[0])) > 1e-9).any(axis=0)
        if is_met.any() and self._jumps[is_met].any():
            logs = logs * np.nan
        # The lengths are taken only every few steps.
        is_new = np.append(True, logs[1, 1:] != logs[1, :-1])
        samples = np.array(
            [np.interp(start + length * _SHARES, rows[is_new, 0], log[is_new]) for log in logs]
        )
        rises = logs[:, -1] - logs[:, 0] if is_whole else (np.diff(samples) * _TAPER).sum(axis=1)
        return samples.reshape(len(logs), BLOCKS, -1).mean(axis=2), rises / length

    @cached_property
    def _jumps(self) -> np.ndarray:
        return jumping_switches(self.solver.pde)
