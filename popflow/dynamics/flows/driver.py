"""The loop that feeds points to lanes, and the choices that each lane makes between two attempts.

Nothing here depends on the model, which is called through a pointer, so it is compiled once for all models.
A point leaves its lane only after an accepted step, with all that its next step depends on. So its bits do
not depend on its lane, on its neighbours, or on how often it is paused.
"""

from typing import Any

import numpy as np

from popflow.dynamics.flows.events import follow_observables, follow_variables, set_levels, take_samples
from popflow.dynamics.flows.layout import (
    ACCEPTED,
    ALLOWED_CHANGE,
    BLOCK,
    CHANGE,
    ERROR,
    EVENT,
    FACTOR,
    FLOOR,
    LANES,
    SLOPE,
    STEP,
    TIME,
    VALUE,
    Memory,
    Sizes,
)
from popflow.dynamics.flows.outcome import Outcome
from popflow.dynamics.flows.past import keep_piece, read_past, write_piece
from popflow.dynamics.flows.pointers import as_pointers, shifted
from popflow.dynamics.flows.stepping import attempt_steps
from popflow.dynamics.flows.tangents import normalise_tangents
from popflow.equations.compiling import inlined, internal, kernel

_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 4.0, 0.2
_SHORTEST_STEP = 8 * 2.0**-52
# A step longer than a delay reads its own interpolant, so it is repeated until that stops changing.
_MOST_PASSES = 8
# Up to this many delays long, steps of one delay are cheaper than those passes.
_PASSES_PAY = 3.0
# A point is given up early if, after this many steps, its pace would need several times its budget.
_PACE_CHECK, _HOPELESS = 2**16, 4.0


@kernel
def advance_points(arrays: Memory, sizes: Sizes, most_rounds: int) -> None:
    """Take each point towards its `until`. It pauses when its ring is full, or after `most_rounds`."""
    memory = as_pointers(arrays)
    waiting = rounds = 0
    while True:
        busy, is_late = 0, rounds >= most_rounds
        for lane in range(LANES):
            index = memory.occupant[lane]
            if index >= 0 and _conclude_attempt(memory, sizes, index, lane):
                point = memory.points[index]
                if is_late or not _can_go_on(point):
                    _unload(memory, sizes, index, lane)
                    index = -1
            while index < 0 and waiting < sizes.points and not is_late:
                if _can_go_on(memory.points[waiting]):
                    index = waiting
                    _load(memory, sizes, index, lane)
                waiting += 1
            memory.occupant[lane] = index
            if index >= 0:
                read_past(memory, sizes, index, lane, _plan_step(memory, sizes, index, lane))
                busy += 1
        if busy == 0:
            return
        attempt_steps(memory, sizes)
        rounds += 1


@inlined
def _can_go_on(point: Any) -> bool:
    has_room = point.head - point.oldest <= point.mask
    is_due = (point.time < point.until) | (point.started == 0)
    return (point.outcome == Outcome.COMPLETED.value) & is_due & has_room


