"""The choice of each lane's next step, without branches, so that it vectorises."""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import shifted
from popflow.compiler.vector_math import exp, log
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
def plan_steps(steps: Pointer, max_step: float) -> None:
    """Give each lane the length that it wants, as far as its next stop and its shortest delay allow."""
    for lane in range(LANES):
        step = shifted(steps, lane)
        time, stop, delay = step.time, step.stop, step.shortest_delay
        length = min(step.wanted, max_step)
        length = select(length < _PASSES_PAY * delay, min(length, delay), length)
        overlaps = min(length, stop - time) > delay * (1.0 + 1e-9)
        finish = select(time + length >= stop * (1.0 - SHORTEST_STEP), stop, time + length)
        # A first step of no length finds the slope at the start.
        has_started = step.started != 0.0
        finish = select(has_started, finish, time)
        step.start, step.length, step.finish = time, finish - time, finish
        step.allowed_change = select(overlaps & has_started, select(step.passes > 0.0, 1.0, -1.0), np.inf)


@internal
def review_steps(steps: Pointer) -> None:
    """Move the time of the accepted lanes, and flag those that need more than their next step."""
    for lane in range(LANES):
        step = shifted(steps, lane)
        length, is_accepted = step.length, step.accepted != 0.0
        is_changing = step.change > step.allowed_change
        repeats = is_changing & (step.error < np.inf) & (step.passes < _MOST_PASSES)

        remembered = maximum(step.error, _ERROR_MEMORY * step.last_error)
        factor = _SAFETY * exp(-0.2 * log(remembered + 1e-10))
        most = select(is_changing, 0.5, select(step.passes > _MOST_PASSES / 2, 1.0, _MOST_GROWTH))
        factor = select(factor > _MOST_SHRINKING, min(factor, most), _MOST_SHRINKING)
        # A step cut short by a stop says little about the next one.
        is_cut = is_accepted & (step.finish == step.stop) & (factor > 1.0)
        proposed = select(is_cut, max(step.wanted, length * factor), length * factor)
        wanted = select(repeats | (length == 0.0), step.wanted, proposed)

        time = select(is_accepted, step.finish, step.time)
        step.time, step.wanted, step.inverse = time, wanted, 1.0 / length
        step.passes = select(repeats, step.passes + 1.0, 0.0)
        step.last_error = select(repeats, step.last_error, select(remembered < 1.0, remembered, 1.0))
        has_event = is_accepted & ((time >= step.alarm) | (step.event != 0.0))
        step.has_events = select(has_event | (length == 0.0) | (wanted < shortest_step(time)), 1.0, 0.0)
