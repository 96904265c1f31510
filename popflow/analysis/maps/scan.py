"""What the analyses of maps share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from popflow.analysis.simulation import Simulation
from popflow.engines.ensemble import Integers, Plan
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel

# Making a longer axis would delay the refusal of a scan that is too large.
_LONGEST_AXIS_CHECKED = 10**5
_LANES = 64


class MapScan(Simulation):
    """A scan that iterates a map."""

    model: MapModel
    """The name of one of the study's models, or of one in the catalogue."""

    def ensembles(self, points: Points, plan: Plan) -> Iterator[tuple[Integers, Any]]:

        from popflow.engines.maps.ensemble import map_ensembles

        starts = np.stack(list(self.initial_values(points).values()), axis=1)
        bound = getattr(self, "bound", np.inf)
        return map_ensembles(self.model.system, self.parameter_table(points), starts, plan, bound)

    def step_cost(self) -> float:
        """A rough number of seconds for one step of one point."""
        return 2e-10 * sum(1 for formula in self.model.equations.values() for _ in formula.walk()) ** 0.8

    def batch(self) -> int:
        return _LANES

    @model_validator(mode="after")
    def _forcing_keeps_its_period(self) -> Self:
        """The kernels wrap n round, so values that change the period would silently give another model."""
        model = self.model
        if model.forcing_period is None:
            return self
        draws = np.random.default_rng(0)
        values: dict[str, Any] = dict(model.parameters)
        values |= {name: value for name, value in self.parameters.items() if isinstance(value, float)}
        for axis in self.axes():
            if len(axis) <= _LONGEST_AXIS_CHECKED:
                chosen = draws.integers(len(axis), size=(32, 1))
                values |= {
                    name: column[chosen]
                    for name, column in axis.coordinates.items()
                    if name in model.parameters
                }
        for name, formula in (model.equations | model.observables).items():
            if not model.repeats(formula, values):
                raise SpecError(
                    f"with this scan's parameters, {name} does not repeat after the model's forcing_period "
                    f"of {model.forcing_period} steps; give a common multiple of periods, or leave it out",
                    "model",
                )
        return self
