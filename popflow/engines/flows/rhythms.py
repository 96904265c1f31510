"""The period of a whole system, from the peaks of each of its variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.peaks import Rhythm
from popflow.engines.flows import judging
from popflow.engines.flows.ensemble import FlowEnsemble
from popflow.engines.flows.history import Floats, Indices
from popflow.engines.flows.window import NEGLIGIBLE, Mask, Window

# What a cycle of one peak needs, which are read however old they are.
_FEWEST_PEAKS = 4
# Variables with unequal periods have a common one only if it holds at most this many of the longest.
_MOST_MULTIPLES = 16
# A variable whose swing is this much smaller than another's is left to follow it.
_FAINTEST_TOLERANCE = 0.03
# On the way to a cycle, each trough is deeper than the last by less than this share of the step before.
_LEAST_DEEPENING = 0.99
# The error that the solver leaves in the height of a peak.
_ERROR_PER_NOISE = 0.1


@dataclass(frozen=True)
class Rhythms:
    #: (points, variables): whether a variable moves enough to be read, and the first of its peaks that was.
    moves: Mask
    first_peak: NDArray[np.int64]
    #: (points, variables): the peaks in a period of the system.
    peaks: NDArray[np.int64]
    #: Of the system; 0 where it has none.
    period: Floats
    is_damped: Mask
    #: Whether it goes on steadily without a period.
    is_irregular: Mask
    #: The forcing periods in its period; 0 where it is not locked to a forcing.
    forcing_cycles: NDArray[np.int64]

    @property
    def marker(self) -> Indices:
        """The variable whose peaks are counted."""
        return self.moves.argmax(axis=1)


def read_rhythms(window: Window, moves: Mask, chosen: Mask) -> Rhythms:
    """Read the peaks of the window, or of the later half of the run if that is longer."""
    ensemble = window.ensemble
    rings, noise = ensemble.memory.peaks, ensemble.settings.noise
    swing = np.where(moves, window.swing(), 0)
    # The solver's noise is relative to a variable's size, and so looms larger in a faint swing.
    tolerances = noise * np.maximum(1, np.minimum(swing.max(axis=1, keepdims=True), 1) / swing)
    moves = moves & (tolerances < _FAINTEST_TOLERANCE)

    stop = ensemble.rows["peaks"][:, : window.variables]
    since = np.minimum(window.start, ensemble.points["time"] / 2)[chosen, None, None]
    is_recent = (rings[chosen, :, 0] >= since) & (np.arange(rings.shape[-1]) < stop[chosen, :, None])
    first = stop.copy()
    recent = is_recent.sum(axis=-1)
    first[chosen] -= np.where(recent > 0, np.maximum(recent, np.minimum(stop[chosen], _FEWEST_PEAKS)), 0)
    results = np.empty((3, moves.size))
    judging.judge_peaks(
        rings.reshape(-1, *rings.shape[2:]),
        np.where(moves, first, stop).ravel(),
        stop.flatten(),
        tolerances.ravel(),
        (_ERROR_PER_NOISE * noise * window.sizes).ravel(),
        np.empty(rings.shape[2:]),
        results,
    )
    rhythm, peaks, periods = results.reshape(3, *moves.shape)
    last_peak = np.take_along_axis(rings[:, :, 0], (stop[..., None] - 1) % rings.shape[-1], axis=-1)[..., 0]
    is_overdue = ensemble.points["time"][:, None] - last_peak > 1.01 * periods
    rhythm[(rhythm == Rhythm.CYCLE) & is_overdue] = Rhythm.UNSETTLED

    def all_are(*kinds: Rhythm) -> Mask:
        return (np.isin(rhythm, kinds) | ~moves).all(axis=1) & moves.any(axis=1)

    period, longest = np.zeros(len(moves)), np.where(all_are(Rhythm.CYCLE), periods.max(axis=1), np.nan)
    for multiple in range(_MOST_MULTIPLES, 0, -1):
        turns = multiple * longest[:, None] / periods
        fits = (np.abs(turns - np.round(turns)) < 3 * multiple * tolerances * np.round(turns)) | ~moves
        period = np.where(fits.all(axis=1) & (longest > 0), multiple * longest, period)
    peaks = np.where(periods > 0, peaks * np.round(period[:, None] / periods), 0).astype(np.int64)
    is_irregular = all_are(Rhythm.CYCLE, Rhythm.IRREGULAR) & (period == 0)
    is_damped = all_are(Rhythm.DAMPED)
    return Rhythms(moves, first, peaks, period, is_damped, is_irregular, np.zeros(len(moves), np.int64))


def is_heteroclinic(ensemble: FlowEnsemble) -> Mask:
    """Where two or more variables come back from next to nothing, and the troughs deepen ever faster."""
    rows, rings = ensemble.rows[:, : ensemble.sizes.variables], ensemble.memory.peaks
    order = rows["peaks"][..., None] + np.arange(-3, 0)
    heights, depths = (
        np.where(order >= 0, np.take_along_axis(rings[:, :, field], order % rings.shape[-1], axis=-1), np.nan)
        for field in (1, 2)
    )
    # The trough since the last peak counts too, and a variable may now be on the plateau after it.
    heights, depths = np.dstack([heights, rows["top"]]), np.dstack([depths, rows["bottom"]])
    recurs = (heights - depths > -np.log(NEGLIGIBLE)).any(axis=-1) & ensemble.batch.logged
    falls = -np.diff(depths)
    deepens = (falls[..., :-1] > 0) & (falls[..., 1:] > _LEAST_DEEPENING * falls[..., :-1])
    is_bounded = ~(np.diff(heights)[..., 1:] > np.log(2)).any(axis=-1)
    has_stopped = falls[..., 1] < _LEAST_DEEPENING * falls[..., 0]
    return (recurs.sum(axis=1) >= 2) & (recurs & deepens.any(axis=-1) & is_bounded & ~has_stopped).any(axis=1)
