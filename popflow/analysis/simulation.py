"""What a kind of model provides to the analyses that run it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from popflow.engines.ensemble import Floats, Integers, RunPlan
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.kinds.map import SteppedModel
from popflow.settings.output import Output
from popflow.settings.scan import Arrays, Scan


class Simulation(Scan):
    """A kind's subclass adds the keys of its engine and makes its ensembles. An analysis is written once over
    those, and the class that joins the two declares only the keys whose units or defaults are the kind's.
    """

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, Any]]:
        """Each `Ensemble` at its start, with the increasing positions of its points among `points`."""
        raise NotImplementedError

    def engine_outputs(self) -> dict[str, Output]:
        """The variables that tell how the engine fared, whatever the analysis."""
        return {}

    def engine_results(self, run: Any) -> Arrays:
        """The values of `engine_outputs` for an ensemble that has run."""
        return {}

    def parameter_table(self, points: Points) -> Floats:
        """The model's parameters, [point, parameter]."""
        table = np.empty((len(points), len(self.model.parameters)))
        for column, values in enumerate(self.parameter_values(points).values()):
            table[:, column] = values
        return table

    def gather(self, points: Points, plan: RunPlan, work: Callable[[Any], Arrays]) -> Arrays:
        """The arrays that `work` makes of each ensemble, joined in the order of `points`."""
        return joined(
            ((positions, work(run)) for positions, run in self.ensembles(points, plan)), len(points)
        )


class SteppedScan(Simulation):
    model: SteppedModel

    @model_validator(mode="after")
    def _forcing_keeps_its_period(self) -> Self:
        """The kernels wrap n round, so values that change the period would silently give another model."""
        model = self.model
        if model.forcing_period is None:
            return self
        for name, formula in {**model.system.equations, **model.system.observables}.items():
            values = self.parameter_values(self.points_to_check(formula.names, 64))
            if not model.repeats(formula, {key: column[:, None] for key, column in values.items()}):
                raise SpecError(
                    f"with this scan's parameters, {name} does not repeat after the model's forcing_period "
                    f"of {model.forcing_period} steps; give a common multiple of periods, or leave it out",
                    "model",
                )
        return self


def joined(parts: Iterable[tuple[Integers, Arrays]], count: int) -> Arrays:
    """Arrays for `count` points, from those for the points at some increasing positions."""
    whole: Arrays = {}
    for positions, found in parts:
        if len(positions) == count:
            return found
        for name, values in found.items():
            if name not in whole:
                whole[name] = np.empty((count, *values.shape[1:]), values.dtype)
            whole[name][positions] = values
    return whole


def ending_outputs(outcomes: Any) -> dict[str, Output]:
    """How and when the integration of a flow or a PDE ended. `outcomes` has the codes that its stores use."""
    return {
        "outcome": Output("how the integration ended", "int8", flags=outcomes, excluded=outcomes.EXCLUDED),
        "duration": Output("duration used (time)", excluded=0),
    }
