"""Elementary functions of float64 without branches or calls, for generated code and for loops in numba.

One call to the C library makes a whole loop scalar. These functions are inlined instead, and
are right to a few ulp, subnormals, infinities and NaN included. Two cases give NaN instead of
a slow exact answer: the sine, cosine and tangent of more than 2^50, where neighbouring floats
are a quarter of a radian apart, and `mod` with a quotient above 2^100.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numba import extending, types

from popflow.compiler.instructions import Register, intrinsic, select

#: By name. Each takes and gives registers, or floats where numba compiles the call.
FUNCTIONS: dict[str, Callable[..., Register]] = {}
_fma, _floor, _copysign = (partial(intrinsic, name) for name in ("fma", "floor", "copysign"))

# Adding this rounds to a whole number and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_EXPONENT_ROUNDER = _ROUNDER + 2 * 1023
_SMALLEST_NORMAL = 2.0**-1022
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000
_TWO_TO_52_BITS = 0x4330000000000000
_LARGEST_ANGLE = 2.0**50

# Constants as sums of floats, for more than 53 bits.
_LN2, _LN2_TAIL = 0.6931471805599453, 2.3190468138462996e-17
_LOG10_E, _LOG10_E_TAIL = 0.4342944819032518, 1.098319650216765e-17
_TWO_THIRDS, _TWO_THIRDS_TAIL = 0.6666666666666666, 3.700743415417188e-17
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)

# Chebyshev fits, constant term first.
# fmt: off
_EXP_SERIES = (  # (exp(r) - 1 - r) / r^2 for |r| < ln(2) / 2
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05,
    2.7557268459997064e-06, 2.7620088445409746e-07, 2.510038549551032e-08,
)
_LOG_SERIES = (  # (2 atanh(s) - 2 s) / s^3 in s^2, for |s| < 0.172
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210767, 0.14616585424888667,
)
_FINE_LOG_SERIES = (  # (2 atanh(s) - 2 s - 2 s^3 / 3) / s^5 in s^2
    0.4, 0.28571428571429364, 0.22222222221655885, 0.18181818335392802,
    0.1538459496251843, 0.1333480469384731, 0.11706236339491202, 0.1172317862387656,
)
_SIN_SERIES = (  # (sin(r) - r) / r^3 in r^2, for |r| < 0.86
    -0.1666666666666666, 0.008333333333327432, -0.00019841269831958849,
    2.7557313850407782e-06, -2.5050706093583167e-08, 1.5890230810807234e-10,
)
_COS_SERIES = (  # (cos(r) - 1) / r^2 in r^2
    -0.5, 0.041666666666666664, -0.0013888888888885197, 2.4801587295762805e-05,
    -2.7557315862691766e-07, 2.0875879898268423e-09, -1.1365177734875402e-11,
)
# fmt: on


def _elementary(function: Callable[..., Register]) -> Callable[..., Any]:
    """List a function, and teach numba to emit it in place, so that the calling loop can vectorise."""
    FUNCTIONS[function.__name__] = function
    signature = types.float64(*[types.float64] * function.__code__.co_argcount)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return function(*(Register(builder, argument) for argument in arguments)).value

    extending.type_callable(function)(lambda _: lambda x, y=None: signature)
    extending.lower_builtin(function, *signature.args)(emit)
    return function


def _polynomial(x: Register, coefficients: Sequence[float]) -> Register:
    """Horner's rule in x^2 on pairs of terms, which halves the chain of dependent steps."""
    terms, square = list(coefficients), x * x
    total: Any = terms.pop() if len(terms) % 2 else None
    while terms:
        pair = intrinsic("fmuladd", terms.pop(), x, terms.pop())
        total = pair if total is None else intrinsic("fmuladd", total, square, pair)
    return total


def _reduce_by_ln2(x: Register) -> tuple[Register, Register, Register, Register]:
    """k, x - k ln 2 without ln 2's tail, and two factors of 2^k that stay normal floats."""
    x = select(x > 710.0, 710.0, x)
    x = select(x < -746.0, -746.0, x)
    shifted = _fma(x, 1.0 / _LN2, _EXPONENT_ROUNDER)
    k = shifted - _EXPONENT_ROUNDER
    half = shifted.bits() >> 1
    return k, _fma(k, -_LN2, x), (half << 52).from_bits(), ((shifted.bits() - half) << 52).from_bits()


