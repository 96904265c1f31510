"""What the solver reads off a model's equations: factors, singular roots, switches, delays and events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from popflow.engines.ensemble import Floats, Mask
from popflow.engines.flows.factors import ROOTS, divided, order_of
from popflow.engines.flows.switches import Switch, Switches, guards_of
from popflow.equations.bounds import Range, bounds
from popflow.equations.expression import Call, Delayed, Expression, Name, Number, substituted
from popflow.equations.system import System

_ZERO, _ONE = Number(0.0), Number(1.0)
# The range of a logged variable, and the latest time, over which an event must keep it positive.
_HUGE, _LATE = 1e100, 1e15


@dataclass
class Structure:
    """A flow's `System`, and what follows from its form. Lists are in the order of the variables."""

    system: System

    def __post_init__(self) -> None:
        self.variables, self.parameters = self.system.variables, self.system.parameters
        self.rates = tuple(self.system.equations.values())
        self.observables = tuple(self.system.observables.values())

    @cached_property
    def delays(self) -> list[Expression]:
        """The distinct delays."""
        return list(dict.fromkeys(self.system.delays.values()))

    @cached_property
    def remembered(self) -> list[int]:
        """The variables whose past is read."""
        return sorted({self.variables.index(term.name) for term in self.system.delays})

    def reads(self, tangents: int) -> list[tuple[int, int, int]]:
        """Each delayed value of the state (copy 0) and of its tangents, as (delay, copy, variable)."""
        terms = self.system.delays.items()
        pairs = {(self.delays.index(delay), self.variables.index(term.name)) for term, delay in terms}
        return sorted((delay, copy, variable) for delay, variable in pairs for copy in range(tangents + 1))

    def rates_at(
        self, parameters: Floats, present: Floats, past: Floats, time: Any, per_capita: bool = False
    ) -> Floats:
        """`evaluate` for the rates, or where asked and known for the `per_capita` ones."""
        trees = [(per_capita and self.per_capita[i]) or rate for i, rate in enumerate(self.rates)]
        return self.evaluate(trees, parameters, present, past, time)

    def evaluate(
        self, trees: Sequence[Expression], parameters: Floats, present: Floats, past: Floats, time: Any
    ) -> Floats:
        """`trees` by NumPy, along the last axis. States end in (points, variables), `parameters` likewise."""
        values: dict[Any, Any] = {name: present[..., column] for column, name in enumerate(self.variables)}
        values |= {term: past[..., self.variables.index(term.name)] for term in self.system.delays}
        values |= dict(zip(self.parameters, parameters.T, strict=True)) | {"t": time}
        return np.stack([tree.evaluate(values) + np.zeros(present.shape[:-1]) for tree in trees], axis=-1)

    def repeats(self, parameters: Floats, periods: Floats) -> Any:
        """Whether each point's rates and events are the same after its period, at random states and times."""
        draws = np.random.default_rng(0)
        states = draws.uniform(0.3, 0.9, (512, 1, len(self.variables))) + np.zeros((len(periods), 1))
        times = draws.uniform(0, 64, (512, 1)) * periods
        trees = [*self.rates, *(formula for event in self.system.events for formula in event.formulas)]
        now, later = (self.evaluate(trees, parameters, states, states, times + lag) for lag in (0, periods))
        return ~(np.abs(later - now) > 1e-7 * np.fmax.reduce(np.abs(now))).any(axis=(0, 2))

    @cached_property
    def per_capita(self) -> list[Expression | None]:
        """Each rate divided by its variable, where that is a factor and what is left has no pole at 0."""
        return list(map(self.factor, self.variables, self.rates))

    @staticmethod
    def factor(name: str, tree: Expression) -> Expression | None:
        """As `per_capita`, of any formula."""
        return divided(tree, Name(name)) if order_of(tree, Name(name)) >= 1 else None

    @cached_property
    def conditions(self) -> list[Expression]:
        return [event.when for event in self.system.events if event.when]

    @cached_property
    def set_by_events(self) -> set[str]:
        return {name for event in self.system.events for name in event.changes}

    @cached_property
    def ceilings(self) -> dict[int, tuple[Expression, Expression]]:
        """For each variable with the factors x and 1 - x, or K - x or 1 - x / K: that factor and its zero.

        Such a frequency can come back from closer to its ceiling than rounding shows, if it is driven by
        more than itself.
        """
        ceilings: dict[int, tuple[Expression, Expression]] = {}
        fixed = set(self.parameters)
        for variable, (name, rate) in enumerate(zip(map(Name, self.variables), self.rates, strict=True)):
            is_driven = rate.names - fixed != name.names and self.per_capita[variable] is not None
            for node in rate.walk() if is_driven else ():
                match node:
                    case Call("-", (ceiling, part)) if part == name:
                        pass
                    case Call("-", (Number(1), Call("/", (part, ceiling)))) if part == name:
                        pass
                    case _:
                        continue
                if ceiling.names <= fixed and order_of(rate, node) >= 1:
                    ceilings[variable] = node, ceiling
        return ceilings

    @cached_property
    def clocks(self) -> list[str]:
        """`t`, and the variables that grow at a constant rate and so only count the time."""
        pairs = zip(self.variables, self.rates, strict=True)
        return ["t", *(name for name, rate in pairs if rate.names <= set(self.parameters) and rate != _ZERO)]

    @cached_property
    def _switches(self) -> Switches:
        return Switches([*self.system.formulas, *self.conditions], self.parameters, self.clocks)

    @cached_property
    def acting_switches(self) -> int:
        """How many of the `switches` come before those that only the conditions of events have."""
        own = (
            Switches(self.system.formulas, self.parameters, self.clocks)
            if self.conditions
            else self._switches
        )
        return len(own.found)

    @cached_property
    def switches(self) -> list[Switch]:
        return self._switches.found

    def locked(self, tree: Expression) -> Expression:
        """A rate or an observable, or a part of one, with each switch read from its mode."""
        locked = self._switches.lock(tree)
        if locked != tree and any(map(_needs_positive, tree.walk())):
            # A step runs past a switch before it is cut short, and may there leave the domain of a root.
            return Call("where", (Call("==", (locked, locked)), locked, tree))
        return locked

    def is_kink(self, switch: Switch) -> bool:
        return self._switches.is_kink(switch)

    def scale(self, switch: Switch) -> Expression:
        """What the error in a switch's position is relative to; 0 if it counts as passed by any amount.

        Rounding would else fire an event at a level that is only approached, and chatter about a kink.
        """
        is_soft = self.is_kink(switch) or self.switches.index(switch) >= self.acting_switches
        is_exact = switch.is_mod or switch.position.names <= {*self.parameters, *self.clocks}
        return _size_of_terms(switch.position) if is_soft and not is_exact else _ZERO

    def can_slide(self, switch: Switch) -> bool:
        """Whether it compares the present state, whose rates can then hold the orbit on it."""
        is_delayed = any(isinstance(node, Delayed) for node in switch.position.walk())
        acts = self.switches.index(switch) < self.acting_switches and not self.is_kink(switch)
        return acts and not (switch.is_mod or is_delayed or switch.position.names.isdisjoint(self.variables))

    @cached_property
    def guards(self) -> list[Expression]:
        trees = [*self._switches.locked, *(switch.position for switch in self.switches)]
        # Error control follows a wave of the state in a rate, but not one that only a condition has.
        nodes = (node for switch in self.switches[self.acting_switches :] for node in switch.position.walk())
        phases = [
            n.arguments[0] for n in nodes if isinstance(n, Call) and n.function in ("sin", "cos", "tan")
        ]
        return list(dict.fromkeys([*guards_of(trees, self.clocks, self.parameters), *phases]))

    @cached_property
    def signs(self) -> list[Expression]:
        """For each variable in a divisor: 0 while it is positive, and 1 where it is negative though its rate
        at 0 would have pushed it back. A step from the one to the other has missed a saturation, as of
        S / (k + S) for a tiny k.
        """
        signs: list[Expression] = []
        for name, rate, per_capita in zip(
            map(Name, self.variables), self.rates, self.per_capita, strict=True
        ):
            divisors = (n.arguments[1] for n in rate.walk() if isinstance(n, Call) and n.function == "/")
            if not per_capita and any(name in divisor.walk() for divisor in divisors):
                is_pushed = Call(">", (substituted(rate, {name: _ZERO}), _ZERO))
                beyond = Call(
                    "where", (Call("and", (Call("<", (name, _ZERO)), is_pushed)), _ONE, Number(-1.0))
                )
                signs.append(Call("where", (Call(">", (name, _ZERO)), _ZERO, beyond)))
        return signs

    @cached_property
    def singular_bases(self) -> list[Expression]:
        """Expressions in a variable at whose zero its rate vanishes more slowly than linearly.

        An orbit can get there in finite time, and may then stay or leave: the equation does not say which.
        """
        bases = []
        for name, rate, per_capita in zip(self.variables, self.rates, self.per_capita, strict=True):
            for node in rate.walk():
                if not (isinstance(node, Call) and node.function in (*ROOTS, "^")):
                    continue
                base = node.arguments[0]
                if isinstance(base, Call) and base.function == "abs":
                    base = base.arguments[0]
                is_own = Name(name) in base.walk() and not (per_capita and order_of(base, Name(name)) > 0)
                if is_own and 0 < order_of(rate, base) < 1:
                    if node.function == "^":
                        base = Call("where", (Call("<", (node.arguments[1], _ONE)), base, _ONE))
                    bases.append(base)
        return list(dict.fromkeys(bases))

    @cached_property
    def keeps_sign(self) -> list[bool]:
        """Whether each variable is never pushed below 0, in trials with all else positive.

        Such a variable is a sum of positive terms, so it has relative accuracy however small it gets.
        """
        keys = [*self.variables, *self.parameters, "t", *self.system.delays]
        trials = dict(
            zip(keys, np.exp(np.random.default_rng(0).uniform(-3, 3, (len(keys), 64))), strict=True)
        )
        lowest = {name: rate.evaluate(trials | {name: 0.0}) for name, rate in self.system.equations.items()}
        for name, new in (change for event in self.system.events for change in event.changes.items()):
            if not self.factor(name, new):
                lowest[name] = np.minimum(lowest[name], new.evaluate(trials))
        return [bool(np.all(values >= 0)) for values in lowest.values()]

    def stay_logged(self, values: Mapping[str, Floats], logged: Mask) -> Mask:
        """Those of the `logged[point, variable]` that events surely leave positive, at these parameters."""
        present: dict[Expression, Expression] = {term: Name(term.name) for term in self.system.delays}
        kept, lows = logged.copy(), np.where(logged, 1 / _HUGE, -np.inf).T
        ranges = {"t": (0, _LATE)} | {
            name: (low, _HUGE) for name, low in zip(self.variables, lows, strict=True)
        }
        for event in self.system.events:
            for name, new in event.changes.items():
                variable, factor = self.variables.index(name), self.factor(name, new)
                # The logarithm would round a flag, or a reset to the very level of a condition.
                is_exact = self.rates[variable] == _ZERO or (
                    not factor and name in (event.when or _ZERO).names
                )
                kept[:, variable] &= not is_exact and _is_positive(
                    substituted(factor or new, present), values, ranges
                )
        return kept if (kept == logged).all() else self.stay_logged(values, kept)


def _is_positive(tree: Expression, values: Mapping[str, Any], ranges: Mapping[str, Range]) -> Any:
    """Where it surely is. A product is asked by its factors, since its bound may underflow."""
    is_positive = bounds(tree, values, ranges)[0] > 0
    if isinstance(tree, Call) and tree.function in ("*", "/", "^", "where"):
        parts = {"^": tree.arguments[:1], "where": tree.arguments[1:]}.get(tree.function, tree.arguments)
        return is_positive | reduce(np.logical_and, (_is_positive(part, values, ranges) for part in parts))
    return is_positive | (isinstance(tree, Call) and tree.function == "exp" and not tree.is_constant)


def _size_of_terms(tree: Expression) -> Expression:
    if isinstance(tree, Call) and tree.function in ("+", "-"):
        return Call("+", tuple(map(_size_of_terms, tree.arguments)))
    return Call("abs", (tree,))


def _needs_positive(node: Expression) -> bool:
    if isinstance(node, Call) and node.function == "^":
        return not (node.arguments[1].is_constant and float(node.arguments[1].evaluate({})).is_integer())
    return isinstance(node, Call) and node.function in ("sqrt", "log", "log10", "log2", "asin", "acos")
