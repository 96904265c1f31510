"""A map's equations -> the functions that `lanes.py` calls, each on all lanes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes, Place
from popflow.compiler.graph import Value, fixed_parts, ordered, symbol, where
from popflow.engines.maps.layout import LANES
from popflow.equations.system import System

_PARAMETERS, _CONSTANTS, _STATE, _LARGEST, _SLOPES, _TANGENT = map(
    Buffer, ("parameters", "constants", "state", "largest", "slopes", "tangent")
)


def generate(system: System) -> tuple[list[Function], list[int]]:
    """The functions, and how many rows of constants and of slopes they use.

    `prepare` works out the parts of the equations that depend on the parameters alone. `step` takes a step.
    `linearise` does too, and keeps the slopes with which `push` multiplies a vector by that step's Jacobian.
    So the code grows with the equations, and not with the square of their number.
    """
    variables, parameters = symbols(system.variables), symbols(system.parameters, fixed=True)
    leaves = variables | parameters | symbols(["n"])
    following = [to_value(formula, leaves) for formula in system.equations.values()]
    observed = [to_value(formula, leaves) for formula in system.observables.values()]
    # The spaces keep these names apart from any that a user can give.
    changes = [symbol(f"change of {name}") for name in system.variables]
    pushed = along(following, dict(zip(variables.values(), changes, strict=True)), finite=True)
    constants = _rows(_CONSTANTS, fixed_parts([*following, *observed, *pushed]))
    slopes = _rows(_SLOPES, _coefficients(pushed, changes))
    state, tangent = _rows(_STATE, variables.values()), _rows(_TANGENT, changes)

    largest = symbol("largest so far")
    loads = constants | state | {largest: _LARGEST.row(0)}
    for value in following:
        largest = where(largest < abs(value), abs(value), largest)
    stepped = dict(zip(state.values(), following, strict=True)) | {_LARGEST.row(0): largest}
    observations = {_STATE.row(LANES * row): value for row, value in enumerate(observed, len(state))}
    images = dict(zip(tangent.values(), pushed, strict=True))
    n, given = symbol("n"), _rows(_PARAMETERS, parameters.values())
    loops: dict[str, Any] = {
        "prepare": ([_CONSTANTS, _PARAMETERS], given, _as_stores(constants)),
        "step": ([_CONSTANTS, _STATE, _LARGEST, n], loads, stepped),
        "linearise": ([_CONSTANTS, _STATE, _LARGEST, _SLOPES, n], loads, _as_stores(slopes) | stepped),
        "push": ([_CONSTANTS, _SLOPES, _TANGENT], constants | slopes | tangent, images),
        "observe": ([_CONSTANTS, _STATE, n], loads, observations),
    }
    functions = [Function(name, takes, [Lanes(LANES, *places)]) for name, (takes, *places) in loops.items()]
    return functions, [len(constants), len(slopes)]


def _coefficients(linear: list[Value], changes: list[Value]) -> list[Value]:
    """The largest parts of `linear` that are free of the `changes`, and vary from step to step."""
    changing, used = set(changes), list(linear)
    for node in ordered(linear):
        if not changing.isdisjoint(node.arguments):
            changing.add(node)
            used += node.arguments
    unsigned = (-part if part.operation == "negate" else part for part in used if part not in changing)
    return list(dict.fromkeys(part for part in unsigned if not part.is_fixed))


def _rows(pointer: Buffer, values: Iterable[Value]) -> dict[Value, Place]:
    return {value: pointer.row(LANES * row) for row, value in enumerate(values)}


def _as_stores(places: Mapping[Value, Place]) -> dict[Place, Value]:
    return {place: value for value, place in places.items()}
