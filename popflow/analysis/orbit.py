"""`analysis: orbit`, for every kind of model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from popflow.analysis.simulation import Simulation
from popflow.engines.ensemble import Floats, RunPlan
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import MAX_AXIS_POINTS


class Orbit(Simulation):
    """Each variable and observable along `time`."""

    if TYPE_CHECKING:
        transient: Any
        record: Any

    @cached_property
    def time(self) -> Coordinate:
        """When the samples are taken."""
        raise NotImplementedError

    def last_time(self) -> float:
        return float(self.time.values[-1])

    def places(self) -> dict[str, Coordinate]:
        """The dimensions in space."""
        return {}

    def coordinates(self) -> dict[str, Coordinate]:
        return {"time": self.time, **self.places()}

    def outputs(self) -> dict[str, Output]:
        return {name: Output(name, dims=("time", *self.places())) for name in self.model.reported}

    def unused_code(self) -> tuple[str, ...]:
        return ("popflow.algorithms",)

    def compute(self, points: Points) -> Arrays:
        return self.gather(points, RunPlan(self.transient, self.record or 0), self.report)

    def report(self, run: Any) -> Arrays:
        """The outputs of a new ensemble."""
        return self.named(run.sample(self.time.values))

    def named(self, orbits: Floats, rows: Mapping[str, int] | None = None) -> Arrays:
        """Each variable and observable of `orbits[point, time, row, ...]`; by default every row is one."""
        rows = rows or {name: row for row, name in enumerate(self.model.reported)}
        shape = (*orbits.shape[:2], *map(len, self.places().values()))
        return {name: orbits[:, :, row].reshape(shape) for name, row in rows.items()}


def sample_times(transient: float, record: float, sample_every: float | None, intervals: int) -> Coordinate:
    """From `transient` to `transient + record` inclusive; without `sample_every`, in so many `intervals`."""
    # In fractions, 3 holds 0.1 exactly 30 times.
    first, span = Fraction(repr(transient)), Fraction(repr(record))
    every = Fraction(repr(sample_every)) if sample_every else span / intervals
    # An interval such as pi / 10 was rounded when it was read.
    count = math.floor(span / every * (1 + Fraction(1, 10**14))) + 1 if every else 1
    if count > MAX_AXIS_POINTS:
        raise SpecError(f"an orbit has at most {MAX_AXIS_POINTS:,} samples", "sample_every")
    unit = math.lcm(first.denominator, every.denominator)
    start, stride = int(first * unit), int(every * unit) or 1
    if max(unit, start + stride * count) < 2**53:
        return Coordinate("time", range(start, start + stride * count, stride), unit)
    return Coordinate("time", float(first) + float(every) * np.arange(count))
