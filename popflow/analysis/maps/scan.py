"""What the analyses of maps share."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from popflow.dynamics.maps.system import LANES, Floats, MapSystem
from popflow.spec.base import SpecError
from popflow.spec.grid import Points
from popflow.spec.kinds.map import MapModel
from popflow.spec.scan import Scan

# Making a longer axis would delay the refusal of a scan that is too large.
_LONGEST_AXIS_CHECKED = 10**5


class MapScan(Scan):
    """A scan that iterates a map."""

    model: MapModel
    """The name of one of the study's models, or of one in the catalogue."""

    def system(self, vectors: int = 1) -> MapSystem:
        model = self.model
        return MapSystem(
            model.equations, model.observables, list(model.parameters), model.forcing_period, vectors
        )

    def tables(self, points: Points) -> tuple[Floats, Floats]:
        """The parameters and the starts, each with a row for every point."""
        parameters = np.empty((len(points), len(self.model.parameters)))
        for column, values in enumerate(self.parameter_values(points).values()):
            parameters[:, column] = values
        return parameters, np.stack(list(self.initial_values(points).values()), axis=1)

    def step_cost(self) -> float:
        """A rough number of seconds for one step of one point."""
        return 2e-10 * sum(1 for formula in self.model.equations.values() for _ in formula.walk()) ** 0.8

    def batch(self) -> int:
        return LANES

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
