"""What happens within a step, found on its interpolant: samples, extremes, peaks and crossed levels."""

import numpy as np

from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import (
    Curve,
    crossing_of,
    curve_at,
    derivative_of,
    height_of,
    inflections_of,
)
from popflow.engines.flows.layout import (
    BLOCK,
    CURVE,
    FLOOR,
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
from popflow.engines.flows.probing import probe_rates, put_within_step
from popflow.engines.outcome import Outcome

# A peak is timed, and the other variables are read, where it has lost this share of its rise. Unlike its top,
# that moment is sharp on a plateau.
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
        for variable in short_range(sizes.variables):
            place = (index * sizes.variables + variable) * sizes.samples + point.sample
            memory.samples[place] = height_of(_curve_of(memory, variable, lane), share)
        point.sample += 1
        point.next_sample = memory.sample_times[point.sample]


@inlined
def take_seasons(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Keep the state at each whole period of the forcing."""
    point, step = memory.points[index], memory.shared[STEP + lane]
    while point.next_season <= point.time:
        share = (point.next_season - memory.shared[START + lane]) / step if step > 0.0 else 0.0
        first = (index * sizes.seasons + point.seasons % sizes.seasons) * sizes.variables
        for variable in short_range(sizes.variables):
            memory.seasons[first + variable] = height_of(_curve_of(memory, variable, lane), share)
        # Of a step over very many periods, only those that the ring holds are taken.
        point.seasons = max(point.seasons + 1, int(point.time / point.forcing_period) - sizes.seasons)
        point.next_season = point.seasons * point.forcing_period


@internal
def follow_variables(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Walk each variable through the step, from one turning point to the next."""
    for variable in short_range(sizes.variables):
        curve = _curve_of(memory, variable, lane)
        slope = derivative_of(curve)
        first, second = inflections_of(curve)
        reached = start = 0.0
        for stop in (first, second, 1.0):
            if (height_of(slope, start) > 0.0) != (height_of(slope, stop) > 0.0):
                turn = crossing_of(slope, 0.0, start, stop)
                _follow_monotonic(memory, sizes, index, lane, variable, reached, turn)
                reached = turn
            start = stop
        _follow_monotonic(memory, sizes, index, lane, variable, reached, 1.0)
        set_levels(memory, sizes, index, lane, variable)


@internal
def _follow_monotonic(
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
        share = crossing_of(curve, row.fall_level, start, stop)
        peak[0], peak[sizes.peaks], peak[2 * sizes.peaks] = _time_at(memory, lane, share), row.top, row.bottom
        if sizes.marks > 0 and variable == point.marker:
            slot = index * sizes.marks + row.peaks % sizes.marks
            mark = shifted(memory.marks, slot * (1 + sizes.variables))
            for other in short_range(sizes.variables):
                mark[1 + other] = height_of(_curve_of(memory, other, lane), share)
            mark[0], mark[1 + variable] = peak[0], row.top
        row.peaks += 1
        row.top, row.bottom, row.fall_level = -np.inf, value, -np.inf
    elif value > row.top:
        floor = memory.blocks[variable * BLOCK + FLOOR + lane]
        size = 1.0 if is_logged else max(abs(value), abs(row.bottom), floor)
        if value - row.bottom > sizes.noise * size:
            row.top = value
            row.fall_level = value - max(sizes.noise * size, _FALL * min(value - row.bottom, size))
        elif row.top == -np.inf:
            row.bottom = min(row.bottom, value)


@internal
def follow_observables(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """An observable turns where its integral inflects. It is evaluated there, so it never overshoots."""
    for position in short_range(sizes.moving + sizes.variables, sizes.integrated):
        row = memory.rows[index * sizes.rows + position]
        block = shifted(memory.blocks, position * BLOCK + lane)
        row.low, row.high = min(row.low, block[SLOPE]), max(row.high, block[SLOPE])
        for share in inflections_of(_curve_of(memory, position, lane)):
            if share < 1.0:
                put_within_step(memory, sizes, lane, share)
                probe_rates(memory, sizes, lane)
                row.low, row.high = min(row.low, block[SPARE]), max(row.high, block[SPARE])
