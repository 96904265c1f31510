"""`bifurcations` of ordinary and delay equations: their equilibria."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, SerializeAsAny, model_validator

from popflow.analysis.bifurcations.scan import ALONG_BRANCHES, Bifurcations
from popflow.settings.base import SpecError
from popflow.settings.kinds.flow import FlowModel, check_delays
from popflow.settings.output import Output
from popflow.settings.values import Count

if TYPE_CHECKING:
    from popflow.algorithms.continuation.search import Diagram
    from popflow.analysis.bifurcations.case import Case


def root_outputs(dimension: str) -> dict[str, Output]:
    """The outputs on stability in continuous time."""
    roots = (*ALONG_BRANCHES, dimension)
    return {
        "branch_growth": Output("real part of the rightmost root", dims=ALONG_BRANCHES),
        "branch_root_real": Output("real part of the characteristic root", dims=roots),
        "branch_root_imag": Output("imaginary part of the characteristic root", dims=roots),
    }


class FlowBifurcations(Bifurcations):
    """Equilibria with their rightmost characteristic roots, and their folds, crossings and Hopf points."""

    method_version = 2
    model: SerializeAsAny[FlowModel]
    roots: Annotated[Count, Field(le=100)] = 6
    """How many of the rightmost characteristic roots to report."""

    def names_in_initial(self) -> tuple[str, ...]:
        return ("t",)

    def own_outputs(self) -> dict[str, Output]:
        return root_outputs("root")

    def diagram(self, case: Case) -> Diagram:
        from popflow.algorithms.continuation.flows import Equilibria

        return case.explore([Equilibria(case.formulas, self.roots, self.follow == "all")])

    @model_validator(mode="after")
    def _has_equilibria(self) -> Self:
        if self.model.events:
            advice = "use `regimes` or `attractors`, or a model without them"
            raise SpecError(
                f"`bifurcations` continues equilibria and cannot follow events; {advice}", "model"
            )
        if self.model.is_forced:
            raise SpecError("equations that depend on the time t have no equilibria to continue", "model")
        check_delays(self)
        return self
