"""A lattice model's equations -> the loops over sites that `generated.py` declares.

The rows of `fields` and of a `tangent` are the variables, then the mean of each `neighbours` term,
then the argument of each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from popflow.compiler.codegen import hoist, identifier, statements
from popflow.compiler.symbolic import RealFunction, symbol, to_sympy
from popflow.equations.expression import Expression


class _Flushed(RealFunction):
    template = "flushed({})"


# A dying population would stick at subnormal numbers, which are slow and look alive.
_FLUSHED = """@inlined
def flushed(value):
    return 0.0 if abs(value) < 2.2250738585072014e-308 else value
"""


def generate(
    equations: Mapping[str, Expression],
    observables: Sequence[Expression],
    terms: Sequence[Expression],
    parameters: Sequence[str],
) -> str:
    """`terms` are the `neighbours` nodes, each after those inside it."""
    # The spaces keep these names apart from any that a user can give.
    means: dict[Expression, sympy.Expr] = {term: symbol(f"mean {k}") for k, term in enumerate(terms)}
    kept = [symbol(f"argument {k}") for k in range(len(terms))]
    values = [*map(symbol, equations), *means.values(), *kept]
    changes = [symbol(f"change {value.name}") for value in values]
    per_site = {value: f"fields[{row}, site]" for row, value in enumerate(values)}
    per_site |= {change: f"tangent[{row}, site]" for row, change in enumerate(changes)}
    fixed = {symbol(name): f"parameters[{k}]" for k, name in enumerate(parameters)} | {symbol("n"): "step"}

    def linearised(expression: sympy.Expr) -> sympy.Expr:
        return sympy.Add(
            *(expression.diff(value) * change for value, change in zip(values, changes, strict=True))
        )

    def loop(array: str, results: Mapping[int, sympy.Expr], indent: int = 4) -> list[str]:
        constants, hoisted = hoist(results.values(), fixed)
        stores = {f"{array}[{row}, site]": result for row, result in zip(results, hoisted, strict=True)}
        return [
            *statements(fixed, {identifier(constant): part for constant, part in constants.items()}, indent),
            f"{' ' * indent}for site in range({array}.shape[1]):",
            *statements(per_site, stores, indent + 4),
        ]

    def choose_term(array: str, rows: Sequence[sympy.Symbol], arguments: Sequence[sympy.Expr]) -> list[str]:
        lines = []
        for k, argument in enumerate(arguments):
            row = rows.index(argument) if argument in rows else len(rows) - len(terms) + k
            evaluation = [] if argument in rows else loop(array, {row: argument}, indent=8)
            lines += [f"    if term == {k}:", *evaluation, f"        return {row}"]
        return [*lines, "    return 0"]

    arguments = [to_sympy(term.children[0], means) for term in terms]
    next_values = [to_sympy(equation, means) for equation in equations.values()]
    for argument, value in zip(arguments, kept, strict=True):
        next_values = [_reusing(argument, value, next_value) for next_value in next_values]
    reported = [*values[: len(equations)], *map(to_sympy, observables)]
    escapes = [
        f"        escaped += (site < sites) & (not abs(fields[{row}, site]) <= bound)"
        for row in range(len(equations))
    ]
    bodies = {
        "evaluate_term(term, fields, parameters, step)": choose_term("fields", values, arguments),
        "evaluate_tangent_term(term, fields, tangent, parameters, step)": choose_term(
            "tangent", changes, [linearised(argument) for argument in arguments]
        ),
        "update_state(fields, parameters, step, sites, bound)": [
            "    escaped = 0",
            *loop("fields", dict(enumerate(map(_Flushed, next_values)))),
            *escapes,
            "    return escaped",
        ],
        "update_tangent(fields, tangent, parameters, step)": loop(
            "tangent", {row: _Flushed(linearised(value)) for row, value in enumerate(next_values)}
        ),
        "report(fields, parameters, step, frame)": loop("frame", dict(enumerate(reported))),
    }
    functions = ["\n".join(["@internal", f"def {header}:", *body, ""]) for header, body in bodies.items()]
    return "\n\n".join([f"VARIABLES, TERMS = {len(equations)}, {len(terms)}\n", _FLUSHED, *functions])


def _reusing(argument: sympy.Expr, value: sympy.Symbol, expression: sympy.Expr) -> sympy.Expr:
    """In `(1 - eps) f(x) + eps neighbours(f(x))`, a costly f is evaluated once."""
    if argument.is_Add or not argument.has(sympy.Function):
        return expression
    shorter = expression.subs(argument, value)
    # sympy also finds exp(x) in exp(-x), and their reciprocals overflow in other places.
    is_plain = not any(power.has(value) for power in shorter.atoms(sympy.Pow))
    return shorter if is_plain else expression
