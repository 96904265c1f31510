"""The part of an `Ensemble` that maps and lattices share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from popflow.engines.ensemble import Ensemble, Floats, Integers, RunPlan
from popflow.engines.forcing import Forcing
from popflow.engines.stepped.angles import Angles, find_angles
from popflow.engines.stepped.forcing import read_forcing
from popflow.equations.expression import STAIRS, Call
from popflow.equations.system import System
from popflow.equations.tables import Table, is_read_at

JUMPS = {*STAIRS, "atan2", "mod", "tan", "where", "<", "<=", ">", ">="}
#: At a kink or a jump a Jacobian holds for one side only.
KINKS = JUMPS - {"tan"} | {"min", "max", "abs"}


class SteppedEnsemble(Ensemble):
    """States are arrays [point, variable, site], and a map has one site. `parameters` are [point, parameter].

    `period` is that of the forcing: 1 without any, and 0 where it never repeats.
    """

    #: The steps in which tangent vectors turn into the most stretching directions, before they count.
    warm_up = 256

    def __init__(self, system: System, parameters: Floats, start: Floats, plan: RunPlan, period: int) -> None:
        self.system, self.parameters, self.start = system, parameters, start
        self.plan, self.period = plan, period
        self.time, self.outcome = np.zeros(len(start), np.int64), np.zeros(len(start), np.int8)
        #: The step at which an undecided point is given up.
        self.last_step = plan.max_duration or max(20 * (plan.transient + plan.record), 20_000, 200 * period)
        #: The size [point, variable] below which a variable counts as nothing in a return.
        self.floors = np.zeros(start.shape[:2])

    @abstractmethod
    def tangent(self, points: Integers) -> Floats:
        """The leading tangent vector of each of `points`, in the shape of their states."""

    @abstractmethod
    def observe(self, points: Integers, states: Floats, step: Any, at: Any) -> Floats:
        """The orbits [point, sample, reported, site] that `points` would have from `states` at `step`,
        `at` increasing steps later. The ensemble stays where it is.
        """

    @abstractmethod
    def log_multiplier(self, points: Integers, states: Floats, step: int, lengths: Integers) -> Floats:
        """The logarithm of the most that the same orbits stretch, each in its number of steps."""

    def sample(self, times: Integers) -> Floats:
        return self.observe(np.arange(len(self.start)), self.start, 0, times)

    def follow(self, points: Integers, states: Floats, step: Any, at: Any) -> Floats:
        """As `observe`, of the variables alone."""
        return self.observe(points, states, step, at)[:, :, : self.start.shape[1]]

    def is_premature(self, points: Integers, step: int) -> Any:
        """Whether the equations of each of `points` are still to switch at `step`."""
        return not self.period and self.forcing.last_change[points] >= step

    def switches_on_state(self, functions: Collection[str]) -> bool:
        """Whether one of `functions` switches on the variables, and not just on the step or parameters."""
        equations = self.system.equations
        calls = (node for formula in equations.values() for node in formula.walk() if isinstance(node, Call))
        switches = (c.arguments[0] if c.function == "where" else c for c in calls if _acts_as(c) in functions)
        return any(switch.names & equations.keys() for switch in switches)

    @cached_property
    def angles(self) -> Angles:
        return find_angles(self.system.equations, named(self.system, self.parameters), len(self.start))

    @cached_property
    def forcing(self) -> Forcing:
        """What a forcing that never repeats is made of."""
        formulas = () if self.period else self.system.formulas
        forcing = read_forcing(formulas, named(self.system, self.parameters), len(self.start))
        if is_read_at(formulas, ["n"]):
            # A measured series may rest, and then change again.
            earliest = np.where(forcing.has_trend, self.plan.transient - 1, -1)
            return replace(forcing, last_change=np.maximum(forcing.last_change, earliest))
        return forcing


def _acts_as(call: Call) -> str:
    if isinstance(call.function, Table):
        return {"step": "floor", "linear": "abs", "cubic": ""}[call.function.interpolation]
    return call.function


def named(system: System, parameters: Floats) -> dict[str, Floats]:
    return dict(zip(system.parameters, parameters.T, strict=True))


def forcing_periods(system: System, parameters: Floats) -> Integers:
    """The `period` at each point: as the model declares it, or else as its equations show."""
    if not any("n" in formula.names for formula in system.formulas):
        return np.ones(len(parameters), np.int64)
    if system.forcing_period is not None:
        return np.full(len(parameters), int(system.forcing_period.evaluate({})))
    return read_forcing(system.formulas, named(system, parameters), len(parameters)).period
