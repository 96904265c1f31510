"""`bifurcations` of a map: its fixed points and cycles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.bifurcations.scan import ALONG_BRANCHES, Bifurcations
from popflow.analysis.lags import LaggedStarts
from popflow.settings.base import SpecError
from popflow.settings.events import check_schedules
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel
from popflow.settings.output import Output
from popflow.settings.values import Count

if TYPE_CHECKING:
    from popflow.algorithms.continuation.search import Diagram
    from popflow.analysis.bifurcations.case import Case

MAX_PERIOD = 1024


class MapBifurcations(LaggedStarts, Bifurcations):
    """Cycles of a map with their multipliers, and their folds, crossings, flips and Neimark-Sacker points."""

    method_version = 2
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

    def start_states(self, points: Points, names: Sequence[str]) -> np.ndarray:
        starts = self.start_state(points)
        return np.column_stack([starts[name] for name in names])

    def diagram(self, case: Case) -> Diagram:
        from popflow.algorithms.continuation.maps import cycles_dividing

        return case.explore(cycles_dividing(self.period, case.formulas, *case.samples))

    @model_validator(mode="after")
    def _has_cycles(self) -> Self:
        check_schedules(self)
        if self.model.is_forced and self.model.forcing_period is None:
            raise SpecError("a map that depends on n has cycles only if it has a `forcing_period`", "model")
        if math.lcm(self.period, self.model.forcing_period or 1) > MAX_PERIOD:
            raise SpecError(f"with the forcing, the period is past the limit of {MAX_PERIOD}", "period")
        return self
