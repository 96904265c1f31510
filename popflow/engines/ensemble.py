"""The one interface of the engines. It is called once for each window of time, so it costs no speed.

Arrays have the points along their first axis. "Reported" are the variables and then the observables; of a
lattice or a PDE, their means over space.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from popflow.equations.system import System

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class RunPlan:
    """What is asked of a run. Durations are in steps or in time, as the model's clock is."""

    transient: Any
    record: Any
    #: The time at which an undecided point is given up; None leaves that to the finder of cycles.
    max_duration: Any = None
    #: How many Lyapunov exponents to measure.
    exponents: int = 0
    #: The longest cycle of a map or a lattice that is looked for.
    max_period: int = 0
    #: How many of the last peaks of a flow or a PDE to report.
    peaks: int = 0


class Span(NamedTuple):
    """The part of a run that one window covers."""

    #: One time for all points, or one for each.
    until: Any
    #: Whether tangent vectors go along: one answer for all points, or one for each.
    has_tangents: Any = True
    #: Whether it lies after the transient, so that its averages and exponents are results.
    is_recorded: bool = True
    #: Whether no window follows it: one answer for all points, or one for each.
    is_last: Any = False
    #: In continuous time, for each point: where the window starts if that is not now, the time that the
    #: budget of steps must reach, and how many periods of a cycle the window holds if it holds whole ones.
    since: Any = None
    horizon: Any = None
    periods: Any = None
    #: A trial ends early after so many steps.
    most_steps: int | None = None


class Extent(NamedTuple):
    """The least and the greatest values."""

    low: Floats
    high: Floats

    @property
    def peak(self) -> Floats:
        return np.maximum(-self.low, self.high)

    @property
    def width(self) -> Floats:
        return self.high - self.low

    def shift(self, other: Extent) -> Floats:
        """How far either end is from that of `other`."""
        return np.maximum(np.abs(self.low - other.low), np.abs(self.high - other.high))


@dataclass(frozen=True)
class Window:
    """What an engine has measured over a span. An engine may add to it."""

    span: Span
    #: The points that ran, in the order of the arrays below, and the time at which they started.
    points: Integers
    start: Any
    #: [point, reported]
    extent: Extent
    mean: Floats
    #: The ranges [point, variable, place] in an earlier and a later part of the run. A map has one place.
    earlier: Extent
    later: Extent
    #: The mean log length of each tangent vector in each of some equal blocks, [point, vector, block].
    levels: Floats
    block_length: Any


class Ensemble(Protocol):
    """Many points of one model, advanced together. No point's result depends on the others."""

    #: Which engine it is: map, lattice, flow or pde.
    engine: str
    system: System
    plan: RunPlan
    #: How far each point has got, and its `Outcome`: COMPLETED as long as it can go on.
    time: Any
    outcome: Any

    def advance(self, span: Span, points: Integers) -> Window:
        """Take `points` to the end of `span`, and measure on the way."""

    def sample(self, times: NDArray[Any]) -> Floats:
        """The orbits at increasing `times`, [point, time, reported] and then any places in space."""

    def state(self) -> Floats:
        """The variables now, [point, variable] and then any places in space."""
