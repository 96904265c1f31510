"""The starting fields of a taxis scan, and the checks on them and on the model's coefficients."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny

from popflow.analysis.simulation import Simulation
from popflow.engines.ensemble import Floats
from popflow.engines.pde.basis import Shape, centres, resized
from popflow.engines.pde.profiles import Profile, on_cells
from popflow.engines.pde.resolution import Resolutions, interpolated, resolve_start
from popflow.equations.expression import Expression
from popflow.settings.base import SpecError
from popflow.settings.draws import unit_draws
from popflow.settings.grid import Axis, Points
from popflow.settings.kinds.taxis import MAX_CELLS, POSITIONS, Space, TaxisModel
from popflow.settings.scan import Arrays
from popflow.settings.values import Uniform, to_number

_DEFAULT_CELLS = {1: (64,), 2: (32, 32)}
_DEFAULT_REFINEMENT = {1: 8, 2: 4}
# The most values that a check looks at; larger grids are thinned evenly, keeping their ends.
_CHECKED_VALUES = 2**21
_CHECKED_LEVEL_STARTS = 8
_FORM = "{cause} at {where}"


class HabitatScan(Simulation):
    """The keys on which a start depends."""

    model: SerializeAsAny[TaxisModel]
    space: Space
    """The habitat and its resolution."""
    tolerance: Annotated[float, Field(ge=1e-12, le=1e-2), BeforeValidator(to_number)] = 1e-6
    """The relative error allowed in a step, in the finest scales and below zero."""

    def axes(self) -> list[Axis]:
        return super().axes() + self.space.axes()

    def names_in_initial(self) -> Collection[str]:
        return (*POSITIONS[: self.space.dimensions], "length")

    @cached_property
    def resolutions(self) -> Resolutions:
        dimensions = self.space.dimensions
        cells = self.space.cells or tuple(
            map(min, _DEFAULT_CELLS[dimensions], self.space.max_cells or (64, 64))
        )
        finest = self.space.max_cells or [min(n * _DEFAULT_REFINEMENT[dimensions], MAX_CELLS) for n in cells]
        return Resolutions(_as_shape(cells), _as_shape(finest))

    def edges(self, points: Points) -> list[Floats]:
        """The length of each edge at each point."""
        if self.space.box:
            return [np.full(len(points), edge) for edge in self.space.box]
        return [points.get("length", self.space.length)]


def _as_shape(counts: Collection[int]) -> Shape:
    columns, rows = (*counts, 1)[:2]
    return rows, columns


def fields(scan: HabitatScan, points: Points, draw: float | None = None) -> Arrays:
    """Each species' start at the centres of cells, as [point, y, x]. `draw` replaces the random numbers."""
    cells, edges = scan.resolutions.coarsest, [edge[:, None, None] for edge in scan.edges(points)]
    values = {name: column[:, None, None] for name, column in scan.parameter_values(points).items()}
    values |= {
        "length": edges[0],
        "x": edges[0] * centres(cells[1]),
        "y": edges[-1] * centres(cells[0])[:, None],
    }
    starts = {}
    for name in scan.model.variables:
        start = scan.initial.get(name)
        if isinstance(start, Uniform):
            low, high = (end.evaluate(values) for end in start.uniform)
            members = points.get("member", 0)[:, None, None]
            sites = np.arange(math.prod(cells)).reshape(cells)
            draws = unit_draws(scan.seed, members, name, sites) if draw is None else draw
            density = low + (high - low) * draws
        elif isinstance(start, Expression):
            density = start.evaluate(values)
        else:
            density = points.values[f"{name}_initial"][:, None, None]
        starts[name] = np.broadcast_to(density, (len(points), *cells))
    return starts


def coefficients(scan: HabitatScan, point: Points) -> Floats:
    """The cosine series of the starts at one point, as [species, y, x]."""
    cells, series = scan.resolutions.coarsest, []
    for name in scan.model.variables:
        start = scan.initial.get(name)
        if isinstance(start, Uniform):
            low, high = (on_cells(_profile(scan, point, end), cells) for end in start.uniform)
            sites = np.arange(math.prod(cells)).reshape(cells)
            draws = unit_draws(scan.seed, point.get("member", 0)[:, None], name, sites)
            series.append(interpolated(low + (high - low) * draws, scan.tolerance))
        elif isinstance(start, Expression):
            series.append(resolve_start(_profile(scan, point, start), scan.resolutions, scan.tolerance))
        else:
            series.append(resized(point.values[f"{name}_initial"][:, None], cells))
    rows, columns = np.max([part.shape for part in series], axis=0).tolist()
    return np.array([resized(part, (rows, columns)) for part in series])


def _profile(scan: HabitatScan, point: Points, formula: Expression) -> Profile:
    edges = [edge[0] for edge in scan.edges(point)]
    values = {name: column[0] for name, column in scan.parameter_values(point).items()}
    return Profile.of(formula, values | {"length": edges[0]}, edges)


def _check_coefficient(scan: HabitatScan, formula: Expression, least: float, rule: str) -> None:
    points = scan.points_to_check(formula.names, _CHECKED_VALUES)
    values = formula.evaluate(scan.parameter_values(points)) + np.zeros(len(points))
    for index in np.flatnonzero(~((values >= least) & np.isfinite(values)))[:1]:
        raise scan.refusal_at(points, index, formula.names, f"{rule}, but is {values[index]:g}", _FORM)


def _starts_to_check(scan: HabitatScan) -> Points:
    names = {name for formula in scan.start_formulas() for name in formula.names}
    names |= {"length", *(f"{name}_initial" for name in scan.model.variables)}
    return scan.points_to_check(names, _CHECKED_VALUES // math.prod(scan.resolutions.coarsest))


def check_signs(scan: HabitatScan) -> None:
    """Refuse a diffusion, viscosity, friction or starting density that is negative or not finite."""
    for what, formula, _ in scan.model.dampings():
        _check_coefficient(scan, formula, 0.0, f"{what} cannot be negative or infinite")
    for name, movement in scan.model.movements():
        _check_coefficient(scan, movement.strength, -np.inf, f"the strength of {name}'s taxis must be finite")

    points = _starts_to_check(scan)
    for draw in (0.0, 1.0) if scan.is_random() else (0.0,):
        for name, density in fields(scan, points, draw).items():
            least = np.where(np.isfinite(density), density, np.nan).min(axis=(1, 2), initial=np.inf)
            for index in np.flatnonzero(~(least >= 0))[:1]:
                start = scan.initial.get(name)
                fault = "is not finite" if np.isnan(least[index]) else f"is negative ({least[index]:g})"
                names = start.names if isinstance(start, Expression) else ()
                error = scan.refusal_at(
                    points, index, names, f"the starting density of {name} {fault}", _FORM
                )
                raise SpecError(str(error), *(("cases",) if start is None else ("initial", name)))


def is_ever_uniform(scan: HabitatScan) -> bool:
    """Whether every species starts level at some point of the scan."""
    points = _starts_to_check(scan)
    densities = np.array(list(fields(scan, points).values()))
    # A narrow peak may lie between the centres.
    level = np.flatnonzero((np.ptp(densities, axis=(2, 3)) == 0).all(axis=0))[:_CHECKED_LEVEL_STARTS]
    series = (coefficients(scan, points.take(np.array([index]))) for index in level)
    return any(not start.reshape(len(start), -1)[:, 1:].any() for start in series)
