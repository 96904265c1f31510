"""The choice of each lane's next step, without branches, so that it vectorises."""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.vector_math import exp, log
from popflow.engines.flows.layout import (
    ACCEPTED,
    ALARM,
    ALLOWED_CHANGE,
    CHANGE,
    ERROR,
    EVENT,
    FINISH,
    HAS_EVENTS,
    INVERSE_STEP,
    LANES,
    LAST_ERROR,
    PASSES,
    SHORTEST_DELAY,
    START,
    STARTED,
    STEP,
    STOP,
    TIME,
    WANTED_STEP,
)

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
def plan_steps(shared: Any, max_step: float) -> None:
    for lane in range(LANES):
        time, stop, delay = shared[TIME + lane], shared[STOP + lane], shared[SHORTEST_DELAY + lane]
        step = min(shared[WANTED_STEP + lane], max_step)
        step = select(step < _PASSES_PAY * delay, min(step, delay), step)
        overlaps = min(step, stop - time) > delay * (1.0 + 1e-9)
        finish = select(time + step >= stop * (1.0 - SHORTEST_STEP), stop, time + step)
        # A first step of no length finds the slope at the start.
        has_started = shared[STARTED + lane] != 0.0
        finish = select(has_started, finish, time)
        shared[START + lane], shared[STEP + lane], shared[FINISH + lane] = time, finish - time, finish
        allowed = select(shared[PASSES + lane] > 0.0, 1.0, -1.0)
        shared[ALLOWED_CHANGE + lane] = select(overlaps & has_started, allowed, np.inf)


@internal
def review_steps(shared: Any) -> None:
    """Move the time of the accepted lanes, and flag those that need more than their next step."""
    for lane in range(LANES):
        step, error, passes = shared[STEP + lane], shared[ERROR + lane], shared[PASSES + lane]
        wanted, last_error = shared[WANTED_STEP + lane], shared[LAST_ERROR + lane]
        is_accepted = shared[ACCEPTED + lane] != 0.0
        is_changing = shared[CHANGE + lane] > shared[ALLOWED_CHANGE + lane]
        repeats = is_changing & (error < np.inf) & (passes < _MOST_PASSES)

        remembered = maximum(error, _ERROR_MEMORY * last_error)
        factor = _SAFETY * exp(-0.2 * log(remembered + 1e-10))
        most = select(is_changing, 0.5, select(passes > _MOST_PASSES / 2, 1.0, _MOST_GROWTH))
        factor = select(factor > _MOST_SHRINKING, min(factor, most), _MOST_SHRINKING)
        # A step cut short by a stop says little about the next one.
        is_cut = is_accepted & (shared[FINISH + lane] == shared[STOP + lane]) & (factor > 1.0)
        proposed = select(is_cut, max(wanted, step * factor), step * factor)
        wanted = select(repeats | (step == 0.0), wanted, proposed)

        time = select(is_accepted, shared[FINISH + lane], shared[TIME + lane])
        shared[TIME + lane], shared[WANTED_STEP + lane] = time, wanted
        shared[INVERSE_STEP + lane] = 1.0 / step
        shared[PASSES + lane] = select(repeats, passes + 1.0, 0.0)
        shared[LAST_ERROR + lane] = select(repeats, last_error, select(remembered < 1.0, remembered, 1.0))
        has_event = is_accepted & ((time >= shared[ALARM + lane]) | (shared[EVENT + lane] != 0.0))
        shared[HAS_EVENTS + lane] = select(
            has_event | (step == 0.0) | (wanted < shortest_step(time)), 1.0, 0.0
        )
