"""The Runge-Kutta pair 5(4) of Dormand and Prince (1980), with Shampine's (1986) interpolant of order 4.

It asks least of the equations, so it serves delays, kinks and sliding, and whatever another stepper gives up.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, select
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes
from popflow.engines.flows.stepping import clear_errors, take_rates, weigh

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


@internal
def runge_kutta_steps(memory: Memory, sizes: Sizes) -> None:
    for stage in short_range(1, 7):
        _enter_stage(memory.blocks, memory.steps, memory.arguments, sizes, stage)
        take_rates(memory, sizes, stage)
    clear_errors(memory, sizes, True)
    for row in short_range(sizes.integrated):
        _finish_row(memory.blocks[row], memory.steps, memory.traits[row])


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
    node, (a, b, c, d, e, f, _) = NODES[0, stage], _WEIGHTS[stage]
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
def _finish_row(row: Pointer, steps: Pointer, trait: Any) -> None:
    for lane in range(LANES):
        block, step = shifted(row, lane), shifted(steps, lane)
        length, value, first, last = step.length, block.value, block.slopes[0], block.slopes[6]
        rise = length * _combined(block.slopes, _RESULT)
        weigh(block, step, trait, value + rise, length * _combined(block.slopes, _ESTIMATE))

        curve, bulge = block.curve, length * _combined(block.slopes, _BULGE)
        lead = length * first - rise
        twist = rise - length * last - lead
        curve[0], curve[1] = value, length * first
        curve[2], curve[3], curve[4] = twist - lead + bulge, -twist - 2.0 * bulge, bulge
