"""The generated part of the solver: a flow's rates and their variational equations, for all lanes."""

from __future__ import annotations

import math
from typing import NamedTuple

from popflow.compiler.algebra import Product, symbols, to_value
from popflow.compiler.derivatives import LOGARITHMS, along, jacobian
from popflow.compiler.functions import Buffer, Function, Lanes, Place, Repeat
from popflow.compiler.graph import ONE, ZERO, Value, call, fixed_parts, integer, ordered, symbol, where
from popflow.compiler.machine_code import compiled
from popflow.engines.ensemble import Floats
from popflow.engines.flows.jumps import Jumps, jumps_of
from popflow.engines.flows.layout import BLOCK, LANES, LOG_OF_ZERO, MATRIX_FIELDS
from popflow.engines.flows.structure import Structure
from popflow.engines.flows.taylor_series import ARGUMENTS, CONSTANTS, has_series, series_function
from popflow.equations.expression import Expression, Name

# A dying variable is not held to its sign below this size, where a fractional power of it must not be NaN.
_NOTHING = 1e-250
DELAYED = Buffer("delayed")


class RateGraph(NamedTuple):
    """The rate of each row of `layout`, and the symbols in them."""

    results: list[Value]
    #: The time, the variables, their tangents and the modes; and the delayed values.
    arguments: list[Value]
    delayed: list[Value]
    #: The parameters, then the units, then the flags of survival.
    given: list[Value]
    jumps: Jumps

    @property
    def constants(self) -> list[Value]:
        """The parts that do not change in a run."""
        return fixed_parts([*self.results, *self.jumps.values])

    def loads(self, constants: list[Value]) -> dict[Value, Place]:
        """Where the symbols and the `constants` are."""
        inputs = {ARGUMENTS: self.arguments, DELAYED: self.delayed, CONSTANTS: constants}
        return {value: name.row(row * LANES) for name in inputs for row, value in enumerate(inputs[name])}


class Rates:
    """The compiled rates. A `logged` variable is `unit * exp(state)`."""

    def __init__(self, structure: Structure, logged: tuple[bool, ...], tangents: int) -> None:
        self._key = structure, logged, tangents
        self._code = compiled(_generate, *self._key)
        #: Of `rates(arguments, delayed, constants, out, lanes)`, whose rows `layout` describes.
        self.address = self._code.addresses["rates"]
        #: Of the function that `taylor_series` describes; 0 if the model has no such series.
        self.series = self._code.addresses.get("series", 0)
        #: Of the two that `Jumps` describes; 0 if it has no events.
        self.jump, self.conditions = (self._code.addresses.get(name, 0) for name in ("jump", "conditions"))
        #: How many parts of the rates do not change in a run, and how many numbers the series need.
        self.constants, self.series_size = self._code.facts

    def prepare(self, given: Floats, constants: Floats) -> None:
        """Fill each point's row of `constants` from its parameters, then units, then flags of survival."""
        self._code.call("prepare", given.astype(float, order="C"), constants, len(given))

    def jacobian(self) -> int:
        """The address of `jacobian(arguments, delayed, constants, matrix, lanes)`, compiled when needed."""
        return compiled(_generate_jacobian, *self._key).addresses["jacobian"]


def _graph(structure: Structure, logged: tuple[bool, ...], tangents: int) -> RateGraph:
    names, time = structure.variables, symbol("t")
    # A space keeps these names apart from any that a user can give.
    units, alive = ([symbol(f"{word} {name}", fixed=True) for name in names] for word in ("unit", "alive"))
    states = [f"log {name}" if is_logged else name for name, is_logged in zip(names, logged, strict=True)]
    labels = [states, *([f"tangent {copy} {name}" for name in names] for copy in range(1, tangents + 1))]
    present = [[symbol(label) for label in copy] for copy in labels]
    past = {
        (delay, copy, i): symbol(f"{labels[copy][i]} at delay {delay}")
        for delay, copy, i in structure.reads(tangents)
    }
    parameters = symbols(structure.parameters, fixed=True)
    modes = symbols(switch.mode.name for switch in structure.switches)

    def density(variable: int, state: Value) -> Value:
        return units[variable] * call("exp", state) if logged[variable] else state

    leaves = parameters | modes | {Name("t"): time}
    leaves |= {Name(name): density(i, present[0][i]) for i, name in enumerate(names)}
    for term, delay in structure.system.delays.items():
        variable = names.index(term.name)
        leaves[term] = density(variable, past[structure.delays.index(delay), 0, variable])
    for variable, (factor, _) in structure.ceilings.items():
        if logged[variable]:
            # Its unit is its ceiling, near which 1 - exp(state) would cancel.
            leaves[factor] = -to_value(factor.children[0], leaves) * call("expm1", present[0][variable])

    def convert(tree: Expression) -> Value:
        return to_value(tree, leaves, _without_underflow)

    directions = [
        dict(zip(present[0], present[copy], strict=True))
        | {past[delay, 0, i]: past[delay, copy, i] for delay, _, i in structure.reads(0)}
        for copy in range(1, tangents + 1)
    ]
    rates = [
        where(state < LOG_OF_ZERO, 0, convert(structure.locked(per_capita or rate)))
        if is_logged
        else convert(structure.locked(rate))
        for state, is_logged, per_capita, rate in zip(
            present[0], logged, structure.per_capita, structure.rates, strict=True
        )
    ]
    results = list(rates)
    for direction in directions:
        results += [
            where(alive[i], d, 0) if logged[i] else d
            for i, d in enumerate(along(rates, direction, divides_last=True))
        ]
    if tangents:
        # The integrands of the means.
        results += [convert(structure.locked(tree)) for tree in (*map(Name, names), *structure.observables)]
    results += [convert(tree) for tree in (*structure.singular_bases, *structure.guards, *structure.signs)]
    for switch in structure.switches:
        position = convert(switch.position)
        (speed,) = along([position], {time: ONE, **dict(zip(present[0], rates, strict=True))})
        results += [position, *(along([position], direction)[0] for direction in directions), speed]
        results += [along([speed], each)[0] if structure.can_slide(switch) else ZERO for each in directions]
    results += [convert(structure.scale(switch)) for switch in structure.switches]

    arguments = [time, *(state for copy in present for state in copy), *modes.values()]
    log_units = [unit if is_logged else None for unit, is_logged in zip(units, logged, strict=True)]
    jumps = jumps_of(structure, convert, present[0], log_units, directions)
    return RateGraph(results, arguments, list(past.values()), [*parameters.values(), *units, *alive], jumps)


