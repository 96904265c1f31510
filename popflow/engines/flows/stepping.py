"""One attempt at a step in every lane: the Runge-Kutta pair 5(4) of Dormand and Prince (1980), with
Shampine's (1986) interpolant of order 4. The loops over lanes are free of branches, and vectorise.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes
from popflow.engines.flows.probing import mix_sides

# fmt: off
_WEIGHTS = np.array([
    [0, 0, 0, 0, 0, 0, 0],
    [1 / 5, 0, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    [-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
     701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423],
])
# fmt: on
_RESULT, _ESTIMATE, _BULGE = 6, 7, 8

# Delays read the interpolant, which errs by up to this many times the pair's estimate.
_INTERPOLANT_MARGIN = 8.0
# No value is better known than its time. Allowing for that lets a step cross a jump in the equations.
_TIME_ROUNDING = 32 * 2.0**-52
# Smaller values become 0: subnormal numbers are very slow.
_NEGLIGIBLE = 1e-300
# The error of a tangent's small components is measured against this share of its largest.
_TANGENT_FLOOR = 0.1
# A step this short, relative to the time, passes whatever its guards or the past say.
_UNGUARDED = 2.0**-44


@internal
def attempt_steps(memory: Memory, sizes: Sizes) -> None:
    """Try each lane's step, and move the lanes whose error allows it."""
    blocks, steps = memory.blocks, memory.steps
    for stage in short_range(1, 7):
        _enter_stage(blocks, steps, memory.arguments, sizes, stage)
        delayed = shifted(memory.delayed, min(stage - 1, 4) * sizes.terms * LANES)
        call(
            sizes.rates, (memory.arguments, delayed, memory.constants, shifted(blocks, stage * LANES), LANES)
        )
        for lane in short_range(LANES if sizes.switches > 0 else 0):
            if shifted(steps, lane).slides > 0.0:
                mix_sides(memory, sizes, lane, delayed, stage)
    for lane in range(sizes.lanes):
        step = shifted(steps, lane)
        step.error, step.change, step.event = 100.0 * step.overreaches, 0.0, 0.0
    for row in short_range(sizes.first_guard, sizes.first_switch):
        _heed_guard(blocks[row], steps)
    for lane in range(sizes.lanes):
        step = shifted(steps, lane)
        step.error = select(step.length > _UNGUARDED * step.time, step.error, 0.0)
    for row in short_range(sizes.integrated):
        _estimate_error(blocks[row], steps, memory.traits[row])
    for lane in range(sizes.lanes):
        step = shifted(steps, lane)
        step.accepted = select((step.error <= 1.0) & (step.change <= step.allowed_change), 1.0, 0.0)
    for row in short_range(sizes.variables):
        _flag_events(blocks[row], steps, sizes.watches_turns)
    for row in short_range(sizes.integrated):
        _move(blocks[row], steps, memory.traits[row].memory, sizes.lanes)
    for row in short_range(sizes.first_guard, sizes.rows):
        _carry_over(blocks[row], steps)
    for tangent in short_range(1, sizes.tangents + 1):
        _set_tangent_floor(blocks[tangent * sizes.variables], steps, sizes)


@inlined
def _combined(slopes: Pointer, weights: int) -> float:
    """A sum of all seven slopes."""
    total = _WEIGHTS[weights, 0] * slopes[0]
    for stage in range(1, 7):
        if _WEIGHTS[weights, stage] != 0.0:
            total += _WEIGHTS[weights, stage] * slopes[stage]
    return total


@inlined
def _enter_stage(blocks: Pointer, steps: Pointer, arguments: Pointer, sizes: Sizes, stage: int) -> None:
    """The time and the state at which a stage takes the rates."""
    node, (a, b, c, d, e, f, _) = NODES[stage], _WEIGHTS[stage]
    for lane in range(sizes.lanes):
        arguments[lane] = shifted(steps, lane).time + node * shifted(steps, lane).length
    for row in short_range(sizes.moving):
        argument = shifted(arguments, (row + 1) * LANES)
        for lane in range(sizes.lanes):
            block = shifted(blocks[row], lane)
            # The later slopes are left over from the last attempt, and may be NaN.
            slope = a * block.slopes[0]
            slope += b * select(stage > 1, block.slopes[1], 0.0)
            slope += c * select(stage > 2, block.slopes[2], 0.0)
            slope += d * select(stage > 3, block.slopes[3], 0.0)
            slope += e * select(stage > 4, block.slopes[4], 0.0)
            slope += f * select(stage > 5, block.slopes[5], 0.0)
            argument[lane] = block.value + shifted(steps, lane).length * slope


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
def _estimate_error(row: Pointer, steps: Pointer, trait: Any) -> None:
    """The row's next value and interpolant, and its part in the lane's error."""
    tolerance, relative = trait.tolerance, trait.relative
    for lane in range(LANES):
        block, step = shifted(row, lane), shifted(steps, lane)
        length, value, first, last = step.length, block.value, block.slopes[0], block.slopes[6]
        rise = length * _combined(block.slopes, _RESULT)
        following = value + rise
        size = maximum(block.floor, relative * max(abs(value), abs(following)))
        allowed = tolerance * size + _TIME_ROUNDING * step.time * max(abs(first), abs(last))
        weight = _INTERPOLANT_MARGIN / allowed
        # 0 times an infinite value is NaN, which no test accepts.
        error = weight * abs(length * _combined(block.slopes, _ESTIMATE)) + 0.0 * following
        step.error = maximum(step.error, error)
        change = weight * abs(following - block.next)
        step.change, block.next = select(change > step.change, change, step.change), following

        curve, bulge = block.curve, length * _combined(block.slopes, _BULGE)
        lead = length * first - rise
        twist = rise - length * last - lead
        curve[0], curve[1] = value, length * first
        curve[2], curve[3], curve[4] = twist - lead + bulge, -twist - 2.0 * bulge, bulge


@inlined
def _flag_events(row: Pointer, steps: Pointer, watches_turns: bool) -> None:
    """Flag a lane that passes a level, or may turn: the slope lies between its Bernstein coefficients."""
    for lane in range(LANES):
        block = shifted(row, lane)
        first, bend, last = block.curve[1], block.curve[2], block.slopes[6]
        second, third = first + 2 / 3 * bend, first + 4 / 3 * bend + block.curve[3]
        rises = (first > 0.0) & (second > 0.0) & (third > 0.0) & (last > 0.0)
        falls = (first < 0.0) & (second < 0.0) & (third < 0.0) & (last < 0.0)
        passes = (block.next < block.lower) | (block.next > block.upper)
        shifted(steps, lane).event += select(passes | (watches_turns & (not (rises | falls))), 1.0, 0.0)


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
