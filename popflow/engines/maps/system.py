"""A map, compiled: orbits and Jacobians for arrays of points."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popflow.engines.maps.angles import Angles, find_angles
from popflow.engines.maps.compiled import CompiledMap
from popflow.engines.maps.forcing import Forcing, read_forcing
from popflow.equations.expression import Call, Expression
from popflow.equations.system import System

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_JUMPING = {"mod", "tan", "where", "<", "<=", ">", ">="}
_KINKED = {"min", "max", "abs", "mod", "where", "<", "<=", ">", ">="}


def acts_on_state(functions: Collection[str], equations: Mapping[str, Expression]) -> bool:
    """Whether one of `functions` switches on the variables, and not just on the step or the parameters."""
    calls = (node for formula in equations.values() for node in formula.walk() if isinstance(node, Call))
    switches = (c.arguments[0] if c.function == "where" else c for c in calls if c.function in functions)
    return any(switch.names & equations.keys() for switch in switches)


def has_kinks(equations: Mapping[str, Expression]) -> bool:
    """Whether the map has kinks or jumps, at which a Jacobian holds for one side only."""
    return acts_on_state(_KINKED, equations)


class MapSystem(CompiledMap):
    """`parameters` are arrays [point, parameter] and `states` are arrays [point, variable] throughout."""

    def __init__(
        self,
        equations: Mapping[str, Expression],
        observables: Mapping[str, Expression],
        parameters: Sequence[str],
        forcing_period: int | None = None,
        vectors: int = 1,
    ) -> None:
        self.variables = len(equations)
        self.reported = len(equations) + len(observables)
        self.vectors = vectors
        self._formulas = (*equations.values(), *observables.values())
        is_forced = any("n" in formula.names for formula in self._formulas)
        #: The period of the forcing: 1 without any, and 0 where it never repeats.
        self.period = (forcing_period or 0) if is_forced else 1
        self.equations, self.parameters = equations, parameters
        self.has_kinks = has_kinks(equations)
        #: A continuous map of one variable has none: a zero exponent there marks a bifurcation.
        self.may_have_tori = self.variables > 1 or self.period == 0 or acts_on_state(_JUMPING, equations)
        super().__init__(System("n", equations, tuple(parameters), observables), self.period, vectors)

    def forcing(self, parameters: Floats) -> Forcing:
        named = dict(zip(self.parameters, parameters.T, strict=True))
        return read_forcing(self._formulas, named, len(parameters))

    def angles(self, parameters: Floats) -> Angles:
        return find_angles(
            self.equations, dict(zip(self.parameters, parameters.T, strict=True)), len(parameters)
        )

    def sample(
        self, parameters: Floats, states: Floats, start: ArrayLike = 0, *, at: ArrayLike, align: bool = False
    ) -> Floats:
        """The variables and observables, [point, sample, reported], `at` increasing steps after `start`.

        `start` is the step of each state. With `align`, `at` counts from the next whole forcing period.
        """
        constants, states, at = self.constants(parameters), as_table(states), np.array(at, np.int64)
        starts = np.broadcast_to(np.asarray(start, np.int64), len(states))
        phases = starts % self.period if self.period else starts
        samples = np.empty((len(states), len(at), self.reported))
        for phase in np.unique(phases).tolist():
            group = np.flatnonzero(phases == phase)
            offsets = at + (-phase % self.period if align and self.period else 0)
            for call in self.calls(len(group), int(offsets.max(initial=0))):
                orbit, _ = self.trace(constants, states, group[call], phase, offsets)
                samples[group[call]] = orbit.transpose(2, 0, 1)
        return samples


def as_table(values: ArrayLike) -> Floats:
    """A writable copy in the one layout that the kernels are compiled for."""
    return np.array(values, np.float64, order="C")
