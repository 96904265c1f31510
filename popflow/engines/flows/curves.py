"""The quartic that interpolates a row over a step, in the share of the step that has passed."""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal

Curve = tuple[float, float, float, float, float]


@inlined
def curve_at(place: Pointer) -> Curve:
    return place[0], place[1], place[2], place[3], place[4]


@inlined
def height_of(curve: Curve, share: float) -> float:
    return curve[0] + share * (curve[1] + share * (curve[2] + share * (curve[3] + share * curve[4])))


@inlined
def derivative_of(curve: Curve) -> Curve:
    return curve[1], 2.0 * curve[2], 3.0 * curve[3], 4.0 * curve[4], 0.0


@internal
def inflections_of(curve: Curve) -> tuple[float, float]:
    """The zeros of the second derivative in ascending order, with 1 for each that is outside the step."""
    scale = 1.0 / (abs(curve[2]) + abs(curve[3]) + abs(curve[4]))
    a, b, c = 6.0 * scale * curve[4], 3.0 * scale * curve[3], scale * curve[2]
    q = -0.5 * (b + np.copysign(np.sqrt(b * b - 4.0 * a * c), b))
    first = q / a if 0.0 < q / a < 1.0 else 1.0
    second = c / q if 0.0 < c / q < 1.0 else 1.0
    return min(first, second), max(first, second)


@internal
def crossing_of(curve: Curve, level: float, start: float, stop: float) -> float:
    """Where a curve that is monotonic from `start` to `stop` passes `level`: Newton's method in a bracket."""
    slope = derivative_of(curve)
    before, after = height_of(curve, start) - level, height_of(curve, stop) - level
    if (before > 0.0) == (after > 0.0):
        return start if abs(before) < abs(after) else stop
    share = start + (stop - start) * before / (before - after)
    for _ in range(50):
        miss = height_of(curve, share) - level
        if (miss > 0.0) == (before > 0.0):
            start = share
        else:
            stop = share
        correction = miss / height_of(slope, share)
        share -= correction
        if not start <= share <= stop:
            share = 0.5 * (start + stop)
        elif abs(correction) < 1e-7:
            break
    return share
