"""What a kind of model provides to the analyses that run it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from popflow.analysis.leaving_tables import has_left_a_table
from popflow.engines.ensemble import Floats, Integers, RunPlan
from popflow.engines.outcome import Outcome
from popflow.equations.expression import Neighbours
from popflow.equations.tables import is_read_at, reads
from popflow.settings.base import SpecError
from popflow.settings.grid import Points
from popflow.settings.kinds.map import SteppedModel
from popflow.settings.model import Model
from popflow.settings.output import Output
from popflow.settings.scan import Arrays, Scan
from popflow.settings.table_ranges import SHARES, check_ranges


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

    def last_time(self) -> float:
        """Up to when the model's tables must reach."""
        raise NotImplementedError

    def name_table_failures(self, run: Any, outcome: Any) -> None:
        """Change, in place, the `outcome` of each point that broke down because it left a table."""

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

    def check_tables(self) -> None:
        super().check_tables()
        system, last = self.model.system, self.last_time()
        for _, argument, conditions in (read for tree in system.formulas for read in reads(tree)):
            if any(isinstance(node, Neighbours) for part in (argument, *conditions) for node in part.walk()):
                cause = "neighbours() cannot decide where or whether a table without `repeat` is read"
                raise SpecError(f"{cause}; a table may stand within neighbours()", "model")
        # The equations of the last step are not needed.
        check_ranges(self, system.equations.values(), lambda _: {"n": np.rint(SHARES * max(last - 1, 0))})
        check_ranges(self, system.observables.values(), lambda _: {"n": np.rint(SHARES * last)})

    def name_table_failures(self, run: Any, outcome: Any) -> None:
        if self.model.tables and (failed := np.flatnonzero(outcome == Outcome.NOT_FINITE)).size:
            # A cycle is traced twice round, beyond the end of the run.
            steps = int(max(run.time.max(), self.last_time())) + 2 * run.plan.max_period
            outcome[failed[has_left_a_table(run, failed, steps)]] = Outcome.OUTSIDE_TABLE

    def orbit_outputs(self) -> dict[str, Output]:
        """An orbit in steps has an `outcome` only if it can leave a table."""
        model = self.model
        is_free = model.tables and "outcome" not in {*model.reported, *model.parameters}
        if not (is_free and is_read_at(model.system.formulas, model.system.variables)):
            return {}
        flags = outcome_flags(
            (Outcome.COMPLETED, Outcome.DIVERGED, Outcome.NOT_FINITE, Outcome.EXCLUDED), model
        )
        return {"outcome": Output("how the run ended", "int8", (), flags, Outcome.EXCLUDED)}

    def orbit_results(self, run: Any, orbits: Floats) -> Arrays:
        """The values of `orbit_outputs`, from `orbits[point, time, row, site]`."""
        if not self.orbit_outputs():
            return {}
        last = orbits[:, -1]
        outcome = np.where(np.isinf(last).any(axis=(1, 2)), Outcome.DIVERGED, Outcome.COMPLETED)
        outcome[np.isnan(last).any(axis=(1, 2))] = Outcome.NOT_FINITE
        self.name_table_failures(run, outcome)
        return {"outcome": outcome.astype(np.int8)}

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


def outcome_flags(codes: Iterable[int], model: Model) -> Any:
    """The categories of an `outcome`: these, and one more for a model with tables."""
    return _flags((*codes, *[Outcome.OUTSIDE_TABLE] * bool(model.tables)))


@cache
def _flags(codes: tuple[int, ...]) -> Any:
    return IntEnum("Outcome", {Outcome(code).name: int(code) for code in sorted(codes)})


def ending_outputs(outcomes: Any) -> dict[str, Output]:
    """How and when the integration of a flow or a PDE ended. `outcomes` has the codes that its stores use."""
    return {
        "outcome": Output("how the integration ended", "int8", flags=outcomes, excluded=outcomes.EXCLUDED),
        "duration": Output("duration used (time)", excluded=0),
    }
