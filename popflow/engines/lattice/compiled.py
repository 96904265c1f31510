"""A lattice model's equations -> the loops over sites that `stepping.py` calls.

The rows of `fields` and of a `tangent` are the variables, then the mean of each `neighbours` term,
then the argument of each.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.arrays import Floats2D, aligned_zeros
from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes, Place, When
from popflow.compiler.graph import LANE, ZERO, Value, flushed, integer, ordered, symbol, where
from popflow.compiler.machine_code import compiled
from popflow.compiler.vector_math import FUNCTIONS
from popflow.engines.lattice import stepping
from popflow.equations.expression import Expression
from popflow.equations.system import System

_FIELDS, _TANGENT, _KEPT, _PARAMETERS, _FRAME = map(
    Buffer, ("fields", "tangent", "kept", "parameters", "frame")
)
_SIZE, _SITES, _TERM = map(integer, ("size of a row", "number of sites", "number of the term"))
_STEP, _BOUND = symbol("n", fixed=True), symbol("the bound", fixed=True)


def compile_lattice(system: System) -> Callable[..., int]:
    """`stepping.advance` for this model, to be called without its first two arguments."""
    code = compiled(_generate, system)
    sources, kept = code.facts
    variables, rows = len(system.variables), np.array(sources, np.int64)
    model = stepping.LatticeCode(**code.addresses, variables=variables, sources=rows)

    def advance(fields: Floats2D, *others: Any) -> int:
        return stepping.advance(model, aligned_zeros(kept, fields.shape[1]), fields, *others)

    return advance


def _generate(system: System) -> tuple[list[Function], Any]:
    """The functions, with the row that holds each term's argument and the number of rows of `kept`.

    `argument` evaluates what one `neighbours` term averages, and `tangent_argument` its change. `update`
    takes the step and counts the values that are NaN or past the bound, and `update_tangent` multiplies a
    vector by its Jacobian. `report` writes the variables, then the observables, into the rows of a frame.
    """
    variables, parameters = symbols(system.variables), symbols(system.parameters, fixed=True)
    # The spaces keep these names apart from any that a user can give.
    means: dict[Expression, Value] = {term: symbol(f"mean {k}") for k, term in enumerate(system.neighbours)}
    leaves = {**variables, **parameters, **symbols(["n"], fixed=True), **means}
    values = [*variables.values(), *means.values()]
    direction = {value: symbol(f"change of {value.label}") for value in values}
    loads = {value: _PARAMETERS.at(k) for k, value in enumerate(parameters.values())}
    for row, (value, change) in enumerate(direction.items()):
        loads |= {value: _FIELDS.row(row * _SIZE), change: _TANGENT.row(row * _SIZE)}

    def loop(stores: dict[Place, Value], total: Value = ZERO) -> list[Lanes]:
        return [Lanes(_SIZE, dict(loads), stores, total, in_whole_packs=True)]

    def rows(pointer: Buffer, results: Sequence[Value]) -> dict[Place, Value]:
        return {pointer.row(row * _SIZE): flushed(result) for row, result in enumerate(results)}

    reported = [*variables.values(), *(to_value(formula, leaves) for formula in system.observables.values())]
    report = Lanes(_SITES, dict(loads), {_FRAME.row(k * _SITES): value for k, value in enumerate(reported)})
    sources, cases, tangent_cases, kept = [], [], [], list[Value]()
    for k, term in enumerate(system.neighbours):
        argument = to_value(term.children[0], leaves)
        sources.append(values.index(argument) if argument in values else len(values) + k)
        if argument in values:
            continue
        # In `(1 - m) f(x) + m neighbours(f(x))`, the costly parts of f are evaluated once.
        costly = [n for n in ordered([argument], set(loads)) if n.operation in FUNCTIONS and not n.is_fixed]
        places = {node: _KEPT.row(row * _SIZE) for row, node in enumerate(costly, len(kept))}
        stores = {place: node for node, place in places.items()}
        cases.append(When(_TERM, k, loop({**stores, _FIELDS.row(sources[k] * _SIZE): argument})))
        loads |= places
        kept += costly
        (change,) = along([argument], direction)
        tangent_cases.append(When(_TERM, k, loop({_TANGENT.row(sources[k] * _SIZE): change})))

    following = [to_value(formula, leaves) for formula in system.equations.values()]
    escaped = sum((where(abs(value) <= _BOUND, 0, 1) for value in following), ZERO)
    update = loop(rows(_FIELDS, following), where(LANE < _SITES, escaped, 0))
    shared: list[Buffer | Value] = [_FIELDS, _KEPT, _PARAMETERS, _SIZE, _STEP]
    functions = [
        Function("argument", [*shared, _TERM], cases),
        Function("tangent_argument", [*shared, _TANGENT, _TERM], tangent_cases),
        Function("update", [*shared, _SITES, _BOUND], update),
        Function("update_tangent", [*shared, _TANGENT], loop(rows(_TANGENT, along(following, direction)))),
        Function("report", [*shared, _FRAME, _SITES], [report]),
    ]
    return functions, [sources, len(kept)]
