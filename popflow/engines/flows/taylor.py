"""Taylor's method. The last terms of the series choose the step, and the rates at its end confirm it.

They would not where a series misleads: a density too rare to show in it may be common by the end of the step.
"""

from typing import Any

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal, select
from popflow.compiler.packs import load, splat, store
from popflow.compiler.pointers import call, pointer_to, shifted, short_range
from popflow.engines.flows.layout import LANES, NODES, OTHER_SIDE, PROBE, Memory, Sizes
from popflow.engines.flows.step_size import rough_exp2, rough_log2
from popflow.engines.flows.stepping import clear_errors, take_rates, weigh, weight_of
from popflow.engines.flows.taylor_series import ORDERS

# The rows of a step's `scratch`.
_SHARE, _LAST, _LAST_BUT_ONE, _GUARDED = 0, 1, 2, 3
# The fields after a block's `slopes` are free to hold the rise over the step, and its rate at the end.
_RISE, _END_RATE = PROBE, OTHER_SIDE
# Each term is about this share of the one before.
_DECAY = 0.25
# A logarithm that rises and then falls by more than this in one step may hide a peak of its density.
_STEEPEST_TURN = 8.0


@internal
def taylor_steps(memory: Memory, sizes: Sizes) -> None:
    blocks, steps, degree = memory.blocks, memory.steps, sizes.degree
    call(
        sizes.series,
        (blocks, steps, memory.arguments, memory.constants, memory.series, pointer_to(ORDERS), degree),
    )
    for lane in range(LANES):
        scratch = shifted(steps, lane).scratch
        scratch[_LAST] = scratch[_LAST_BUT_ONE] = 1e-300
    for row in short_range(sizes.integrated):
        _weigh_last_terms(blocks[row], steps, memory.traits[row], degree)
    _shorten_steps(steps, degree)
    for row in short_range(sizes.integrated):
        _sum_series(blocks[row], steps, degree)

    for stage in short_range(1 if sizes.has_stages else 6, 7):
        _enter_stage(memory, sizes, stage)
        take_rates(memory, sizes, stage)
    clear_errors(memory, sizes, sizes.has_stages)
    for lane in range(LANES):
        shifted(steps, lane).scratch[_GUARDED] = shifted(steps, lane).error
    for row in short_range(sizes.integrated):
        _confirm_row(blocks[row], steps, memory.traits[row], 0.5 / (degree + 1))
    for lane in range(LANES):
        # The next series chooses its own step, as far as the guards let it.
        step = shifted(steps, lane)
        step.error = select(step.error <= 1.0, step.scratch[_GUARDED], step.error)


@inlined
def _weigh_last_terms(row: Pointer, steps: Pointer, trait: Any, degree: int) -> None:
    """Two, since a series may lack every other term."""
    for lane in range(LANES):
        block, step = shifted(row, lane), shifted(steps, lane)
        weight = weight_of(block, step, trait, block.value + block.curve[1] / 8, 0.0)
        scratch, last, before = step.scratch, abs(block.curve[degree]), abs(block.curve[degree - 1])
        scratch[_LAST] = max(scratch[_LAST], weight * last)
        scratch[_LAST_BUT_ONE] = max(scratch[_LAST_BUT_ONE], _DECAY * weight * before)


@inlined
def _shorten_steps(steps: Pointer, degree: int) -> None:
    root, root_before = 1.0 / degree, 1.0 / (degree - 1)
    for lane in range(LANES):
        step = shifted(steps, lane)
        excess = max(
            root * rough_log2(step.scratch[_LAST]), root_before * rough_log2(step.scratch[_LAST_BUT_ONE])
        )
        planned = step.length
        step.finish = finish = select(excess > 0.0, step.time + planned * rough_exp2(-excess), step.finish)
        step.length = finish - step.time
        step.scratch[_SHARE] = select(planned > 0.0, (finish - step.time) / planned, 0.0)


@inlined
def _sum_series(row: Pointer, steps: Pointer, degree: int) -> None:
    """Make the curve one over the shortened step, and add up its terms."""
    for first in range(0, LANES, PACK):
        share, power, rise, rate = load(steps.scratch, first), splat(1.0), splat(0.0), splat(0.0)
        for order in short_range(1, degree + 1):
            power = power * share
            term = power * load(row.curve, order * LANES + first)
            store(row.curve, order * LANES + first, term)
            rise, rate = rise + term, rate + ORDERS[order - 1, 0] * term
        store(row.slopes, _RISE * LANES + first, rise)
        store(row.slopes, _END_RATE * LANES + first, rate)


@inlined
def _enter_stage(memory: Memory, sizes: Sizes, stage: int) -> None:
    node, arguments = NODES[sizes.stepper, stage], memory.arguments
    for lane in range(sizes.lanes):
        arguments[lane] = shifted(memory.steps, lane).time + node * shifted(memory.steps, lane).length
    for row in short_range(sizes.moving):
        block = memory.blocks[row]
        for first in range(0, LANES, PACK):
            rise = load(block.slopes, _RISE * LANES + first)
            if node < 1.0:
                rise = splat(0.0)
                for below in short_range(sizes.degree):
                    rise = node * (rise + load(block.curve, (sizes.degree - below) * LANES + first))
            store(arguments, (row + 1) * LANES + first, load(block.curve, first) + rise)


@inlined
def _confirm_row(row: Pointer, steps: Pointer, trait: Any, scale: float) -> None:
    """The first term that is left out shows, times its order, in the difference of the two rates."""
    steepest = _STEEPEST_TURN if trait.logged else 1e300
    for lane in range(LANES):
        block, step = shifted(row, lane), shifted(steps, lane)
        rate = block.slopes[_END_RATE]
        weigh(
            block,
            step,
            trait,
            block.value + block.slopes[_RISE],
            scale * (step.length * block.slopes[6] - rate),
        )
        step.error += select(min(block.curve[1], -rate) > steepest, 8.0, 0.0)
