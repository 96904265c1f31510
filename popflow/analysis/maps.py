"""A map's ensembles, and the keys that the analyses have for it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.attractors.scan import Attractors
from popflow.analysis.lags import LaggedStarts
from popflow.analysis.orbit import Orbit
from popflow.analysis.regimes import Regimes
from popflow.analysis.simulation import SteppedScan
from popflow.engines.ensemble import Integers, RunPlan
from popflow.equations.events import with_events
from popflow.equations.expression import Name
from popflow.equations.system import System
from popflow.settings.base import SpecError
from popflow.settings.events import check_schedules
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Index, Positive

_LANES = 64


class MapScan(LaggedStarts, SteppedScan):
    """A scan that iterates a map."""

    model: MapModel

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, Any]]:
        from popflow.engines.maps.ensemble import map_ensembles

        system, starts = self.system(), self.start_state(points)
        if self.model.events:
            given = {name: Name(name) for name in starts}
            state, fired = with_events(given, self.model.step_events, is_start=True)
            values, zeros = self.parameter_values(points) | starts, np.zeros(len(points))
            formulas = zip(system.variables, [*state.values(), *fired.values()], strict=False)
            starts = {name: formula.evaluate(values) + zeros for name, formula in formulas}
        table, bound = np.stack(list(starts.values()), axis=1), getattr(self, "bound", np.inf)
        return map_ensembles(system, self.parameter_table(points), table, plan, bound)

    def system(self) -> System:
        """What is iterated."""
        return self.model.system

    def step_cost(self) -> float:
        """A rough number of seconds for one step of one point."""
        return 2e-10 * sum(1 for formula in self.model.equations.values() for _ in formula.walk()) ** 0.8

    def batch(self) -> int:
        return _LANES

    @model_validator(mode="after")
    def _events_fall_on_steps(self) -> Self:
        check_schedules(self)
        return self


class MapOrbit(MapScan, Orbit):
    """Each variable and observable along `time`."""

    method_version = 2

    transient: Index = 0
    """The steps before the first sample."""
    record: Index = 100
    """The steps from the first sample to the last."""
    sample_every: Count = 1
    """The steps between samples."""

    @cached_property
    def time(self) -> Coordinate:
        return Coordinate("step", range(self.transient, self.transient + self.record + 1, self.sample_every))

    def system(self) -> System:
        return self.model.counting_system

    def outputs(self) -> dict[str, Output]:
        return super().outputs() | self.model.count_outputs() | self.orbit_outputs()

    def report(self, run: Any) -> Arrays:
        orbits, names = run.sample(self.time.values), self.model.count_outputs()
        rows = len(self.model.system.variables) + np.arange(len(names))
        counts = {name: orbits[:, -1, row, 0].astype(np.int64) for name, row in zip(names, rows, strict=True)}
        return (
            self.named(orbits, self.model.reported_rows(run.system))
            | counts
            | self.orbit_results(run, orbits)
        )

    def cost(self) -> float:
        values = len(self.time) * len(self.model.reported)
        return (self.transient + self.record) * self.step_cost() + 2e-8 * values


class MapRegimes(MapScan, Regimes):
    """The regime, period, Lyapunov exponents and ranges of the orbit from each start."""

    method_version = 2

    transient: Index = 2000
    """The steps before the record. A point that reaches a cycle stops sooner."""
    record: Count = 1000
    """The steps over which an orbit that is no cycle is averaged."""
    max_duration: Count | None = None
    """The cap on an undecided point's steps; by default 20 times `transient + record`, and 20000 or more."""
    max_period: Count = Field(128, le=65536)
    """The longest cycle that is looked for: in steps, or in periods of the forcing if there is one."""
    bound: Positive = 1e100
    """An orbit has diverged once the size of a variable is above this."""
    exponents: Count | None = None
    """How many Lyapunov exponents to give in `spectrum`, largest first."""

    def batch(self) -> int:
        # The few points that run to the cap still fill the lanes.
        return 256 * super().batch()

    def cost(self) -> float:
        vectors = self.exponents or 1
        spectrum = (
            1e-5 + 1e-9 * self.record * vectors**2 * len(self.model.system.variables) if vectors > 1 else 0
        )
        return 1e-6 + 0.7 * (self.transient + self.record) * self.step_cost() + spectrum

    @model_validator(mode="after")
    def _has_that_many_exponents(self) -> Self:
        if (self.exponents or 1) > (most := len(self.model.system.variables)):
            each = "variable" + " and each step of its longest lag" * bool(self.model.lags)
            raise SpecError(f"a map has one exponent for each {each}: at most {most}", "exponents")
        return self


class MapAttractors(Attractors, MapRegimes):
    """The attractors that a grid or a random sample of starts reaches, and their basins."""

    method_version = 2

    model: MapModel