@internal
def _load(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    for position in range(sizes.rows):
        row, block = memory.rows[index, position], shifted(memory.blocks, position * BLOCK + lane)
        block[VALUE], block[SLOPE], block[FLOOR] = row.value, row.slope, row.floor
    for variable in range(sizes.variables):
        set_levels(memory, index, lane, variable)
    for constant in range(sizes.constants):
        memory.constants[constant * LANES + lane] = memory.point_constants[index * sizes.constants + constant]
    for delay in range(sizes.delays):
        memory.cursors[2 * (lane * sizes.delays + delay)] = memory.points[index].oldest
    _find_next_stop(memory, sizes, index)


@internal
def _unload(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    for position in range(sizes.rows):
        row, block = memory.rows[index, position], shifted(memory.blocks, position * BLOCK + lane)
        row.value, row.slope, row.floor = block[VALUE], block[SLOPE], block[FLOOR]
    memory.shared[STEP + lane], memory.shared[ALLOWED_CHANGE + lane] = 0.0, -1.0


@inlined
def _find_next_stop(memory: Memory, sizes: Sizes, index: int) -> None:
    """Steps end on the kinks, where a derivative jumps, so that these cost no order."""
    point, kinks = memory.points[index], shifted(memory.kinks, index * sizes.kinks)
    while kinks[point.kink] <= point.time * (1.0 + _SHORTEST_STEP):
        point.kink += 1
    point.next_stop = min(kinks[point.kink], point.until)


@inlined
def _plan_step(memory: Memory, sizes: Sizes, index: int, lane: int) -> float:
    point, shared = memory.points[index], shifted(memory.shared, lane)
    if point.passes > 0:
        shared[ALLOWED_CHANGE] = 1.0
        return shared[STEP]
    step = min(point.wanted_step, sizes.max_step)
    if step < _PASSES_PAY * point.shortest_delay:
        step = min(step, point.shortest_delay)
    overlaps = min(step, point.next_stop - point.time) > point.shortest_delay * (1.0 + 1e-9)
    # A first step of no length finds the slope at the start.
    step = (min(point.time + step, point.next_stop) - point.time) * point.started
    shared[TIME], shared[STEP] = point.time, step
    shared[ALLOWED_CHANGE] = -1.0 if overlaps and point.started else np.inf
    return step


@inlined
def _conclude_attempt(memory: Memory, sizes: Sizes, index: int, lane: int) -> bool:
    """Act on a lane's attempt. Returns whether the point is at the end of a step or of its run."""
    point, shared = memory.points[index], shifted(memory.shared, lane)
    step, is_accepted = shared[STEP], shared[ACCEPTED] != 0.0
    end = point.time + step
    if end >= point.next_stop * (1.0 - _SHORTEST_STEP) and step > 0.0:
        end = point.next_stop
    meets_root = sizes.rows > sizes.integrated and _meets_root(memory, sizes, lane, step)
    if meets_root and (is_accepted or step == 0.0):
        point.time, point.outcome = end, Outcome.REACHED_SINGULARITY.value
        return True
    if sizes.delays > 0 and step > 0.0:
        write_piece(memory, sizes, point, lane, end, step)

    factor = _SAFETY * shared[FACTOR]
    if is_accepted:
        if step > 0.0:
            # A step cut short by a stop says little about the next one.
            least = point.wanted_step if end == point.next_stop and factor > 1.0 else 0.0
            point.wanted_step = max(least, step * min(min(factor, point.last_factor), _MOST_GROWTH))
            point.last_factor = 1.0 if point.passes > _MOST_PASSES // 2 else _MOST_GROWTH
        point.time, point.passes, point.started = end, 0, 1
        _finish_step(memory, sizes, index, lane)
    elif step == 0.0:
        point.outcome = Outcome.NOT_FINITE.value
    elif shared[CHANGE] > shared[ALLOWED_CHANGE] and shared[ERROR] < np.inf and point.passes < _MOST_PASSES:
        point.passes += 1
    else:
        factor = min(factor, 0.5) if shared[CHANGE] > shared[ALLOWED_CHANGE] else factor
        point.wanted_step = step * (factor if factor > _MOST_SHRINKING else _MOST_SHRINKING)
        point.passes, point.last_factor = 0, 1.0

    point.attempts += 1
    if (
        point.attempts % _PACE_CHECK == 0
        or point.attempts > sizes.max_steps
        or point.wanted_step < _SHORTEST_STEP * point.time + 1e-300
    ) and point.outcome == Outcome.COMPLETED.value:
        point.outcome = _diagnose(memory, sizes, index, lane, meets_root)
    return is_accepted or point.outcome != Outcome.COMPLETED.value


@inlined
def _finish_step(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    point, has_length = memory.points[index], memory.shared[STEP + lane] > 0.0
    if sizes.delays > 0 and has_length:
        keep_piece(memory, sizes, point, lane)
    if memory.shared[EVENT + lane] != 0.0:
        follow_variables(memory, sizes, index, lane)
    take_samples(memory, sizes, index, lane)
    if sizes.integrated > sizes.moving + sizes.variables:
        follow_observables(memory, sizes, index, lane)
    point.steps_to_normalise -= 1
    if sizes.tangents > 0 and (point.steps_to_normalise <= 0 or point.time == point.until):
        normalise_tangents(memory, sizes, index, lane)
    if point.time == point.next_stop:
        _find_next_stop(memory, sizes, index)


@internal
def _meets_root(memory: Memory, sizes: Sizes, lane: int, step: float) -> bool:
    """Whether the base of a singular root is 0, or has left the side that it started on, at any stage."""
    for row in range(sizes.integrated, sizes.rows):
        bases = shifted(memory.blocks, row * BLOCK + SLOPE + lane)
        if step == 0.0:
            bases[0] = bases[LANES]
        for stage in range(1, 7):
            if bases[stage * LANES] * np.copysign(1.0, bases[0]) <= 0.0:
                return True
    return False


@internal
def _diagnose(memory: Memory, sizes: Sizes, index: int, lane: int, meets_root: bool) -> int:
    """Why a point cannot go on, if it cannot."""
    point = memory.points[index]
    shortest = _SHORTEST_STEP * point.time + 1e-300
    if point.wanted_step >= shortest:
        is_hopeless = point.attempts * point.horizon > _HOPELESS * sizes.max_steps * point.time
        return (
            Outcome.TOO_STIFF if is_hopeless or point.attempts > sizes.max_steps else Outcome.COMPLETED
        ).value
    if meets_root:
        return Outcome.REACHED_SINGULARITY.value
    for variable in range(sizes.variables):
        block = shifted(memory.blocks, variable * BLOCK + lane)
        growth = block[SLOPE] if memory.traits[variable].logged else block[SLOPE] / block[VALUE]
        if 1e-4 < growth * shortest < np.inf:
            return Outcome.DIVERGED.value
    return (Outcome.STEP_TOO_SMALL if memory.shared[ERROR + lane] < np.inf else Outcome.NOT_FINITE).value
