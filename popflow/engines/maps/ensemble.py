"""The `Ensemble` of a map. Points that share a clock fill the lanes of its kernel."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from popflow.engines.ensemble import Extent, Floats, Integers, RunPlan, Span, Window
from popflow.engines.groups import groups_of
from popflow.engines.maps.compiled import CompiledMap
from popflow.engines.maps.layout import BROKE_DOWN, ESCAPED, Steps, Tables
from popflow.engines.maps.multipliers import log_multipliers
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.ensemble import SteppedEnsemble, forcing_periods
from popflow.engines.stepped.totals import fragile_totals, holding
from popflow.equations.system import System

#: The growth of the tangent vectors is kept in at least this many blocks.
_BLOCKS = 32
#: A range counts as earlier if it was taken within this share of the run so far.
_EARLIER = 0.75
#: The periods of the forcing within which a start itself may return.
_FIRST_LOOK = 4


@dataclass(frozen=True)
class MapWindow(Window):
    #: The steps after which each state was first back where it had been, or 0.
    returns: Integers


class MapEnsemble(SteppedEnsemble):
    engine = "map"

    def __init__(
        self, system: System, parameters: Floats, start: Floats, plan: RunPlan, period: int, bound: float
    ) -> None:
        super().__init__(system, parameters, start, plan, period)
        self.compiled, self._bound = CompiledMap(system, period, plan.exponents or 1), float(bound)
        self.constants, self.states = self.compiled.constants(parameters), _table(start)
        self._tangents = np.tile(self.compiled.seeds, (len(start), 1))
        #: The least value, the greatest and the total in the latest window.
        self._survey = np.full((3, len(start), len(system.formulas)), np.inf)
        #: The end, the steps surveyed, the points and their ranges, for the earlier windows that still count.
        self._earlier_ranges: list[tuple[int, int, Integers, Extent]] = []

    def advance(self, span: Span, points: Integers) -> MapWindow:
        """Before the record only the last steps are surveyed. A span of no steps looks ahead on a copy."""
        start, period, states = int(self.time[points[0]]), max(self.period, 1), self.states
        steps = surveyed = span.until - start
        if not steps:
            steps = surveyed = min(_FIRST_LOOK, self.plan.max_period) * period
            states = states.copy()
        elif not span.is_recorded:
            surveyed = min(steps, max(steps // 4, 2 * period))
        # Forcing that never repeats may change the orbit at any later step.
        watched = min(surveyed, self.plan.max_period * period) if self.period or span.is_recorded else 0
        # Several vectors lose their independence within a few steps; one only changes length.
        stride = span.has_tangents * (4 if self.compiled.vectors == 1 and steps >= 8 * _BLOCKS else 1)
        block = stride and max(1, steps // stride // _BLOCKS) * stride
        tables = Tables(self.constants, states, self.floors, self._tangents, *self._survey)
        schedule = Steps(steps, surveyed, watched, stride, block, steps // block if span.is_recorded else 0)
        returns, levels = self.compiled.run(tables, points, start, schedule, self._bound)

        extent = Extent(*self._survey[:2].take(points, axis=1))
        if span.until == 0:
            self.outcome[(np.abs(self.states) > self._bound).any(axis=1)] = Outcome.DIVERGED
        else:
            self.time[points] = span.until
            self._keep_ranges(span.until, surveyed, points, extent)
            if returns.min() < 0:
                self.outcome[points[returns == ESCAPED]] = Outcome.DIVERGED
                self.outcome[points[returns == BROKE_DOWN]] = Outcome.NOT_FINITE
        later = Extent(*(ends[:, : states.shape[1], None] for ends in extent))
        earlier = self._earlier(span.until, points, later) if span.is_recorded else later
        mean = self._survey[2, points] / steps if span.is_recorded else extent.low[:0]
        return MapWindow(span, points, start, extent, mean, earlier, later, levels, block, returns)

    def state(self) -> Floats:
        return self.states[..., None]

    def tangent(self, points: Integers) -> Floats:
        return self._tangents[points, : self.states.shape[1], None]

    def observe(self, points: Integers, states: Floats, step: Any, at: Any) -> Floats:
        constants, table, at = self.constants.take(points, axis=0), _table(states), np.array(at, np.int64)
        phases = np.broadcast_to(step % self.period if self.period else step, len(points))
        orbits = np.empty((len(points), len(at), self.compiled.reported, 1))
        for phase in np.unique(phases).tolist():
            group = np.flatnonzero(phases == phase)
            for call in self.compiled.calls(len(group), int(at.max(initial=0))):
                orbit, _ = self.compiled.trace(constants, table, group[call], phase, at)
                orbits[group[call], ..., 0] = orbit.transpose(2, 0, 1)
        return orbits

    def log_multiplier(self, points: Integers, states: Floats, step: int, lengths: Integers) -> Floats:
        longest, every = int(lengths.max()), np.arange(len(points))
        tables = self.constants[points], _table(states)
        _, jacobians = self.compiled.trace(*tables, every, step, np.array([longest]), longest)
        return log_multipliers(jacobians, lengths)

    def _keep_ranges(self, end: int, surveyed: int, points: Integers, extent: Extent) -> None:
        # A short survey misses the ends of a range, which would look like a drift.
        if not self._earlier_ranges or surveyed >= self._earlier_ranges[-1][1]:
            if end <= _EARLIER * (self.plan.transient + self.plan.record):
                self._earlier_ranges.clear()
            self._earlier_ranges.append((end, surveyed, points, extent))

    def _earlier(self, step: int, points: Integers, later: Extent) -> Extent:
        """The latest ranges of `points` that are old enough to show a drift by `step`, or else NaN."""
        for end, _, running, extent in reversed(self._earlier_ranges):
            if end <= _EARLIER * step:
                rows = np.searchsorted(running, points)
                return Extent(*(ends[rows, : self.states.shape[1], None] for ends in extent))
        return Extent(later.low * np.nan, later.high * np.nan)


def map_ensembles(
    system: System, parameters: Floats, starts: Floats, plan: RunPlan, bound: float
) -> Iterator[tuple[Integers, MapEnsemble]]:
    """Ensembles for all `starts[point, variable]`, each with the positions of its points.

    Points run together if their forcing has one period, and they have the same totals to hold.
    """
    periods = forcing_periods(system, parameters)
    for period in np.unique(periods[np.diff(periods, prepend=-1) != 0]).tolist():
        points = np.flatnonzero(periods == period)
        given, start = parameters.take(points, axis=0), starts.take(points, axis=0)
        run = MapEnsemble(system, given, start[..., None], plan, period, bound)

        def advance(some: Integers, states: Floats, steps: int, run: MapEnsemble = run) -> Floats:
            return run.follow(some, states[..., None], 0, [steps])[:, 0, :, 0]

        if not (fragile := fragile_totals(start, advance)).any():
            yield points, run
            continue
        for is_held in np.unique(fragile, axis=0):
            some = np.flatnonzero((fragile == is_held).all(axis=1))
            groups = list(itertools.compress(groups_of(starts.shape[1]), is_held))
            held = holding(system, given[some], start[some], groups)
            yield points[some], MapEnsemble(*held, start[some, :, None], plan, period, bound)


def _table(states: Floats) -> Floats:
    """A writable copy [point, variable], in the one layout that the kernels are compiled for."""
    return np.array(states[..., 0], np.float64, order="C")
