"""What a sequence of peaks says about an oscillation: its period, or why it has none.

The rule is for any signal in continuous time. It reads the later half of the peaks and uses the
earlier half only to see a trend, so that a long record resolves a slow drift that a short one hides.
"""

from enum import IntEnum

import numpy as np

from popflow.algorithms.thresholds import MANY_PEAKS
from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Floats4D, Integers1D, Integers2D
from popflow.compiler.compiling import internal, kernel

# A doubled cycle's two halves must differ by this many times what still drifts, or they may yet merge.
_DOUBLING_MARGIN = 300.0
# The share of an oscillation's decay that must be linear for it to end at rest and not on a small cycle.
_LINEAR_SHARE = 0.8
# A mismatch that changes by more than this factor over the record has not settled.
_STEADY_RATIO = 1.05
_SHORTEST_TREND = 6
# The solver's error excuses a scatter of at most this share of the swing.
_MOST_SCATTER = 0.01
# Peaks differ for certain only by this many times that error.
_CLEAR = 10.0
# Peaks are at one level if they agree to this share of that error. The longest interval then adds this share
# of the swing, so that intervals have to repeat to ten times the tolerance of heights.
_PINNED, _INTERVAL_WEIGHT = 0.01, 0.4


class Rhythm(IntEnum):
    #: Too few peaks, or peaks that still drift. A longer run may tell.
    UNSETTLED = 0
    #: The peaks repeat.
    CYCLE = 1
    #: The swing shrinks towards zero, however slowly.
    DAMPED = 2
    #: The peaks neither repeat nor tend to: a torus or chaos, which the Lyapunov exponent tells apart.
    IRREGULAR = 3


@kernel
def find_rhythms(
    rings: Floats4D,
    points: Integers1D,
    stop: Integers2D,
    counts: Integers2D,
    tolerances: Floats2D,
    errors: Floats2D,
    has_events: bool,
    found: Floats3D,
) -> None:
    """`found[:, row, signal]` gets the results of `_find_rhythm`, and then the time of the last peak, for the
    `counts` peaks before `stop` in `rings[points[row], signal]`.
    """
    peaks = np.empty((3, rings.shape[3]))
    for row in range(len(points)):
        for signal in range(rings.shape[1]):
            count, ring = counts[row, signal], rings[points[row], signal]
            for field in range(3):
                for peak in range(count):
                    peaks[field, peak] = ring[field, (stop[row, signal] - count + peak) % ring.shape[1]]
            times, heights, depths = peaks[0, :count], peaks[1, :count], peaks[2, :count]
            if has_events:
                _add_intervals(times, heights, depths, _PINNED * errors[row, signal])
            rhythm = _find_rhythm(times, heights, depths, tolerances[row, signal], errors[row, signal])
            found[0, row, signal], found[1, row, signal], found[2, row, signal] = rhythm
            found[3, row, signal] = times[count - 1] if count else 0.0


@internal
def _add_intervals(times: Floats1D, heights: Floats1D, depths: Floats1D, flat: float) -> None:
    """Peaks that an event cuts off at one level differ only in their intervals, so add those to them."""
    count = len(times)
    if count < 2 or _swing(heights, heights, 0, count) > flat:
        return
    mean, swing = (times[count - 1] - times[0]) / (count - 1), _swing(heights, depths, 0, count)
    for i in range(count):
        interval = times[max(i, 1)] - times[max(i, 1) - 1]
        heights[i] += _INTERVAL_WEIGHT * swing * interval / (interval + mean)


