"""The generated part of events: the state and its tangents after each, and the truth of each condition."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes, Place, When
from popflow.compiler.graph import ZERO, Value, call, equal, integer, symbol, where
from popflow.engines.flows.structure import Structure
from popflow.equations.expression import Call, Expression, Name

_SHIFTS, _TRUTHS, _EVENT = Buffer("shifts"), Buffer("truths"), integer("event")
# A density below this has lost digits that its logarithm still has.
_UNDERFLOWING = 1e-290


class Jumps(NamedTuple):
    #: For each event, the new value of each row that it changes, by that row's symbol.
    changes: list[dict[Value, Value]]
    conditions: list[Value]
    #: For each tangent vector, how much later its neighbouring orbit meets the event.
    shifts: list[Value]

    @property
    def values(self) -> list[Value]:
        return [*(value for change in self.changes for value in change.values()), *self.conditions]

    def functions(self, inputs: Sequence[Buffer], loads: Mapping[Value, Place]) -> list[Function]:
        """`jump(*inputs, shifts, event)` changes one lane's arguments in place, and
        `conditions(*inputs, truths)` reads its modes. A model without events has neither.
        """
        loads = {**loads, **{shift: _SHIFTS.at(copy) for copy, shift in enumerate(self.shifts)}}
        stores = ({loads[row]: value for row, value in change.items()} for change in self.changes)
        cases = [When(_EVENT, event, [Lanes(1, loads, each)]) for event, each in enumerate(stores)]
        truths = {_TRUTHS.row(event): condition for event, condition in enumerate(self.conditions)}
        jump = Function("jump", [*inputs, _SHIFTS, _EVENT], cases)
        return [jump, Function("conditions", [*inputs, _TRUTHS], [Lanes(1, loads, truths)])] if cases else []


def jumps_of(
    structure: Structure,
    convert: Callable[[Expression], Value],
    states: Sequence[Value],
    units: Sequence[Value | None],
    directions: Sequence[Mapping[Value, Value]],
) -> Jumps:
    """`units` are those of the logged variables. A direction gives each symbol's tangent."""
    shifts = [symbol(f"shift {copy}") for copy in range(len(directions))]

    def held(name: str, new: Expression) -> Value:
        state, unit = states[column := structure.variables.index(name)], units[column]
        if unit is None:
            return convert(new)
        # A factor adds to the logarithm, and so acts in a trough of any depth.
        if factor := structure.factor(name, new):
            return state + convert(Call("log", (factor,)))
        is_same = equal(convert(new), old := convert(Name(name))) & (old < _UNDERFLOWING)
        return where(is_same, state, convert(Call("log", (new,))) - call("log", unit))

    changes, events = [], structure.system.events
    for event in events:
        after = {
            states[structure.variables.index(name)]: held(name, new) for name, new in event.changes.items()
        }
        change = dict(after)
        for direction, shift in zip(directions, shifts, strict=True):
            tangents = along(list(after.values()), {**direction, convert(Name("t")): shift})
            change |= {direction[state]: tangent for state, tangent in zip(after, tangents, strict=True)}
        changes.append(change)
    return Jumps(changes, [convert(structure.locked(e.when)) if e.when else ZERO for e in events], shifts)
