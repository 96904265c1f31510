"""What the analyses that simulate a taxis model share: the habitat, the start and the solver's settings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from popflow.analysis.simulation import ending_outputs
from popflow.analysis.taxis import starts
from popflow.engines.ensemble import Floats, Integers, RunPlan
from popflow.engines.outcome import Outcome
from popflow.engines.pde.profiles import Habitat
from popflow.equations.expression import Call
from popflow.equations.tables import Table
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.table_ranges import SHARES, check_ranges
from popflow.settings.values import Count, Interval, Positive

if TYPE_CHECKING:
    from popflow.engines.pde.ensemble import PdeEnsemble
    from popflow.engines.pde.model import Pde
    from popflow.engines.pde.workload import Workload

_MAX_BOX_CELLS = 512**2
_COSTED_POINTS = 8
# Cheap points share the work of judging a window. Dear ones, whose traces are long, go one at a time.
_ENSEMBLE_SECONDS, _LARGEST_ENSEMBLE = 2.0, 64


class PdeOutcome(IntEnum):
    """The codes that stores have for the outcomes of a PDE."""

    COMPLETED = 0
    DIVERGED = 1
    UNRESOLVED = 2
    NEGATIVE_DENSITY = 3
    STEP_TOO_SMALL = 4
    TOO_MANY_STEPS = 5
    EXCLUDED = 6


_STORED = {Outcome[code.name]: code for code in PdeOutcome if code.name in Outcome.__members__}
_STORED[Outcome.TOO_STIFF] = PdeOutcome.TOO_MANY_STEPS


class TaxisScan(starts.HabitatScan):
    """A scan that integrates a reaction-diffusion-taxis model from `initial`."""

    bound: Positive = 1e12
    """A point at which a spatial mean grows past this size is `diverged`."""
    max_steps: Count = 5_000_000
    """A point that needs more steps than this is `failed`."""

    def ensembles(self, points: Points, plan: RunPlan) -> Iterator[tuple[Integers, PdeEnsemble]]:
        from popflow.engines.pde.ensemble import PdeEnsemble
        from popflow.engines.pde.solver import PdeSettings

        settings = PdeSettings(self.tolerance, self.resolutions, self.bound, self.max_steps)
        started, largest = self.started(points), _LARGEST_ENSEMBLE if plan.exponents else 1
        size = int(np.clip(_ENSEMBLE_SECONDS / self._mean_seconds, 1, largest))
        for positions in np.array_split(np.arange(len(points)), -(-len(points) // size)):
            some = [next(started) for _ in positions]
            yield positions, PdeEnsemble(self.model.system, some, settings, plan)

    def started(self, points: Points) -> Iterator[tuple[Pde, Floats]]:
        """For each point, the model with its numbers and the coefficients of the start."""
        from popflow.engines.pde.model import Kinetics, Pde
        from popflow.engines.pde.totals import holding_totals

        kinetics, edges = Kinetics(self.model.system), self.edges(points)
        parameters = self.parameter_values(points)
        for i in range(len(points)):
            values = {name: float(column[i]) for name, column in parameters.items()}
            start = starts.coefficients(self, points.take(np.array([i])))
            pde = Pde.at(kinetics, values, tuple(edge[i] for edge in edges), start[:, 0, 0])
            yield holding_totals(pde, start), start

    def engine_outputs(self) -> dict[str, Output]:
        outputs = ending_outputs(PdeOutcome) | {
            "resolution": Output("most cosine modes used along x", "int32"),
            "smallest_density": Output("smallest density of any species, anywhere, at any step"),
            "mass_drift": Output("largest relative drift of a conserved total"),
        }
        if self.space.box:
            outputs["resolution_y"] = Output("most cosine modes used along y", "int32")
        return outputs

    def engine_results(self, run: PdeEnsemble) -> Arrays:
        found: dict[str, Any] = {
            "outcome": [_STORED[Outcome(outcome)] for outcome in run.outcome.tolist()],
            "duration": run.time,
            "resolution": [solver.finest[1] for solver in run.solvers],
            "resolution_y": [solver.finest[0] for solver in run.solvers],
            "smallest_density": [solver.smallest_density for solver in run.solvers],
            "mass_drift": [solver.mass_drift for solver in run.solvers],
        }
        return {name: np.array(found[name], out.dtype) for name, out in self.engine_outputs().items()}

    def check_tables(self) -> None:
        def places(points: Points) -> Arrays:
            edges = [edge[:, None] for edge in self.edges(points)]
            shares = np.reshape(np.meshgrid(*[SHARES[::16]] * 2), (2, -1)) if self.space.box else [SHARES] * 2
            return {"length": edges[0], "x": edges[0] * shares[0], "y": edges[-1] * shares[1]}

        super().check_tables()
        formulas = (*self.model.equations.values(), *self.model.observables.values())
        for node in (node for formula in formulas for node in formula.walk() if isinstance(node, Call)):
            if isinstance(node.function, Table) and (read := sorted(node.names & set(self.model.variables))):
                cause = f"in a simulated taxis model a table cannot depend on the variable {read[0]}"
                raise SpecError(f"{cause}, but only on the position and the parameters", "model")
        # The parts that depend on the position are averaged beforehand, whichever branch a variable chooses.
        habitat = Habitat(self.model.variables)
        for formula in formulas:
            habitat.without_position(formula)
        check_ranges(self, [*habitat.names, *self.start_formulas()], places)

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
                self.seconds_for(pde, expected_workload(pde, start, self.resolutions, self.tolerance))
                for pde, start in self.started(points.take(np.flatnonzero(self.is_valid(points))))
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
        if math.prod(self.resolutions.coarsest) > _MAX_BOX_CELLS:
            raise SpecError(f"a box has at most {_MAX_BOX_CELLS:,} cells", "space", "cells")
        formulas = {**self.model.equations, **self.model.observables}
        if not self.space.box and any("y" in formula.names for formula in formulas.values()):
            raise SpecError("the model depends on y, so it needs a `box`", "space")
        starts.check_signs(self)
        return self
