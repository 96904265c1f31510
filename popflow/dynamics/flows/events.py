"""What happens within a step, found on its interpolant: samples, extremes, peaks and crossed levels."""

from typing import Any

import numpy as np

from popflow.dynamics.flows.curves import (
    Curve,
    crossing_of,
    curve_at,
    derivative_of,
    height_of,
    inflections_of,
)
from popflow.dynamics.flows.layout import (
    BLOCK,
    CURVE,
    LANES,
    LOWER,
    PEAK_FIELDS,
    SLOPE,
    SPARE,
    START,
    STEP,
    UPPER,
    Memory,
    Sizes,
)
from popflow.dynamics.flows.outcome import Outcome
from popflow.dynamics.flows.pointers import call_rates, few, shifted
from popflow.equations.compiling import inlined, internal

# A peak is timed where it has lost this share of its rise, which unlike its top is sharp on a plateau.
_FALL = 1e-3


@inlined
def _curve_of(memory: Memory, row: int, lane: int) -> Curve:
    return curve_at(shifted(memory.blocks, row * BLOCK + CURVE + lane), LANES)


@inlined
def _time_at(memory: Memory, lane: int, share: float) -> float:
    return memory.shared[START + lane] + share * memory.shared[STEP + lane]


@inlined
def set_levels(memory: Memory, sizes: Sizes, index: int, lane: int, variable: int) -> None:
    """The levels whose passing makes a step an event."""
    row, block = memory.rows[index * sizes.rows + variable], shifted(memory.blocks, variable * BLOCK + lane)
    lowest = -np.inf if memory.traits[variable].logged else -row.bound
    block[LOWER], block[UPPER] = max(lowest, max(row.threshold, row.fall_level)), row.bound


@inlined
def take_samples(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    point, step = memory.points[index], memory.shared[STEP + lane]
    while point.next_sample <= point.time:
        share = (point.next_sample - memory.shared[START + lane]) / step if step > 0.0 else 0.0
        for variable in few(sizes.variables):
            place = (index * sizes.variables + variable) * sizes.samples + point.sample
            memory.samples[place] = height_of(_curve_of(memory, variable, lane), share)
        point.sample += 1
        point.next_sample = memory.sample_times[point.sample]


@internal
def follow_variables(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Walk each variable through the step, from one turning point to the next."""
    for variable in few(sizes.variables):
        curve = _curve_of(memory, variable, lane)
        slope = derivative_of(curve)
        first, second = inflections_of(curve)
        reached = start = 0.0
        for stop in (first, second, 1.0):
            if (height_of(slope, start) > 0.0) != (height_of(slope, stop) > 0.0):
                turn = crossing_of(slope, 0.0, start, stop)
                _follow_stretch(memory, sizes, index, lane, variable, reached, turn)
                reached = turn
            start = stop
        _follow_stretch(memory, sizes, index, lane, variable, reached, 1.0)
        set_levels(memory, sizes, index, lane, variable)


@internal
def _follow_stretch(
    memory: Memory, sizes: Sizes, index: int, lane: int, variable: int, start: float, stop: float
) -> None:
    point, row = memory.points[index], memory.rows[index * sizes.rows + variable]
    curve, is_logged = _curve_of(memory, variable, lane), memory.traits[variable].logged != 0
    value = height_of(curve, stop)
    row.low, row.high = min(row.low, value), max(row.high, value)
    if (value if is_logged else abs(value)) > row.bound:
        level = row.bound if value > row.bound else -row.bound
        point.time = min(point.time, _time_at(memory, lane, crossing_of(curve, level, start, stop)))
        point.outcome = Outcome.DIVERGED.value
    if value < row.threshold:
        row.fell_at = _time_at(memory, lane, crossing_of(curve, row.threshold, start, stop))
        row.threshold = -np.inf
    if sizes.peaks == 0:
        return

    if value < row.fall_level:
        ring = (index * sizes.variables + variable) * PEAK_FIELDS * sizes.peaks
        peak = shifted(memory.peaks, ring + row.peaks % sizes.peaks)
        peak[0] = _time_at(memory, lane, crossing_of(curve, row.fall_level, start, stop))
        peak[sizes.peaks], peak[2 * sizes.peaks] = row.top, row.bottom
        row.peaks += 1
        row.top, row.bottom, row.fall_level = -np.inf, value, -np.inf
    elif value > row.top:
        size = 1.0 if is_logged else max(abs(value), abs(row.bottom))
        if value - row.bottom > sizes.noise * size:
            row.top = value
            row.fall_level = value - max(sizes.noise * size, _FALL * min(value - row.bottom, size))
            if sizes.marks > 0 and variable == point.marker:
                mark = shifted(
                    memory.marks, (index * sizes.marks + row.peaks % sizes.marks) * (1 + sizes.variables)
                )
                _write_state(memory, sizes, lane, stop, mark, 1)
        elif row.top == -np.inf:
            row.bottom = min(row.bottom, value)


@inlined
def _write_state(memory: Memory, sizes: Sizes, lane: int, share: float, out: Any, stride: int) -> None:
    out[0] = _time_at(memory, lane, share)
    for variable in few(sizes.variables):
        out[(1 + variable) * stride] = height_of(_curve_of(memory, variable, lane), share)


@internal
def follow_observables(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """An observable turns where its integral inflects. It is evaluated there, so it never overshoots."""
    arguments = shifted(memory.arguments, lane)
    delayed, constants = shifted(memory.delayed, lane), shifted(memory.constants, lane)
    for position in few(sizes.moving + sizes.variables, sizes.integrated):
        row, block = (
            memory.rows[index * sizes.rows + position],
            shifted(memory.blocks, position * BLOCK + lane),
        )
        row.low, row.high = min(row.low, block[SLOPE]), max(row.high, block[SLOPE])
        for share in inflections_of(_curve_of(memory, position, lane)):
            if share < 1.0:
                _write_state(memory, sizes, lane, share, arguments, LANES)
                call_rates(
                    sizes.rates, arguments, delayed, constants, shifted(memory.blocks, SPARE + lane), 1
                )
                row.low, row.high = min(row.low, block[SPARE]), max(row.high, block[SPARE])
