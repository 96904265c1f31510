"""The contract of the steppers, and what follows each attempt at a step, whichever of them made it.

A stepper is given each lane's planned `length`, which it may shorten, and each row's `value` and first slope.
It calls `clear_errors`, and `weigh` for each integrated row, whose `curve` it fills. It leaves the rates at
the end in each row's last slope, and those at its stages in the others, for the guards and switches.
The loops over lanes are free of branches, and vectorise.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.curves import keeps_sign
from popflow.engines.flows.layout import LANES, Memory, Sizes
from popflow.engines.flows.probing import mix_sides

# Errors are held this far below the tolerance: an interpolant errs by up to so many times an estimate.
_MARGIN = 8.0
# No value is better known than its time. Allowing for that lets a step cross a jump in the equations.
_TIME_ROUNDING = 32 * 2.0**-52
# Smaller values become 0: subnormal numbers are very slow.
_NEGLIGIBLE = 1e-300
# The error of a tangent's small components is measured against this share of its largest.
_TANGENT_FLOOR = 0.1
# A step this short, relative to the time, passes whatever its guards or the past say.
_UNGUARDED = 2.0**-44


@inlined
def take_rates(memory: Memory, sizes: Sizes, stage: int) -> None:
    """The rates at each lane's `arguments`, into the slopes of this stage."""
    delayed = shifted(memory.delayed, min(stage - 1, 4) * sizes.terms * LANES)
    out = shifted(memory.blocks, stage * LANES)
    call(sizes.rates, (memory.arguments, delayed, memory.constants, out, LANES))
    for lane in short_range(LANES if sizes.switches > 0 else 0):
        if shifted(memory.steps, lane).slides > 0.0:
            mix_sides(memory, sizes, lane, delayed, stage)


@internal
def clear_errors(memory: Memory, sizes: Sizes, has_stages: bool) -> None:
    """Start each lane's error from what its guards and its reading of the past say."""
    steps = memory.steps
    for lane in range(LANES):
        step = shifted(steps, lane)
        step.error, step.change, step.event = 100.0 * step.overreaches, 0.0, 0.0
    for row in short_range(sizes.first_guard, sizes.first_switch if has_stages else 0):
        _heed_guard(memory.blocks[row], steps)
    for lane in range(LANES):
        step = shifted(steps, lane)
        step.error = select(step.length > _UNGUARDED * step.time, step.error, 0.0)


@inlined
def weight_of(block: Pointer, step: Pointer, trait: Any, following: float, slope: float) -> float:
    """One over the error that a row may have in a step that ends at `following` with this `slope`."""
    size = maximum(block.floor, trait.relative * max(abs(block.value), abs(following)))
    rounding = _TIME_ROUNDING * step.time * max(abs(block.slopes[0]), abs(slope))
    return _MARGIN / (trait.tolerance * size + rounding)


@inlined
def weigh(block: Pointer, step: Pointer, trait: Any, following: float, estimate: float) -> None:
    """Note a row's next value, and its part in the lane's error."""
    weight = weight_of(block, step, trait, following, block.slopes[6])
    # 0 times an infinite value is NaN, which no test accepts.
    step.error = maximum(step.error, weight * abs(estimate) + 0.0 * following)
    change = weight * abs(following - block.next)
    step.change, block.next = select(change > step.change, change, step.change), following


@internal
def move_lanes(memory: Memory, sizes: Sizes) -> None:
    """Move the lanes whose error allows it, and flag what has to be followed within their steps."""
    blocks, steps = memory.blocks, memory.steps
    for lane in range(LANES):
        step = shifted(steps, lane)
        step.accepted = select((step.error <= 1.0) & (step.change <= step.allowed_change), 1.0, 0.0)
    for row in short_range(sizes.variables):
        _flag_levels(blocks[row], steps)
        if sizes.watches_turns:
            _flag_turns(blocks[row], steps, sizes.degree)
    for row in short_range(sizes.integrated):
        _move(blocks[row], steps, memory.traits[row].memory, sizes.lanes)
    for row in short_range(sizes.first_guard, sizes.rows):
        _carry_over(blocks[row], steps)
    for tangent in short_range(1, sizes.tangents + 1):
        _set_tangent_floor(blocks[tangent * sizes.variables], steps, sizes)


