"""The polynomial that interpolates a row over a step, in the share of the step that has passed.

A *curve* is the address of its coefficients, the constant first.
"""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import MOST_DEGREE

#: A rule for the mean over a step.
GAUSS_NODES, GAUSS_WEIGHTS = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5), (5 / 18, 8 / 18, 5 / 18)
_WIDTH = MOST_DEGREE + 2
# The last correction of a root. About its square is left, and a height at a turn errs by the square of that.
_FOR_A_LEVEL, _FOR_A_TURN, _FOR_A_BRACKET = 1e-7, 1e-3, 2e-2


@inlined
def quartic_at(curve: Pointer, share: float) -> float:
    return curve[0] + share * (curve[1] + share * (curve[2] + share * (curve[3] + share * curve[4])))


@inlined
def height_of(curve: Pointer, degree: int, share: float) -> float:
    """Even and odd powers are summed apart, which halves the wait for the result."""
    square, pairs = share * share, degree // 2
    even, odd = curve[2 * pairs], curve[degree] if degree % 2 else 0.0
    for done in short_range(pairs):
        power = 2 * (pairs - 1 - done)
        even, odd = even * square + curve[power], odd * square + curve[power + 1]
    return even + share * odd


@inlined
def keeps_sign(a: float, b: float, c: float, gain: float, loss: float) -> bool:
    """Whether a + b s + c s^2 + ... surely has no zero for s from 0 to 1, where `gain` and `loss` sum its
    further positive and negative coefficients. It lies between the Bernstein coefficients of two cubics.
    """
    second, third, last = a + 1 / 3 * b, a + 2 / 3 * b + 1 / 3 * c, a + b + c
    is_positive = (a > 0.0) & (second > 0.0) & (third > 0.0) & (last + loss > 0.0)
    return is_positive | ((a < 0.0) & (second < 0.0) & (third < 0.0) & (last + gain < 0.0))


@internal
def zeros_of_derivative(curve: Pointer, degree: int, order: int, zeros: Pointer) -> int:
    """Put the shares at which the derivative of this `order` changes sign into `zeros`, ascending and
    followed by 1, and give their number. The memory after them is used up.

    Some higher derivative has no zero. Each one below is then monotonic between the zeros of the one above.
    """
    row, level = shifted(zeros, _WIDTH), 1
    is_steady = _differentiate(curve, degree, row)
    while level < degree and not (is_steady and level >= order):
        is_steady = _differentiate(row, degree - level, shifted(row, _WIDTH))
        row, level = shifted(row, _WIDTH), level + 1
    count, zeros[0] = 0, 1.0
    while level > order:
        row, level = shifted(row, -_WIDTH), level - 1
        found, start, before = 0, 0.0, row[0]
        for part in short_range(count + 1):
            stop = zeros[part]
            after = height_of(row, degree - level, stop)
            if (before > 0.0) != (after > 0.0):
                guess = start + (stop - start) * before / (before - after)
                enough = _FOR_A_TURN if level == order else _FOR_A_BRACKET
                zeros[found] = _root(row, degree - level, 0.0, (start, guess, stop), before > 0.0, enough)
                found += 1
            start, before = stop, after
        count, zeros[found] = found, 1.0
    return count


@inlined
def _differentiate(curve: Pointer, degree: int, out: Pointer) -> bool:
    """Also says whether the derivative `keeps_sign`."""
    out[0], out[1], out[2] = (
        curve[1],
        2.0 * curve[2] if degree > 1 else 0.0,
        3.0 * curve[3] if degree > 2 else 0.0,
    )
    out[3] = fourth = 4.0 * curve[4] if degree > 3 else 0.0
    total, size, factor = 0.0, 0.0, 5.0
    for power in short_range(4, degree):
        out[power] = term = factor * curve[power + 1]
        total, size, factor = total + term, size + abs(term), factor + 1.0
    return keeps_sign(out[0], out[1], out[2], fourth + 0.5 * (total + size), fourth + 0.5 * (total - size))


@internal
def crossing_of(curve: Pointer, degree: int, level: float, start: float, stop: float) -> float:
    """Where a curve that is monotonic from `start` to `stop` passes `level`."""
    before, after = height_of(curve, degree, start) - level, height_of(curve, degree, stop) - level
    if (before > 0.0) == (after > 0.0):
        return start if abs(before) < abs(after) else stop
    # From a turning point it sets out as a parabola.
    part = before / (before - after)
    guess = start + (stop - start) * (np.sqrt(part) if start > 0.0 else part)
    return _root(curve, degree, level, (start, guess, stop), before > 0.0, _FOR_A_LEVEL)


@internal
def _root(
    curve: Pointer, degree: int, level: float, bracket: tuple[float, ...], falls: bool, enough: float
) -> float:
    """Newton's method from the middle one of the `bracket`, until its correction is small `enough`."""
    start, share, stop = bracket
    for _ in short_range(50):
        height, slope = curve[degree], 0.0
        for step in short_range(1, degree + 1):
            height, slope = height * share + curve[degree - step], slope * share + height
        if (height > level) == falls:
            start = share
        else:
            stop = share
        correction = (height - level) / slope
        share -= correction
        if not start <= share <= stop:
            share = 0.5 * (start + stop)
        elif abs(correction) < enough:
            break
    return share
