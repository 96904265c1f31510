"""Elementary functions of float64 without branches or calls, for generated code and for loops in numba.

One call to the C library makes a whole loop scalar. These functions are inlined instead, and
are right to a few ulp, subnormals, infinities and NaN included. Two cases give NaN instead of
a slow exact answer: the sine, cosine and tangent of more than 2^50, where neighbouring floats
are a quarter of a radian apart, and `mod` with a quotient above 2^100.

Generated code takes a shorter way to the logarithm and the power of an ordinary positive number. A pack with
any other number in it calls the whole formula too, for those lanes alone.
"""

import math
import struct
from collections.abc import Sequence
from functools import partial
from typing import Any

from popflow.compiler.graph import Value, as_value, call, equal, where
from popflow.compiler.inlining import FORMULAS as FORMULAS
from popflow.compiler.inlining import FUNCTIONS as FUNCTIONS
from popflow.compiler.inlining import checked, elementary, generated_as

_fma, _floor, _copysign, _differs = (partial(call, name) for name in ("fma", "floor", "copysign", "!="))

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
_SHORT_LN2, _SHORT_LN2_TAIL = (
    0.6931471805598903,
    5.497923018708371e-14,
)  # a binary exponent times the first is exact
_LOG10_E, _LOG10_E_TAIL = 0.4342944819032518, 1.098319650216765e-17
_LOG2_E, _LOG2_E_TAIL = 1.4426950408889634, 2.0355273740931033e-17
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
_POWER_SERIES = (  # the same with one more term
    0.6666666666666666, 0.4000000000000088, 0.28571428570803514, 0.2222222239173592,
    0.18181795637781722, 0.15386239830698173, 0.132687697138636, 0.1308666196358132,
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
_ATAN_SERIES = (  # (atan(r) - r) / r^3 in r^2, for |r| < tan(pi / 8)
    -0.3333333333333333, 0.1999999999999549, -0.1428571428466014, 0.11111111014741562,
    -0.09090904557214267, 0.0769218270524632, -0.06664504610032648, 0.05858089538610203,
    -0.05085139148706638, 0.03922268882347632, -0.0191659065063043,
)
_ERF_SERIES = (  # erf(x) / x - 1 in x^2, for |x| < 1
    0.12837916709551256, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777,
    0.0052239776071164225, -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05,
    1.6447424703317362e-06, -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10,
)
_ERFC_SERIES = (  # (1 - erf(x)) exp(x^2) in (x - 2) / (x + 2), for 1 < x < 6
    0.2553956763105057, -0.4271858474139585, 0.24165819424248763, -0.07897858101571269,
    0.0037328924016564484, 0.006997461739200575, -0.0008471431229415333, -0.0009819771114740715,
    4.355265359817883e-05, 0.00017436477257256738, 2.7560352756678313e-05, -2.7640727821912852e-05,
    -1.4166339069117108e-05, 1.859427387429402e-06, 4.146302183268488e-06, -2.22812957637235e-07,
)
# fmt: on


def _bits(x: Value | int, sign: str, y: Value | int) -> Value:
    """An operation on the bits of floats, as whole numbers."""
    operands = (
        each if isinstance(each, Value) else struct.unpack("d", struct.pack("Q", each))[0] for each in (x, y)
    )
    return call(f"bits {sign}", *operands)


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Horner's rule in x^2 on pairs of terms, which halves the chain of dependent steps."""
    terms, square = list(coefficients), x * x
    total: Any = terms.pop() if len(terms) % 2 else None
    while terms:
        pair = call("multiply_add", terms.pop(), x, terms.pop())
        total = pair if total is None else call("multiply_add", total, square, pair)
    return total


def _reduce_by_ln2(x: Value) -> tuple[Value, Value, Value, Value]:
    """k, x - k ln 2 without ln 2's tail, and two factors of 2^k that stay normal floats."""
    x = where(x > 710.0, 710.0, x)
    x = where(x < -746.0, -746.0, x)
    shifted = _fma(x, 1.0 / _LN2, _EXPONENT_ROUNDER)
    k = shifted - _EXPONENT_ROUNDER
    half = _bits(shifted, ">>", 1)
    return k, _fma(k, -_LN2, x), _bits(half, "<<", 52), _bits(_bits(shifted, "-", half), "<<", 52)


def _exp_parts(x: Value) -> tuple[Value, Value, Value]:
    """p, a and b such that exp(x) = (1 + p) a b."""
    k, r, first, second = _reduce_by_ln2(x)
    r = _fma(k, -_LN2_TAIL, r)
    return _fma(r * r, _polynomial(r, _EXP_SERIES), r), first, second


@elementary
def exp(x: Value) -> Value:
    p, first, second = _exp_parts(x)
    return _fma(p, first, first) * second


@elementary
def expm1(x: Value) -> Value:
    p, first, second = _exp_parts(x)
    scale = first * second
    return where(x > 700.0, _fma(p, first, first) * second, _fma(p, scale, scale - 1.0))


@elementary
def tanh(x: Value) -> Value:
    decay = expm1(-2.0 * abs(x))
    return _copysign(decay / (decay + 2.0), x)


def _growth(x: Value) -> tuple[Value, Value, Value]:
    """Whether |x| is large; if not, exp(|x|) - 1; and if so, exp(|x|) / 2, which overflows later than exp."""
    is_large = abs(x) > 700.0
    rise = expm1(abs(x) * where(is_large, 0.5, 1.0))
    return is_large, rise, 0.5 * rise * rise


@elementary
def sinh(x: Value) -> Value:
    is_large, rise, half = _growth(x)
    return _copysign(where(is_large, half, 0.5 * (rise + rise / (rise + 1.0))), x)


@elementary
def cosh(x: Value) -> Value:
    is_large, rise, half = _growth(x)
    return where(is_large, half, _fma(0.5 * rise, rise / (rise + 1.0), 1.0))


@elementary
def erf(x: Value) -> Value:
    a = call("min", abs(x), 6.0)
    near = _fma(a, _polynomial(a * a, _ERF_SERIES), a)
    far = _fma(-exp(-a * a), _polynomial((a - 2.0) / (a + 2.0), _ERFC_SERIES), 1.0)
    return _copysign(where(a < 1.0, near, far), x)


def _split_normal(x: Value, bias: Value | float = 2.0**52 + 1023.0) -> tuple[Value, Value]:
    """k and f such that x = 2^k (1 + f), with 1 + f within a factor sqrt(2) of 1.

    Unless x is a positive normal float, the size of k is above 1021.
    """
    bits = _bits(x, "+", _ONE_BITS - _SQRT_HALF_BITS)
    k = _bits(_bits(bits, ">>", 52), "|", _TWO_TO_52_BITS) - bias
    return k, _bits(_bits(bits, "&", 0xFFFFFFFFFFFFF), "+", _SQRT_HALF_BITS) - 1.0


def _split_exponent(x: Value) -> tuple[Value, Value]:
    """The same for a subnormal x too."""
    subnormal = x < _SMALLEST_NORMAL
    return _split_normal(
        x * where(subnormal, 2.0**54, 1.0), where(subnormal, 2.0**52 + 1077.0, 2.0**52 + 1023.0)
    )


def _mend_log(x: Value, usual: Value) -> Value:
    """The logarithm of zero, infinity, NaN or a negative number, or else the usual result."""
    special = where(equal(x, 0.0), -math.inf, where(x < 0.0, math.nan, x))
    return where((x > 0.0) & (x < math.inf), usual, special)


def _log_of_parts(k: Value, f: Value) -> Value:
    s = f / (2.0 + f)
    # ln(1 + f) = 2 atanh(s), and 2 s = f - s f keeps the leading term exact.
    rest = _fma(s, _fma(s * s, _polynomial(s * s, _LOG_SERIES), -f), k * _LN2_TAIL)
    return _fma(k, _LN2, f + rest)


@elementary
def log(x: Value) -> Value:
    return _mend_log(x, _log_of_parts(*_split_exponent(x)))


_checked_log = checked("checked_log", log)


@generated_as("log")
def _short_log(x: Value) -> Value:
    k, f = _split_normal(x)
    return _checked_log(_log_of_parts(k, f), abs(k), x)


@elementary
def log1p(x: Value) -> Value:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + where(abs(lost) < 1.0, lost, 0.0)


def _fine_log(x: Value) -> tuple[Value, Value]:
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


@elementary
def log10(x: Value) -> Value:
    head, tail = _fine_log(x)
    return _mend_log(x, _fma(head, _LOG10_E, _fma(head, _LOG10_E_TAIL, tail * _LOG10_E)))


@elementary
def log2(x: Value) -> Value:
    head, tail = _fine_log(x)
    return _mend_log(x, _fma(head, _LOG2_E, _fma(head, _LOG2_E_TAIL, tail * _LOG2_E)))


def _fine_exp(head: Value, tail: Value) -> Value:
    """exp of a small sum. Rounding only once at the end makes whole powers such as 3^2 exact."""
    r, linear = head + tail, 1.0 + head
    return linear + _fma(r * r, _polynomial(r, _EXP_SERIES), ((1.0 - linear) + head) + tail)


@elementary
def power(x: Value, y: Value) -> Value:
    """x^y with the special cases of C's pow."""
    head, tail = _fine_log(abs(x))
    head = _mend_log(abs(x), head)
    product = y * head
    product_tail = where(abs(product) < 800.0, _fma(y, tail, _fma(y, head, -product)), 0.0)
    k, r_head, first, second = _reduce_by_ln2(product)
    size = _fine_exp(r_head, _fma(k, -_LN2_TAIL, product_tail)) * first * second
    size = where(equal(y, 0.0) | equal(x, 1.0) | (equal(x, -1.0) & equal(y, y)), 1.0, size)
    whole = equal(_floor(y), y)
    odd = whole & _differs(_floor(0.5 * y), 0.5 * y)
    signed = _copysign(size, where(odd, x, 1.0))
    return where(whole, signed, where((x < 0.0) & (x > -math.inf), math.nan, size))


def _power_of_zero(x: Value, y: Value) -> Value:
    """Absent populations are common. NaN for any other x."""
    return where(call("has_no_bits", x), where(y > 0.0, 0.0, where(y < 0.0, math.inf, y + 1.0)), math.nan)


_checked_power = checked("checked_power", _power_of_zero, power)


def _exponent_bound(x: Value, y: Value) -> Value:
    """About the most that the binary exponents of x, x^y and x^(y - 1) can be. Out of range if |y| > 32."""
    return _fma(abs(_split_normal(x)[0]), abs(y) + 1.0, y * y)


@generated_as("power")
def _short_power(x: Value, y: Value) -> Value:
    """Its logarithm is good to about 1e-18, which is enough for |y| up to 32."""
    k, f = _split_normal(x)
    s = f / (2.0 + f)
    twice, square = s + s, s * s
    # What the division lost adds that over 1 + s to the logarithm.
    lost = _fma(-s, f, f - twice)
    linear = _fma(k, _SHORT_LN2, twice)
    tail = _fma(lost, square - s, lost) + (_fma(k, _SHORT_LN2, -linear) + twice)
    cube, factor = square * s, _polynomial(square, _POWER_SERIES)
    head = _fma(cube, factor, linear)
    tail = _fma(k, _SHORT_LN2_TAIL, tail) + _fma(cube, factor, linear - head)

    product = y * head
    shifted = _fma(product, 1.0 / _LN2, _ROUNDER)
    n = shifted - _ROUNDER
    size = _fine_exp(_fma(n, -_LN2, product), _fma(n, -_LN2_TAIL, _fma(y, tail, _fma(y, head, -product))))
    return _checked_power(_bits(size, "+", _bits(shifted, "<<", 52)), _exponent_bound(x, y), x, y)


@generated_as("lower_power")
def _lower_power(known: Value, x: Value, y: Value) -> Value:
    """x^(y - 1), where x^y is `known`."""
    return _checked_power(known / x, _exponent_bound(x, y), x, y - 1.0)


def _quarter_turns(x: Value) -> tuple[Value, Value, Value]:
    """k in the low bits of a float, and the sine and cosine of x - k pi / 2."""
    shifted = _fma(x, 2.0 / math.pi, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(k, -_HALF_PI[2], _fma(k, -_HALF_PI[1], _fma(k, -_HALF_PI[0], x)))
    r = where(abs(x) <= _LARGEST_ANGLE, r, math.nan)
    square = r * r
    sine = _fma(r * square, _polynomial(square, _SIN_SERIES), r)
    return shifted, sine, _fma(square, _polynomial(square, _COS_SERIES), 1.0)


def _is_even(quarters: Value) -> Value:
    return call("has_no_bits", _bits(quarters, "&", 1))


def _turn(quarters: Value, sine: Value, cosine: Value) -> Value:
    return _bits(where(_is_even(quarters), sine, cosine), "^", _bits(_bits(quarters, "&", 2), "<<", 62))


@elementary
def sin(x: Value) -> Value:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(quarters, sine, cosine)


@elementary
def cos(x: Value) -> Value:
    quarters, sine, cosine = _quarter_turns(x)
    return _turn(_bits(quarters, "+", 1), sine, cosine)


@elementary
def tan(x: Value) -> Value:
    quarters, sine, cosine = _quarter_turns(x)
    even = _is_even(quarters)
    return where(even, sine, -cosine) / where(even, cosine, sine)


@elementary
def atan2(y: Value, x: Value) -> Value:
    """The angle of the point (x, y), above -pi. Unlike C's, it takes -0 for 0."""
    low, high = call("min", abs(x), abs(y)), call("max", abs(x), abs(y))
    ratio = where(equal(low, high), where(high, 1.0, 0.0), low / high)
    is_wide = ratio > math.tan(math.pi / 8)
    r = where(is_wide, (ratio - 1.0) / (ratio + 1.0), ratio)
    rest = _fma(r * r * r, _polynomial(r * r, _ATAN_SERIES), r)
    # The angle is a number of quarter turns plus or minus the rest, and each mirror changes both.
    quarters = where(is_wide, 0.5, 0.0)
    for is_mirrored, sum_of_both in ((abs(y) > abs(x), 1.0), (x < 0.0, 2.0)):
        quarters, rest = where(is_mirrored, sum_of_both - quarters, quarters), where(is_mirrored, -rest, rest)
    angle = _fma(quarters, _HALF_PI[0], _fma(quarters, _HALF_PI[1], rest))
    return where(y < 0.0, -angle, angle)


@elementary
def atan(x: Value) -> Value:
    return atan2(x, as_value(1.0))


def _other_side(x: Value) -> Value:
    return call("sqrt", _fma(-x, x, 1.0))


@elementary
def asin(x: Value) -> Value:
    return atan2(x, _other_side(x))


@elementary
def acos(x: Value) -> Value:
    return atan2(_other_side(x), x)


@generated_as("round")
def _round(x: Value) -> Value:
    """A half goes to the even neighbour."""
    return where(abs(x) < 2.0**52, _copysign((abs(x) + 2.0**52) - 2.0**52, x), x)


@elementary
def cbrt(x: Value) -> Value:
    """The real cube root, by Newton's method on its inverse, which needs no division."""
    small = abs(x) < 1.0
    a = abs(x) * where(small, 2.0**300, 2.0**-300)
    # Dividing the bits by three divides the exponent by three: a first guess within 4%.
    third = _bits(_bits(_bits(a, ">>", 32), "*", 0x55555556), ">>", 32)
    inverse = _bits(_bits(0x553EF0FF, "-", third), "<<", 32)
    for _ in range(3):
        inverse = _fma(inverse * (1.0 / 3.0), _fma(-a * inverse, inverse * inverse, 1.0), inverse)
    root = a * inverse * inverse
    slope = inverse * inverse * (1.0 / 3.0)
    root = _fma(_fma(-root * root, root, a), slope, root)
    square = root * root
    root = _fma(_fma(-_fma(root, root, -square), root, _fma(-square, root, a)), slope, root)
    root *= where(small, 2.0**-100, 2.0**100)
    return where((a > 0.0) & (a < math.inf), _copysign(root, x), x)


def _remainder(a: Value, b: Value) -> Value:
    """a modulo b for positive numbers, exact while the quotient is below 2^52."""
    quotient = _floor(a / b)
    rest = _fma(-quotient, b, a)
    return where(a < b, a, where(rest < 0.0, rest + b, rest))


@elementary
def mod(x: Value, y: Value) -> Value:
    """The remainder with the sign of y, as in Python."""
    coarse = abs(y) * 2.0**50
    rest = _remainder(_remainder(abs(x), coarse), abs(y))
    rest = where(_differs(rest, 0.0) & _differs(x < 0.0, y < 0.0), abs(y) - rest, rest)
    return where(abs(x) / coarse <= 2.0**50, _copysign(rest, y), math.nan)
