"""The contract of the steppers, and what follows each attempt at a step, whichever of them made it.

A stepper is given each lane's planned `length`, which it may shorten, and each row's `value` and first slope.
It calls `clear_errors`, and `weigh` for each integrated row, whose `curve` it fills. It leaves the rates at
the end in each row's last slope, and those at its stages in the others, for the guards and switches.
All this is done for packs of lanes, without branches.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import larger_or_nan, packs_at, smaller
from popflow.compiler.packs import Pack, flushed, larger, splat, store, where
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.curves import keeps_sign
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes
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


@inlined
def enter_time(memory: Memory, sizes: Sizes, stage: int, first: int) -> None:
    """Make the time of this stage an argument of the rates, for a pack of lanes."""
    step = packs_at(memory.steps, first)
    store(memory.arguments, first, step.time + NODES[sizes.stepper, stage] * step.length)


@inlined
def enter_state(memory: Memory, row: int, first: int, state: Pack) -> None:
    store(memory.arguments, (row + 1) * LANES + first, state)


@inlined
def clear_errors(memory: Memory, sizes: Sizes, first: int, has_stages: bool) -> None:
    """Start the errors of a pack of lanes from what their guards, signs and reading of the past say.

    A guard's range over the stages counts as an error of order 5, and NaN counts for nothing.
    """
    step = packs_at(memory.steps, first)
    error = 100.0 * step.overreaches
    for row in short_range(sizes.first_guard, sizes.first_sign if has_stages else 0):
        values, low, high = packs_at(memory.blocks[row], first).slopes, splat(np.inf), splat(-np.inf)
        for stage in short_range(7):
            low, high = smaller(values[stage], low), larger(values[stage], high)
        width = where(high - low < np.inf, smaller(high - low, 1e3), 0.0)
        error = larger(width * (width * width) * (width * width), error)
    for row in short_range(sizes.first_sign, sizes.first_switch):
        values = packs_at(memory.blocks[row], first).slopes
        error = where((values[0] == 0.0) & (values[6] > 0.0), larger(error, 8.0), error)
    step.error, step.change = where(step.length > _UNGUARDED * step.time, error, 0.0), 0.0


@inlined
def weight_of(block: Pointer, step: Pointer, trait: Any, following: Pack, slope: Pack) -> Pack:
    """One over the error that a row may have in a step that ends at `following` with this `slope`."""
    size = larger(block.floor, trait.relative * larger(abs(following), abs(block.value)))
    rounding = _TIME_ROUNDING * step.time * larger(abs(slope), abs(block.slopes[0]))
    return _MARGIN / (trait.tolerance * size + smaller(step.most_rounding * size, rounding))


@inlined
def weigh(block: Pointer, step: Pointer, trait: Any, following: Pack, estimate: Pack) -> None:
    """Note a row's next value, and its part in the lane's error."""
    weight = weight_of(block, step, trait, following, block.slopes[6])
    # 0 times an infinite value is NaN, which no test accepts.
    step.error = larger_or_nan(step.error, weight * abs(estimate) + 0.0 * following)
    step.change, block.next = larger(weight * abs(following - block.next), step.change), following


@internal
def move_lanes(memory: Memory, sizes: Sizes) -> None:
    """Move the lanes whose error allows it, and flag what has to be followed within their steps."""
    for first in range(0, LANES, PACK):
        blocks, step, events = packs_at(memory.blocks, first), packs_at(memory.steps, first), splat(0.0)
        is_accepted = (step.error <= 1.0) & (step.change <= step.allowed_change)
        for row in short_range(sizes.variables):
            block = blocks[row]
            is_flagged = (block.next < block.lower) | (block.next > block.upper)
            if sizes.watches_turns:
                is_flagged = is_flagged | _may_turn(block, sizes.degree)
            block.is_flagged = flags = where(is_flagged, 1.0, 0.0)
            events = events + flags
        step.accepted, step.flags = where(is_accepted, 1.0, 0.0), events
        for row in short_range(sizes.integrated):
            block = blocks[row]
            block.value = value = flushed(where(is_accepted, block.next, block.value), _NEGLIGIBLE)
            block.slopes[0] = where(is_accepted, block.slopes[6], block.slopes[0])
            block.floor = larger(memory.traits[row].memory * abs(value), block.floor)
        for row in short_range(sizes.first_guard, sizes.rows):
            # The last stage of an accepted step is the next one's first. They swap, so all can still be read.
            slopes = blocks[row].slopes
            slopes[0], slopes[6] = where(is_accepted, slopes[6], slopes[0]), slopes[0]
        for tangent in short_range(1, sizes.tangents + 1):
            components, largest = blocks[tangent * sizes.variables], splat(1e-150)
            for row in short_range(sizes.variables):
                largest = larger(abs(components[row].value), largest)
            for row in short_range(sizes.variables):
                components[row].floor = _TANGENT_FLOOR * largest


@inlined
def _may_turn(block: Pointer, degree: int) -> Pack:
    """Also where only the next step will start in the other direction."""
    curve, power = block.curve, 5.0
    gain = loss = 4.0 * curve[4]
    for place in short_range(5, degree + 1):
        term, power = power * curve[place], power + 1.0
        gain, loss = gain + larger(term, 0.0), loss + smaller(term, 0.0)
    first, last = curve[1], block.slopes[6]
    goes_on = ((last > 0.0) & (first > 0.0)) | ((last < 0.0) & (first < 0.0))
    return ~(goes_on & keeps_sign(first, 2.0 * curve[2], 3.0 * curve[3], gain, loss))
