"""Elementary functions of float64 without branches or calls, so that LLVM vectorises loops.

One call to the C library makes a whole loop scalar. These functions are inlined instead, and
are right to a few ulp, subnormals, infinities and NaN included. Two cases give NaN instead of
a slow exact answer: the sine, cosine and tangent of more than 2^50, where neighbouring floats
are a quarter of a radian apart, and `mod` with a quotient above 2^100.
"""

import math

import numba
from llvmlite import ir
from numba import extending

from popflow.compiler.compiling import CALLED

# fastmath is stated because a callee inherits its caller's, and fusing would spoil exact sums.
_inlined = numba.njit(forceinline=True, error_model="numpy", fastmath=False, **CALLED)

_FLOAT = numba.float64
_DOUBLE = ir.DoubleType()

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


def _call_llvm(builder, name, *values):  # type: ignore[no-untyped-def]
    kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(values))
    return builder.call(builder.module.declare_intrinsic(name, [_DOUBLE], kind), values)


@extending.intrinsic
def _bits(_, x):  # type: ignore[no-untyped-def]
    return numba.int64(_FLOAT), lambda _, builder, __, xs: builder.bitcast(xs[0], ir.IntType(64))


@extending.intrinsic
def _from_bits(_, bits):  # type: ignore[no-untyped-def]
    return _FLOAT(numba.int64), lambda _, builder, __, xs: builder.bitcast(xs[0], _DOUBLE)


@extending.intrinsic
def _shift_right(_, bits, places):  # type: ignore[no-untyped-def]
    """Shift in zeros: AVX2 has no 64-bit shift that keeps the sign."""
    return numba.int64(numba.int64, numba.int64), lambda _, builder, __, xs: builder.lshr(*xs)


@extending.intrinsic
def _select(_, condition, if_true, if_false):  # type: ignore[no-untyped-def]
    return _FLOAT(numba.boolean, _FLOAT, _FLOAT), lambda _, builder, __, xs: builder.select(*xs)


@extending.intrinsic
def _floor(_, x):  # type: ignore[no-untyped-def]
    return _FLOAT(_FLOAT), lambda _, builder, __, xs: _call_llvm(builder, "llvm.floor", *xs)


@extending.intrinsic
def _fma(_, a, b, c):  # type: ignore[no-untyped-def]
    """a b + c, rounded once."""
    signature = _FLOAT(_FLOAT, _FLOAT, _FLOAT)
    return signature, lambda _, builder, __, xs: _call_llvm(builder, "llvm.fma", *xs)


@extending.intrinsic
def _polynomial(_, x, coefficients):  # type: ignore[no-untyped-def]
    """Horner's rule in x^2 on pairs of terms, which halves the chain of dependent steps."""

    def build(_, builder, __, arguments):  # type: ignore[no-untyped-def]
        x, packed = arguments
        terms = [builder.extract_value(packed, i) for i in range(len(coefficients))]
        square = builder.fmul(x, x)
        total = terms.pop() if len(terms) % 2 else None
        while terms:
            pair = _call_llvm(builder, "llvm.fmuladd", terms.pop(), x, terms.pop())
            if total is not None:
                pair = _call_llvm(builder, "llvm.fmuladd", total, square, pair)
            total = pair
        return total

    return _FLOAT(_FLOAT, coefficients), build


@_inlined
def _reduce_by_ln2(x: float) -> tuple[float, float, float, float]:
    """k, x - k ln 2 without ln 2's tail, and two factors of 2^k that stay normal floats."""
    x = _select(x > 710.0, 710.0, x)
    x = _select(x < -746.0, -746.0, x)
    shifted = _fma(x, 1.0 / _LN2, _EXPONENT_ROUNDER)
    k = shifted - _EXPONENT_ROUNDER
    half = _shift_right(_bits(shifted), 1)
    return k, _fma(k, -_LN2, x), _from_bits(half << 52), _from_bits((_bits(shifted) - half) << 52)


@_inlined
def _exp_parts(x: float) -> tuple[float, float, float]:
    """p, a and b such that exp(x) = (1 + p) a b."""
    k, r, first, second = _reduce_by_ln2(x)
    r = _fma(k, -_LN2_TAIL, r)
    return _fma(r * r, _polynomial(r, _EXP_SERIES), r), first, second


@_inlined
def exp(x: float) -> float:
    p, first, second = _exp_parts(x)
    return _fma(p, first, first) * second


@_inlined
def expm1(x: float) -> float:
    p, first, second = _exp_parts(x)
    scale = first * second
    return _select(x > 700.0, _fma(p, first, first) * second, _fma(p, scale, scale - 1.0))


@_inlined
def tanh(x: float) -> float:
    decay = expm1(-2.0 * abs(x))
    return math.copysign(decay / (decay + 2.0), x)


@_inlined
def _split_exponent(x: float) -> tuple[float, float]:
    """k and f such that a positive x = 2^k (1 + f), with 1 + f within a factor sqrt(2) of 1."""
    subnormal = x < _SMALLEST_NORMAL
    bits = _bits(x * _select(subnormal, 2.0**54, 1.0)) + (_ONE_BITS - _SQRT_HALF_BITS)
    biased = _from_bits(_shift_right(bits, 52) | _TWO_TO_52_BITS)
    k = biased - _select(subnormal, 2.0**52 + 1077.0, 2.0**52 + 1023.0)
    return k, _from_bits((bits & 0xFFFFFFFFFFFFF) + _SQRT_HALF_BITS) - 1.0


