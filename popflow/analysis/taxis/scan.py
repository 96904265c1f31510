"""What the analyses that simulate a taxis model share: the habitat, the start and the solver's settings."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from popflow.analysis.taxis import starts
from popflow.engines.pde.basis import Shape
from popflow.engines.pde.outcome import Outcome
from popflow.engines.pde.resolution import Ladder
from popflow.settings.base import SpecError
from popflow.settings.grid import Axis, Points
from popflow.settings.kinds.taxis import MAX_CELLS, POSITIONS, Space, TaxisModel
from popflow.settings.output import Output
from popflow.settings.scan import Arrays, Scan
from popflow.settings.values import Count, Interval, Positive, to_number

if TYPE_CHECKING:
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.solver import Solver
    from popflow.engines.pde.workload import Workload

_DEFAULT_CELLS = {1: (64,), 2: (32, 32)}
_DEFAULT_REFINEMENT = {1: 8, 2: 4}
_MAX_BOX_CELLS = 512**2
_COSTED_POINTS = 8


class TaxisScan(Scan):
    """A scan that integrates a reaction-diffusion-taxis model from `initial`."""

    model: SerializeAsAny[TaxisModel]
    """The name of one of the study's models, or of one in the catalogue."""
    space: Space
    """The habitat and its resolution."""
    tolerance: Annotated[float, Field(ge=1e-12, le=1e-2), BeforeValidator(to_number)] = 1e-6
    """The relative error allowed in a step, in the finest scales and below zero."""
    bound: Positive = 1e12
    """A point at which a spatial mean grows past this size is `diverged`."""
    max_steps: Count = 5_000_000
    """A point that needs more steps than this is `failed`."""

    def axes(self) -> list[Axis]:
        return super().axes() + self.space.axes()

    def names_in_initial(self) -> Collection[str]:
        return (*POSITIONS[: self.space.dimensions], "length")

    @cached_property
    def ladder(self) -> Ladder:
        dimensions = self.space.dimensions
        cells = self.space.cells or tuple(
            map(min, _DEFAULT_CELLS[dimensions], self.space.max_cells or (64, 64))
        )
        finest = self.space.max_cells or [min(n * _DEFAULT_REFINEMENT[dimensions], MAX_CELLS) for n in cells]
        return Ladder(_as_shape(cells), _as_shape(finest))

    def edges(self, points: Points) -> list[NDArray[np.float64]]:
        """The length of each edge at each point."""
        if self.space.box:
            return [np.full(len(points), edge) for edge in self.space.box]
        return [
            points.values["length"] if "length" in points.values else np.full(len(points), self.space.length)
        ]

    def runs(self, points: Points, horizon: float, tangents: int = 0) -> Iterator[Solver]:
        """A run at its start for each point."""
        from popflow.engines.pde.solver import PdeSettings, Solver

        settings = PdeSettings(self.tolerance, self.ladder, self.bound, self.max_steps, horizon)
        return (Solver(pde, start, settings, tangents) for pde, start in self.systems(points))

    def systems(self, points: Points) -> Iterator[tuple[Pde, NDArray[np.float64]]]:
        """For each point, the model with its numbers and the coefficients of the start."""
        from popflow.engines.pde.model import Kinetics, Movement, Pde
        from popflow.engines.pde.totals import holding, repelling_totals

        model, parameters = self.model, self.parameter_values(points)
        kinetics = Kinetics(model.equations, model.observables, tuple(parameters))
        place, edges = model.variables.index, self.edges(points)
        for i in range(len(points)):
            values = {name: float(column[i]) for name, column in parameters.items()}
            diffusion = tuple(float(model.diffusion_of(name).evaluate(values)) for name in model.variables)
            movements = []
            for name, taxis in model.movements():
                strength, *damping = (
                    float(f.evaluate(values)) for f in (taxis.strength, taxis.viscosity, taxis.friction)
                )
                movements.append(
                    Movement(place(name), place(taxis.towards), strength, taxis.inertia, *damping)
                )
            start = starts.coefficients(self, points.take(np.array([i])))
            means = start[:, 0, 0]
            scales = np.where(means > 0, means, means.max() or 1.0)
            habitat = tuple(edge[i] for edge in edges)
            pde = Pde(kinetics, tuple(values.values()), diffusion, tuple(movements), habitat, tuple(scales))
            if groups := tuple(repelling_totals(pde, start)):
                held = Kinetics(holding(model.equations, groups), model.observables, tuple(parameters))
                pde = replace(pde, kinetics=held, held=groups)
            yield pde, start

    def run_outputs(self) -> dict[str, Output]:
        outputs = {
            "outcome": Output("how the integration ended", "int8", flags=Outcome, excluded=Outcome.EXCLUDED),
            "duration": Output("duration used (time)", excluded=0),
            "resolution": Output("most cosine modes used along x", "int32"),
            "smallest_density": Output("smallest density of any species, anywhere, at any step"),
            "mass_drift": Output("largest relative drift of a conserved total"),
        }
        if self.space.box:
            outputs["resolution_y"] = Output("most cosine modes used along y", "int32")
        return outputs

    def gathered(self, results: Iterable[tuple[Solver, Mapping[str, Any]]]) -> Arrays:
        """The arrays of `outputs`, from each finished run and what the analysis made of it."""
        rows = [
            {
                "outcome": run.outcome,
                "duration": run.time,
                "resolution": run.finest[1],
                "resolution_y": run.finest[0],
                "smallest_density": run.smallest_density,
                "mass_drift": run.mass_drift,
                **found,
            }
            for run, found in results
        ]
        return {
            name: np.array([row[name] for row in rows], out.dtype) for name, out in self.outputs().items()
        }

    def seconds_for(self, pde: Pde, work: Workload) -> float:
        """The processor time of one run."""
        raise NotImplementedError

    def cost(self) -> float:
        return self._mean_seconds

    @cached_property
    def _mean_seconds(self) -> float:
        """Over a few points that are spread along every axis."""
        from popflow.engines.pde.workload import expected_workload

        count, draws = min(self.size, _COSTED_POINTS), np.random.default_rng(0)
        values: Arrays = {}
        for axis in self.axes():
            chosen = ((draws.permutation(count) + 0.5) * len(axis) / count).astype(int)
            values |= {name: column[chosen] for name, column in axis.coordinates.items()}
        points = Points(count, values)
        with np.errstate(all="ignore"):
            seconds = sum(
                self.seconds_for(pde, expected_workload(pde, start, self.ladder, self.tolerance))
                for pde, start in self.systems(points.take(np.flatnonzero(self.is_valid(points))))
            )
        # Rounded, so that the tiles do not depend on the processor's last digits.
        return float(f"{3e-3 + seconds / count:.2g}")

    def warnings(self) -> Iterator[SpecError]:
        yield from super().warnings()
        if self.model.is_homogeneous and starts.is_ever_uniform(self):
            yield SpecError(
                "a start that is exactly uniform stays uniform, so it cannot show a pattern; "
                "add a ripple such as 0.01 * cos(pi * x / length)",
                "initial",
            )

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if self.space.dimensions > 2:
            raise SpecError("a simulated box has two edges; only `bifurcations` takes three", "space", "box")
        if isinstance(self.space.length, Interval):
            raise SpecError("an axis needs `points` beside `from` and `to`", "space", "length")
        if math.prod(self.ladder.coarsest) > _MAX_BOX_CELLS:
            raise SpecError(f"a box has at most {_MAX_BOX_CELLS:,} cells", "space", "cells")
        formulas = {**self.model.equations, **self.model.observables}
        if not self.space.box and any("y" in formula.names for formula in formulas.values()):
            raise SpecError("the model depends on y, so it needs a `box`", "space")
        starts.check_signs(self)
        return self


def _as_shape(counts: Collection[int]) -> Shape:
    columns, rows = (*counts, 1)[:2]
    return rows, columns
