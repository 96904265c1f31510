"""What is measured over a stretch of time, and what that says about each variable on its own."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popflow.engines.flows.ensemble import FlowEnsemble
from popflow.engines.flows.history import Floats
from popflow.engines.flows.layout import INTEGRAL, LOG_OF_ZERO, TOTAL, WEIGHTED

Mask = NDArray[np.bool_]

# A variable is extinct only while it stays under this share of its largest value, and keeps falling.
NEGLIGIBLE = 1e-9
# A range that shrinks by this factor from one part of a window to the next has little left to go.
SHRINKING = 0.7
# A decline that keeps this share of its pace from the start of a window to its end is exponential.
_KEPT_PACE = 0.9


class Window:
    """Integrates each point to `until` in equal blocks. Arrays have the points along their first axis.

    Extremes are of the variables as their rows hold them, and then of the observables.
    """

    def __init__(self, ensemble: FlowEnsemble, until: Floats, blocks: int, most_steps: int = 2**62) -> None:
        self.ensemble = ensemble
        points, rows, sizes, growth = ensemble.points, ensemble.rows, ensemble.sizes, ensemble.memory.growth
        self.variables = sizes.variables
        observed = slice(sizes.moving + sizes.variables, sizes.integrated)
        watched = np.r_[: sizes.variables, observed]

        def present() -> Floats:
            return np.hstack([rows["value"][:, : sizes.variables], rows["slope"][:, observed]])

        self.start, self.first = points["time"].copy(), present()
        self.length, self.first_slopes = until - self.start, rows["slope"][:, : sizes.variables].copy()
        self.peaks_before = rows["peaks"][:, : sizes.variables].copy()
        points["window_start"], points["window_length"], points["weights"] = self.start, self.length, 0
        rows["value"][:, sizes.moving : sizes.integrated] = growth[...] = 0
        lows, highs, integrals, self.last = [], [], [growth[:, 0, INTEGRAL].copy()], self.first
        totals, attempts = [], points["attempts"].copy()
        for block in range(1, blocks + 1):
            rows["low"][:, watched] = rows["high"][:, watched] = self.last
            end = until if block == blocks else self.start + self.length * (block / blocks)
            ensemble.advance(end, most_steps)
            self.last = present()
            lows.append(np.minimum(rows["low"][:, watched], self.last))
            highs.append(np.maximum(rows["high"][:, watched], self.last))
            integrals.append(growth[:, 0, INTEGRAL].copy())
            totals.append(growth[..., TOTAL].copy())

        quarters = min(4, blocks)
        #: (quarters, points, variables and observables)
        self.lows = np.reshape(lows, (quarters, -1, *self.last.shape)).min(axis=1)
        self.highs = np.reshape(highs, (quarters, -1, *self.last.shape)).max(axis=1)
        self.means = (
            rows["value"][:, sizes.moving : sizes.integrated] / (points["time"] - self.start)[:, None]
        )
        #: Whether the steps were held back only by the blocks: the window is short beside every time scale.
        self.is_brief = points["attempts"] - attempts <= 2 * blocks
        self.peak_counts = rows["peaks"][:, : sizes.variables] - self.peaks_before
        self.exponents = growth[..., TOTAL] / self.length[:, None]
        #: Whether each tangent grew alike in both halves of the window.
        self.grows_evenly = np.abs(totals[-1] - 2 * totals[blocks // 2 - 1]) < 1e-3
        weighted = growth[..., WEIGHTED] / points["weights"][:, None]
        self.weighted_exponents = np.where(np.isfinite(weighted), weighted, self.exponents)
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
        is_negligible = sizes[0] < log_largest + np.log(NEGLIGIBLE)
        noise = np.zeros_like(self.last)
        noise[:, : self.variables] = self.ensemble.rows["floor"][:, : self.variables]
        is_noise = sizes.max(axis=0) <= np.log(10 * self.ensemble.settings.tolerance * noise)
        return (is_falling & is_negligible) | (is_noise & ~self.is_logged) | self.is_zero

    @cached_property
    def is_zero(self) -> Mask:
        return np.asarray(np.isneginf(self.log_sizes[1:]).all(axis=0))

    @cached_property
    def dwindles(self) -> Mask:
        """Which variables and observables at least halve from each quarter to the next."""
        return (np.diff(self.log_sizes, axis=0) < -np.log(2)).all(axis=0)

    @cached_property
    def _falls(self) -> Floats:
        """By how much the logarithm of each logged variable falls from each quarter to the next."""
        return -np.diff(self.log_sizes[..., : self.variables], axis=0) * self.ensemble.batch.logged

    @cached_property
    def slows(self) -> Mask:
        """Which logged variables fall more slowly at the end than at the start."""
        return self._falls[2] < _KEPT_PACE * self._falls[0]

    @cached_property
    def declines(self) -> Mask:
        """Which logged variables fall exponentially, however slowly."""
        return (self._falls > 0.01).all(axis=0) & ~self.slows & (self._falls[0] > _KEPT_PACE * self._falls[2])

    def recovers(self, log_largest: Floats) -> Mask:
        """Which logged variables are next to nothing all through the last quarter, but growing."""
        is_negligible = self.log_sizes[3] < log_largest + np.log(NEGLIGIBLE)
        return (
            is_negligible
            & self.is_logged
            & (self.lows[3] > self.lows[2] + 0.01)
            & (self.last > self.highs[2])
        )

    @cached_property
    def sizes(self) -> Floats:
        """What a change in each variable's row is relative to."""
        return np.where(self.is_logged, 1, np.exp(self.log_sizes.max(axis=0)))[:, : self.variables]

    @cached_property
    def drift(self) -> Floats:
        """How far each variable's extremes moved from the third quarter to the last, relative to its size."""
        change = np.maximum(np.abs(self.highs[3] - self.highs[2]), np.abs(self.lows[3] - self.lows[2]))
        return change[:, : self.variables] / self.sizes

    def swing(self, first: int = 0, stop: int = 4) -> Floats:
        """The range of each variable over some quarters, relative to its size."""
        low, high = self.lows[first:stop].min(axis=0), self.highs[first:stop].max(axis=0)
        return np.nan_to_num((high - low)[:, : self.variables] / self.sizes)

    def notice_ripples(self, chosen: Mask) -> None:
        """A peak must lose a share of its rise, so forget a rise that only small ripples have followed."""
        rows, swing = self.ensemble.rows[:, : self.variables], self.swing(3, 4)
        ripples = (swing > self.ensemble.settings.noise) & (self.drift < swing / 4)
        ripples &= (self.peak_counts == 0) & chosen[:, None]
        rows["top"][ripples] = rows["fall_level"][ripples] = -np.inf
        rows["bottom"][ripples] = rows["value"][ripples]

    def rests(self, from_quarter: int) -> Mask:
        """Which variables stay within the noise from a quarter on, and do not creep."""
        settings, late = self.ensemble.settings, self.swing(3, 4)
        is_done = (late <= SHRINKING * self.swing(1, 2)) | (late <= settings.tolerance)
        return (self.swing(from_quarter) <= settings.noise) & is_done

    @cached_property
    def is_steady(self) -> Mask:
        """Which variables neither climb nor sink through the window, nor change their range much."""
        changes = np.diff(self.log_sizes[..., : self.variables], axis=0)
        is_one_way = (changes > 0).all(axis=0) | (changes < 0).all(axis=0)
        ratio = self.swing(0, 2) / self.swing(2, 4)
        return ~(is_one_way & (np.abs(changes.sum(axis=0)) > np.log(2))) & (ratio > 1 / 4) & (ratio < 4)