def _exp_parts(x: Register) -> tuple[Register, Register, Register]:
    """p, a and b such that exp(x) = (1 + p) a b."""
    k, r, first, second = _reduce_by_ln2(x)
    r = _fma(k, -_LN2_TAIL, r)
    return _fma(r * r, _polynomial(r, _EXP_SERIES), r), first, second


@_elementary
def exp(x: Register) -> Register:
    p, first, second = _exp_parts(x)
    return _fma(p, first, first) * second


@_elementary
def expm1(x: Register) -> Register:
    p, first, second = _exp_parts(x)
    scale = first * second
    return select(x > 700.0, _fma(p, first, first) * second, _fma(p, scale, scale - 1.0))


@_elementary
def tanh(x: Register) -> Register:
    decay = expm1(-2.0 * abs(x))
    return _copysign(decay / (decay + 2.0), x)


def _split_exponent(x: Register) -> tuple[Register, Register]:
    """k and f such that a positive x = 2^k (1 + f), with 1 + f within a factor sqrt(2) of 1."""
    subnormal = x < _SMALLEST_NORMAL
    bits = (x * select(subnormal, 2.0**54, 1.0)).bits() + (_ONE_BITS - _SQRT_HALF_BITS)
    biased = ((bits >> 52) | _TWO_TO_52_BITS).from_bits()
    k = biased - select(subnormal, 2.0**52 + 1077.0, 2.0**52 + 1023.0)
    return k, ((bits & 0xFFFFFFFFFFFFF) + _SQRT_HALF_BITS).from_bits() - 1.0


def _mend_log(x: Register, usual: Register) -> Register:
    """The logarithm of zero, infinity, NaN or a negative number, or else the usual result."""
    special = select(x.equals(0.0), -math.inf, select(x < 0.0, math.nan, x))
    return select((x > 0.0) & (x < math.inf), usual, special)


@_elementary
def log(x: Register) -> Register:
    k, f = _split_exponent(x)
    s = f / (2.0 + f)
    # ln(1 + f) = 2 atanh(s), and 2 s = f - s f keeps the leading term exact.
    rest = _fma(s, _fma(s * s, _polynomial(s * s, _LOG_SERIES), -f), k * _LN2_TAIL)
    return _mend_log(x, _fma(k, _LN2, f + rest))


@_elementary
def log1p(x: Register) -> Register:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + select(abs(lost) < 1.0, lost, 0.0)


def _fine_log(x: Register) -> tuple[Register, Register]:
    """ln x as a sum of two floats, good to about 64 bits."""
    k, f = _split_exponent(x)
    inverse = 1.0 / (2.0 + f)
    s = f * inverse
    s_tail = _fma(-s, f, f - 2.0 * s) * inverse
    square = s * s
    cube = square * s
    cube_tail = _fma(_fma(s, s, -square), s, _fma(square, s, -cube))
    factor_rest = _fma(square, _polynomial(square, _FINE_LOG_SERIES), _TWO_THIRDS_TAIL)
    factor = _TWO_THIRDS + factor_rest
    factor_tail = (_TWO_THIRDS - factor) + factor_rest
    curve = cube * factor
    tail = _fma(cube, factor_tail, _fma(cube_tail, factor, _fma(cube, factor, -curve)))
    tail = _fma(2.0 * s_tail, _fma(square, square, square) + 1.0, tail)
    whole = k * _LN2
    tail += _fma(k, _LN2_TAIL, _fma(k, _LN2, -whole))
    linear = whole + 2.0 * s
    head = linear + curve
    return head, tail + ((whole - linear) + 2.0 * s) + ((linear - head) + curve)


@_elementary
def log10(x: Register) -> Register:
    head, tail = _fine_log(x)
    return _mend_log(x, _fma(head, _LOG10_E, _fma(head, _LOG10_E_TAIL, tail * _LOG10_E)))


