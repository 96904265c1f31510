"""The choice of each lane's next step, without branches, so that it vectorises."""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import shifted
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
_ONE, _TWO_TO_52 = np.array([1.0, 2.0**52]).view(np.uint64)
_FRACTION, _SHIFT = np.uint64(2**52 - 1), np.uint64(52)


@inlined
def shortest_step(time: float) -> float:
    return SHORTEST_STEP * time + 1e-300


@inlined
def rough_log2(number: float) -> float:
    """To within 0.01, read off the bits of a number that is not negative; over 1023 for infinity and NaN."""
    bits = np.float64(number).view(np.uint64)
    part = np.uint64(bits & _FRACTION | _ONE).view(np.float64) - 1.0
    whole = np.uint64(bits >> _SHIFT | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023.0)
    return whole + part * (1.3466 - 0.3466 * part)


@inlined
def rough_exp2(exponent: float) -> float:
    """To within 0.4%, for exponents within the range of float64."""
    whole = np.floor(exponent)
    scale = np.uint64(np.float64(whole + (2.0**52 + 1023.0)).view(np.uint64) << _SHIFT).view(np.float64)
    return scale * (1.0 + (exponent - whole) * (0.6569 + 0.3431 * (exponent - whole)))


@internal
def plan_steps(steps: Pointer) -> None:
    """Give each lane the length that it wants, as far as its next stop and its shortest delay allow."""
    for lane in range(LANES):
        step = shifted(steps, lane)
        time, stop, delay = step.time, step.stop, step.shortest_delay
        length = min(step.wanted, step.longest)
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
        factor = _SAFETY * rough_exp2(-0.2 * rough_log2(remembered + 1e-10))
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
        step.attempts += 1.0
        has_event = is_accepted & ((time >= step.alarm) | (step.event != 0.0)) | (step.attempts >= step.due)
        is_stuck = (length == 0.0) | (wanted < shortest_step(time)) | (not step.error < np.inf)
        step.has_events = select(has_event | is_stuck, 1.0, 0.0)
