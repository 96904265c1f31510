"""The compiled loop that measures how nearly the orbits of a map close."""

import math

import numpy as np

from popflow.compiler.arrays import Flags2D, Floats1D, Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import internal, kernel, select

#: States of a cycle that agree to this share of their size are the same state.
SAME_STATE = 1e-7


@internal
def _least_period(orbit: np.ndarray, point: int, length: int, alive: np.ndarray, scale: np.ndarray) -> int:
    """The least divisor of `length` after which the whole sequence of living variables repeats."""
    for period in range(1, length // 2 + 1):
        repeats = length % period == 0
        sample = period
        while repeats and sample < length:
            for variable in range(alive.size):
                value = orbit[sample, variable, point]
                gap = abs(value - orbit[sample - period, variable, point])
                if alive[variable] and gap > SAME_STATE * (abs(value) + scale[variable]):
                    repeats = False
            sample += 1
        if repeats:
            return period
    return length


@internal
def _may_be_shorter(
    orbit: np.ndarray,
    point: int,
    period: int,
    forcing: int,
    blur: float,
    alive: np.ndarray,
    scale: np.ndarray,
) -> bool:
    """Whether the first state is back to within `blur` after whole forcing periods that divide `period`.

    An orbit can be a million times nearer to its cycle in one state than in another. The others then still
    differ from round to round, which would pass for a longer cycle.
    """
    for steps in range(forcing, period // 2 + 1, forcing):
        is_back = period % steps == 0
        for variable in range(alive.size if is_back else 0):
            first = orbit[0, variable, point]
            if alive[variable] and abs(orbit[steps, variable, point] - first) > blur * (
                abs(first) + scale[variable]
            ):
                is_back = False
        if is_back:
            return True
    return False


@kernel
def describe_cycles(
    orbit: Floats3D,
    lengths: Integers1D,
    growth: Floats1D,
    floors: Floats2D,
    turns: Floats2D,
    forcing: int,
    ranges: Floats3D,
    alive: Flags2D,
    gaps: Floats2D,
    periods: Integers1D,
) -> None:
    """Describe each orbit[:, :, point] that nearly closes after lengths[point] steps.

    ranges[:, point] are its minima, maxima and means. gaps[:, point] say by what share it fails to close:
    in its living variables, and in all; then, by what share a dying variable grew. An angle, which has
    one of `turns`, is measured against that and never dies. `forcing` is the period of the forcing, or 0.
    The first gap is infinite while the period is in doubt.
    """
    variables = floors.shape[1]
    scale = np.empty(variables)
    for point in range(lengths.size):
        length = lengths[point]
        for row in range(orbit.shape[1]):
            low, high, total = np.inf, -np.inf, 0.0
            for sample in range(length):
                value = orbit[sample, row, point]
                low, high = select(value < low, value, low), select(value > high, value, high)
                total += value
            ranges[0, point, row], ranges[1, point, row], ranges[2, point, row] = low, high, total / length

        contraction = -math.expm1(growth[point])
        for variable in range(variables):
            low, high = ranges[0, point, variable], ranges[1, point, variable]
            peak = select(-low > high, -low, high)
            first, last = orbit[0, variable, point], orbit[length, variable, point]
            turn = abs(turns[point, variable])
            scale[variable] = turn + (peak if low < 0.0 < high else 0.0)
            gap = 0.0 if last == first else abs(last - first) / (abs(first) + scale[variable])
            # A tiny variable lives if it moves too little for the contraction to take it to zero.
            is_heading_for_zero = low <= 0.0 <= high or gap > 0.5 * contraction
            alive[point, variable] = peak > floors[point, variable] or turn > 0 or not is_heading_for_zero
            if not gap <= gaps[1, point]:
                gaps[1, point] = gap
            kind = 0 if alive[point, variable] else 2
            if (kind == 0 or abs(last) > abs(first)) and not gap <= gaps[kind, point]:
                gaps[kind, point] = gap
        periods[point] = _least_period(orbit, point, length, alive[point], scale)
        if forcing and contraction > 0 and gaps[0, point] > 0:
            # Two states lie at most twice the distance still to go apart. Twice that leaves a margin.
            blur = min(4 * gaps[0, point] / contraction, SAME_STATE)
            if _may_be_shorter(orbit, point, periods[point], forcing, blur, alive[point], scale):
                gaps[0, point] = np.inf
