"""What the analyses of maps share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from popflow.analysis.simulation import SteppedScan
from popflow.engines.ensemble import Integers, RunPlan
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel

_LANES = 64


class MapScan(SteppedScan):
    """A scan that iterates a map."""

    model: MapModel
    """The name of one of the study's models, or of one in the catalogue."""

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, Any]]:
        from popflow.engines.maps.ensemble import map_ensembles

        starts = np.stack(list(self.initial_values(points).values()), axis=1)
        bound = getattr(self, "bound", np.inf)
        return map_ensembles(self.model.system, self.parameter_table(points), starts, plan, bound)

    def step_cost(self) -> float:
        """A rough number of seconds for one step of one point."""
        return 2e-10 * sum(1 for formula in self.model.equations.values() for _ in formula.walk()) ** 0.8

    def batch(self) -> int:
        return _LANES
