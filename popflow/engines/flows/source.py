"""The generated part of the solver: a model's rates and their variational equations, for all lanes."""

from __future__ import annotations

import sympy

from popflow.compiler import codegen, symbolic
from popflow.compiler.symbolic import symbol
from popflow.engines.flows.layout import BLOCK, LANES, LOG_OF_ZERO
from popflow.engines.flows.structure import Structure
from popflow.equations.expression import Expression, Name

# A dying variable is not held to its sign below this size, where a fractional power of it must not be NaN.
_NOTHING = 1e-250

_TEMPLATE = '''import numba

CONSTANTS = {constants}
_NUMBERS = numba.types.CPointer(numba.float64)


@kernel
def prepare(given, constants):
    """The parts of the rates that do not change, from the parameters, units and survival of a point."""
    for point in range(len(given)):
{prepare}


@numba.cfunc(
    numba.void(_NUMBERS, _NUMBERS, _NUMBERS, _NUMBERS, numba.intp),
    cache=True, error_model="numpy", fastmath={{"contract"}},
)
def rates(arguments, delayed, constants, out, lanes):
    for lane in range(lanes):
{rates}
'''


def generate(system: Structure, logged: tuple[bool, ...], tangents: int) -> str:
    """A logged variable is `unit * exp(state)`. With tangents come the integrands of the means."""
    names, count = system.variables, len(system.variables)
    # A space keeps these names apart from any that a user can give.
    units = [sympy.Symbol(f"unit {name}", positive=True) for name in names]
    alive = [symbol(f"alive {name}") for name in names]
    present = [[symbol(f"{name} {copy}") for name in names] for copy in range(tangents + 1)]
    past = {
        read: symbol("{2} {1} delay {0}".format(*read[:2], names[read[2]])) for read in system.reads(tangents)
    }

    def value(variable: int, state: sympy.Symbol) -> sympy.Expr:
        return units[variable] * sympy.exp(state) if logged[variable] else state

    terms: dict[Expression, sympy.Expr] = {Name(names[i]): value(i, present[0][i]) for i in range(count)}
    for term, delay in system.terms:
        variable = names.index(term.name)
        terms[term] = value(variable, past[system.delays.index(delay), 0, variable])

    for variable, (factor, _) in system.ceilings.items():
        if logged[variable]:
            # 1 - exp(s) cancels near the ceiling, and its series does not.
            s, whole = present[0][variable], symbolic.to_sympy(factor.children[0], terms)
            is_near = symbolic.Less(symbolic.Absolute(s), sympy.Float(1e-4))
            terms[factor] = whole * symbolic.Where(is_near, -s * (1 + s * (1 + s / 3) / 2), 1 - sympy.exp(s))

    def convert(tree: Expression) -> sympy.Expr:
        return _without_underflow(symbolic.to_sympy(tree, terms))

    def linearised(expression: sympy.Expr, copy: int) -> sympy.Expr:
        """Its change along a tangent."""
        shifts = dict(zip(present[0], present[copy], strict=True))
        shifts |= {past[read]: past[read[0], copy, read[2]] for read in past if read[1] == 0}
        return _derivative(expression, shifts)

    trees = [(logged[i] and system.per_capita[i]) or system.rates[i] for i in range(count)]
    rates = [convert(system.locked(tree)) for tree in trees]
    for i in range(count):
        if logged[i]:
            rates[i] = symbolic.Where(symbolic.Less(present[0][i], LOG_OF_ZERO), 0, rates[i])
    results = list(rates)
    for copy in range(1, tangents + 1):
        for i, rate in enumerate(rates):
            linear = linearised(rate, copy)
            results.append(symbolic.Where(alive[i], linear, 0) if logged[i] else linear)
    if tangents:
        results += [convert(system.locked(tree)) for tree in (*map(Name, names), *system.observables)]
    results += [convert(tree) for tree in (*system.singular_bases, *system.guards)]
    for switch in system.switches:
        position, copies = convert(switch.position), range(1, tangents + 1)
        speed = _derivative(position, {symbol("t"): 1, **dict(zip(present[0], rates, strict=True))})
        results += [position, *(linearised(position, copy) for copy in copies), speed]
        results += [linearised(speed, copy) if system.can_slide(switch) else sympy.S.Zero for copy in copies]

    given = [*map(symbol, system.parameters), *units, *alive]
    constants, results = codegen.hoist(results, set(given))
    modes = [symbol(switch.mode.name) for switch in system.switches]
    loads = _places("arguments", [symbol("t"), *(state for copy in present for state in copy), *modes])
    loads |= _places("delayed", list(past.values())) | _places("constants", list(constants))
    prepare = codegen.statements(
        {name: f"given[point, {i}]" for i, name in enumerate(given)},
        {f"constants[point, {i}]": part for i, part in enumerate(constants.values())},
        indent=8,
    )
    stores = {f"out[{row * BLOCK} + lane]": result for row, result in enumerate(results)}
    return _TEMPLATE.format(
        constants=len(constants),
        prepare="\n".join(prepare) or "        pass",
        rates="\n".join(codegen.statements(loads, stores, indent=8)),
    )


def _derivative(expression: sympy.Expr, direction: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    return sympy.Add(*(expression.diff(x) * direction[x] for x in expression.free_symbols & set(direction)))


def _places(array: str, symbols: list[sympy.Symbol]) -> dict[sympy.Symbol, str]:
    return {name: f"{array}[{row * LANES} + lane]" for row, name in enumerate(symbols)}


def _without_underflow(expression: sympy.Expr) -> sympy.Expr:
    """Take logarithms, powers and ratios of exponentials in the exponent, which no trough underflows."""
    if not expression.args:
        return expression
    expression = expression.func(*map(_without_underflow, expression.args))
    if expression.is_Mul:
        exponent, rest = _split_exponential(expression)
        signs = {term.could_extract_minus_sign() for term in sympy.Add.make_args(exponent)}
        return rest * sympy.exp(exponent) if len(signs) > 1 else expression
    if not expression.args:
        return expression
    if (split := _split_exponential(expression.args[0]))[0] == 0:
        if not isinstance(expression, symbolic.Power | symbolic.SquareRoot):
            return expression
        base, *others = expression.args
        is_nothing = symbolic.Less(symbolic.Absolute(base), sympy.Float(_NOTHING))
        return expression.func(symbolic.Where(is_nothing, symbolic.Absolute(base), base), *others)
    exponent, rest = split
    if isinstance(expression, sympy.log):
        return sympy.log(rest) + exponent
    if isinstance(expression, symbolic.Log10):
        return symbolic.Log10(rest) + exponent / sympy.log(sympy.Float(10))
    if isinstance(expression, symbolic.SquareRoot | symbolic.CubeRoot):
        return expression.func(rest) * sympy.exp(
            exponent / (2 if expression.func is symbolic.SquareRoot else 3)
        )
    if isinstance(expression, symbolic.Power) and not (
        rest.has(sympy.Add) or rest.could_extract_minus_sign()
    ):
        return sympy.exp(expression.args[1] * (sympy.log(rest) + exponent))
    return expression


def _split_exponential(product: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """u and c such that the product is c exp(u)."""
    factors = sympy.Mul.make_args(product)
    exponent = sympy.Add(*(factor.args[0] for factor in factors if isinstance(factor, sympy.exp)))
    return exponent, sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))
