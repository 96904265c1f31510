"""Peaks, extremes and averages of quantities that are known at each time step."""

import numpy as np

from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D
from popflow.compiler.compiling import inlined, internal, kernel

#: What is kept of a peak: when it rose through half its height, that height, the trough before, and its time.
PEAK_FIELDS = 4
# A wiggle below this share of the whole swing is no peak.
_LEAST_PROMINENCE = 1e-3


@internal
def _fit(rows: Floats2D, column: int, step: int, curve: Floats1D) -> None:
    """The quartic through the five rows around `step`, in powers of the time since that row."""
    first = min(max(step, 2), len(rows) - 3) - 2
    for i in range(5):
        curve[i] = rows[first + i, column] - rows[step, column]
    for order in range(1, 5):
        for i in range(4, order - 1, -1):
            curve[i] = (curve[i] - curve[i - 1]) / (rows[first + i, 0] - rows[first + i - order, 0])
    for order in range(3, -1, -1):
        for i in range(order, 4):
            curve[i] -= (rows[first + order, 0] - rows[step, 0]) * curve[i + 1]
    curve[0] = rows[step, column]


@inlined
def _value(curve: Floats1D, at: float) -> float:
    return curve[0] + at * (curve[1] + at * (curve[2] + at * (curve[3] + at * curve[4])))


@inlined
def _slope(curve: Floats1D, at: float) -> float:
    return curve[1] + at * (2 * curve[2] + at * (3 * curve[3] + at * 4 * curve[4]))


@internal
def _turn(rows: Floats2D, column: int, step: int, curve: Floats1D) -> tuple[float, float]:
    """The time and the value of the extremum near `step`."""
    _fit(rows, column, step, curve)
    at, earliest, latest = 0.0, rows[step - 1, 0] - rows[step, 0], rows[step + 1, 0] - rows[step, 0]
    for _ in range(3):
        at -= _slope(curve, at) / (2 * curve[2] + at * (6 * curve[3] + at * 12 * curve[4]))
        at = min(at, latest) if at > earliest else earliest
    return rows[step, 0] + at, _value(curve, at)


@internal
def _rise_time(rows: Floats2D, column: int, step: int, level: float, curve: Floats1D) -> float:
    """When the column last rose through `level` before `step`: sharp, unlike a peak's time on a plateau."""
    while step > 0 and rows[step, column] >= level:
        step -= 1
    _fit(rows, column, step, curve)
    latest = rows[step + 1, 0] - rows[step, 0]
    at = latest / 2
    for _ in range(4):
        at -= (_value(curve, at) - level) / _slope(curve, at)
        at = min(at, latest) if at > 0.0 else 0.0
    return rows[step, 0] + at


@kernel
def find_peaks(rows: Floats2D, swing: float, peaks: Floats2D) -> int:
    """Put each peak that follows a trough into the ring `peaks[field, peak]`, and count them. Each row holds
    a time and a value.
    """
    least, curve, count = _LEAST_PROMINENCE * swing, np.empty(5), 0
    column, bottom, top = 1, 0, -1
    for step in range(1, len(rows) if len(rows) >= 5 else 0):
        value = rows[step, column]
        if top >= 0 and value < rows[top, column] - least:
            if bottom > 0:
                time, height = _turn(rows, column, top, curve)
                depth, place = _turn(rows, column, bottom, curve)[1], count % peaks.shape[1]
                peaks[0, place] = _rise_time(rows, column, top, (height + depth) / 2, curve)
                peaks[1, place], peaks[2, place], peaks[3, place] = height, depth, time
                count += 1
            bottom, top = step, -1
        elif value > (rows[bottom, column] + least if top < 0 else rows[top, column]):
            top = step
        elif top < 0 and value < rows[bottom, column]:
            bottom = step
    return count


@kernel
def values_at(rows: Floats2D, times: Floats1D, values: Floats2D) -> None:
    """The rows at increasing `times` between the steps, into `values`."""
    curve, step = np.empty(5), 0
    for sample in range(len(times)):
        while step < len(rows) - 1 and rows[step + 1, 0] <= times[sample]:
            step += 1
        for column in range(rows.shape[1]):
            _fit(rows, column, step, curve)
            values[sample, column] = _value(curve, times[sample] - rows[step, 0])


@kernel
def quarter_ranges(rows: Floats2D, start: float, ranges: Floats3D) -> None:
    """The least and the greatest value of each column in each quarter of the time since `start`, between the
    steps too, into `ranges[0]` and `ranges[1]`. The value at `start` goes into `ranges[:, 4]`.
    """
    curve, last = np.empty(5), len(rows) - 1
    for column in range(rows.shape[1]):
        step, before = 0, 0.0
        for quarter in range(-1, 4):
            low = high = before
            end = rows[last, 0] - (3 - quarter) / 4 * (rows[last, 0] - start)
            while step < last - 1 and rows[step + 1, 0] <= end:
                step += 1
                value = rows[step, column]
                low, high = min(low, value), max(high, value)
                if last >= 4 and (value > rows[step - 1, column]) != (rows[step + 1, column] > value):
                    value = _turn(rows, column, step, curve)[1]
                    low, high = min(low, value), max(high, value)
            share = (end - rows[step, 0]) / (rows[step + 1, 0] - rows[step, 0])
            before = rows[step, column] + share * (rows[step + 1, column] - rows[step, column])
            before = rows[last, column] if quarter == 3 else before
            low, high = (before, before) if quarter < 0 else (min(low, before), max(high, before))
            ranges[0, quarter, column], ranges[1, quarter, column] = low, high


def averages(times: Floats1D, columns: Floats2D, tapered: bool) -> Floats1D:
    """The mean over time of each column, by the trapezoidal rule with its end corrections.

    A taper to 0 at both ends removes the error that comes of ending in mid-swing.
    """
    if len(times) < 3:
        return columns[-1]
    share = (times - times[0]) / (times[-1] - times[0])
    weights = (
        np.sin(np.pi * np.clip(5 * np.minimum(share, 1 - share), 0, 0.5)) ** 2 if tapered else 1 + 0 * share
    )
    # Taken from the first row, a constant column stays exact.
    values = np.column_stack([columns - columns[0], np.ones(len(times))]) * weights[:, None]
    slopes, steps = np.gradient(values, times, axis=0, edge_order=2), np.diff(times)[:, None]
    sums = (steps * (values[1:] + values[:-1]) / 2 - steps**2 * np.diff(slopes, axis=0) / 12).sum(axis=0)
    return columns[0] + sums[:-1] / sums[-1]
