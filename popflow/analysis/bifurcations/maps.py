"""`bifurcations` of a map: its fixed points and cycles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.bifurcations.scan import ALONG_BRANCHES, Bifurcations
from popflow.settings.base import SpecError
from popflow.settings.kinds.map import MapModel
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count

if TYPE_CHECKING:
    from popflow.algorithms.continuation.arclength import Node, Path
    from popflow.algorithms.continuation.search import Diagram
    from popflow.analysis.bifurcations.case import Case

MAX_PERIOD = 1024


class MapBifurcations(Bifurcations):
    """Cycles of a map with their multipliers, and their folds, crossings, flips and Neimark-Sacker points."""

    state_dims: ClassVar[tuple[str, ...]] = ("phase",)

    model: MapModel
    period: Annotated[Count, Field(le=MAX_PERIOD)] = 1
    """Cycles of each period that divides this are followed. Forcing raises it to a multiple of its own."""

    def own_outputs(self) -> dict[str, Output]:
        multipliers = (*ALONG_BRANCHES, "multiplier")
        return {
            "branch_period": Output("least period of the cycle", "int32", ("branch",)),
            "branch_growth": Output("logarithm of the largest multiplier, per step", dims=ALONG_BRANCHES),
            "branch_multiplier_real": Output("real part of the multiplier", dims=multipliers),
            "branch_multiplier_imag": Output("imaginary part of the multiplier", dims=multipliers),
            "event_period": Output("least period of the cycle that bifurcates", "int32", ("event",)),
        }

    def diagram(self, case: Case) -> Diagram:
        from popflow.algorithms.continuation.maps import Cycles, divisors, least_forcing_period

        formulas, (states, free) = case.formulas(), case.samples()
        forcing = least_forcing_period(formulas, self.model.forcing_period or 1, states, free)
        changes = np.vstack(
            [formulas.images(states, free, 1, forcing, step) - states for step in range(forcing)]
        )
        conservations = case.conservations(changes)
        periods = [forcing * turns for turns in divisors(math.lcm(self.period, forcing) // forcing)]
        return case.explore([Cycles(formulas, k, forcing, kept) for k in periods for kept in conservations])

    def describe(self, path: Path, nodes: Sequence[Node], states: np.ndarray, free: np.ndarray) -> Arrays:
        from popflow.algorithms.continuation.maps import Cycles, divisors

        assert isinstance(path.problem, Cycles)
        orbits = path.problem.orbits(states, free)
        # Shorter than the problem's period where the forcing leaves a cycle alone, as it does extinction.
        period = next(
            steps
            for steps in divisors(path.problem.period)
            if np.allclose(
                orbits, np.roll(orbits, steps, axis=1), 1e-12, 1e-12 * path.chart.scale, equal_nan=True
            )
        )
        multipliers = np.array([node.spectrum.roots for node in nodes])
        return {
            **dict(zip(self.model.variables, orbits[:, :period].transpose(2, 0, 1), strict=True)),
            "period": np.full(len(nodes), period),
            "growth": np.log(np.abs(multipliers).max(axis=1, initial=0.0)) / path.problem.period,
            "multiplier_real": multipliers.real,
            "multiplier_imag": multipliers.imag,
        }

    @model_validator(mode="after")
    def _has_cycles(self) -> Self:
        if self.model.is_forced and self.model.forcing_period is None:
            raise SpecError("a map that depends on n has cycles only if it has a `forcing_period`", "model")
        if math.lcm(self.period, self.model.forcing_period or 1) > MAX_PERIOD:
            raise SpecError(f"with the forcing, the period is past the limit of {MAX_PERIOD}", "period")
        return self
