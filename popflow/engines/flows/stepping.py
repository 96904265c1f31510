"""One attempt at a step in every lane: the Runge-Kutta pair 5(4) of Dormand and Prince (1980), with
Shampine's (1986) interpolant of order 4. The loops over lanes are free of branches, and vectorise.
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.layout import (
    ACCEPTED,
    ALLOWED_CHANGE,
    BLOCK,
    CHANGE,
    CURVE,
    ERROR,
    EVENT,
    FLOOR,
    LANES,
    LARGEST,
    LOWER,
    NEXT,
    NODES,
    OVERREACHES,
    SLIDES,
    SLOPE,
    STEP,
    TIME,
    UPPER,
    VALUE,
    Memory,
    Sizes,
)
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
    shared = memory.shared
    for stage in short_range(1, 7):
        _enter_stage(memory.blocks, shared, memory.arguments, sizes.moving, sizes.lanes, stage)
        delayed = shifted(memory.delayed, min(stage - 1, 4) * sizes.terms * LANES)
        slopes = shifted(memory.blocks, SLOPE + stage * LANES)
        call(sizes.rates, (memory.arguments, delayed, memory.constants, slopes, LANES))
        for lane in short_range(LANES if sizes.switches > 0 else 0):
            if shared[SLIDES + lane] > 0.0:
                mix_sides(memory, sizes, lane, delayed, SLOPE + stage * LANES)
    for lane in range(sizes.lanes):
        shared[ERROR + lane] = 100.0 * shared[OVERREACHES + lane]
        shared[CHANGE + lane] = shared[EVENT + lane] = 0.0
    for row in short_range(sizes.first_guard, sizes.first_switch):
        _heed_guard(shifted(memory.blocks, row * BLOCK), shared)
    for lane in range(sizes.lanes):
        is_guarded = shared[STEP + lane] > _UNGUARDED * shared[TIME + lane]
        shared[ERROR + lane] = select(is_guarded, shared[ERROR + lane], 0.0)
    for row in short_range(sizes.integrated):
        _estimate_error(shifted(memory.blocks, row * BLOCK), shared, memory.traits[row])
    for lane in range(sizes.lanes):
        is_accepted = (shared[ERROR + lane] <= 1.0) & (shared[CHANGE + lane] <= shared[ALLOWED_CHANGE + lane])
        shared[ACCEPTED + lane] = select(is_accepted, 1.0, 0.0)
    for row in short_range(sizes.variables):
        _flag_events(shifted(memory.blocks, row * BLOCK), shared, sizes.watches_turns)
    for row in short_range(sizes.integrated):
        _move(shifted(memory.blocks, row * BLOCK), shared, memory.traits[row].memory, sizes.lanes)
    for row in short_range(sizes.first_guard, sizes.rows):
        _carry_over(shifted(memory.blocks, row * BLOCK), shared)
    for tangent in short_range(1, sizes.tangents + 1):
        _set_tangent_floor(shifted(memory.blocks, tangent * sizes.variables * BLOCK), shared, sizes)


@inlined
def _combined(block: Any, lane: int, weights: int) -> float:
    """A sum of all seven slopes."""
    total = _WEIGHTS[weights, 0] * block[SLOPE + lane]
    for stage in range(1, 7):
        if _WEIGHTS[weights, stage] != 0.0:
            total += _WEIGHTS[weights, stage] * block[SLOPE + stage * LANES + lane]
    return total


@inlined
def _enter_stage(blocks: Any, shared: Any, arguments: Any, rows: int, lanes: int, stage: int) -> None:
    """The time and the state at which a stage takes the rates."""
    node, (a, b, c, d, e, f, _) = NODES[stage], _WEIGHTS[stage]
    for lane in range(lanes):
        arguments[lane] = shared[TIME + lane] + node * shared[STEP + lane]
    for row in short_range(rows):
        block, argument = shifted(blocks, row * BLOCK), shifted(arguments, (row + 1) * LANES)
        for lane in range(lanes):
            # The later slopes are left over from the last attempt, and may be NaN.
            slope = a * block[SLOPE + lane]
            slope += b * select(stage > 1, block[SLOPE + LANES + lane], 0.0)
            slope += c * select(stage > 2, block[SLOPE + 2 * LANES + lane], 0.0)
            slope += d * select(stage > 3, block[SLOPE + 3 * LANES + lane], 0.0)
            slope += e * select(stage > 4, block[SLOPE + 4 * LANES + lane], 0.0)
            slope += f * select(stage > 5, block[SLOPE + 5 * LANES + lane], 0.0)
            argument[lane] = block[VALUE + lane] + shared[STEP + lane] * slope


@inlined
def _heed_guard(block: Any, shared: Any) -> None:
    """Count a guard's range over the stages as an error of the method's order. NaN counts for nothing."""
    for lane in range(LANES):
        low, high = np.inf, -np.inf
        for stage in range(7):
            value = block[SLOPE + stage * LANES + lane]
            low, high = select(value < low, value, low), select(value > high, value, high)
        error = select(high - low < 1e3, high - low, select(high - low < np.inf, 1e3, 0.0)) ** 5
        shared[ERROR + lane] = select(error > shared[ERROR + lane], error, shared[ERROR + lane])


@inlined
def _estimate_error(block: Any, shared: Any, trait: Any) -> None:
    """The row's next value and interpolant, and its part in the lane's error."""
    tolerance, relative = trait.tolerance, trait.relative
    for lane in range(LANES):
        step, value = shared[STEP + lane], block[VALUE + lane]
        first, last = block[SLOPE + lane], block[SLOPE + 6 * LANES + lane]
        rise = step * _combined(block, lane, _RESULT)
        following = value + rise
        size = maximum(block[FLOOR + lane], relative * max(abs(value), abs(following)))
        allowed = tolerance * size + _TIME_ROUNDING * shared[TIME + lane] * max(abs(first), abs(last))
        weight = _INTERPOLANT_MARGIN / allowed
        # 0 times an infinite value is NaN, which no test accepts.
        error = weight * abs(step * _combined(block, lane, _ESTIMATE)) + 0.0 * following
        shared[ERROR + lane] = maximum(shared[ERROR + lane], error)
        change = weight * abs(following - block[NEXT + lane])
        shared[CHANGE + lane] = select(change > shared[CHANGE + lane], change, shared[CHANGE + lane])
        block[NEXT + lane] = following

        bulge = step * _combined(block, lane, _BULGE)
        lead = step * first - rise
        twist = rise - step * last - lead
        block[CURVE + lane] = value
        block[CURVE + LANES + lane] = step * first
        block[CURVE + 2 * LANES + lane] = twist - lead + bulge
        block[CURVE + 3 * LANES + lane] = -twist - 2.0 * bulge
        block[CURVE + 4 * LANES + lane] = bulge


@inlined
def _flag_events(block: Any, shared: Any, watches_turns: bool) -> None:
    """Flag a lane that passes a level, or may turn: the slope lies between its Bernstein coefficients."""
    for lane in range(LANES):
        first, bend = block[CURVE + LANES + lane], block[CURVE + 2 * LANES + lane]
        second = first + 2 / 3 * bend
        third = first + 4 / 3 * bend + block[CURVE + 3 * LANES + lane]
        last = block[SLOPE + 6 * LANES + lane]
        rises = (first > 0.0) & (second > 0.0) & (third > 0.0) & (last > 0.0)
        falls = (first < 0.0) & (second < 0.0) & (third < 0.0) & (last < 0.0)
        passes = (block[NEXT + lane] < block[LOWER + lane]) | (block[NEXT + lane] > block[UPPER + lane])
        shared[EVENT + lane] += select(passes | (watches_turns & (not (rises | falls))), 1.0, 0.0)


@inlined
def _move(block: Any, shared: Any, memory: float, lanes: int) -> None:
    for lane in range(lanes):
        is_accepted = shared[ACCEPTED + lane] != 0.0
        value = select(is_accepted, block[NEXT + lane], block[VALUE + lane])
        block[VALUE + lane] = select(abs(value) < _NEGLIGIBLE, 0.0, value)
        block[SLOPE + lane] = select(is_accepted, block[SLOPE + 6 * LANES + lane], block[SLOPE + lane])
        block[FLOOR + lane] = max(block[FLOOR + lane], memory * abs(value))


@inlined
def _carry_over(block: Any, shared: Any) -> None:
    """The last stage of an accepted step is the next one's first. The two swap, so all can still be read."""
    for lane in range(LANES):
        first, last = block[SLOPE + lane], block[SLOPE + 6 * LANES + lane]
        block[SLOPE + lane] = select(shared[ACCEPTED + lane] != 0.0, last, first)
        block[SLOPE + 6 * LANES + lane] = first


@inlined
def _set_tangent_floor(blocks: Any, shared: Any, sizes: Sizes) -> None:
    for lane in range(sizes.lanes):
        shared[LARGEST + lane] = 1e-150
    for row in short_range(sizes.variables):
        block = shifted(blocks, row * BLOCK)
        for lane in range(sizes.lanes):
            shared[LARGEST + lane] = max(shared[LARGEST + lane], abs(block[VALUE + lane]))
    for row in short_range(sizes.variables):
        block = shifted(blocks, row * BLOCK)
        for lane in range(sizes.lanes):
            block[FLOOR + lane] = _TANGENT_FLOOR * shared[LARGEST + lane]
