"""What flows and PDEs add to the `Ensemble`, so that one algorithm reads the peaks of both.

Their *signals* are a flow's variables, or the spatial means and then the spatial standard deviations of a
PDE's. A signal that `is_logged` is held as a logarithm. Times in a `Span` have an entry for every point.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from popflow.engines.ensemble import Ensemble, Extent, Floats, Integers, Mask, Window
from popflow.engines.forcing import Forcing

#: A range that shrinks by this factor from one part of a window to the next has little left to go.
SHRINKING = 0.7
#: The share of the record in which new tangent vectors turn to the directions of fastest growth.
ALIGNMENT = 0.1


class Accuracy(NamedTuple):
    """What a solver can tell apart, as shares of a signal's size."""

    #: The swing of a signal at rest, and a swing that need not even shrink.
    noise: float
    rounding: float
    #: The error in the height of a peak, and the share of the swing to which the peaks of a cycle repeat.
    peak_error: float
    repetition: float
    #: Whether events may cut peaks off at one level, so that only their times tell them apart.
    has_pinned_peaks: bool = False


@dataclass(frozen=True)
class SignalWindow(Window):
    """A window with the course of each signal, in the place of each variable. `earlier` and `later` are its
    halves.
    """

    length: Floats
    #: [point, quarter, signal and then observable], as they are held.
    quarters: Extent
    #: [point, signal and then observable]: the values at both ends, and the size below which they are noise.
    first: Floats
    last: Floats
    floors: Floats
    is_logged: Mask
    #: [point, signal]: what a change is relative to, and whether the peaks were looked for.
    sizes: Floats
    has_peaks: Mask
    #: [point of the ensemble, signal, field, peak]: rings of the time, the height and the trough before.
    peaks: Floats
    #: [point, signal]: the numbers of the first recent peak and of the next, and how many the window had.
    first_peak: Integers
    next_peak: Integers
    peak_counts: Integers
    #: [point, signal]: the trough since the last peak, and the highest value since that.
    rise: Extent
    #: Rings [point of the ensemble, season, signal] of the state at whole periods of the forcing, and the
    #: number of each point's next.
    seasons: Floats
    next_season: Integers
    #: [point, vector]: the rate at which each tangent vector grew, averaged as suits a regular orbit.
    growth_rates: Floats
    #: The exponent along the orbit, where the vectors are kept at right angles to it; or else -inf.
    along_orbit: Floats
    #: Whether it is short beside every time scale of the orbit.
    is_brief: Mask

    @property
    def signals(self) -> int:
        return self.sizes.shape[1]

    @cached_property
    def log_sizes(self) -> Floats:
        """The logarithm of the largest size in each quarter, [quarter, point, signal and then observable]."""
        logs = np.where(self.is_logged[:, None], self.quarters.high, np.log(self.quarters.peak))
        return logs.swapaxes(0, 1)

    @cached_property
    def drift(self) -> Floats:
        """How far each signal's extremes moved from the third quarter to the last, relative to its size."""
        change = np.maximum(*(np.abs(ends[:, 3] - ends[:, 2]) for ends in self.quarters))
        return change[:, : self.signals] / self.sizes

    def swing(self, first: int = 0, stop: int = 4) -> Floats:
        """The range of each signal over some quarters, relative to its size."""
        low, high = (ends[:, first:stop, : self.signals] for ends in self.quarters)
        return np.fmax((high.max(axis=1) - low.min(axis=1)) / self.sizes, 0)


def take(record: Any, rows: Any) -> Any:
    """An array, a window or a named tuple of these, for only some of its points."""
    if isinstance(record, SignalWindow):
        names = {field.name for field in fields(record)} - {"span", "peaks", "seasons"}
        return replace(record, **{name: take(getattr(record, name), rows) for name in names})
    return type(record)(*(take(part, rows) for part in record)) if isinstance(record, tuple) else record[rows]


class Behaviour(NamedTuple):
    """What has been seen of a window's points, to which an engine fits its tangent vectors and its steps."""

    #: [point, variable]: whether it falls towards 0, and whether it has got there.
    declines: Mask
    has_underflowed: Mask
    #: Whether the orbit seems to have come to rest, and the time that is left to confirm that.
    rests: Mask
    time_left: Floats
    #: The signal whose peaks are counted.
    marker: Integers
    #: The relative swing of an oscillation that does not simply repeat; or else infinite.
    irregular_swing: Floats


class ContinuousEnsemble(Ensemble, Protocol):
    """`advance` gives a `SignalWindow` of the points that had time to go, or to look back on."""

    accuracy: Accuracy
    forcing: Forcing
    #: Whether it keeps the whole course of a run, so that a window may start in the past; and whether its
    #: tangent vectors are kept at right angles to a moving orbit.
    looks_back: bool
    is_transverse: bool
    #: For each signal, whether it keeps its relative accuracy however small it gets.
    is_density: Mask
    #: For each point: the time from which its tangent vectors are fit to measure with, and its longest delay.
    aligned: Floats
    longest_delay: Floats
    #: For each point, the first peak of its marker at which it knows the state.
    first_mark: Integers

    def natural(self, points: Integers, values: Floats) -> Floats:
        """The signals [point, ..., signal] from the form in which they are held."""
        return values

    def log10(self, points: Integers, values: Floats) -> Floats:
        return np.log10(values)

    def adapt(self, window: SignalWindow, seen: Behaviour) -> Mask:
        """Fit the run to what has been seen. Returns where the window's exponents do not count."""

    def spectrum(self, window: SignalWindow, exponents: Floats) -> Floats:
        """The largest exponents, from those [point, vector] of the tangent vectors."""

    def would_return(self, window: SignalWindow, dies: Mask) -> Mask:
        """Which of the variables that seem to die would grow again once all of these are rare."""

    def is_driven(self, window: SignalWindow, dies: Mask) -> Mask:
        """Which variables have rates that do not balance, though they move too slowly for that to show."""

    def is_confined(self, window: SignalWindow) -> Mask:
        """Whether the exact orbit would stay at this rest, so that it is not only rounding that holds it."""

    def is_along_orbit(self, points: Integers) -> Mask:
        """Whether the first tangent vector only shifts the orbit in time, and so has the exponent 0."""
        return np.zeros(len(points), bool)

    def may_stop_early(self, points: Integers, dies: Mask, is_urgent: bool) -> Mask:
        """Whether the rest of the transient can hold no news, and is worth skipping or has to be."""
        return np.ones(len(points), bool)

    def check_rests(self, points: Integers) -> None:
        """Set the `outcome` of those of these equilibria that a finer solver would have left."""
        return

    def states_at_peaks(self, window: SignalWindow, marker: Integers, numbers: Integers) -> Floats:
        """The time and then the signals [point, peak, column] at these peaks of `marker`; -1 is none."""
