"""What is measured over a stretch of time, and what that says about each variable on its own."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.flows.ensemble import Ensemble
from popflow.dynamics.flows.history import Floats
from popflow.dynamics.flows.layout import INTEGRAL, LOG_OF_ZERO, TOTAL, WEIGHTED

Mask = NDArray[np.bool_]

# A variable is extinct only while it stays under this share of its largest value, and keeps falling.
_NEGLIGIBLE = 1e-9
# A range that shrinks by this factor from one part of a window to the next has little left to go.
_SHRINKING = 0.7


class Window:
    """Integrates each point to `until` in equal blocks. Arrays have the points along their first axis.

    Extremes are of the variables as their rows hold them, and then of the observables.
    """

    def __init__(self, ensemble: Ensemble, until: Floats, blocks: int) -> None:
        self.ensemble = ensemble
        points, rows, sizes, growth = ensemble.points, ensemble.rows, ensemble.sizes, ensemble.memory.growth
        self.variables = sizes.variables
        observed = slice(sizes.moving + sizes.variables, sizes.integrated)
        watched = np.r_[: sizes.variables, observed]

        def present() -> Floats:
            return np.hstack([rows["value"][:, : sizes.variables], rows["slope"][:, observed]])

        self.start, self.first = points["time"].copy(), present()
        self.length = until - self.start
        self.peaks_before = rows["peaks"][:, : sizes.variables].copy()
        points["window_start"], points["window_length"], points["weights"] = self.start, self.length, 0
        rows["value"][:, sizes.moving : sizes.integrated] = growth[...] = 0
        lows, highs, integrals, self.last = [], [], [growth[:, 0, INTEGRAL].copy()], self.first
        for block in range(1, blocks + 1):
            rows["low"][:, watched] = rows["high"][:, watched] = self.last
            ensemble.advance(until if block == blocks else self.start + self.length * (block / blocks))
            self.last = present()
            lows.append(np.minimum(rows["low"][:, watched], self.last))
            highs.append(np.maximum(rows["high"][:, watched], self.last))
            integrals.append(growth[:, 0, INTEGRAL].copy())

        quarters = min(4, blocks)
        #: (quarters, points, variables and observables)
        self.lows = np.reshape(lows, (quarters, -1, *self.last.shape)).min(axis=1)
        self.highs = np.reshape(highs, (quarters, -1, *self.last.shape)).max(axis=1)
        self.means = (
            rows["value"][:, sizes.moving : sizes.integrated] / (points["time"] - self.start)[:, None]
        )
        self.peak_counts = rows["peaks"][:, : sizes.variables] - self.peaks_before
        self.exponents = growth[..., TOTAL] / self.length[:, None]
        self.weighted_exponents = growth[..., WEIGHTED] / points["weights"][:, None]
        #: How the first tangent's mean log length changes from block to block: steadier than its ends.
        self.block_growth = np.diff(integrals, n=2, axis=0).T * (blocks / self.length[:, None])
        self.block_length = self.length / blocks

    @cached_property
    def is_logged(self) -> Mask:
        return np.append(self.ensemble.batch.logged, np.zeros(self.last.shape[1] - self.variables, bool))

    @cached_property
    def log_sizes(self) -> Floats:
        """The logarithm of the largest size in each quarter; of a logged variable, in its units."""
        logs = np.where(self.highs < LOG_OF_ZERO, -np.inf, self.highs)
        return np.where(self.is_logged, logs, np.log(np.maximum(np.abs(self.lows), np.abs(self.highs))))

    def vanishes(self, log_largest: Floats) -> Mask:
        """Which variables and observables tend to 0, given the largest of `log_sizes` in the whole run."""
        sizes = self.log_sizes
        is_falling = ((sizes[1:] < sizes[:-1]) | np.isneginf(sizes[1:])).all(axis=0)
        # One that only nears a tiny positive value falls ever more slowly.
        is_falling &= ~(sizes[2] - sizes[3] < 0.01 * (sizes[0] - sizes[1])) & ~(sizes[2] - sizes[3] < 1e-3)
        is_negligible = sizes[0] < log_largest + np.log(_NEGLIGIBLE)
        noise = np.zeros_like(self.last)
        noise[:, : self.variables] = self.ensemble.rows["floor"][:, : self.variables]
        is_noise = sizes.max(axis=0) <= np.log(10 * self.ensemble.control.tolerance * noise)
        return (
            (is_falling & is_negligible) | (is_noise & ~self.is_logged) | np.isneginf(sizes[1:]).all(axis=0)
        )

    @cached_property
    def dwindles(self) -> Mask:
        """Which variables and observables at least halve from each quarter to the next."""
        return (np.diff(self.log_sizes, axis=0) < -np.log(2)).all(axis=0)

    def swing(self, first: int = 0, stop: int = 4) -> Floats:
        """The range of each variable over some quarters, relative to its size."""
        low, high = self.lows[first:stop].min(axis=0), self.highs[first:stop].max(axis=0)
        size = np.where(self.is_logged, 1, np.exp(self.log_sizes.max(axis=0)))
        return np.nan_to_num((high - low) / size)[:, : self.variables]

    def rests(self, from_quarter: int) -> Mask:
        """Which variables stay within the noise from a quarter on, and do not creep."""
        control, late = self.ensemble.control, self.swing(3, 4)
        is_done = (late <= _SHRINKING * self.swing(1, 2)) | (late <= control.tolerance)
        return (self.swing(from_quarter) <= control.noise) & is_done

    @cached_property
    def is_steady(self) -> Mask:
        """Which variables neither climb nor sink through the window, nor change their range much."""
        changes = np.diff(self.log_sizes[..., : self.variables], axis=0)
        is_one_way = (changes > 0).all(axis=0) | (changes < 0).all(axis=0)
        ratio = self.swing(0, 2) / self.swing(2, 4)
        return ~(is_one_way & (np.abs(changes.sum(axis=0)) > np.log(2))) & (ratio > 1 / 4) & (ratio < 4)