@_inlined
def _mend_log(x: float, usual: float) -> float:
    """The logarithm of zero, infinity, NaN or a negative number, or else the usual result."""
    special = _select(x == 0.0, -math.inf, _select(x < 0.0, math.nan, x))
    return _select((x > 0.0) & (x < math.inf), usual, special)


@_inlined
def log(x: float) -> float:
    k, f = _split_exponent(x)
    s = f / (2.0 + f)
    # ln(1 + f) = 2 atanh(s), and 2 s = f - s f keeps the leading term exact.
    rest = _fma(s, _fma(s * s, _polynomial(s * s, _LOG_SERIES), -f), k * _LN2_TAIL)
    return _mend_log(x, _fma(k, _LN2, f + rest))


@_inlined
def log1p(x: float) -> float:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + _select(abs(lost) < 1.0, lost, 0.0)


@_inlined
def _fine_log(x: float) -> tuple[float, float]:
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


@_inlined
def log10(x: float) -> float:
    head, tail = _fine_log(x)
    return _mend_log(x, _fma(head, _LOG10_E, _fma(head, _LOG10_E_TAIL, tail * _LOG10_E)))


@_inlined
def power(x: float, y: float) -> float:
    """x^y with the special cases of C's pow."""
    head, tail = _fine_log(abs(x))
    head = _mend_log(abs(x), head)
    product = y * head
    product_tail = _select(abs(product) < 800.0, _fma(y, tail, _fma(y, head, -product)), 0.0)
    k, r_head, first, second = _reduce_by_ln2(product)
    r_tail = _fma(k, -_LN2_TAIL, product_tail)
    r = r_head + r_tail
    # Rounding only once at the end makes whole powers such as 3^2 exact.
    linear = 1.0 + r_head
    rest = _fma(r * r, _polynomial(r, _EXP_SERIES), ((1.0 - linear) + r_head) + r_tail)
    size = (linear + rest) * first * second
    size = _select((y == 0.0) | (x == 1.0) | ((x == -1.0) & (y == y)), 1.0, size)
    whole = _floor(y) == y
    odd = whole & (_floor(0.5 * y) != 0.5 * y)
    signed = math.copysign(size, _select(odd, x, 1.0))
    return _select(whole, signed, _select((x < 0.0) & (x > -math.inf), math.nan, size))


@_inlined
def _quarter_turns(x: float) -> tuple[int, float, float]:
    """k in the low bits of an integer, and the sine and cosine of x - k pi / 2."""
    shifted = _fma(x, 2.0 / math.pi, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(k, -_HALF_PI[2], _fma(k, -_HALF_PI[1], _fma(k, -_HALF_PI[0], x)))
    r = _select(abs(x) <= _LARGEST_ANGLE, r, math.nan)
    square = r * r
    sine = _fma(r * square, _polynomial(square, _SIN_SERIES), r)
    return _bits(shifted), sine, _fma(square, _polynomial(square, _COS_SERIES), 1.0)


@_inlined
def _turn(quarters: int, sine: float, cosine: float) -> float:
    return _from_bits(_bits(_select(quarters & 1 == 0, sine, cosine)) ^ ((quarters & 2) << 62))


@_inlined
def sin(x: float) -> float:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(quarters, sine, cosine)


@_inlined
def cos(x: float) -> float:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(quarters + 1, sine, cosine)


@_inlined
def tan(x: float) -> float:
    quarters, sine, cosine = _quarter_turns(x)
    even = quarters & 1 == 0
    return _select(even, sine, -cosine) / _select(even, cosine, sine)


@_inlined
def cbrt(x: float) -> float:
    """The real cube root, by Newton's method on its inverse, which needs no division."""
    small = abs(x) < 1.0
    a = abs(x) * _select(small, 2.0**300, 2.0**-300)
    # Dividing the bits by three divides the exponent by three: a first guess within 4%.
    third = _shift_right(_shift_right(_bits(a), 32) * 0x55555556, 32)
    inverse = _from_bits((0x553EF0FF - third) << 32)
    for _ in range(3):
        inverse = _fma(inverse * (1.0 / 3.0), _fma(-a * inverse, inverse * inverse, 1.0), inverse)
    root = a * inverse * inverse
    slope = inverse * inverse * (1.0 / 3.0)
    root = _fma(_fma(-root * root, root, a), slope, root)
    square = root * root
    root = _fma(_fma(-_fma(root, root, -square), root, _fma(-square, root, a)), slope, root)
    root *= _select(small, 2.0**-100, 2.0**100)
    return _select((a > 0.0) & (a < math.inf), math.copysign(root, x), x)


@_inlined
def _remainder(a: float, b: float) -> float:
    """a modulo b for positive numbers, exact while the quotient is below 2^52."""
    quotient = _floor(a / b)
    rest = _fma(-quotient, b, a)
    return _select(a < b, a, _select(rest < 0.0, rest + b, rest))


@_inlined
def mod(x: float, y: float) -> float:
    """The remainder with the sign of y, as in Python."""
    coarse = abs(y) * 2.0**50
    rest = _remainder(_remainder(abs(x), coarse), abs(y))
    rest = _select((rest != 0.0) & ((x < 0.0) != (y < 0.0)), abs(y) - rest, rest)
    return _select(abs(x) / coarse <= 2.0**50, math.copysign(rest, y), math.nan)