def _generate(
    structure: Structure, logged: tuple[bool, ...], tangents: int
) -> tuple[list[Function], list[int]]:
    graph = _graph(structure, logged, tangents)
    fixed, given, out, lanes = graph.constants, graph.given, Buffer("out"), integer("lanes")
    stores = {out.row(row * BLOCK): result for row, result in enumerate(graph.results)}
    inputs = graph.loads(fixed)
    rates = Function("rates", [ARGUMENTS, DELAYED, CONSTANTS, out, lanes], [Lanes(lanes, inputs, stores)])

    table, point, points = Buffer("given"), integer("point"), integer("points")
    loads = {value: table.row(point * len(given) + column) for column, value in enumerate(given)}
    stores = {out.row(point * len(fixed) + column): part for column, part in enumerate(fixed)}
    prepare = Function("prepare", [table, out, points], [Repeat(point, points, [Lanes(1, loads, stores)])])
    functions = [prepare, rates, *graph.jumps.functions([ARGUMENTS, DELAYED, CONSTANTS], inputs)]
    if not has_series(structure):
        return functions, [len(fixed), 0]
    moving = len(logged) * (tangents + 1)
    integrated = graph.results[: moving + (len(structure.system.formulas) if tangents else 0)]
    series, size = series_function(integrated, graph.arguments[: 1 + moving], inputs)
    return [*functions, series], [len(fixed), size]


def _generate_jacobian(
    structure: Structure, logged: tuple[bool, ...], tangents: int
) -> tuple[list[Function], None]:
    graph, count, matrix = _graph(structure, logged, tangents), len(logged), Buffer("matrix")
    entries = jacobian(graph.results[:count], graph.arguments[1 : 1 + count])
    # An infinite slope, as of a root at 0, would stop every step. Newton's method does without it.
    stores = {
        matrix.row((i * count + j) * MATRIX_FIELDS.itemsize // 8): where(abs(entry) < math.inf, entry, 0)
        for (i, j), entry in entries.items()
    }
    body = [Lanes(lanes := integer("lanes"), graph.loads(graph.constants), stores)]
    return [Function("jacobian", [ARGUMENTS, DELAYED, CONSTANTS, matrix, lanes], body)], None


def _without_underflow(function: str, first: Value, *others: Value) -> Value:
    """Take logarithms, roots and powers of exponentials in the exponent, which no trough underflows."""
    if function not in (*LOGARITHMS, "sqrt", "cbrt", "power"):
        return call(function, first, *others)
    exponent, factors = Product.of(first).split_exponential()
    rest = factors.value()
    if exponent is ZERO:
        needs_sign = function in ("sqrt", "power")
        return call(
            function, where(abs(first) < _NOTHING, abs(first), first) if needs_sign else first, *others
        )
    if function in LOGARITHMS:
        return call(function, rest) + exponent * LOGARITHMS[function]
    if function in ("sqrt", "cbrt"):
        return call(function, rest) * call("exp", exponent * (1 / 2 if function == "sqrt" else 1 / 3))
    may_be_negative = factors.coefficient < 0 or any(node.operation == "add" for node in ordered([rest]))
    if may_be_negative:
        return call(function, first, *others)
    return call("exp", others[0] * (call("log", rest) + exponent))
