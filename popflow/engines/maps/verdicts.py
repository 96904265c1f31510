"""The compiled parts of judging orbits, which are the same for every model."""

import math

import numpy as np

from popflow.algorithms.exponents import (
    EXPONENT_NEGATIVE,
    EXPONENT_POSITIVE,
    EXPONENT_UNKNOWN,
    EXPONENT_ZERO,
    judge_exponent,
)
from popflow.compiler.compiling import inlined, internal, kernel, select
from popflow.compiler.vector_math import log

#: States of a cycle that agree to this share of their size are the same state.
SAME_STATE = 1e-7
#: The largest uncertainty, per step, at which an exponent may be called zero.
RESOLUTION = 2e-4

_SLACK = 0.1
_LONG_BLOCKS = 16
_WINDOWS = 8
# The norm of M^(2^k) gives the spectral radius to about 2^-k.
_SQUARINGS = 40


@kernel
def judge_levels(
    levels: np.ndarray, block_steps: float, spectrum: np.ndarray, uncertainty: np.ndarray, verdict: np.ndarray
) -> None:
    """The exponents from levels[point, vector, block], and the first one's uncertainty and verdict.

    Chaos needs long blocks, which are nearly independent. On a torus, averages under a smooth window
    converge far faster than those, and so tell zero from a slow approach to a cycle.
    """
    count = levels.shape[2]
    merged = max(1, count // _LONG_BLOCKS)
    long, smooth = np.empty(count // merged - 1), np.empty(_WINDOWS)
    shift = count // (2 * _WINDOWS)
    window = np.empty(count - 1 - (_WINDOWS - 1) * shift)
    # sin^4 has the mean 3/8. Each window stands for an equal part of the record.
    height = 8 / (3 * window.size) * count / _WINDOWS
    for block in range(window.size):
        window[block] = height * math.sin(math.pi * (block + 0.5) / window.size) ** 4

    for point in range(levels.shape[0]):
        for vector in range(levels.shape[1]):
            _merge_blocks(levels[point, vector], merged, long)
            exponent, error, found = judge_exponent(long, merged * block_steps, 0.0, 0.0)
            # Differences of block means overlap, so their scatter shows two thirds of the variance.
            error *= math.sqrt(1.5)
            if vector == 0 and found != EXPONENT_POSITIVE and found != EXPONENT_NEGATIVE:
                found = EXPONENT_UNKNOWN
                _slide_window(levels[point, vector], window, shift, smooth)
                fine = judge_exponent(smooth, count / _WINDOWS * block_steps, RESOLUTION, _SLACK)
                if shift > 0 and fine[2] == EXPONENT_ZERO:
                    exponent, error, found = fine
            spectrum[point, vector] = exponent
            if vector == 0:
                uncertainty[point], verdict[point] = error, found


@inlined
def _merge_blocks(level: np.ndarray, merged: int, growth: np.ndarray) -> None:
    """The growth from each run of `merged` blocks to the next, counted back from the end."""
    for block in range(growth.size):
        end, total = level.size - block * merged, 0.0
        for part in range(end - merged, end):
            total += -np.inf if level[part] == -np.inf else level[part] - level[part - merged]
        growth[block] = total / merged


@inlined
def _slide_window(level: np.ndarray, window: np.ndarray, shift: int, growth: np.ndarray) -> None:
    """The growth under `window`, at places `shift` blocks apart."""
    for place in range(growth.size):
        total = 0.0
        for block in range(window.size):
            at = place * shift + block
            total += window[block] * (level[at + 1] - level[at])
        growth[place] = total


@kernel
def log_multipliers(jacobians: np.ndarray, lengths: np.ndarray, growth: np.ndarray) -> None:
    """Add to `growth` the log spectral radius of the product of each point's first `lengths` Jacobians.

    Repeated squaring finds it for complex and repeated multipliers too, and vectorises over points.
    """
    steps, size, _, points = jacobians.shape
    product, spare = np.empty((size, size, points)), np.empty((size, size, points))
    norms = np.empty(points)
    for row in range(size):
        for column in range(size):
            for point in range(points):
                product[row, column, point] = row == column
    weight = 1.0
    for turn in range(steps + (_SQUARINGS if size > 1 else 0)):
        is_squaring = turn >= steps
        weight *= 0.5 if is_squaring else 1.0
        _multiply(product if is_squaring else jacobians[turn], product, spare, norms)
        for point in range(points):
            norm = norms[point]
            counts = is_squaring | (turn < lengths[point])
            growth[point] += select(counts, weight * log(norm), 0.0)
            norms[point] = select(counts, select(norm > 2.0**-1022, 1.0 / norm, 0.0), -1.0)
        for row in range(size):
            for column in range(size):
                for point in range(points):
                    scaled = spare[row, column, point] * norms[point]
                    product[row, column, point] = select(
                        norms[point] < 0.0, product[row, column, point], scaled
                    )


@internal
def _multiply(left: np.ndarray, right: np.ndarray, product: np.ndarray, norms: np.ndarray) -> None:
    """The products of matrices [row, column, point], and the sum of each one's absolute entries."""
    size, _, points = left.shape
    for point in range(points):
        norms[point] = 0.0
    for row in range(size):
        for column in range(size):
            for point in range(points):
                product[row, column, point] = 0.0
            for inner in range(size):
                for point in range(points):
                    product[row, column, point] += left[row, inner, point] * right[inner, column, point]
            for point in range(points):
                norms[point] += abs(product[row, column, point])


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


@kernel
def describe_cycles(
    orbit: np.ndarray,
    lengths: np.ndarray,
    growth: np.ndarray,
    floors: np.ndarray,
    turns: np.ndarray,
    ranges: np.ndarray,
    alive: np.ndarray,
    gaps: np.ndarray,
    periods: np.ndarray,
) -> None:
    """Describe each orbit[:, :, point] that nearly closes after lengths[point] steps.

    ranges[:, point] are its minima, maxima and means. gaps[:, point] say by what share it fails to close:
    in its living variables, and in all; then, by what share a dying variable grew. An angle, which has
    one of `turns`, is measured against that and never dies.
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
