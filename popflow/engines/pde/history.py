"""A run together with its whole trace, and what the latest part of that trace looks like."""

from __future__ import annotations

import bisect
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popflow.algorithms.peaks import Rhythm, find_rhythm
from popflow.engines.pde import signals
from popflow.engines.pde.basis import Floats
from popflow.engines.pde.layout import FADED
from popflow.engines.pde.reactions import jumping_switches
from popflow.engines.pde.solver import Solver

#: A quantity that changes by less than this share of its species' mean is at rest.
AT_REST = 1e-6
# A species that is still falling below this share of its own maximum is dying out.
_DYING = 1e-9
_STILL_FALLING = 0.999
_RISE_BY_ROUNDING = 1e-12
# A signal that the solver resolves less well than this share of its swing is not listened to.
_COARSEST_TOLERANCE = 0.05
_MOST_MULTIPLES = 8


class Beat(NamedTuple):
    """What the peaks of a signal say, as `find_rhythm` gives it, and how many they were."""

    rhythm: Rhythm
    peaks_per_period: int
    period: float
    peaks: int


class History:
    def __init__(self, run: Solver) -> None:
        self.run = run
        self._rows, self._count = np.empty((4096, run.growths.stop)), 0
        self._species = slice(1, 1 + run.pde.species)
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
        # NumPy's search would copy the whole column first.
        return rows[max(bisect.bisect_right(rows[:, 0], time) - 1, 0) :]

    def dying(self, since: float) -> np.ndarray:
        """For each species, whether it is gone, or all but gone and still falling."""
        means = self.since(since)[:, self._species]
        earlier, later = _halves(means)
        return (
            (later <= _DYING * self._greatest[: len(later)])
            & ((later < _STILL_FALLING * earlier) | (later < FADED))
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
        return bool((dying | is_steady | (is_level & (is_faint | self._is_coasting(dying)))).all())

    def drift(self, since: float) -> float:
        """The largest change of a living species' mean or pattern, as a share of that mean."""
        rows, dying = self.since(since), self.dying(since)
        means, changes = rows[-1, self._species], np.ptp(rows[:, self._species], axis=0)
        if not self._is_coasting(dying):
            changes = np.maximum(changes, np.ptp(rows[:, self.run.spreads], axis=0))
        return float((changes[~dying] / means[~dying]).max(initial=0.0))

    def creeps(self, since: float) -> bool:
        """Whether a living species' mean moves one way only, by more than rounding."""
        means = self.since(since)[:, self._species]
        change = np.abs(means[-1] - means[0])
        moves = (change > 10 * _RISE_BY_ROUNDING * means[-1]) & ~self.dying(since)
        return bool((moves & (np.abs(np.diff(means, axis=0)).sum(axis=0) < 1.1 * change)).any())

    def _is_coasting(self, dying: np.ndarray) -> bool:
        """Once its stimulus dies, only viscosity and friction stop a velocity, which may take for ever."""
        return bool(dying.any()) and self.run.pde.fields > self.run.pde.species

    def meets_jump(self, since: float) -> bool:
        """Whether any place was at a switch where the rates jump. Tangent vectors do not feel a jump."""
        sides = self.since(since)[:, self.run.sides]
        is_met = (np.abs(sides - np.round(sides[0])) > 1e-9).any(axis=0)
        return bool(is_met.any() and self._jumps[is_met].any())

    @cached_property
    def _jumps(self) -> np.ndarray:
        return jumping_switches(self.run.pde)

    def signals(self, since: float) -> tuple[Floats, Floats]:
        """The living species' means that vary, or else their patterns' amplitudes that do, as rows; and the
        swing of each as a share of its species' mean.
        """
        rows, alive = self.since(since), ~self.dying(since)
        scales = rows[:, self._species].max(axis=0)
        for part in (self._species, self.run.spreads):
            swings = np.ptp(rows[:, part], axis=0)
            if (varies := alive & (swings > AT_REST * scales)).any():
                break
        return rows[:, part].T[varies], swings[varies] / scales[varies]

    def beat(self, since: float) -> Beat:
        """The rhythm that all signals share. Peaks are counted in the first."""
        times, (rows, swings) = self.since(since)[:, 0], self.signals(since)
        finest = max(min(100 * self.run.settings.tolerance, 1e-4), 2 * self.run.settings.tolerance)
        # Steps are sized for the widest swing, so a fainter one is held only to what the solver resolves.
        tolerances = np.maximum(finest, 10 * self.run.mean_tolerance / swings)
        tolerances[swings == swings.max(initial=0.0)] = finest
        beats = [
            _beat_of(times, values, tolerance)
            for values, tolerance in zip(rows, tolerances, strict=True)
            if tolerance <= _COARSEST_TOLERANCE
        ]
        return _shared(beats, 10 * finest) if beats else Beat(Rhythm.UNSETTLED, 0, 0.0, 0)


def _beat_of(times: Floats, values: Floats, tolerance: float) -> Beat:
    when, heights, depths = signals.peaks(times, values)
    if len(when) < 2:
        return Beat(Rhythm.UNSETTLED, 0, 0.0, 0)
    # Peaks are timed only once their heights repeat.
    rhythm, count, period = find_rhythm(np.arange(len(when), dtype=float), heights, depths, tolerance)
    if rhythm == Rhythm.CYCLE:
        rises = signals.rise_times(times, values, when, (heights + depths) / 2)
        rhythm, count, period = find_rhythm(rises, heights, depths, tolerance)
    return Beat(Rhythm(rhythm), count, period, len(when))


def _shared(beats: list[Beat], slack: float) -> Beat:
    """Cycles share the least period that holds a whole number of each, to within `slack` of a cycle."""
    rhythms, first = {beat.rhythm for beat in beats}, beats[0]
    if rhythms == {Rhythm.CYCLE}:
        periods = np.array([beat.period for beat in beats])
        for multiple in range(1, _MOST_MULTIPLES + 1):
            counts = multiple * periods.max() / periods
            if np.abs(counts - np.round(counts)).max() <= slack:
                turns = round(counts[0])
                return Beat(Rhythm.CYCLE, turns * first.peaks_per_period, turns * first.period, first.peaks)
        rhythm = Rhythm.IRREGULAR
    elif Rhythm.DAMPED in rhythms:
        rhythm = Rhythm.DAMPED if len(rhythms) == 1 else Rhythm.UNSETTLED
    else:
        rhythm = Rhythm.IRREGULAR if Rhythm.IRREGULAR in rhythms else Rhythm.UNSETTLED
    return Beat(rhythm, 0, 0.0, max(beat.peaks for beat in beats))


def _halves(columns: Floats) -> tuple[Floats, Floats]:
    """The greatest value of each column in its earlier and in its later half."""
    middle = len(columns) // 2
    return columns[: max(middle, 1)].max(axis=0), columns[middle:].max(axis=0)
