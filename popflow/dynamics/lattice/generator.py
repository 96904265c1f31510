"""A lattice model's equations -> the loops over sites that `generated.py` declares.

The rows of `fields` and of a `tangent` are the variables, the mean of each `neighbours` term, and one
row for the argument of the term at hand.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from popflow.equations.codegen import hoist, statements
from popflow.equations.expression import Expression
from popflow.equations.symbolic import RealFunction, symbol, to_sympy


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
    values = [*map(symbol, equations), *means.values()]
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
        held = {constant: f"constant{k}" for k, constant in enumerate(constants)}
        stores = {f"{array}[{row}, site]": result for row, result in zip(results, hoisted, strict=True)}
        return [
            *statements(fixed, {held[constant]: part for constant, part in constants.items()}, indent),
            f"{' ' * indent}for site in range({array}.shape[1]):",
            *statements(per_site | held, stores, indent + 4),
        ]

    def choose_term(array: str, rows: Sequence[sympy.Symbol], arguments: Sequence[sympy.Expr]) -> list[str]:
        lines = []
        for k, argument in enumerate(arguments):
            lines.append(f"    if term == {k}:")
            if argument in rows:
                lines.append(f"        return {rows.index(argument)}")
            else:
                lines += loop(array, {len(rows): argument}, indent=8)
        return [*lines, f"    return {len(rows)}"]

    arguments = [to_sympy(term.children[0], means) for term in terms]
    next_values = [to_sympy(equation, means) for equation in equations.values()]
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