@_elementary
def power(x: Register, y: Register) -> Register:
    """x^y with the special cases of C's pow."""
    head, tail = _fine_log(abs(x))
    head = _mend_log(abs(x), head)
    product = y * head
    product_tail = select(abs(product) < 800.0, _fma(y, tail, _fma(y, head, -product)), 0.0)
    k, r_head, first, second = _reduce_by_ln2(product)
    r_tail = _fma(k, -_LN2_TAIL, product_tail)
    r = r_head + r_tail
    # Rounding only once at the end makes whole powers such as 3^2 exact.
    linear = 1.0 + r_head
    rest = _fma(r * r, _polynomial(r, _EXP_SERIES), ((1.0 - linear) + r_head) + r_tail)
    size = (linear + rest) * first * second
    size = select(y.equals(0.0) | x.equals(1.0) | (x.equals(-1.0) & y.equals(y)), 1.0, size)
    whole = _floor(y).equals(y)
    odd = whole & _floor(0.5 * y).differs(0.5 * y)
    signed = _copysign(size, select(odd, x, 1.0))
    return select(whole, signed, select((x < 0.0) & (x > -math.inf), math.nan, size))


def _quarter_turns(x: Register) -> tuple[Register, Register, Register]:
    """k in the low bits of an integer, and the sine and cosine of x - k pi / 2."""
    shifted = _fma(x, 2.0 / math.pi, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(k, -_HALF_PI[2], _fma(k, -_HALF_PI[1], _fma(k, -_HALF_PI[0], x)))
    r = select(abs(x) <= _LARGEST_ANGLE, r, math.nan)
    square = r * r
    sine = _fma(r * square, _polynomial(square, _SIN_SERIES), r)
    return shifted.bits(), sine, _fma(square, _polynomial(square, _COS_SERIES), 1.0)


def _turn(quarters: Register, sine: Register, cosine: Register) -> Register:
    return (select((quarters & 1).equals(0), sine, cosine).bits() ^ ((quarters & 2) << 62)).from_bits()


@_elementary
def sin(x: Register) -> Register:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(quarters, sine, cosine)


@_elementary
def cos(x: Register) -> Register:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(quarters + 1, sine, cosine)


@_elementary
def tan(x: Register) -> Register:
    quarters, sine, cosine = _quarter_turns(x)
    even = (quarters & 1).equals(0)
    return select(even, sine, -cosine) / select(even, cosine, sine)


@_elementary
def cbrt(x: Register) -> Register:
    """The real cube root, by Newton's method on its inverse, which needs no division."""
    small = abs(x) < 1.0
    a = abs(x) * select(small, 2.0**300, 2.0**-300)
    # Dividing the bits by three divides the exponent by three: a first guess within 4%.
    third = ((a.bits() >> 32) * 0x55555556) >> 32
    inverse = ((0x553EF0FF - third) << 32).from_bits()
    for _ in range(3):
        inverse = _fma(inverse * (1.0 / 3.0), _fma(-a * inverse, inverse * inverse, 1.0), inverse)
    root = a * inverse * inverse
    slope = inverse * inverse * (1.0 / 3.0)
    root = _fma(_fma(-root * root, root, a), slope, root)
    square = root * root
    root = _fma(_fma(-_fma(root, root, -square), root, _fma(-square, root, a)), slope, root)
    root *= select(small, 2.0**-100, 2.0**100)
    return select((a > 0.0) & (a < math.inf), _copysign(root, x), x)


def _remainder(a: Register, b: Register) -> Register:
    """a modulo b for positive numbers, exact while the quotient is below 2^52."""
    quotient = _floor(a / b)
    rest = _fma(-quotient, b, a)
    return select(a < b, a, select(rest < 0.0, rest + b, rest))


@_elementary
def mod(x: Register, y: Register) -> Register:
    """The remainder with the sign of y, as in Python."""
    coarse = abs(y) * 2.0**50
    rest = _remainder(_remainder(abs(x), coarse), abs(y))
    rest = select(rest.differs(0.0) & ((x < 0.0) ^ (y < 0.0)), abs(y) - rest, rest)
    return select(abs(x) / coarse <= 2.0**50, _copysign(rest, y), math.nan)
