"""Taylor's method. The last terms of the series choose the step, and the rates at its end confirm it.

They would not where a series misleads: a density too rare to show in it may be common by the end of the step.
"""

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import packs_at, rough_exp2, rough_log2, smaller
from popflow.compiler.packs import Pack, larger, splat, where
from popflow.compiler.pointers import call, pointer_to, short_range
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes
from popflow.engines.flows.step_size import shortest_step
from popflow.engines.flows.stepping import clear_errors, enter_state, enter_time, take_rates, weigh, weight_of
from popflow.engines.flows.taylor_series import ORDERS

# Each term is about this share of the one before.
_DECAY = 0.25
# A logarithm that rises and then falls by more than this in one step may hide a peak of its density.
_STEEPEST_TURN = 8.0
# Counts as the error of such a step.
_FAILURE = 8.0


@internal
def taylor_steps(memory: Memory, sizes: Sizes) -> None:
    """A row's `probe` holds its rise over the step, and its `other_side` the rate of that at the end."""
    blocks, steps, degree = memory.blocks, memory.steps, sizes.degree
    orders = pointer_to(ORDERS)
    call(sizes.series, (blocks, steps, memory.arguments, memory.constants, memory.series, orders, degree))
    shares = _shorten_steps(memory, sizes, 0), _shorten_steps(memory, sizes, PACK)
    # Without stages or observables, only the variables' curves are read beyond their first terms.
    whole = sizes.variables
    if sizes.has_stages or sizes.integrated > sizes.moving + sizes.variables:
        whole = sizes.integrated
    for row in short_range(sizes.integrated):
        one, other = packs_at(blocks[row], 0), packs_at(blocks[row], PACK)
        _sum_series(one, other, shares, degree, degree if row < whole else 3)

    for stage in short_range(1 if sizes.has_stages else 6, 7):
        for first in range(0, LANES, PACK):
            _enter_stage(memory, sizes, stage, first)
        take_rates(memory, sizes, stage)
    # The first term that is left out shows, times its order, in the difference of the two rates at the end.
    scale = 0.5 / (degree + 1)
    for first in range(0, LANES, PACK):
        clear_errors(memory, sizes, first, sizes.has_stages)
        step = packs_at(steps, first)
        guarded, rises = step.error, splat(0.0)
        for row in short_range(sizes.integrated):
            block, trait = packs_at(blocks[row], first), memory.traits[row]
            defect = step.length * block.slopes[6] - block.other_side
            weigh(block, step, trait, block.value + block.probe, scale * defect)
            rises = rises + abs(block.probe)
            if trait.logged:
                hides_peak = smaller(block.curve[1], -block.other_side) > _STEEPEST_TURN
                step.error = step.error + where(hides_peak, _FAILURE, 0.0)
        # A finite series whose end has no rates only needs a shorter step.
        error = where((rises < np.inf) & (step.length > 0.0), smaller(step.error, 1e6), step.error)
        # The next series chooses its own step, as far as the guards let it.
        step.error = where(error <= 1.0, guarded, error)


@inlined
def _shorten_steps(memory: Memory, sizes: Sizes, first: int) -> Pack:
    """To where the last two terms are small enough: a series may lack every other. Gives the shares left."""
    step, degree, last, before = packs_at(memory.steps, first), sizes.degree, splat(1e-300), splat(1e-300)
    for row in short_range(sizes.integrated):
        block = packs_at(memory.blocks[row], first)
        weight = weight_of(block, step, memory.traits[row], block.value + 0.125 * block.curve[1], splat(0.0))
        last = larger(weight * abs(block.curve[degree]), last)
        before = larger(weight * abs(block.curve[degree - 1]), before)
    excess = larger(1 / degree * rough_log2(last), 1 / (degree - 1) * rough_log2(_DECAY * before))
    planned = step.length
    # A step too short to move the time fails its confirmation, and so is not tried for ever.
    shortened = larger(planned * rough_exp2(-excess), smaller(planned, shortest_step(step.time)))
    step.finish = finish = where(excess > 0.0, step.time + shortened, step.finish)
    step.length = finish - step.time
    return where(planned > 0.0, (finish - step.time) / planned, 0.0)


@inlined
def _sum_series(one: Pointer, other: Pointer, shares: tuple[Pack, Pack], degree: int, rescaled: int) -> None:
    """Add up a row's terms at these shares of the step, and make the first few those of the shortened step.

    Both packs of lanes go through each loop, since one alone would wait for its own results.
    """
    (share, other_share), rate, other_rate = shares, splat(0.0), splat(0.0)
    rise, other_rise = one.curve[degree], other.curve[degree]
    for done in short_range(1, degree):
        rate, rise = rate * share + rise, rise * share + one.curve[degree - done]
        other_rate = other_rate * other_share + other_rise
        other_rise = other_rise * other_share + other.curve[degree - done]
    one.probe, other.probe = share * rise, other_share * other_rise
    one.other_side = share * (rate * share + rise)
    other.other_side = other_share * (other_rate * other_share + other_rise)
    power, other_power = shares
    for order in short_range(1, rescaled + 1):
        one.curve[order], other.curve[order] = power * one.curve[order], other_power * other.curve[order]
        power, other_power = power * share, other_power * other_share


@inlined
def _enter_stage(memory: Memory, sizes: Sizes, stage: int, first: int) -> None:
    enter_time(memory, sizes, stage, first)
    node = NODES[sizes.stepper, stage]
    for row in short_range(sizes.moving):
        block = packs_at(memory.blocks[row], first)
        rise = block.probe
        if node < 1.0:
            rise = splat(0.0)
            for below in short_range(sizes.degree):
                rise = node * (rise + block.curve[sizes.degree - below])
        enter_state(memory, row, first, block.value + rise)
