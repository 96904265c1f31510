"""A model of any kind, as the engines and the compiler see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from popflow.equations.events import Event
from popflow.equations.expression import Delayed, Expression, Neighbours


class TaxisTerm(NamedTuple):
    """The movement of one variable up the gradient of another. Coefficients are in the parameters."""

    variable: str
    towards: str
    strength: Expression
    inertia: bool
    viscosity: Expression
    friction: Expression


@dataclass(frozen=True)
class System:
    """Equations in order, with no values. Its `repr` identifies it."""

    #: `n` if the equations give each variable's next value, and `t` if they give its rate of change.
    clock: str
    equations: Mapping[str, Expression]
    parameters: tuple[str, ...]
    observables: Mapping[str, Expression] = field(default_factory=dict)
    #: The period with which the equations depend on the clock, if the model declares one.
    forcing_period: Expression | None = None
    #: Each delayed term with its delay.
    delays: Mapping[Delayed, Expression] = field(default_factory=dict)
    #: The diffusion coefficient of each variable of a PDE.
    diffusion: tuple[Expression, ...] = ()
    taxis: tuple[TaxisTerm, ...] = ()
    #: Those of a flow, in the order in which they fire. A map's are a part of its equations.
    events: tuple[Event, ...] = ()

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def formulas(self) -> tuple[Expression, ...]:
        """The equations, then the observables."""
        return (*self.equations.values(), *self.observables.values())

    @cached_property
    def dynamics(self) -> tuple[Expression, ...]:
        """All that moves the state: the equations, and terms that stand for the events."""
        return (
            *self.equations.values(),
            *(term for event in self.events for term in event.timing(self.clock)),
        )

    @cached_property
    def neighbours(self) -> tuple[Neighbours, ...]:
        """The distinct `neighbours` terms of a lattice, each after those inside it."""
        nodes = [node for equation in self.equations.values() for node in equation.walk()]
        return tuple(dict.fromkeys(node for node in reversed(nodes) if isinstance(node, Neighbours)))
