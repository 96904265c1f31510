"""The choice of each lane's next step."""

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import packs_at, rough_exp2, rough_log2, smaller
from popflow.compiler.packs import larger, where
from popflow.engines.flows.layout import LANES

_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.8, 4.0, 0.2
# The estimate of an oscillating error passes through 0. Remembering this share of it spares rejected steps.
_ERROR_MEMORY = 0.5
# A step longer than a delay reads its own interpolant, so it is repeated until that stops changing.
_MOST_PASSES = 8.0
# Up to this many delays long, steps of one delay are cheaper than those passes.
_PASSES_PAY = 3.0
#: Relative to the time, the least that counts as a step.
SHORTEST_STEP = 8 * 2.0**-52


@inlined
def shortest_step(time: float) -> float:
    return SHORTEST_STEP * time + 1e-300


@internal
def plan_steps(steps: Pointer) -> None:
    """Give each lane the length that it wants, as far as its next stop and its shortest delay allow."""
    for first in range(0, LANES, PACK):
        step = packs_at(steps, first)
        time, stop, delay = step.time, step.stop, step.shortest_delay
        length = smaller(step.longest, step.wanted)
        length = where(length < _PASSES_PAY * delay, smaller(delay, length), length)
        overlaps = smaller(stop - time, length) > delay * (1.0 + 1e-9)
        finish = where(time + length >= stop * (1.0 - SHORTEST_STEP), stop, time + length)
        # A first step of no length finds the slope at the start.
        has_started = step.started != 0.0
        finish = where(has_started, finish, time)
        step.start, step.length, step.finish = time, finish - time, finish
        step.allowed_change = where(overlaps & has_started, where(step.passes > 0.0, 1.0, -1.0), np.inf)


@internal
def review_steps(steps: Pointer) -> None:
    """Move the time of the accepted lanes, and flag those that need more than their next step."""
    for first in range(0, LANES, PACK):
        step = packs_at(steps, first)
        length, is_accepted, is_finite = step.length, step.accepted != 0.0, step.error < np.inf
        is_changing = step.change > step.allowed_change
        repeats = is_changing & is_finite & (step.passes < _MOST_PASSES)

        remembered = larger(_ERROR_MEMORY * step.last_error, step.error)
        factor = _SAFETY * rough_exp2(-0.2 * rough_log2(abs(remembered + 1e-10)))
        most = where(is_changing, 0.5, where(step.passes > _MOST_PASSES / 2, 1.0, _MOST_GROWTH))
        factor = larger(smaller(factor, most), _MOST_SHRINKING)
        # A step cut short by a stop says little about the next one.
        is_cut = is_accepted & (step.finish == step.stop) & (factor > 1.0)
        proposed = where(is_cut, larger(length * factor, step.wanted), length * factor)
        wanted = where(repeats | (length == 0.0), step.wanted, proposed)

        time, attempts = where(is_accepted, step.finish, step.time), step.attempts + 1.0
        step.time, step.wanted, step.inverse, step.attempts = time, wanted, 1.0 / length, attempts
        step.passes = where(repeats, step.passes + 1.0, 0.0)
        step.last_error = where(repeats, step.last_error, smaller(remembered, 1.0))
        is_due = is_accepted & ((time >= step.alarm) | (step.flags != 0.0)) | (attempts >= step.due)
        is_stuck = (length == 0.0) | (wanted < shortest_step(time)) | ~is_finite
        step.needs_visit = where(is_due | is_stuck, 1.0, 0.0)
