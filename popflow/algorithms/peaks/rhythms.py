"""The period of a whole orbit, from the peaks of each of its signals or its states at whole seasons."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from popflow.algorithms.peaks.sequences import Rhythm, find_repeats, find_rhythms
from popflow.engines.continuous import Accuracy, SignalWindow
from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.engines.forcing import common_period

# Signals with unequal periods have a common one only if it holds at most this many of the longest.
_MOST_MULTIPLES = 16
# A signal whose swing is so faint that it repeats only to this share is left to follow the others.
_FAINTEST_TOLERANCE = 0.03
# On the way to a cycle, each trough is deeper than the last by less than this share of the step before.
_LEAST_DEEPENING = 0.99
# A variable whose samples drift by more than this share of its swing does not repeat, however small that is.
_DRIFT_PER_SWING = 0.01


class Rhythms(NamedTuple):
    #: [point, signal]: whether it moves enough to be read, and its peaks in a period of the orbit.
    is_read: Mask
    peaks: Integers
    #: Of the orbit; 0 where it has none.
    period: Floats
    is_damped: Mask
    #: Whether it goes on steadily without a period.
    is_irregular: Mask
    #: The forcing periods in its period; 0 where it is not locked to a forcing.
    forcing_cycles: Integers

    @property
    def marker(self) -> Integers:
        """The signal whose peaks are counted."""
        return self.is_read.argmax(axis=1)


def read_rhythms(
    window: SignalWindow, moves: Mask, accuracy: Accuracy, overdue: float, share: float = 1.0
) -> Rhythms:
    """Read the last `share` of the recent peaks of the signals that move.

    A cycle has ended if its last peak lies more than `overdue` periods back.
    """
    moves = moves & window.has_peaks
    swing = np.where(moves, window.swing(), 0)
    # The solver's noise is relative to a signal's size, and so looms larger in a faint swing.
    tolerances = accuracy.repetition * np.maximum(1, np.minimum(swing.max(axis=1, keepdims=True), 1) / swing)
    moves &= tolerances < _FAINTEST_TOLERANCE
    stop = window.next_peak
    counts = (share * moves * (stop - window.first_peak)).astype(np.int64)
    rhythm, peaks, periods, last_peak = found = np.empty((4, *moves.shape))
    errors = accuracy.peak_error * window.sizes
    find_rhythms(
        window.peaks, window.points, stop, counts, tolerances, errors, accuracy.has_pinned_peaks, found
    )
    is_overdue = (window.start + window.length)[:, None] - last_peak > overdue * periods
    rhythm[(rhythm == Rhythm.CYCLE) & is_overdue] = Rhythm.UNSETTLED

    def all_are(kind: Rhythm, other: Rhythm | None = None) -> Mask:
        return ((rhythm == kind) | (rhythm == (other or kind)) | ~moves).all(axis=1) & moves.any(axis=1)

    def slack(turns: Floats, multiple: int) -> Floats:
        """The error of a period adds up over its turns, but so much would soon let any two periods fit."""
        return np.minimum(3 * multiple * tolerances.T * turns, np.maximum(10 * tolerances.T, 1e-3))

    period = common_period(periods.T * all_are(Rhythm.CYCLE), _MOST_MULTIPLES, slack)
    peaks = np.where(periods > 0, peaks * np.round(period[:, None] / periods), 0).astype(np.int64)
    is_irregular = all_are(Rhythm.CYCLE, Rhythm.IRREGULAR) & (period == 0)
    return Rhythms(moves, peaks, period, all_are(Rhythm.DAMPED), is_irregular, np.zeros(len(moves), np.int64))


def read_seasons(window: SignalWindow, rhythms: Rhythms, moves: Mask, season: Floats, noise: float) -> Any:
    """`rhythms` with the periods that the states at whole seasons give, in the later half of the run.

    `season` is the period of each point's forcing, or 0 where these states are not to be read.
    """
    counts = np.minimum(window.next_season // 2, window.seasons.shape[1]) * ((season > 0) & moves.any(axis=1))
    allowed = window.sizes * np.minimum(noise, _DRIFT_PER_SWING * window.swing(3, 4))
    cycles, weights = counts.copy(), np.where(moves, 1 / allowed, 0)
    find_repeats(window.seasons, window.points, window.next_season, cycles, weights)
    # Under fast forcing the samples span too short a time to show a slow drift, which the window does show.
    is_brief = counts * season < window.length / 4
    cycles[is_brief & (moves & (window.drift > 10 * noise)).any(axis=1)] = 0

    # A forcing may repeat more often than its form shows, and the orbit with it.
    parts = season / rhythms.period
    is_part = (cycles == 1) & (parts > 1.5) & (np.abs(parts - np.round(parts)) < 10 * noise * parts)
    is_locked = cycles > 0
    return rhythms._replace(
        is_read=np.where(is_locked[:, None], moves, rhythms.is_read),
        period=np.where(is_locked, season * cycles / np.where(is_part, np.round(parts), 1), rhythms.period),
        forcing_cycles=cycles,
        is_damped=rhythms.is_damped & ~is_locked,
    )


def peak_field(window: SignalWindow, field: int, numbers: Integers) -> Floats:
    """The times (0), heights (1) or troughs (2) of the peaks with the `numbers[point, signal, peak]`.

    A negative number gives NaN.
    """
    rings, signals = window.peaks[:, :, field], np.arange(window.signals)[:, None]
    found = rings[window.points[:, None, None], signals, numbers % rings.shape[-1]]
    return np.where(numbers < 0, np.nan, found)


def is_heteroclinic(window: SignalWindow, negligible: float) -> Mask:
    """Where two or more logged variables come back from next to nothing, and troughs deepen ever faster."""
    order = window.next_peak[..., None] + np.arange(-3, 0)
    # The trough since the last peak counts too, and a variable may now be on the plateau after it.
    heights = np.dstack([peak_field(window, 1, order), window.rise.high])
    depths = np.dstack([peak_field(window, 2, order), window.rise.low])
    recurs = (heights - depths > -np.log(negligible)).any(axis=-1) & window.is_logged[:, : window.signals]
    falls = -np.diff(depths)
    deepens = (falls[..., :-1] > 0) & (falls[..., 1:] > _LEAST_DEEPENING * falls[..., :-1])
    is_bounded = ~(np.diff(heights)[..., 1:] > np.log(2)).any(axis=-1)
    has_stopped = falls[..., 1] < _LEAST_DEEPENING * falls[..., 0]
    return (recurs.sum(axis=1) >= 2) & (recurs & deepens.any(axis=-1) & is_bounded & ~has_stopped).any(axis=1)
