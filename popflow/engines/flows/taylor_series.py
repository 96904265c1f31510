"""The generated part of Taylor's method: the series in time of every integrated row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from popflow.compiler.arrays import PACK
from popflow.compiler.functions import Buffer, Function, Lanes, Place, Repeat, Statement, Sums
from popflow.compiler.graph import Operand, Value, integer, ordered, symbol
from popflow.compiler.series import INVERSE_ORDER, ORDER, Recurrences
from popflow.engines.flows.layout import BLOCK, BLOCK_FIELDS, LANES, MOST_DEGREE, STEP_FIELDS
from popflow.engines.flows.structure import Structure
from popflow.equations.expression import Call

ARGUMENTS, CONSTANTS = Buffer("arguments"), Buffer("constants")
_BLOCKS, _STEPS, _WORK, _ORDERS = map(Buffer, ("blocks", "steps", "work", "orders"))
#: Each order k from 1 on, and 1 / k.
ORDERS = np.array([(order, 1 / order) for order in range(1, MOST_DEGREE + 1)])


def has_series(structure: Structure) -> bool:
    """Whether the equations are smooth between their switches, and read only the present."""
    kinks = _calls(structure, ("min", "max", "abs"))
    is_smooth = all(kink.names <= set(structure.parameters) for kink in kinks)
    return is_smooth and not (structure.delays or structure.singular_bases)


def needs_stages(structure: Structure) -> bool:
    """Whether there is something that a series does not see coming, as it does a wave."""
    waves = {wave.arguments[0] for wave in _calls(structure, ("sin", "cos"))}
    return bool(structure.switches) or not waves.issuperset(structure.guards)


def _calls(structure: Structure, functions: tuple[str, ...]) -> Iterable[Call]:
    nodes = (node for tree in structure.system.formulas for node in structure.locked(tree).walk())
    return (node for node in nodes if isinstance(node, Call) and node.function in functions)


def series_function(
    rates: list[Value], present: list[Value], loads: Mapping[Value, Place]
) -> tuple[Function, int]:
    """`series(blocks, steps, arguments, constants, work, orders, degree)`, and the size of its `work`.

    It fills the `curve` of the rows that have these `rates`, over each lane's planned step. `present` has
    the symbols of the time and of the first rows, and `loads` says where all others are.
    """
    time, *states = present
    length, inverse_next = symbol("step length"), symbol("inverse of next order")
    inputs = {state: symbol(f"{state.label} at order k") for state in states}
    rises = [length * rate for rate in rates]
    series = Recurrences(rises, inputs, {time: length})
    kept = list(dict.fromkeys(part for pair in series.sums.values() for part in pair))
    formulas = [*series.coefficients, *kept, *(coefficient for _, coefficient in series.previous.values())]
    steady = _steady_parts(formulas, {ORDER, INVERSE_ORDER, *inputs.values(), *series.sums, *series.previous})

    # Lanes go through in packs, so that the work stays in the first cache. Order k is `below` + 1.
    pack, below, j, degree = map(integer, ("pack", "below", "j", "degree"))
    slots = {value: _WORK.row(slot * PACK) for slot, value in enumerate([*steady, *series.previous])}
    columns = {part: (len(slots) + column) * PACK for column, part in enumerate(kept)}

    def field(name: str, row: int, order: Operand = 0) -> Place:
        return _BLOCKS.row(pack * PACK + order * LANES + (row * BLOCK + _offset(BLOCK_FIELDS, name)))

    def stored(part: Value, below: Value) -> Place:
        return _WORK.row(below * (len(kept) * PACK) + columns[part])

    values = [*states, *(symbol(f"integral {row}") for row in range(len(states), len(rates)))]
    given = {value: place.buffer.row(pack * PACK + place.offset) for value, place in loads.items()}
    given |= {value: field("value", row) for row, value in enumerate(values)}
    given[time], given[length] = (
        _STEPS.row(pack * PACK + _offset(STEP_FIELDS, n)) for n in ("time", "length")
    )
    first = {slots[part]: part for part in steady} | {
        slots[n]: node for n, (node, _) in series.previous.items()
    }
    for row, (value, rise) in enumerate(zip(values, rises, strict=True)):
        first |= {field("curve", row): value, field("curve", row, 1): rise}

    known = slots | {inputs[state]: field("curve", row, below + 1) for row, state in enumerate(states)}
    known |= {
        each: _ORDERS.at(2 * below + i) for each, i in {ORDER: 0, INVERSE_ORDER: 1, inverse_next: 3}.items()
    }
    higher = {stored(part, below): part for part in kept}
    higher |= {slots[name]: coefficient for name, (_, coefficient) in series.previous.items()}
    higher |= {field("curve", row, below + 2): inverse_next * c for row, c in enumerate(series.coefficients)}
    # Those that share their first factor share a loop.
    pairs = sorted(series.sums.items(), key=lambda item: columns[item[1][0]])
    sums = Sums(j, below, {name: (stored(a, j), stored(b, below - 1 - j)) for name, (a, b) in pairs})

    body: list[Statement] = [
        Lanes(PACK, given, first),
        Repeat(below, degree - 1, [Lanes(PACK, known, higher, sums=sums)]),
    ]
    arguments: list[Buffer | Value] = [_BLOCKS, _STEPS, ARGUMENTS, CONSTANTS, _WORK, _ORDERS, degree]
    size = (len(slots) + MOST_DEGREE * len(kept)) * PACK
    return Function("series", arguments, [Repeat(pack, LANES // PACK, body)]), size


def _offset(fields: Any, name: str) -> int:
    return fields.fields[name][1] // 8


def _steady_parts(formulas: list[Value], changing: set[Value]) -> list[Value]:
    """The largest parts of `formulas` that hold none of the `changing` symbols, and are no plain numbers."""
    parts = []
    for node in ordered(formulas):
        if not changing.isdisjoint(node.arguments):
            changing.add(node)
            parts += [part for part in node.arguments if part not in changing and part.number is None]
    return list(dict.fromkeys(-part if part.operation == "negate" else part for part in parts))
