"""Expression tree -> sympy, for exact derivatives.

Functions with a kink, a jump or a real-only meaning are classes of our own: sympy's versions turn
complex, differentiate to NaN at 0 or stay unevaluated. Use `sympy.diff` on the result as usual.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy

from popflow.equations.expression import Call, Expression, Name, Number

# Larger whole powers stay opaque, or sympy would multiply out (2 x)^1000000 exactly.
_MAX_EXPANDED_DEGREE = 64


class RealFunction(sympy.Function):
    """A real function that generated code spells as `template`; flat unless it says otherwise."""

    template = ""
    is_extended_real = True

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Less(RealFunction):
    template = "(1.0 if {} < {} else 0.0)"


class LessEqual(RealFunction):
    template = "(1.0 if {} <= {} else 0.0)"


class Equal(RealFunction):
    template = "(1.0 if {} == {} else 0.0)"


class Where(RealFunction):
    template = "select({} != 0.0, {}, {})"

    @classmethod
    def eval(cls, condition: sympy.Expr, if_true: sympy.Expr, if_false: sympy.Expr) -> sympy.Expr | None:
        if if_true == if_false:
            return if_true
        if condition.is_Number:
            return if_false if condition.is_zero else if_true
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        # Not the chain rule: 0 times the NaN of the branch not taken would be NaN.
        condition, if_true, if_false = self.args
        return Where(condition, if_true.diff(symbol), if_false.diff(symbol))


class Minimum(RealFunction):
    template = "minimum({}, {})"

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        first, second = self.args
        return Where(Less(second, first), second, first).diff(symbol)


class Maximum(RealFunction):
    template = "maximum({}, {})"

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        first, second = self.args
        return Where(Less(first, second), second, first).diff(symbol)


class Absolute(RealFunction):
    template = "abs({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        # One-sided at the kink: a slope of 0 would make an orbit through it look superstable.
        return Where(Less(self.args[0], 0), -1, 1)


class Floor(RealFunction):
    template = "np.floor({})"


class Modulo(RealFunction):
    template = "mod({}, {})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One if argindex == 1 else -Floor(self.args[0] / self.args[1])


class SquareRoot(RealFunction):
    template = "np.sqrt({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (2 * self)


class CubeRoot(RealFunction):
    template = "cbrt({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (3 * self**2)


class Power(RealFunction):
    template = "power({}, {})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        if argindex == 2:
            return Where(base, self * sympy.log(base), 0)
        return Where(exponent, exponent * Power(base, exponent - 1), 0)


class ExpMinusOne(RealFunction):
    template = "expm1({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(self.args[0])


class LogOnePlus(RealFunction):
    template = "log1p({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (1 + self.args[0])


class Log10(RealFunction):
    template = "log10({})"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (self.args[0] * sympy.log(sympy.Float(10)))


def symbol(name: str) -> sympy.Symbol:
    """The symbol that stands for a user's name."""
    return sympy.Symbol(name, real=True)


def to_sympy(tree: Expression, terms: Mapping[Expression, sympy.Expr] | None = None) -> sympy.Expr:
    """`tree` in sympy. `terms` gives what stands for each delayed or neighbours node, or any other."""
    return _convert(tree, terms or {}, degree=1)


def _convert(tree: Expression, terms: Mapping[Expression, sympy.Expr], degree: int) -> sympy.Expr:
    if terms and tree in terms:
        return terms[tree]
    if tree.is_constant:
        return _number(float(tree.evaluate({})))
    if isinstance(tree, Name):
        return symbol(tree.name)
    if not isinstance(tree, Call):
        raise KeyError(f"no symbol was given for {tree}")
    if tree.function == "^" and tree.arguments[1].is_constant:
        base, exponent = tree.arguments[0], float(tree.arguments[1].evaluate({}))
        if exponent == 0.5:
            return SquareRoot(_convert(base, terms, degree))
        if exponent.is_integer() and abs(exponent) * degree <= _MAX_EXPANDED_DEGREE:
            return _convert(base, terms, degree * max(1, abs(int(exponent)))) ** int(exponent)
    if tree.function == "^" and tree.arguments[0] == Number(float(sympy.E)):
        return sympy.exp(_convert(tree.arguments[1], terms, degree))
    return _BUILDERS[tree.function](*[_convert(argument, terms, degree) for argument in tree.arguments])


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 2**31 else sympy.Float(value)


def _sum(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
    """`left + right`, with `c - c exp(u)` as `-c expm1(u)`, which does not round to 0 for small u."""
    terms = list(sympy.Add.make_args(left + right))
    for term in terms:
        for factor in sympy.Mul.make_args(term):
            if isinstance(factor, sympy.exp) and (partner := -term / factor) in terms:
                others = [other for other in terms if other not in (term, partner)]
                return sympy.Add(*others) - partner * ExpMinusOne(factor.args[0])
    return left + right


def _logarithm(argument: sympy.Expr) -> sympy.Expr:
    constant, rest = argument.as_coeff_Add()
    return LogOnePlus(rest) if constant == 1 else sympy.log(argument)


def _is_true(value: sympy.Expr) -> sympy.Expr:
    return Where(value, 1, 0)


_BUILDERS: dict[str, Any] = {
    "+": _sum,
    "-": lambda left, right: _sum(left, -right),
    "*": lambda left, right: left * right,
    "/": lambda left, right: left / right,
    "^": Power,
    "negate": lambda value: -value,
    "<": Less,
    "<=": LessEqual,
    ">": lambda left, right: Less(right, left),
    ">=": lambda left, right: LessEqual(right, left),
    "==": Equal,
    "!=": lambda left, right: 1 - Equal(left, right),
    "and": lambda left, right: Where(left, _is_true(right), 0),
    "or": lambda left, right: Where(left, 1, _is_true(right)),
    "exp": sympy.exp,
    "log": _logarithm,
    "log10": Log10,
    "sqrt": SquareRoot,
    "cbrt": CubeRoot,
    "abs": Absolute,
    "min": Minimum,
    "max": Maximum,
    "mod": Modulo,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "tanh": sympy.tanh,
    "where": Where,
}
