"""sympy -> lines of numba source. A user's text never reaches the source: every symbol is renamed."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy

from popflow.compiler.symbolic import RealFunction

_LIBRARY_FUNCTIONS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tan: "tan",
    sympy.tanh: "tanh",
    sympy.Abs: "abs",
}


def identifier(symbol: sympy.Symbol) -> str:
    """A readable ASCII name for `symbol` that no keyword, function or other symbol has."""
    if isinstance(symbol, _Temporary):
        return str(symbol.name)
    spelled = (
        c if c.isascii() and c.isalnum() else "__" if c == "_" else f"_{ord(c):x}_" for c in symbol.name
    )
    return "v_" + "".join(spelled)


def statements(
    loads: Mapping[sympy.Symbol, str], stores: Mapping[str, sympy.Expr], indent: int = 0
) -> list[str]:
    """Lines that read each symbol in use from its place, then assign each result to its place.

    Every read comes before the first write, so a result may overwrite an input.
    """
    results = [sympy.sympify(result, strict=True) for result in stores.values()]
    used = set().union(*(result.free_symbols for result in results))
    lines = [f"{identifier(symbol)} = {place}" for symbol, place in loads.items() if symbol in used]
    shared, texts = _with_shared_terms(results)
    lines += shared + [f"{place} = {text}" for place, text in zip(stores, texts, strict=True)]
    return [" " * indent + line for line in lines]


def function(name: str, arguments: Sequence[sympy.Symbol], results: Sequence[sympy.Expr]) -> str:
    """The source of an inlined scalar function of `arguments` that returns the tuple `results`."""
    shared, texts = _with_shared_terms([sympy.sympify(result, strict=True) for result in results])
    body = [*shared, f"return ({''.join(text + ', ' for text in texts).rstrip()})"]
    header = f"@inlined\ndef {name}({', '.join(map(identifier, arguments))}):\n"
    return header + "".join(f"    {line}\n" for line in body)


def hoist(
    expressions: Iterable[sympy.Expr], constants: Collection[sympy.Symbol]
) -> tuple[dict[sympy.Symbol, sympy.Expr], list[sympy.Expr]]:
    """Take the parts that depend on `constants` alone out of a hot loop.

    Returns a new symbol for each such part (a bare constant too), and the expressions in those symbols.
    """
    parts: dict[sympy.Expr, sympy.Symbol] = {}

    def is_constant(expression: sympy.Expr) -> bool:
        return expression.free_symbols.issubset(constants)

    def replace(expression: sympy.Expr) -> sympy.Expr:
        if not expression.free_symbols:
            return expression
        if is_constant(expression):
            return parts.setdefault(expression, _Temporary(f"constant{len(parts)}", real=True))
        arguments = list(expression.args)
        if expression.is_Add or expression.is_Mul:
            fixed = expression.func(*filter(is_constant, arguments))
            arguments = [fixed, *(argument for argument in arguments if not is_constant(argument))]
        return expression.func(*map(replace, arguments)) if arguments else expression

    replaced = [replace(sympy.sympify(expression, strict=True)) for expression in expressions]
    return {symbol: part for part, symbol in parts.items()}, replaced


def _with_shared_terms(results: Sequence[sympy.Expr]) -> tuple[list[str], list[str]]:
    """Assignments of the common subexpressions, and the text of each result in terms of them."""
    # cse would rewrite exp(-x) as 1 / exp(x), which overflows early and costs a division.
    opaque = [result.replace(sympy.exp, _Exponential) for result in results]
    shared, reduced = sympy.cse(opaque, symbols=sympy.numbered_symbols("shared", cls=_Temporary))
    return [f"{name.name} = {_print(value)}" for name, value in shared], [_print(r) for r in reduced]


class _Exponential(RealFunction):
    template = "exp({})"


class _Temporary(sympy.Symbol):
    """A symbol of our own. It never equals a user's, and its name is printed as it is."""


def _print(expression: sympy.Expr) -> str:
    if expression.is_Symbol:
        return identifier(expression)
    if expression.is_Atom:
        return _print_number(expression)
    if expression.is_Add:
        first, *others = sorted(expression.args, key=lambda term: term.could_extract_minus_sign())
        signed = (
            f" - {_factor(-t)}" if t.as_coeff_Mul()[0].is_negative else f" + {_print(t)}" for t in others
        )
        return _print(first) + "".join(signed)
    if expression.is_Mul or _is_reciprocal(expression):
        return _print_product(expression)
    if expression.is_Pow:
        if expression.exp.is_Integer:
            return f"{_operand(expression.base)} ** {expression.exp}"
        return f"power({_print(expression.base)}, {_print(expression.exp)})"
    arguments = [_print(argument) for argument in expression.args]
    if isinstance(expression, RealFunction):
        return expression.template.format(*arguments)
    if isinstance(expression, sympy.sign):
        return f"np.sign({arguments[0]})"
    return f"{_LIBRARY_FUNCTIONS[expression.func]}({arguments[0]})"


def _print_number(number: sympy.Expr) -> str:
    value = float(number) if number.is_extended_real else math.nan
    # repr keeps all 17 digits; sympy's printer keeps 15.
    return (
        repr(value) if math.isfinite(value) else repr(value).replace("inf", "np.inf").replace("nan", "np.nan")
    )


def _print_product(product: sympy.Expr) -> str:
    factors = sympy.Mul.make_args(product)
    sign = "-" if factors[0] == -1 else ""
    above = [_factor(factor) for factor in factors[len(sign) :] if not _is_reciprocal(factor)]
    # One division each: the product of two tiny denominators could underflow.
    below = [f" / {_factor(factor.base**-factor.exp)}" for factor in factors if _is_reciprocal(factor)]
    return sign + (" * ".join(above) or "1.0") + "".join(below)


def _is_reciprocal(expression: sympy.Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Integer and expression.exp < 0)


def _factor(expression: sympy.Expr) -> str:
    return f"({_print(expression)})" if expression.is_Add else _print(expression)


def _operand(expression: sympy.Expr) -> str:
    return _print(expression) if expression.is_Symbol or expression.is_Function else f"({_print(expression)})"
