"""`analysis: orbit`, for every kind of model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from popflow.analysis.simulation import Simulation
from popflow.engines.ensemble import Floats, RunPlan
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays


class Orbit(Simulation):
    """Each variable and observable along `time`."""

    if TYPE_CHECKING:
        transient: Any
        record: Any

    @cached_property
    def time(self) -> Coordinate:
        """When the samples are taken."""
        raise NotImplementedError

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

    def named(self, orbits: Floats) -> Arrays:
        """Each variable and observable of `orbits[point, time, reported, ...]`."""
        shape = (*orbits.shape[:2], *map(len, self.places().values()))
        return {
            name: values.reshape(shape)
            for name, values in zip(self.model.reported, np.moveaxis(orbits, 2, 0), strict=True)
        }
