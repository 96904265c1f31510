"""The one estimator of Lyapunov exponents, and of whether the largest is positive, zero or negative.

A window is cut into equal blocks, and each gives the mean logarithm of a tangent vector's length. The scatter
of its rises from block to block is the exponent's own uncertainty. On a torus the rises cancel each other, so
the exponent ends well inside that uncertainty; in chaos they add up.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from popflow.algorithms.thresholds import SLACK, STANDARD_ERRORS, Thresholds
from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import inlined, internal, kernel
from popflow.engines.ensemble import Floats, Integers

_FEWEST_BLOCKS, _LONG_BLOCKS, _TAPERS = 8, 16, 8
# A slow passage along a regular orbit can stretch a vector steadily, but not by this much.
_CONVINCING_LOG_GROWTH = 10.0


class Sign(IntEnum):
    UNKNOWN = 0
    NEGATIVE = 1
    ZERO = 2
    POSITIVE = 3


class Exponents(NamedTuple):
    #: [point, exponent], largest first.
    spectrum: Floats
    #: Of the first vector's exponent: its standard error, its `Sign`, and its log growth in the last quarter.
    uncertainty: Floats
    sign: Integers
    late_growth: Floats


def estimate_exponents(levels: Floats, block_length: Any, pace: Any, limits: Thresholds) -> Exponents:
    """The exponents from `levels[point, vector, block]`. `pace` is the steps or peaks in a unit of time.

    An exponent is zero once its uncertainty is below the resolution and covers zero. A steady contraction
    beyond that is a slow approach to something else. The sign says nothing of repeating or drifting.
    """
    count, vectors, blocks = levels.shape
    spectrum, uncertainty, sign = np.empty((count, vectors)), np.empty(count), np.empty(count, np.int64)
    lengths, resolutions = np.full(count, block_length, float), np.full(count, limits.resolution * pace)
    _estimate(
        np.ascontiguousarray(levels), lengths, resolutions, limits.allows_shear, spectrum, uncertainty, sign
    )
    late_growth = levels[:, 0, -1] - levels[:, 0, -1 - blocks // 4]
    return Exponents(-np.sort(-spectrum, axis=1) if vectors > 1 else spectrum, uncertainty, sign, late_growth)


@kernel
def _estimate(
    levels: Floats3D,
    lengths: Floats1D,
    resolutions: Floats1D,
    allows_shear: bool,
    spectrum: Floats2D,
    uncertainty: Floats1D,
    sign: Integers1D,
) -> None:
    """Chaos needs long blocks, which are nearly independent. On a torus, averages under a smooth taper
    converge far faster than those, and so tell zero from a slow approach to a cycle.
    """
    count = levels.shape[2]
    merged, shift = max(1, count // _LONG_BLOCKS), count // (2 * _TAPERS)
    long, smooth = np.empty(count // merged - 1), np.empty(_TAPERS)
    taper = np.empty(count - 1 - (_TAPERS - 1) * shift)
    # sin^4 has the mean 3/8. Each taper stands for an equal part of the window.
    height = 8 / (3 * taper.size) * count / _TAPERS
    for block in range(taper.size):
        taper[block] = height * math.sin(math.pi * (block + 0.5) / taper.size) ** 4

    for point in range(levels.shape[0]):
        for vector in range(levels.shape[1]):
            _merge_blocks(levels[point, vector], merged, long)
            duration = long.size * merged * lengths[point]
            exponent, error = _mean_rate(long, duration)
            found = Sign.UNKNOWN.value
            is_clear = abs(exponent) > STANDARD_ERRORS * error and long.size >= _FEWEST_BLOCKS
            # Differences of block means overlap, so their scatter shows two thirds of the variance.
            error *= math.sqrt(1.5)
            if is_clear and abs(exponent) * duration > _CONVINCING_LOG_GROWTH:
                found = Sign.POSITIVE.value if exponent > 0 else Sign.NEGATIVE.value
            elif vector == 0 and shift > 0:
                _slide_taper(levels[point, vector], taper, shift, smooth)
                duration, resolution = count * lengths[point], resolutions[point]
                fine, fine_error = _mean_rate(smooth, duration)
                margin = fine_error + SLACK * resolution
                # Neighbouring tori of a conservative system shear apart linearly, which is no chaos.
                shear = min(1.0 / duration, resolution) if allows_shear else 0.0
                if fine_error <= resolution and -margin <= fine <= margin + shear:
                    exponent, error, found = fine, fine_error, Sign.ZERO.value
            spectrum[point, vector] = exponent
            if vector == 0:
                uncertainty[point], sign[point] = error, found


@internal
def _mean_rate(growth: Floats, duration: float) -> tuple[float, float]:
    """The sum of `growth` over `duration`, and its standard error."""
    blocks, total, scatter = growth.size, 0.0, 0.0
    for block in range(blocks):
        total += growth[block]
    for block in range(blocks):
        scatter += (growth[block] - total / blocks) ** 2
    return total / duration, math.sqrt(scatter * blocks / (blocks - 1)) / duration


@inlined
def _merge_blocks(level: Floats, merged: int, growth: Floats) -> None:
    """The growth from each run of `merged` blocks to the next, counted back from the end."""
    for block in range(growth.size):
        end, total = level.size - block * merged, 0.0
        for part in range(end - merged, end):
            total += -np.inf if level[part] == -np.inf else level[part] - level[part - merged]
        growth[block] = total / merged


@inlined
def _slide_taper(level: Floats, taper: Floats, shift: int, growth: Floats) -> None:
    """The growth under `taper`, at places `shift` blocks apart."""
    for place in range(growth.size):
        total = 0.0
        for block in range(taper.size):
            at = place * shift + block
            total += taper[block] * (level[at + 1] - level[at])
        growth[place] = total
