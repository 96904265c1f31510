"""What happens within a step, found on its interpolant: samples, extremes, peaks and crossed levels."""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import crossing_of, height_of, zeros_of_derivative
from popflow.engines.flows.layout import PEAK_FIELDS, SAME_TIME, Memory, Sizes
from popflow.engines.flows.probing import probe_within_step
from popflow.engines.outcome import Outcome

# A peak is timed, and the other variables are read, where it has lost this share of its rise. Unlike its top,
# that moment is sharp on a plateau.
_FALL = 1e-3


@inlined
def _time_at(step: Pointer, share: float) -> float:
    return step.start + share * step.length


@inlined
def _share_at(step: Pointer, time: float) -> float:
    return (time - step.start) / step.length if step.length > 0.0 else 0.0


@inlined
def _copy_state(memory: Memory, sizes: Sizes, lane: int, share: float, out: Pointer, stride: int) -> None:
    for variable in short_range(sizes.variables):
        out[variable * stride] = height_of(shifted(memory.blocks[variable], lane).curve, sizes.degree, share)


@inlined
def set_levels(memory: Memory, sizes: Sizes, index: int, lane: int, variable: int) -> None:
    """The levels whose passing flags a step."""
    row, block = memory.rows[index * sizes.rows + variable], shifted(memory.blocks[variable], lane)
    lowest = -np.inf if memory.traits[variable].logged else -row.bound
    block.lower, block.upper = max(lowest, max(row.threshold, row.fall_level)), row.bound


@inlined
def take_samples(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Keep the state at the times of samples, and at each whole period of the forcing."""
    point, step = memory.points[index], shifted(memory.steps, lane)
    while point.next_sample <= point.time:
        out = shifted(memory.samples, index * sizes.variables * sizes.samples + point.sample)
        _copy_state(memory, sizes, lane, _share_at(step, point.next_sample), out, sizes.samples)
        point.sample += 1
        point.next_sample = memory.sample_times[point.sample]
    while point.next_season <= point.time:
        out = shifted(
            memory.seasons, (index * sizes.seasons + point.seasons % sizes.seasons) * sizes.variables
        )
        _copy_state(memory, sizes, lane, _share_at(step, point.next_season), out, 1)
        # Of a step over very many periods, only those that the ring holds are taken.
        point.seasons = max(point.seasons + 1, int(point.time / point.forcing_period) - sizes.seasons)
        point.next_season = point.seasons * point.forcing_period


@internal
def follow_variables(memory: Memory, sizes: Sizes, index: int, lane: int, follows_all: bool) -> None:
    """Walk each flagged variable through the step, from one turning point to the next."""
    for variable in short_range(sizes.variables):
        block, reached = shifted(memory.blocks[variable], lane), 0.0
        if not (follows_all or block.is_flagged > 0.0):
            continue
        turns = zeros_of_derivative(block.curve, sizes.degree, 1, memory.scratch)
        for turn in short_range(turns + 1):
            _follow_monotonic(memory, sizes, index, lane, variable, reached, memory.scratch[turn])
            reached = memory.scratch[turn]
        set_levels(memory, sizes, index, lane, variable)


@internal
def follow_jump(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Walk each variable in no time from its `next` to its `value`, and reopen this time's samples."""
    point, step = memory.points[index], shifted(memory.steps, lane)
    step.start, step.length = step.time, 0.0
    for variable in short_range(sizes.variables):
        block = shifted(memory.blocks[variable], lane)
        for power in short_range(2, sizes.degree + 1):
            block.curve[power] = 0.0
        block.curve[0], block.curve[1] = block.next, block.value - block.next
    follow_variables(memory, sizes, index, lane, True)
    since = step.time * (1.0 - SAME_TIME)
    while point.sample > 0 and memory.sample_times[point.sample - 1] >= since:
        point.sample -= 1
        point.next_sample = memory.sample_times[point.sample]
    if point.seasons > 0 and (point.seasons - 1) * point.forcing_period >= since:
        point.seasons -= 1
        point.next_season = point.seasons * point.forcing_period


@internal
def _follow_monotonic(
    memory: Memory, sizes: Sizes, index: int, lane: int, variable: int, start: float, stop: float
) -> None:
    point, row = memory.points[index], memory.rows[index * sizes.rows + variable]
    block, step = shifted(memory.blocks[variable], lane), shifted(memory.steps, lane)
    curve, degree, is_logged = block.curve, sizes.degree, memory.traits[variable].logged != 0
    value = height_of(curve, degree, stop)
    row.low, row.high = min(row.low, value), max(row.high, value)
    if (value if is_logged else abs(value)) > row.bound:
        level = row.bound if value > row.bound else -row.bound
        point.time = min(point.time, _time_at(step, crossing_of(curve, degree, level, start, stop)))
        point.outcome = Outcome.DIVERGED.value
    if value < row.threshold:
        row.fell_at = _time_at(step, crossing_of(curve, degree, row.threshold, start, stop))
        row.threshold = -np.inf
    if sizes.peaks == 0:
        return

    if value < row.fall_level:
        ring = (index * sizes.variables + variable) * PEAK_FIELDS * sizes.peaks
        peak = shifted(memory.peaks, ring + row.peaks % sizes.peaks)
        share = crossing_of(curve, degree, row.fall_level, start, stop)
        peak[0], peak[sizes.peaks], peak[2 * sizes.peaks] = _time_at(step, share), row.top, row.bottom
        if sizes.marks > 0 and variable == point.marker:
            slot = index * sizes.marks + row.peaks % sizes.marks
            mark = shifted(memory.marks, slot * (1 + sizes.variables))
            _copy_state(memory, sizes, lane, share, shifted(mark, 1), 1)
            mark[0], mark[1 + variable] = peak[0], row.top
        row.peaks += 1
        row.top, row.bottom, row.fall_level = -np.inf, value, -np.inf
    elif value > row.top:
        size = 1.0 if is_logged else max(abs(value), abs(row.bottom), block.floor)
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
        block = shifted(memory.blocks[position], lane)
        row.low, row.high = min(row.low, block.slopes[0]), max(row.high, block.slopes[0])
        for turn in short_range(zeros_of_derivative(block.curve, sizes.degree, 2, memory.scratch)):
            probe_within_step(memory, sizes, lane, memory.scratch[turn])
            row.low, row.high = min(row.low, block.probe), max(row.high, block.probe)
