"""The generated part of the solver: a flow's rates and their variational equations, for all lanes."""

from __future__ import annotations

import math

from popflow.compiler.algebra import Product, symbols, to_value
from popflow.compiler.derivatives import along
from popflow.compiler.functions import Buffer, Function, Lanes, Repeat
from popflow.compiler.graph import ONE, ZERO, Value, call, fixed_parts, integer, ordered, symbol, where
from popflow.compiler.machine_code import compiled
from popflow.engines.ensemble import Floats
from popflow.engines.flows.layout import BLOCK, LANES, LOG_OF_ZERO
from popflow.engines.flows.structure import Structure
from popflow.equations.expression import Expression, Name

# A dying variable is not held to its sign below this size, where a fractional power of it must not be NaN.
_NOTHING = 1e-250


class Rates:
    """The compiled rates. A `logged` variable is `unit * exp(state)`."""

    def __init__(self, structure: Structure, logged: tuple[bool, ...], tangents: int) -> None:
        self._code = compiled(_generate, structure, logged, tangents)
        #: Of `rates(arguments, delayed, constants, out, lanes)`, whose rows `layout` describes.
        self.address = self._code.addresses["rates"]
        #: How many parts of the rates do not change in a run.
        self.constants: int = self._code.facts

    def prepare(self, given: Floats, constants: Floats) -> None:
        """Fill each point's row of `constants` from its parameters, then units, then flags of survival."""
        self._code.call("prepare", given.astype(float, order="C"), constants, len(given))


def _generate(structure: Structure, logged: tuple[bool, ...], tangents: int) -> tuple[list[Function], int]:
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
        results += [where(alive[i], d, 0) if logged[i] else d for i, d in enumerate(along(rates, direction))]
    if tangents:
        # The integrands of the means.
        results += [convert(structure.locked(tree)) for tree in (*map(Name, names), *structure.observables)]
    results += [convert(tree) for tree in (*structure.singular_bases, *structure.guards)]
    for switch in structure.switches:
        position = convert(switch.position)
        (speed,) = along([position], {time: ONE, **dict(zip(present[0], rates, strict=True))})
        results += [position, *(along([position], direction)[0] for direction in directions), speed]
        results += [along([speed], each)[0] if structure.can_slide(switch) else ZERO for each in directions]

    arguments = [time, *(state for copy in present for state in copy), *modes.values()]
    return _laid_out(results, arguments, list(past.values()), [*parameters.values(), *units, *alive])


def _laid_out(
    results: list[Value], arguments: list[Value], delayed: list[Value], given: list[Value]
) -> tuple[list[Function], int]:
    """The two functions, and the number of constants that one hands to the other."""
    fixed, out, lanes = fixed_parts(results), Buffer("out"), integer("lanes")
    inputs = {Buffer("arguments"): arguments, Buffer("delayed"): delayed, Buffer("constants"): fixed}
    loads = {value: name.row(row * LANES) for name in inputs for row, value in enumerate(inputs[name])}
    stores = {out.row(row * BLOCK): result for row, result in enumerate(results)}
    rates = Function("rates", [*inputs, out, lanes], [Lanes(lanes, loads, stores)])

    table, point, points = Buffer("given"), integer("point"), integer("points")
    loads = {value: table.row(point * len(given) + column) for column, value in enumerate(given)}
    stores = {out.row(point * len(fixed) + column): part for column, part in enumerate(fixed)}
    prepare = Function("prepare", [table, out, points], [Repeat(point, points, [Lanes(1, loads, stores)])])
    return [prepare, rates], len(fixed)


def _without_underflow(function: str, first: Value, *others: Value) -> Value:
    """Take logarithms, roots and powers of exponentials in the exponent, which no trough underflows."""
    if function not in ("log", "log10", "sqrt", "cbrt", "power"):
        return call(function, first, *others)
    exponent, factors = Product.of(first).split_exponential()
    rest = factors.value()
    if exponent is ZERO:
        needs_sign = function in ("sqrt", "power")
        return call(
            function, where(abs(first) < _NOTHING, abs(first), first) if needs_sign else first, *others
        )
    if function in ("log", "log10"):
        return call(function, rest) + exponent * (1 if function == "log" else math.log10(math.e))
    if function in ("sqrt", "cbrt"):
        return call(function, rest) * call("exp", exponent * (1 / 2 if function == "sqrt" else 1 / 3))
    may_be_negative = factors.coefficient < 0 or any(node.operation == "add" for node in ordered([rest]))
    if may_be_negative:
        return call(function, first, *others)
    return call("exp", others[0] * (call("log", rest) + exponent))
