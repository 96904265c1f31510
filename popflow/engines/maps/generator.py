"""A map's equations -> the functions that `lanes.py` calls, each on the lanes in use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import chain

from popflow.compiler import graph
from popflow.compiler.algebra import symbols, to_value
from popflow.compiler.derivatives import along, reusing_powers
from popflow.compiler.functions import Buffer, Function, Lanes, Place, Repeat
from popflow.compiler.graph import Operand, Value, fixed_parts, integer, ordered, symbol, where
from popflow.compiler.stages import in_stages
from popflow.compiler.vector_math import FUNCTIONS
from popflow.engines.maps.layout import LANES
from popflow.equations.system import System

_PARAMETERS, _CONSTANTS, _STATE, _LARGEST, _CLOCK, _SLOPES, _TANGENT, _SPARE = map(
    Buffer, ("parameters", "constants", "state", "largest", "clock", "slopes", "tangent", "spare")
)
_WIDTH, _PAIRS, _ODD, _TURN = map(integer, ("lanes in use", "pairs of steps", "odd steps", "loop turn"))
# A step with fewer nodes than this costs less than its loads and stores, so two share them.
_CHEAP_STEP = 24
_in_lanes = partial(Lanes, _WIDTH, in_whole_packs=True)


def generate(system: System) -> tuple[list[Function], list[int]]:
    """The functions, and how many rows of constants, of slopes and of spare room they use.

    `prepare` works out the parts of the equations that depend on the parameters alone, as rows of any number
    of points. `step` takes any number of steps. `linearise` takes one, and keeps the slopes with which `push`
    multiplies a vector by that step's Jacobian. So the code grows with the equations, and not with the
    square of their number.
    """
    variables, parameters = symbols(system.variables), symbols(system.parameters, fixed=True)
    leaves = variables | parameters | symbols(["n"])
    following = [to_value(formula, leaves) for formula in system.equations.values()]
    observed = [to_value(formula, leaves) for formula in system.observables.values()]
    # The spaces keep these names apart from any that a user can give.
    changes = [symbol(f"change of {name}") for name in system.variables]
    pushed = along(following, dict(zip(variables.values(), changes, strict=True)), finite=True)
    pushed = reusing_powers(pushed, following)
    constants = _rows(_CONSTANTS, fixed_parts([*following, *observed, *pushed]))
    slopes = _rows(_SLOPES, _coefficients(pushed, changes))
    state, tangent = _rows(_STATE, variables.values()), _rows(_TANGENT, changes)

    n, period, largest = symbol("n"), symbol("period of n"), symbol("largest so far")
    loads = constants | state | {largest: _LARGEST.row(0), n: _CLOCK.at(0)}

    def step_through(*states: list[Value], kept: Mapping[Value, Place] = {}) -> Lanes:
        size = largest
        for value in chain(*states):
            size = where(size < abs(value), abs(value), size)
        stepped = dict(zip(state.values(), states[-1], strict=True))
        return _in_lanes(loads, _as_stores(kept) | stepped | {loads[largest]: size})

    # Wrapping n makes periodic forcing repeat to the last bit.
    clock, wrapped = {n: _CLOCK.row(0), period: _CLOCK.at(1)}, where(graph.equal(n + 1, period), 0, n + 1)
    tick = [Lanes(1, clock, {clock[n]: wrapped})] if n in ordered([*following, *observed]) else []
    steps = [Repeat(_TURN, 2 * _PAIRS + _ODD, [step_through(following), *tick])]
    nodes = ordered(following, set(constants))
    if not tick and len(nodes) < _CHEAP_STEP and not any(node.operation in FUNCTIONS for node in nodes):
        image_of = dict(zip(state, following, strict=True))
        pair = step_through(following, graph.rebuilt(following, lambda node, _: image_of.get(node)))
        steps = [Repeat(_TURN, _PAIRS, [pair]), steps[0]._replace(times=_ODD)]

    given, parts = _rows(_PARAMETERS, parameters.values(), _WIDTH), _rows(_CONSTANTS, constants, _WIDTH)
    images = _in_lanes(constants | slopes | tangent, dict(zip(tangent.values(), pushed, strict=True)))
    observations = {_STATE.row(LANES * row): value for row, value in enumerate(observed, len(state))}
    shared: list[Buffer | Value] = [_CONSTANTS, _STATE, _LARGEST, _CLOCK, _WIDTH]
    stepping = [
        Function("step", [*shared, _PAIRS, _ODD, _SPARE], steps),
        Function("linearise", [*shared, _SLOPES, _SPARE], [step_through(following, kept=slopes), *tick]),
    ]
    staged, spare = zip(*(in_stages(function, _SPARE, LANES) for function in stepping), strict=True)
    functions = [
        Function("prepare", [_PARAMETERS, _CONSTANTS, _WIDTH], [Lanes(_WIDTH, given, _as_stores(parts))]),
        *staged,
        Function("push", [_CONSTANTS, _SLOPES, _TANGENT, _WIDTH], [images]),
        Function("observe", [_CONSTANTS, _STATE, _CLOCK, _WIDTH], [_in_lanes(loads, observations)]),
    ]
    return functions, [len(constants), len(slopes), max(spare)]


def _coefficients(linear: list[Value], changes: list[Value]) -> list[Value]:
    """The largest parts of `linear` that are free of the `changes`, and vary from step to step."""
    changing, used = set(changes), list(linear)
    for node in ordered(linear):
        if not changing.isdisjoint(node.arguments):
            changing.add(node)
            used += node.arguments
    unsigned = (-part if part.operation == "negate" else part for part in used if part not in changing)
    return list(dict.fromkeys(part for part in unsigned if not part.is_fixed))


def _rows(pointer: Buffer, values: Iterable[Value], length: Operand = LANES) -> dict[Value, Place]:
    return {value: pointer.row(row * length) for row, value in enumerate(values)}


def _as_stores(places: Mapping[Value, Place]) -> dict[Place, Value]:
    return {place: value for value, place in places.items()}
