"""A run together with its whole trace, and what the latest part of that trace looks like."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from popflow.dynamics.peaks import Rhythm
from popflow.dynamics.taxis import signals
from popflow.dynamics.taxis.basis import Floats
from popflow.dynamics.taxis.run import Run
from popflow.equations import kernels

#: A quantity that changes by less than this share of its species' mean is at rest.
AT_REST = 1e-6
# A species that is still falling below this share of its own maximum is dying out.
_DYING = 1e-9
_RISE_BY_ROUNDING = 1e-12


class Beat(NamedTuple):
    """What the peaks of a signal say, as `find_rhythm` gives it, and how many they were."""

    rhythm: Rhythm
    peaks_per_period: int
    period: float
    peaks: int


@cache
def _find_rhythm() -> Any:
    return kernels.load(["popflow.dynamics.peaks"]).find_rhythm


class History:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._rows, self._count = np.empty((4096, run.growths.stop)), 0
        self._species = slice(1, 1 + run.system.species)
        self._greatest = np.zeros(run.means.stop - 1)

    def advance(self, time: float) -> None:
        for trace, _ in self.run.stretches(np.array([time])):
            if len(trace):
                first = max(self._count - 1, 0)
                self._count = first + len(trace)
                if self._count > len(self._rows):
                    self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
                self._rows[first : self._count] = trace
                self._greatest = np.maximum(self._greatest, np.abs(trace[:, self.run.means]).max(axis=0))

    def since(self, time: float) -> Floats:
        """The rows from the last step at or before `time`."""
        rows = self._rows[: self._count]
        return rows[max(np.searchsorted(rows[:, 0], time, side="right") - 1, 0) :]

    def dying(self, since: float) -> np.ndarray:
        """For each species, whether it is gone, or all but gone and still falling."""
        means = self.since(since)[:, self._species]
        earlier, later = _halves(means)
        return (
            (later <= _DYING * self._greatest[: len(later)])
            & (later <= earlier)
            & (means[-1] <= means[len(means) // 2])
        )

    def survivors(self, dying: np.ndarray, sizes: Floats) -> np.ndarray:
        """The species that are not `dying`, then the observables whose `sizes` have not faded with them."""
        return np.concatenate([~dying, (sizes > dying.any() * _DYING * self._greatest)[len(dying) :]])

    def is_at_rest(self, since: float) -> bool:
        """Whether the means have stopped, and no pattern is growing or swinging behind them."""
        rows, dying = self.since(since), self.dying(since)
        means, spreads = rows[:, self._species], rows[:, self.run.spreads]
        if not (dying | (np.ptp(means, axis=0) <= AT_REST * means[-1])).all():
            return False
        earlier, later = _halves(spreads)
        is_level = later <= earlier + _RISE_BY_ROUNDING * means[-1]
        is_faint = later <= AT_REST * means[-1]
        is_steady = np.ptp(spreads, axis=0) <= AT_REST * spreads[-1]
        # When its stimulus has died, only viscosity and friction stop a velocity, which may take for ever.
        is_coasting = dying.any() and self.run.system.fields > self.run.system.species
        return bool((dying | is_steady | (is_level & (is_faint | is_coasting))).all())

    def beat(self, since: float) -> Beat:
        """The rhythm of the first mean that varies, or else of the first pattern's amplitude that does."""
        rows, alive = self.since(since), ~self.dying(since)
        columns = np.column_stack([rows[:, self._species], rows[:, self.run.spreads]])
        scales = np.tile(rows[:, self._species].max(axis=0), 2)
        varies = (np.ptp(columns, axis=0) > AT_REST * scales) & np.tile(alive, 2)
        found = signals.peaks(rows[:, 0], columns[:, varies.argmax()])
        if not varies.any() or len(found[0]) < 2:
            return Beat(Rhythm.UNSETTLED, 0, 0.0, 0)
        tolerance = max(min(100 * self.run.control.tolerance, 1e-4), 2 * self.run.control.tolerance)
        rhythm, count, period = _find_rhythm()(*found, tolerance)
        return Beat(Rhythm(rhythm), count, period, len(found[0]))


def _halves(columns: Floats) -> tuple[Floats, Floats]:
    """The greatest value of each column in its earlier and in its later half."""
    middle = len(columns) // 2
    return columns[: max(middle, 1)].max(axis=0), columns[middle:].max(axis=0)
