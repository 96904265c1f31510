"""The Runge-Kutta pair 5(4) of Dormand and Prince (1980), with Shampine's (1986) interpolant of order 4.

It asks least of the equations, so it serves delays, kinks and sliding, and whatever another stepper gives up.
"""

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import packs_at
from popflow.compiler.packs import Pack
from popflow.compiler.pointers import short_range
from popflow.engines.flows.layout import LANES, Memory, Sizes
from popflow.engines.flows.stepping import clear_errors, enter_state, enter_time, take_rates, weigh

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
    # Written out, so that each stage's weights are constants.
    _take_stage(memory, sizes, 1)
    _take_stage(memory, sizes, 2)
    _take_stage(memory, sizes, 3)
    _take_stage(memory, sizes, 4)
    _take_stage(memory, sizes, 5)
    _take_stage(memory, sizes, 6)
    for first in range(0, LANES, PACK):
        clear_errors(memory, sizes, first, True)
        for row in short_range(sizes.integrated):
            block, step = packs_at(memory.blocks[row], first), packs_at(memory.steps, first)
            length, value, slopes = step.length, block.value, block.slopes
            rise, estimate = length * _combined(slopes, _RESULT, 6), length * _combined(slopes, _ESTIMATE, 7)
            weigh(block, step, memory.traits[row], value + rise, estimate)

            curve, bulge = block.curve, length * _combined(slopes, _BULGE, 7)
            lead = length * slopes[0] - rise
            twist = rise - length * slopes[6] - lead
            curve[0], curve[1] = value, length * slopes[0]
            curve[2], curve[3], curve[4] = twist - lead + bulge, -twist - 2.0 * bulge, bulge


@inlined
def _take_stage(memory: Memory, sizes: Sizes, stage: int) -> None:
    for first in range(0, LANES, PACK):
        enter_time(memory, sizes, stage, first)
    for row in short_range(sizes.moving):
        for first in range(0, LANES, PACK):
            block, length = packs_at(memory.blocks[row], first), packs_at(memory.steps, first).length
            enter_state(memory, row, first, block.value + length * _combined(block.slopes, stage, stage))
    take_rates(memory, sizes, stage)


@inlined
def _combined(slopes: Pointer, weights: int, count: int) -> Pack:
    """A sum of the first slopes. The later ones are left over from the last attempt, and may be NaN."""
    total = _WEIGHTS[weights, 0] * slopes[0]
    for stage in range(1, 7):
        if stage < count and _WEIGHTS[weights, stage] != 0.0:
            total = total + _WEIGHTS[weights, stage] * slopes[stage]
    return total