@inlined
def _flag_levels(row: Pointer, steps: Pointer) -> None:
    for lane in range(LANES):
        block = shifted(row, lane)
        block.is_flagged = select((block.next < block.lower) | (block.next > block.upper), 1.0, 0.0)
        shifted(steps, lane).event += block.is_flagged


@inlined
def _flag_turns(row: Pointer, steps: Pointer, degree: int) -> None:
    """Also where only the next step will start in the other direction."""
    for lane in range(LANES):
        sums = shifted(steps, lane).scratch
        sums[0] = sums[1] = 4.0 * shifted(row, lane).curve[4]
    for power in short_range(5, degree + 1):
        for lane in range(LANES):
            sums, term = shifted(steps, lane).scratch, power * shifted(row, lane).curve[power]
            sums[0], sums[1] = sums[0] + max(term, 0.0), sums[1] + min(term, 0.0)
    for lane in range(LANES):
        block, step = shifted(row, lane), shifted(steps, lane)
        curve, last = block.curve, block.slopes[6]
        is_steady = keeps_sign(curve[1], 2.0 * curve[2], 3.0 * curve[3], step.scratch[0], step.scratch[1])
        is_steady &= ((last > 0.0) & (curve[1] > 0.0)) | ((last < 0.0) & (curve[1] < 0.0))
        block.is_flagged = select(is_steady, block.is_flagged, 1.0)
        step.event += block.is_flagged


@inlined
def _heed_guard(row: Pointer, steps: Pointer) -> None:
    """Count a guard's range over the stages as an error of the method's order. NaN counts for nothing."""
    for lane in range(LANES):
        step, low, high = shifted(steps, lane), np.inf, -np.inf
        for stage in range(7):
            value = shifted(row, lane).slopes[stage]
            low, high = select(value < low, value, low), select(value > high, value, high)
        error = select(high - low < 1e3, high - low, select(high - low < np.inf, 1e3, 0.0)) ** 5
        step.error = select(error > step.error, error, step.error)


@inlined
def _move(row: Pointer, steps: Pointer, memory: float, lanes: int) -> None:
    for lane in range(lanes):
        block, is_accepted = shifted(row, lane), shifted(steps, lane).accepted != 0.0
        value = select(is_accepted, block.next, block.value)
        block.value = select(abs(value) < _NEGLIGIBLE, 0.0, value)
        block.slopes[0] = select(is_accepted, block.slopes[6], block.slopes[0])
        block.floor = max(block.floor, memory * abs(value))


@inlined
def _carry_over(row: Pointer, steps: Pointer) -> None:
    """The last stage of an accepted step is the next one's first. The two swap, so all can still be read."""
    for lane in range(LANES):
        slopes, is_accepted = shifted(row, lane).slopes, shifted(steps, lane).accepted != 0.0
        slopes[0], slopes[6] = select(is_accepted, slopes[6], slopes[0]), slopes[0]


@inlined
def _set_tangent_floor(rows: Pointer, steps: Pointer, sizes: Sizes) -> None:
    for lane in range(sizes.lanes):
        shifted(steps, lane).largest = 1e-150
    for row in short_range(sizes.variables):
        for lane in range(sizes.lanes):
            step = shifted(steps, lane)
            step.largest = max(step.largest, abs(shifted(rows[row], lane).value))
    for row in short_range(sizes.variables):
        for lane in range(sizes.lanes):
            shifted(rows[row], lane).floor = _TANGENT_FLOOR * shifted(steps, lane).largest
