"""`bifurcations` of a taxis model: the linear stability of its uniform states, mode by mode."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from popflow.analysis.bifurcations.flows import root_outputs
from popflow.analysis.bifurcations.scan import ALONG_BRANCHES, Bifurcations
from popflow.engines.pde.profiles import Profile
from popflow.equations.expression import Expression
from popflow.settings.base import SpecError
from popflow.settings.grid import Axis, Points
from popflow.settings.kinds.taxis import POSITIONS, Space, TaxisModel
from popflow.settings.output import Output
from popflow.settings.scan import Arrays
from popflow.settings.values import Count, Interval, Uniform

if TYPE_CHECKING:
    from popflow.algorithms.continuation.search import Diagram
    from popflow.analysis.bifurcations.case import Case

_FIRST_MODES, _MAX_MODES = 32, 2048


@cache
def _quadrature(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes on the unit interval or square, by edge, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(128 if dimensions == 1 else 32)
    indices = np.indices([len(nodes)] * dimensions).reshape(dimensions, -1)
    return (nodes[indices] + 1) / 2, (weights[indices] / 2).prod(axis=0)


class TaxisBifurcations(Bifurcations):
    """Where a uniform state gives way to waves (Hopf) or a steady pattern (Turing), and in which mode."""

    method_version = 2
    model: TaxisModel
    space: Space
    """The interval, whose `length` may be continued, or a box of two or three edges. Cells play no part."""
    follow: Literal["all", "stable"] = "stable"
    """With `all`, the threshold of every mode is reported, not only that of the first to grow."""
    nonnegative: bool = True
    """Whether to leave out states in which a density is negative."""
    modes: Annotated[Count, Field(le=_MAX_MODES)] = 16
    """For how many modes to report the rightmost root. Stability is judged on as many as it takes."""

    @property
    def intervals(self) -> dict[str, Interval]:
        length = self.space.length
        return super().intervals | ({"length": length} if isinstance(length, Interval) else {})

    def axes(self) -> list[Axis]:
        return [*super().axes(), *self.space.axes()]

    def names_in_initial(self) -> tuple[str, ...]:
        return (*POSITIONS[: self.space.dimensions], "length")

    def fixed_values(self, points: Points) -> Arrays:
        length = self.space.box[0] if self.space.box else self.space.length
        default = length.start if isinstance(length, Interval) else length
        return self.parameter_values(points) | {"length": points.get("length", default)}

    def start_states(self, points: Points, names: Sequence[str]) -> np.ndarray:
        """The spatial means of the starts; of a random field, its expected mean."""
        return np.column_stack([self._means(name, self.initial.get(name), points) for name in names])

    def _means(self, name: str, start: object, points: Points) -> np.ndarray:
        if isinstance(start, Uniform):
            low, high = (self._means(name, end, points) for end in start.uniform)
            return (low + high) / 2
        if not isinstance(start, Expression):
            return points.values[f"{name}_initial"]
        return (self._exact_means if start in self._rough_starts else self._quick_means)(start, points)

    def _quick_means(self, formula: Expression, points: Points) -> np.ndarray:
        values = {name: column[:, None] for name, column in self.fixed_values(points).items()}
        nodes, weights = _quadrature(min(self.space.dimensions, len(POSITIONS)))
        edges = self.space.box or (values["length"],)
        values |= {name: edge * shares for name, edge, shares in zip(POSITIONS, edges, nodes, strict=False)}
        field = formula.evaluate(values) + np.zeros((len(points), 1))
        return field[:, 0] if field.shape[1] == 1 else field @ weights

    def _exact_means(self, formula: Expression, points: Points) -> np.ndarray:
        values = self.fixed_values(points)
        rows = ({name: column[i] for name, column in values.items()} for i in range(len(points)))
        profiles = (Profile.of(formula, row, (self.space.box or [row["length"]])[:2]) for row in rows)
        return np.array([profile.means((1, 1))[0, 0] for profile in profiles])

    @cached_property
    def _rough_starts(self) -> set[Expression]:
        """The formulas whose mean a fixed quadrature gets wrong, as it does for a jump or a narrow peak."""
        points = self._corners()
        points = points.take(np.unique(np.linspace(0, len(points) - 1, 32).astype(int)))
        varying = (formula for formula in self.start_formulas() if formula.names & set(POSITIONS))
        means = {each: (self._quick_means(each, points), self._exact_means(each, points)) for each in varying}
        return {each for each, (quick, exact) in means.items() if not np.allclose(quick, exact, 1e-9, 0)}

    def _corners(self) -> Points:
        """Each diagram at the ends of its intervals."""
        return Points.on([*self.grid(), *self.interval_ends()])

    def own_outputs(self) -> dict[str, Output]:
        return root_outputs("mode") | {
            "branch_mode": Output("the mode that grows fastest", "int32", ALONG_BRANCHES),
            "branch_wave_numbers": Output("wave number of the mode", dims=(*ALONG_BRANCHES, "mode")),
            "event_mode": Output("the critical mode", "int32", ("event",)),
            "event_wave_number": Output("wave number of the critical mode", dims=("event",)),
            "event_half_waves": Output(
                "half-waves of the critical mode along the edge", "int32", ("event", "edge")
            ),
        }

    def diagram(self, case: Case) -> Diagram:
        from popflow.algorithms.continuation.taxis import Modes, TooFewModesError, UniformStates

        count, stable_only = max(self.modes, _FIRST_MODES), self.follow == "stable"
        while True:
            modes = Modes.lowest(self.space.box or (1.0,), count)
            problem = UniformStates(case.formulas, modes, self.modes, stable_only, count < _MAX_MODES)
            try:
                return case.explore([problem])
            except TooFewModesError:
                count = min(4 * count, _MAX_MODES)

    @model_validator(mode="after")
    def _has_uniform_states(self) -> Self:
        if not self.model.is_homogeneous:
            raise SpecError("reactions that depend on the position have no uniform state", "model")
        for name, formula in self.model.observables.items():
            if formula.names & set(POSITIONS):
                message = f"the observable {name} depends on the position, so it is not uniform"
                raise SpecError(message, "model")
        points = self._corners()
        values = self.parameter_values(points)
        for what, formula, _ in self.model.dampings():
            if (self.is_valid(points) & (formula.evaluate(values) < 0)).any():
                given = sorted(formula.names & set(self.parameters))
                place = ("parameters", given[0]) if given else ("model",)
                raise SpecError(f"{what}, {formula}, cannot be negative", *place)
        return self
