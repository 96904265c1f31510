"""`analysis: orbit` for maps."""

from __future__ import annotations

import numpy as np

from popflow.analysis.maps.scan import MapScan
from popflow.settings.grid import Points
from popflow.settings.output import Coordinate, Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Index


class MapOrbit(MapScan):
    """Each variable and observable along `time`."""

    method_version = 2

    transient: Index = 0
    """The steps before the first sample."""
    record: Index = 100
    """The steps from the first sample to the last."""
    sample_every: Count = 1
    """The steps between samples."""

    def times(self) -> range:
        return range(self.transient, self.transient + self.record + 1, self.sample_every)

    def outputs(self) -> dict[str, Output]:
        return {name: Output(name, dims=("time",)) for name in self.model.reported}

    def coordinates(self) -> dict[str, Coordinate]:
        return {"time": Coordinate("step", self.times())}

    def cost(self) -> float:
        values = len(self.times()) * len(self.model.reported)
        return (self.transient + self.record) * self.step_cost() + 2e-8 * values

    def compute(self, points: Points) -> Arrays:
        return self.in_variants(points, MapOrbit._orbits)

    def _orbits(self, points: Points) -> Arrays:
        times = self.times()
        samples = self.system().sample(
            *self.tables(points), at=np.arange(times.start, times.stop, times.step)
        )
        return {name: samples[:, :, row] for row, name in enumerate(self.model.reported)}
