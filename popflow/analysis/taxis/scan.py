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
from popflow.dynamics.taxis.basis import Shape
from popflow.dynamics.taxis.outcome import Outcome
from popflow.dynamics.taxis.resolution import Ladder
from popflow.spec.base import SpecError
from popflow.spec.grid import Axis, Points
from popflow.spec.kinds.taxis import MAX_CELLS, POSITIONS, Space, TaxisModel
from popflow.spec.output import Output
from popflow.spec.scan import Arrays, Scan
from popflow.spec.values import Count, Interval, Positive, to_number

if TYPE_CHECKING:
    from popflow.dynamics.taxis.run import Run

_DEFAULT_CELLS = {1: (64,), 2: (32, 32)}
_DEFAULT_REFINEMENT = {1: 8, 2: 4}
_MAX_BOX_CELLS = 512**2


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

    def runs(self, points: Points, horizon: float, tangents: int = 0) -> Iterator[Run]:
        """A run at its start for each point."""
        from popflow.dynamics.taxis.run import Control, Run
        from popflow.dynamics.taxis.system import Kinetics, Movement, System
        from popflow.dynamics.taxis.totals import holding, repelling_totals

        model, parameters = self.model, self.parameter_values(points)
        kinetics = Kinetics(model.equations, model.observables, tuple(parameters))
        control = Control(self.tolerance, self.ladder, self.bound, self.max_steps, horizon)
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
            system = System(
                kinetics, tuple(values.values()), diffusion, tuple(movements), habitat, tuple(scales)
            )
            if groups := tuple(repelling_totals(system, start)):
                held = Kinetics(holding(model.equations, groups), model.observables, tuple(parameters))
                system = replace(system, kinetics=held, held=groups)
            yield Run(system, start, control, tangents)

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

    def gathered(self, results: Iterable[tuple[Run, Mapping[str, Any]]]) -> Arrays:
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

    def seconds_to_integrate(self, duration: float, copies: int) -> float:
        """A rough cost, which takes 1 for the time scale of the dynamics."""
        rows, columns = self._likely_modes()
        planes = copies * (len(self.model.variables) + len(self.model.movements()))
        per_step = 2e-6 + 3e-10 * planes * rows * columns * (columns + rows)
        return 3e-3 + per_step * min(2 * self.tolerance**-0.25 * duration, self.max_steps)

    def _likely_modes(self) -> Shape:
        """A front is about as wide as the distance that the slowest species diffuses in unit time."""
        last = Points.on(self.axes(), [slice(-1, None)] * len(self.axes()))
        values, edges = self.parameter_values(last), self.edges(last)
        rates = np.hstack([formula.evaluate(values) for formula in self.model.diffusion.values()] + [np.inf])
        per_length = -math.log10(self.tolerance) / math.sqrt(rates[rates > 0].min())
        wanted = per_length * np.array([edges[-1][0], edges[0][0]])
        rows, columns = np.clip(wanted, self.ladder.coarsest, self.ladder.finest)
        return int(rows), int(columns)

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
