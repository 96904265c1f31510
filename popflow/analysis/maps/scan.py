"""What the analyses of maps share."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from popflow.engines.groups import groups_of
from popflow.engines.maps import totals
from popflow.engines.maps.compiled import LANES
from popflow.engines.maps.system import Floats, Integers, MapSystem
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel
from popflow.settings.scan import Arrays, Scan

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

    def in_variants(self, points: Points, work: Callable[[Self, Points], Arrays]) -> Arrays:
        """The results of `work` for all points, each under the variant of the model that suits it.

        A variant has the period that the forcing has there, and holds the totals that rounding would lose.
        """
        system = self.system(getattr(self, "exponents", None) or 1)
        if system.period and system.variables == 1:
            return work(self, points)
        parameters, starts = self.tables(points)
        periods = np.full(len(points), system.period) if system.period else system.forcing(parameters).period

        def advance(some: Integers, states: Floats, steps: int) -> Floats:
            return system.sample(parameters.take(some, axis=0), states, at=[steps])[:, 0, : system.variables]

        fragile = totals.fragile_totals(starts, advance)
        if system.period and not fragile.any():
            return work(self, points)
        kinds, kind_of = np.unique(np.column_stack([periods, fragile]), axis=0, return_inverse=True)
        results: Arrays = {}
        for kind, (period, *is_held) in enumerate(kinds.tolist()):
            some = np.flatnonzero(kind_of.ravel() == kind)
            groups = list(itertools.compress(groups_of(system.variables), is_held))
            sums = {totals.total_name(group): starts[some][:, group].sum(axis=1) for group in groups}
            changes: dict[str, Any] = {
                "equations": totals.holding(self.model.equations, groups),
                "forcing_period": period or None,
            }
            changes["parameters"] = self.model.parameters | dict.fromkeys(sums, 1.0)
            variant = self.model_copy(update={"model": self.model.model_copy(update=changes)})
            for name, values in work(
                variant, Points(len(some), {**points.take(some).values, **sums})
            ).items():
                results.setdefault(name, np.empty((len(points), *values.shape[1:]), values.dtype))[some] = (
                    values
                )
        return results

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
