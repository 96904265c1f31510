"""Whether an orbit still drifts, from each variable's range now and a while ago."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.engines.maps.schedule import Leg
from popflow.engines.maps.system import Floats, Integers

#: A range counts as earlier if it was taken within this share of the run so far.
_EARLIER = 0.75
#: In a record, an orbit on a torus moves away from any cycle by more than this share of its range.
LEAST_TRAVEL = 0.05
#: Under forcing that never repeats, a cycle that moves by more than this share in a record follows a trend.
LEAST_TREND = 1e-12


@dataclass(frozen=True)
class Range:
    """The least and the greatest value, [point, variable]."""

    low: Floats
    high: Floats

    @property
    def peak(self) -> Floats:
        return np.maximum(-self.low, self.high)

    @property
    def width(self) -> Floats:
        return self.high - self.low

    def _shift(self, other: Range) -> Floats:
        return np.maximum(np.abs(self.low - other.low), np.abs(self.high - other.high))

    def matches(self, earlier: Range) -> NDArray[np.bool_]:
        """Whether each range has stayed put, as on a torus and unlike on a slow spiral."""
        return self._shift(earlier) <= 0.02 * self.width + 1e-9 * self.peak

    def resembles(self, earlier: Range) -> NDArray[np.bool_]:
        """Whether each range is much as it was, as in chaos and unlike in steady growth or decay."""
        noise = 1e-9 * self.peak
        overlaps = (self.low <= earlier.high + noise) & (earlier.low <= self.high + noise)
        return overlaps & (self.peak >= 0.5 * earlier.peak) & (self.width <= 10 * earlier.width + noise)

    def is_filled_by(self, cycle: Range, floors: Floats) -> NDArray[np.bool_]:
        """Whether, at each point, the variables did nothing in this range that `cycle` does not do."""
        size = floors.shape[1]
        is_near = self._shift(cycle)[:, :size] <= 1e-6 * self.peak[:, :size] + floors
        return np.asarray(is_near.all(axis=1))


class History:
    """The ranges of the points that were still running at the end of earlier legs."""

    def __init__(self, first_verdict: int) -> None:
        self._first_verdict = first_verdict
        self._longest_survey = 0
        self._legs: list[tuple[int, Integers, Range]] = []

    def note(self, leg: Leg, points: Integers, low: Floats, high: Floats) -> None:
        # A short survey misses the ends of a range, which would look like a drift.
        if leg.surveyed < self._longest_survey:
            return
        self._longest_survey = leg.surveyed
        if leg.end <= _EARLIER * self._first_verdict:
            self._legs.clear()
        self._legs.append((leg.end, points, Range(low.take(points, axis=0), high.take(points, axis=0))))

    def well_before(self, step: int, points: Integers, variables: int) -> Range | None:
        """The latest ranges of `points` that are old enough to show a drift by `step`."""
        for end, running, seen in reversed(self._legs):
            if end <= _EARLIER * step:
                rows = np.searchsorted(running, points)
                return Range(seen.low[rows, :variables], seen.high[rows, :variables])
        return None
