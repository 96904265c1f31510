"""`bifurcations` of ordinary and delay equations: their equilibria."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from popflow.analysis.bifurcations.scan import ALONG_BRANCHES, Bifurcations
from popflow.settings.base import SpecError
from popflow.settings.kinds.flow import FlowModel, check_delays
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count

if TYPE_CHECKING:
    from popflow.algorithms.continuation.arclength import Node, Path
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

    model: SerializeAsAny[FlowModel]
    roots: Annotated[Count, Field(le=100)] = 6
    """How many of the rightmost characteristic roots to report."""

    def names_in_initial(self) -> tuple[str, ...]:
        return ("t",)

    def own_outputs(self) -> dict[str, Output]:
        return root_outputs("root")

    def diagram(self, case: Case) -> Diagram:
        from popflow.algorithms.continuation.flows import Equilibria

        formulas = case.formulas(list(self.model.delays.values()), list(self.model.delays))
        states, free = case.samples()
        changes = formulas.tables(states, free, past=states[::-1])[:, : formulas.size, -1]
        conservations = case.conservations(changes)
        return case.explore(
            [Equilibria(formulas, c, self.roots, self.follow == "all") for c in conservations]
        )

    def describe(self, path: Path, nodes: Sequence[Node], states: np.ndarray, free: np.ndarray) -> Arrays:
        count = self.roots if self.model.delays else min(self.roots, len(self.model.variables))
        roots = np.full((len(nodes), count), complex(np.nan, np.nan))
        for row, node in zip(roots, nodes, strict=True):
            rightmost = node.spectrum.roots[:count]
            row[: rightmost.size] = rightmost
        return {"growth": roots[:, 0].real, "root_real": roots.real, "root_imag": roots.imag}

    @model_validator(mode="after")
    def _has_equilibria(self) -> Self:
        if self.model.is_forced:
            raise SpecError("equations that depend on the time t have no equilibria to continue", "model")
        check_delays(self)
        return self