@internal
def _find_rhythm(
    times: Floats1D,
    heights: Floats1D,
    depths: Floats1D,
    tolerance: float,
    error: float,
) -> tuple[int, int, float]:
    """The `Rhythm`, the peaks per period and the period; the last two are 0 unless it is a cycle.

    The peaks come oldest first, and `depths` holds the trough before each. Heights and depths repeat if
    they agree to `tolerance` times the swing, and intervals if they do to its square root. A cycle of k
    peaks needs 2 k + 2 of them. Heights that scatter by no more than the solver's `error` agree too.
    """
    count = len(times)
    scatter = 0.0 if _creeps(heights, 1, error) or _creeps(depths, 1, error) else error
    for length in range(1, count // 2):
        span = max(1, (count // 2) // length) * length
        swing = _swing(heights, depths, count - length, count)
        allowed = max(tolerance * swing, min(scatter, _MOST_SCATTER * swing))
        drift = _drift(heights, depths, length, span, allowed)
        period = (times[count - 1] - times[count - 1 - span]) / (span // length)
        if drift <= allowed and _keeps_time(times, length, span, np.sqrt(allowed / swing) * period):
            least = max(_DOUBLING_MARGIN * drift, _CLEAR * error)
            for part in range(1, length):
                if length % part == 0 and _drift(heights, depths, part, part, np.inf) < least:
                    return Rhythm.UNSETTLED.value, 0, 0.0
            return Rhythm.CYCLE.value, length, period
    if _is_damped(heights, depths):
        return Rhythm.DAMPED.value, 0, 0.0
    if count >= MANY_PEAKS and _drift(heights, depths, 1, count - 1, np.inf) >= _CLEAR * error:
        noise = tolerance * _swing(heights, depths, 0, count)
        if not (_has_trend(heights, noise) or _creeps(depths, 1, noise)):
            return Rhythm.IRREGULAR.value, 0, 0.0
    return Rhythm.UNSETTLED.value, 0, 0.0


@kernel
def find_repeats(
    rings: Floats3D, points: Integers1D, stop: Integers1D, counts: Integers1D, weights: Floats2D
) -> None:
    """Replace each of `counts` by the least lag at which so many states before `stop` in `rings[points[row]]`
    repeat; or else by 0.

    They repeat if no difference times its variable's weight exceeds 1. A lag of k needs 2 k + 2 states.
    """
    for row in range(len(points)):
        ring, half, counts[row] = rings[points[row]], counts[row] // 2, 0
        for lag in range(1, half):
            drift = _distance(ring, stop[row], lag, half // lag * lag, weights[row])
            if drift <= 1.0:
                counts[row], least = lag, max(_DOUBLING_MARGIN * drift, _CLEAR)
                for part in range(1, lag):
                    if lag % part == 0 and _distance(ring, stop[row], part, part, weights[row]) < least:
                        counts[row] = 0
                break


@internal
def _distance(ring: Floats2D, stop: int, lag: int, span: int, weights: Floats1D) -> float:
    """How far the last `lag` states are from their like in the `span` before; stops once that is past 1."""
    worst = 0.0
    for back in range(lag, span + 1, lag):
        for i in range(stop - lag, stop):
            for variable in range(len(weights)):
                if weights[variable] > 0.0:
                    change = ring[i % len(ring), variable] - ring[(i - back) % len(ring), variable]
                    worst = max(worst, abs(change) * weights[variable])
        if worst > 1.0:
            break
    return worst


@internal
def _swing(heights: Floats1D, depths: Floats1D, first: int, stop: int) -> float:
    highest, lowest = -np.inf, np.inf
    for i in range(first, stop):
        highest, lowest = max(highest, heights[i]), min(lowest, depths[i])
    return highest - lowest


@internal
def _drift(heights: Floats1D, depths: Floats1D, length: int, span: int, enough: float) -> float:
    """How far the last `length` peaks are from their like in the `span` before; stops past `enough`."""
    count, worst = len(heights), 0.0
    for back in range(length, span + 1, length):
        for i in range(count - length, count):
            worst = max(worst, abs(heights[i] - heights[i - back]), abs(depths[i] - depths[i - back]))
        if worst > enough:
            break
    return worst


@internal
def _keeps_time(times: Floats1D, length: int, span: int, slack: float) -> bool:
    count = len(times)
    last = times[count - 1] - times[count - 1 - length]
    for i in range(min(count - span, count - length - 1), count):
        if not abs(times[i] - times[i - length] - last) <= slack:
            return False
    return True


@internal
def _is_damped(heights: Floats1D, depths: Floats1D) -> bool:
    """Near a Hopf point z = 1 / swing^2 follows z -> a z + b, and grows for ever exactly if a > 1."""
    last = len(heights) - 1
    gap = last // 3
    if gap < 1:
        return False
    for i in range(last - 2 * gap, last):
        if not heights[i + 1] - depths[i + 1] < heights[i] - depths[i]:
            return False
    swing = heights[last] - depths[last]
    early = (swing / (heights[last - 2 * gap] - depths[last - 2 * gap])) ** 2
    middle = (swing / (heights[last - gap] - depths[last - gap])) ** 2
    return middle < 0.99 and np.log((1 - middle) / (middle - early)) > -_LINEAR_SHARE * np.log(middle)


@internal
def _has_trend(heights: Floats1D, noise: float) -> bool:
    """Whether the peaks creep one way, or come ever closer to repeating, or ever further from it."""
    count = len(heights)
    least, ratio = np.inf, 1.0
    for length in range(1, count // _SHORTEST_TREND + 1):
        if _creeps(heights, length, noise):
            return True
        middle = (count + length) // 2
        late = _mismatch(heights, length, middle, count)
        if late < least:
            least, ratio = late, (late + noise) / (_mismatch(heights, length, length, middle) + noise)
    return not 1 / _STEADY_RATIO < ratio < _STEADY_RATIO


@internal
def _creeps(heights: Floats1D, length: int, noise: float) -> bool:
    """Whether every `length`th peak moves one way only, wherever one starts counting."""
    moves = False
    for phase in range(length):
        rises = falls = False
        for i in range(phase + length, len(heights), length):
            rises |= heights[i] > heights[i - length] + 0.01 * noise
            falls |= heights[i] < heights[i - length] - 0.01 * noise
        if rises and falls:
            return False
        moves |= rises or falls
    return moves


@internal
def _mismatch(heights: Floats1D, length: int, first: int, stop: int) -> float:
    """The root mean square change over `length` peaks. The bump's weights average a torus quickly."""
    total = weights = 0.0
    for i in range(first, stop):
        weight = ((i - first + 1.0) * (stop - i)) ** 3
        total += weight * (heights[i] - heights[i - length]) ** 2
        weights += weight
    return np.sqrt(total / weights)
