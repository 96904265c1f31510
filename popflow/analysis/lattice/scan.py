"""What the analyses of a lattice share: its space, its starts, and one run for each point."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.lattice.space import Space, extremes
from popflow.analysis.lattice.starts import LatticeStart, Layer, layers
from popflow.analysis.simulation import SteppedScan
from popflow.engines.ensemble import Floats, Integers, RunPlan
from popflow.equations.expression import Expression
from popflow.settings.base import SpecError
from popflow.settings.draws import unit_draws
from popflow.settings.grid import Axis, Points, axis_of
from popflow.settings.kinds.lattice import LatticeModel
from popflow.settings.table_ranges import check_ranges
from popflow.settings.values import Positive, Uniform, formulas_in


class LatticeScan(SteppedScan):
    model: LatticeModel
    space: Space
    """The lattice and its dispersal kernel."""
    initial: dict[str, LatticeStart] = Field(default={})  # type: ignore[assignment]
    """For each variable: a number, an axis, an expression in the parameters, `row` and `column`,
    `{uniform: [low, high]}` drawn site by site, or `{background, sites}`."""
    bound: Positive = 1e100
    """A run has diverged once a variable is past this at any site."""

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, Any]]:
        from popflow.engines.lattice.ensemble import lattice_ensemble
        from popflow.engines.lattice.neighbourhood import Neighbourhood

        system, space = self.model.system, self.space
        for index, parameters in enumerate(self.parameter_table(points)):
            point = {name: column[index] for name, column in points.values.items()}
            kernel = {key: getattr(space, key) for key in ("kernel", "radius", "decay")}
            kernel |= {axis.name: point[axis.name].item() for axis in space.axes()}
            neighbourhood = Neighbourhood(*space.rectangle, space.boundary == "periodic", **kernel)
            values = dict(zip(system.parameters, parameters, strict=True))
            start = np.array([self._field(name, point, values) for name in system.variables])
            run = lattice_ensemble(system, parameters, start, plan, neighbourhood, self.bound)
            yield np.array([index]), run

    def _field(self, variable: str, point: dict[str, Any], parameters: dict[str, Any]) -> Floats:
        """One variable's start at every site."""
        shape, sites = self.space.shape, np.arange(self.space.sites)
        if variable not in self.initial:
            return np.full(len(sites), point[f"{variable}_initial"])
        values = parameters | dict(zip(self.space.dims, np.unravel_index(sites, shape), strict=True))
        field = np.empty(len(sites))
        for level, places, axis, _ in layers(variable, self.initial[variable]):
            if isinstance(level, Uniform):
                low, high = (end.evaluate(values) for end in level.uniform)
                value = low + (high - low) * unit_draws(self.seed, point.get("member", 0), variable, sites)
            else:
                value = level.evaluate(values) if isinstance(level, Expression) else point[axis]
            chosen = np.ravel_multi_index(tuple(np.transpose(places)), shape) if places else sites
            field[chosen] = np.broadcast_to(value, field.shape)[chosen]
        return field

    def seconds_per_step(self) -> float:
        radius = extremes(self.space.radius)[1]
        pairs = radius if self.space.is_separable else 0.4 * radius**2
        return 1e-9 * (100 + self.space.sites * (0.5 * len(self.model.variables) + 0.3 * pairs))

    def axes(self) -> list[Axis]:
        return [*self.space.axes(), *super().axes()]

    def start_axes(self) -> list[Axis]:
        perturbed = [
            axis
            for level, places, name, path in self._layers()
            if len(path) > 2
            for axis in axis_of(level, name, _start_name(str(path[1]), places), *path)
        ]
        return [*perturbed, *super().start_axes()]

    def names_in_initial(self) -> Collection[str]:
        return self.space.dims

    def check_tables(self) -> None:
        super().check_tables()
        sites = np.linspace(0, self.space.sites - 1, min(self.space.sites, 257)).astype(int)
        places = dict(zip(self.space.dims, np.unravel_index(sites, self.space.shape), strict=True))
        check_ranges(self, self.start_formulas(), lambda _: places)

    def _layers(self) -> list[Layer]:
        return [layer for variable, start in self.initial.items() for layer in layers(variable, start)]

    def start_formulas(self) -> list[Expression]:
        return [formula for layer in self._layers() for formula in formulas_in(layer.level)]

    def is_random(self) -> bool:
        return any(isinstance(layer.level, Uniform) for layer in self._layers())

    def has_uniform_start(self) -> bool:
        is_placed = any(formula.names & set(self.space.dims) for formula in self.start_formulas())
        return not (self.is_random() or is_placed or any(layer.places for layer in self._layers()))

    @model_validator(mode="after")
    def _starts_fit_the_lattice(self) -> Self:
        for variable, start in self.initial.items():
            seen = set()
            for level, places, _, path in layers(variable, start):
                self.check_start(level, *path)
                for place in places:
                    self.space.check_place(place, *path[:-1], "at")
                    if place in seen:
                        raise SpecError(f"the site {list(place)} is given twice", *path[:-1], "at")
                    seen.add(place)
        return self

    def check_fields_are_free(self, others: Collection[str]) -> None:
        """An analysis that stores each variable's field cannot have another output of that name."""
        for name in set(self.model.reported) & set(others):
            raise SpecError(
                f"the name '{name}' is taken by an output of `{self.analysis}`; choose another", "model"
            )


def _start_name(variable: str, places: tuple[tuple[int, ...], ...]) -> str:
    where = "" if not places else f" at {list(places[0])}" if len(places) == 1 else f" at {len(places)} sites"
    return f"initial value of {variable}{where}"
