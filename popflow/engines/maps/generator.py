"""A map's equations -> the source of the names that `generated` declares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import sympy

from popflow.compiler import codegen, symbolic
from popflow.equations.expression import Expression

_STEP = symbolic.symbol("n")
_STEEPEST = 1e150


def generate(
    equations: Mapping[str, Expression],
    observables: Mapping[str, Expression],
    parameters: Sequence[str],
    vectors: int,
    lanes: int,
) -> str:
    variables = [symbolic.symbol(name) for name in equations]
    size, reported = len(variables), len(equations) + len(observables)
    formulas = [_cheap_signs(symbolic.to_sympy(f)) for f in (*equations.values(), *observables.values())]
    given = [symbolic.symbol(name) for name in parameters]
    constants, formulas = codegen.hoist(formulas, given)
    slopes = {
        row * size + column: _finite_at_zero(slope)
        for row, formula in enumerate(formulas[:size])
        for column, variable in enumerate(variables)
        if variable in formula.free_symbols and (slope := formula.diff(variable)) != 0
    }

    sizes = {"LANES": lanes, "VARIABLES": size, "REPORTED": reported}
    sizes |= {"CONSTANTS": len(constants), "VECTORS": vectors}
    rows = {"STATE": reported, "LARGEST": 1, "CONSTANT": len(constants), "JACOBIAN": len(slopes)}
    rows |= {"TANGENT": vectors * size, "FREE": len(parameters)}
    places, offset = {}, 0
    for name, count in rows.items():
        sizes[name] = offset
        places[name] = [f"work[{offset + row * lanes} + lane]" for row in range(count)]
        offset += count * lanes

    state = places["STATE"][:size]
    loads = {_STEP: "n", **_paired(variables, state), **_paired(constants, places["CONSTANT"])}
    advanced = _paired(state, formulas[:size])
    jacobian = _paired(places["JACOBIAN"], slopes.values())
    observed = _paired(places["STATE"][size:], formulas[size:])
    prepared = _paired(places["CONSTANT"], constants.values())
    track = _track_largest(places["LARGEST"][0], state)
    return "\n\n".join([
        "".join(f"{name} = {value}\n" for name, value in sizes.items())
        + f"ENTRIES = np.array({list(slopes)}, np.int64)\n",
        _for_each_lane("prepare(work)", codegen.statements(_paired(given, places["FREE"]), prepared)),
        _for_each_lane("step(work, n)", codegen.statements(loads, advanced) + track),
        _for_each_lane("step_with_jacobian(work, n)", codegen.statements(loads, advanced | jacobian) + track),
        _for_each_lane("observe(work, n)", codegen.statements(loads, observed)),
        _push_tangents(_paired(slopes, places["JACOBIAN"]), size, sizes["TANGENT"], lanes),
    ])  # fmt: skip


def _paired(keys: Iterable, values: Iterable) -> dict:
    return dict(zip(keys, values, strict=True))


def _cheap_signs(formula: sympy.Expr) -> sympy.Expr:
    """(-1)^n as a test of parity, which costs far less than a power."""

    def is_sign(term: sympy.Expr) -> bool:
        return isinstance(term, symbolic.Power) and term.args[0] == -1 and (term.args[1] - _STEP).is_Integer

    def by_parity(term: sympy.Expr) -> sympy.Expr:
        half = term.args[1] / 2
        return symbolic.Where(symbolic.Equal(symbolic.Floor(half), half), 1, -1)

    return formula.replace(is_sign, by_parity)


def _finite_at_zero(slope: sympy.Expr) -> sympy.Expr:
    """The slope of x x^b holds x x^(b - 1), which would be 0 times infinity for an absent population."""

    def may_be_infinite(term: sympy.Expr) -> bool:
        is_root = term.is_Pow and isinstance(term.base, symbolic.SquareRoot | symbolic.CubeRoot)
        return isinstance(term, symbolic.Power) or bool(is_root and term.exp.is_negative)

    def capped(term: sympy.Expr) -> sympy.Expr:
        return symbolic.Where(symbolic.Equal(term, sympy.oo), _STEEPEST, term)

    return slope.replace(may_be_infinite, capped)


def _track_largest(largest: str, state: Sequence[str]) -> list[str]:
    raises = [f"largest = larger(largest, abs({place}))" for place in state]
    return [f"largest = {largest}", *raises, f"{largest} = plainly(largest)"]


def _for_each_lane(header: str, lines: Sequence[str]) -> str:
    body = "".join(f"        {line}\n" for line in lines or ["pass"])
    return f"@internal\ndef {header}:\n    for lane in range(LANES):\n{body}"


def _push_tangents(jacobian: Mapping[int, str], size: int, offset: int, lanes: int) -> str:
    places = [f"work[{offset + row * lanes} + cell]" for row in range(size)]
    lines = [f"cell = vector * {size * lanes} + lane"]
    lines += [f"d{row} = {place}" for row, place in enumerate(places)]
    for row, place in enumerate(places):
        terms = [f"{jacobian[at]} * d{at % size}" for at in jacobian if at // size == row]
        lines.append(f"{place} = {' + '.join(terms) or '0.0'}")
    loops = "    for vector in range(VECTORS):\n        for lane in range(LANES):\n"
    return f"@internal\ndef push_tangents(work):\n{loops}" + "".join(
        f"            {line}\n" for line in lines
    )
