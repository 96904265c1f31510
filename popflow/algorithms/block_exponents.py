"""The rule that tells a positive, a zero and a negative Lyapunov exponent apart.

A run is cut into blocks of equal duration, and each gives the logarithm of the factor by which
a tangent vector grew. Their scatter is the exponent's own uncertainty. On a torus the blocks
cancel each other, so the exponent ends well inside that uncertainty; in chaos they add up.

This text is pasted into generated kernels, so it imports nothing of popflow.
"""

import math

import numba
import numpy as np

EXPONENT_UNKNOWN, EXPONENT_NEGATIVE, EXPONENT_ZERO, EXPONENT_POSITIVE = 0, 1, 2, 3

_FEWEST_BLOCKS = 8
_STANDARD_ERRORS = 4.0
# A slow passage along a regular orbit can stretch a vector steadily, but not by this much.
_CONVINCING_LOG_GROWTH = 10.0


@numba.njit(nogil=True, error_model="numpy")
def judge_exponent(
    growth: np.ndarray, block_duration: float, resolution: float, slack: float = 1e-3
) -> tuple[float, float, int]:
    """The exponent, its standard error and an EXPONENT_ verdict, from each block's log growth.

    An exponent is zero once its uncertainty is below `resolution` and covers zero, give or take
    `slack` times `resolution`. A steady contraction beyond that is a slow approach to something else.
    The verdict is on the exponent alone; the caller must see that the orbit neither repeats nor drifts.
    """
    blocks = growth.size
    total = 0.0
    for block in range(blocks):
        total += growth[block]
    duration = blocks * block_duration
    exponent = total / duration
    if blocks < 2 or not math.isfinite(total):
        return exponent, math.nan, EXPONENT_UNKNOWN

    scatter = 0.0
    for block in range(blocks):
        deviation = growth[block] - total / blocks
        scatter += deviation * deviation
    uncertainty = math.sqrt(scatter * blocks / (blocks - 1)) / duration
    if blocks < _FEWEST_BLOCKS:
        return exponent, uncertainty, EXPONENT_UNKNOWN

    if abs(exponent) > _STANDARD_ERRORS * uncertainty and abs(total) > _CONVINCING_LOG_GROWTH:
        return exponent, uncertainty, EXPONENT_POSITIVE if total > 0 else EXPONENT_NEGATIVE

    margin = uncertainty + slack * resolution
    # Neighbouring tori of a conservative system shear apart linearly, which is no chaos.
    shear = min(1.0 / duration, resolution)
    if uncertainty <= resolution and -margin <= exponent <= margin + shear:
        return exponent, uncertainty, EXPONENT_ZERO
    return exponent, uncertainty, EXPONENT_UNKNOWN
