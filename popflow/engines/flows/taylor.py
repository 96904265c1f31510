"""Taylor's method. The last terms of the series choose the step, and the rates at its end confirm it.

They would not where a series misleads: a density too rare to show in it may be common by the end of the step.
"""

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


@internal
def taylor_steps(memory: Memory, sizes: Sizes) -> None:
    """A row's `probe` holds its rise over the step, and its `other_side` the rate of that at the end."""
    blocks, steps, degree = memory.blocks, memory.steps, sizes.degree
    call(
        sizes.series,
        (blocks, steps, memory.arguments, memory.constants, memory.series, pointer_to(ORDERS), degree),
    )
    shares = _shorten_steps(memory, sizes, 0), _shorten_steps(memory, sizes, PACK)
    for row in short_range(sizes.integrated):
        for pack in range(LANES // PACK):
            _sum_series(packs_at(blocks[row], pack * PACK), shares[pack], degree)

    for stage in short_range(1 if sizes.has_stages else 6, 7):
        for first in range(0, LANES, PACK):
            _enter_stage(memory, sizes, stage, first)
        take_rates(memory, sizes, stage)
    # The first term that is left out shows, times its order, in the difference of the two rates at the end.
    scale = 0.5 / (degree + 1)
    for first in range(0, LANES, PACK):
        clear_errors(memory, sizes, first, sizes.has_stages)
        step = packs_at(steps, first)
        guarded = step.error
        for row in short_range(sizes.integrated):
            block, trait = packs_at(blocks[row], first), memory.traits[row]
            defect = step.length * block.slopes[6] - block.other_side
            weigh(block, step, trait, block.value + block.probe, scale * defect)
            if trait.logged:
                step.error = step.error + where(
                    smaller(block.curve[1], -block.other_side) > _STEEPEST_TURN, 8.0, 0.0
                )
        # The next series chooses its own step, as far as the guards let it.
        step.error = where(step.error <= 1.0, guarded, step.error)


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
def _sum_series(block: Pointer, share: Pack, degree: int) -> None:
    """Make the curve one over this share of the step, and add up its terms."""
    power, rise, rate = share, splat(0.0), splat(0.0)
    for order in short_range(1, degree + 1):
        block.curve[order] = term = power * block.curve[order]
        power, rise, rate = power * share, rise + term, rate + ORDERS[order - 1, 0] * term
    block.probe, block.other_side = rise, rate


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
