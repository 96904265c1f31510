"""What one window of a flow or a PDE shows: which signals die or move, their rhythm and the exponents."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popflow.algorithms.exponents import Exponents, Sign, estimate_exponents
from popflow.algorithms.peaks import trends
from popflow.algorithms.peaks.rhythms import Rhythms, read_rhythms, read_seasons
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.engines.continuous import ContinuousEnsemble, SignalWindow, take
from popflow.engines.ensemble import Floats, Mask

# In delays or forcing periods. A shorter window could lie inside one plateau or one crash.
_SPANS_PER_WINDOW = 4


class Reading(NamedTuple):
    window: SignalWindow
    #: Whether it is long enough to show rest, extinction or chaos.
    is_long: Mask
    #: [point, signal and then observable]: whether it tends to 0.
    vanishes: Mask
    #: [point, signal]: whether it neither tends to 0 nor rests.
    moves: Mask
    #: Whether a variable dies that was once there.
    has_lost: Mask
    rhythms: Rhythms
    exponents: Exponents

    @property
    def dies(self) -> Mask:
        return self.vanishes[:, : self.window.signals]

    @property
    def is_at_rest(self) -> Mask:
        return self.is_long & ~self.moves.any(axis=1)


def read_window(run: ContinuousEnsemble, window: SignalWindow, log_negligible: Floats) -> Reading:
    """`log_negligible` is the size below which each signal and observable may be dying."""
    points, forcing, limits = window.points, run.forcing, THRESHOLDS[run.engine]
    slowest = np.maximum(run.longest_delay, forcing.longest * forcing.acts)[points]
    is_long = window.length >= _SPANS_PER_WINDOW * slowest
    vanishes, moves = _sort_signals(run, window, is_long, log_negligible)
    pace = window.peak_counts.max(axis=1) / window.length
    exponents = estimate_exponents(window.levels, window.block_length, pace, limits)

    rhythms = read_rhythms(window, moves, run.accuracy, limits.overdue)
    if (is_seasonal := forcing.is_seasonal[points]).any():
        season = forcing.period[points] * (is_long & is_seasonal)
        rhythms = read_seasons(window, rhythms, moves, season, run.accuracy.noise)
    # A cycle that is not locked to the forcing does not feel it, and is free to shift in time.
    is_free = ~(is_seasonal | forcing.is_quasiperiodic[points]) | (is_long & (exponents.sign == Sign.ZERO))
    rhythms = rhythms._replace(period=rhythms.period * (is_free | (rhythms.forcing_cycles > 0)))
    has_lost = np.any((vanishes & (log_negligible > -np.inf))[:, : len(run.system.variables)], axis=1)
    return Reading(window, is_long, vanishes, moves, has_lost, rhythms, exponents)


def _sort_signals(
    run: ContinuousEnsemble, window: SignalWindow, is_long: Mask, log_negligible: Floats
) -> tuple[Mask, Mask]:
    """`vanishes` and `moves`. Where nothing seems to move, the equations are asked too."""
    vanishes = trends.vanishes(window, log_negligible)
    dies, is_last = vanishes[:, : window.signals], np.full(len(run.time), window.span.is_last)[window.points]
    if is_last.any():
        # A slow decline counts at the end, unless another's is slowing down, and so may yet turn round.
        declines, slows = trends.declines(window)
        counts = is_last[:, None] & ~(dies & slows & run.is_density).any(axis=1, keepdims=True)
        dies |= counts & declines & run.is_density & trends.dwindles(window)[:, : window.signals]
    # What a variable will do to the others once it is common again is not known.
    vanishes &= trends.is_zero(window) | ~trends.recovers(window, log_negligible).any(axis=1, keepdims=True)
    vanishes &= is_long[:, None]
    moves, variables = ~dies & ~trends.rests(window, run.accuracy, is_last), len(run.system.variables)

    if (rows := np.flatnonzero(is_long & ~moves.any(axis=1))).size:
        still, dying = take(window, rows), dies[rows, :variables]
        returns = run.would_return(still, dying)
        dies[rows, :variables] = dying = dying & ~returns
        moves[rows, :variables] = returns | run.is_driven(still, dying)
    return vanishes, moves
