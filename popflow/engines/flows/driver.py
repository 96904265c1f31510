"""The loop that feeds points to lanes, and visits the few whose step needs more than the next.

Nothing here depends on the model, which is called through a pointer, so it is compiled once for all models.
A point leaves its lane only after an accepted step, with all that its next step depends on. So its bits do
not depend on its lane, on its neighbours, or on how often it is paused.
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal, kernel
from popflow.compiler.parts import call_part
from popflow.compiler.pointers import by_reference, shifted, short_range
from popflow.engines.flows.crossings import NO_SWITCH, cross_switch, end_on_switch, set_ranges, settle_modes
from popflow.engines.flows.layout import LANES, SAME_TIME, Memory, Sizes
from popflow.engines.flows.past import MOST_PIECES_READ, read_past, write_piece, write_pieces
from popflow.engines.flows.probing import hold_on_switches, hold_totals
from popflow.engines.flows.step_size import SHORTEST_STEP, plan_steps, review_steps, shortest_step
from popflow.engines.flows.steppers import (
    FOLLOW_TANGENT,
    RESTORE_TANGENT,
    attempt_steps,
    falls_back,
    review_stepper,
)
from popflow.engines.flows.tangents import normalise_tangents
from popflow.engines.flows.watching import follow_observables, follow_variables, set_levels, take_samples
from popflow.engines.outcome import Outcome

# A point is given up early if, after this many steps, its pace would need several times its budget.
_PACE_CHECK, _HOPELESS = 2**16, 4.0
_NOTICEABLE = 1e-4
# Without such a limit, the rounding of the time would excuse any error in the jumps of a stiff model.
_MOST_STIFF_ROUNDING = 1e-7


@kernel
def advance_points(arrays: Memory, counts: Sizes, most_rounds: int) -> None:
    """Take each point that has the stepper of `counts` towards its `until`.

    It pauses when it needs another stepper, when its ring is full, or after `most_rounds`.
    """
    memory, sizes = by_reference(arrays), by_reference(counts)
    waiting = busy = rounds = 0
    while True:
        if busy < LANES and waiting < sizes.points and rounds < most_rounds:
            waiting, busy = _fill_lanes(memory, sizes, waiting)
        if busy == 0:
            return
        plan_steps(memory.steps)
        if sizes.delays > 0:
            read_past(memory, sizes)
        attempt_steps(memory, sizes)
        review_steps(memory.steps)
        rounds += 1
        if sizes.delays > 0 and sizes.switches == 0:
            write_pieces(memory, sizes)
        busy -= _conclude_attempts(memory, sizes, rounds >= most_rounds)


@inlined
def _can_go_on(sizes: Sizes, point: Any) -> bool:
    has_room = point.head - point.oldest <= point.mask
    is_due = ((point.time < point.until) & (point.attempts < point.pause_after)) | (point.started == 0)
    return (point.outcome == Outcome.COMPLETED.value) & is_due & has_room & (point.stepper == sizes.stepper)


@internal
def _fill_lanes(memory: Memory, sizes: Sizes, waiting: int) -> tuple[int, int]:
    """Returns the next point that waits, and the number of lanes in use."""
    busy = 0
    for lane in range(LANES):
        while memory.occupant[lane] < 0 and waiting < sizes.points:
            if _can_go_on(sizes, memory.points[waiting]):
                _load(memory, sizes, waiting, lane)
            waiting += 1
        busy += memory.occupant[lane] >= 0
    return waiting, busy


@inlined
def _load(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    point, step = memory.points[index], shifted(memory.steps, lane)
    memory.occupant[lane] = index
    step.time, step.wanted, step.last_error = point.time, point.wanted_step, point.last_error
    step.attempts = point.attempts
    step.shortest_delay, step.started, step.passes = point.shortest_delay, point.started, 0.0
    for position in short_range(sizes.rows):
        row, block = memory.rows[index * sizes.rows + position], shifted(memory.blocks[position], lane)
        block.value, block.slopes[0], block.floor = row.value, row.slope, row.floor
    for variable in short_range(sizes.variables):
        set_levels(memory, sizes, index, lane, variable)
    for constant in short_range(sizes.constants):
        memory.constants[constant * LANES + lane] = memory.point_constants[index * sizes.constants + constant]
    for delay in short_range(sizes.delays):
        shifted(memory.reaches[delay], lane).first = memory.point_reaches[index * sizes.delays + delay]
    set_ranges(memory, sizes, lane)
    _set_stops(memory, sizes, index, lane)


@inlined
def _unload(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    point, step = memory.points[index], shifted(memory.steps, lane)
    memory.occupant[lane], step.started, step.slides = -1, 0.0, 0.0
    for delay in short_range(sizes.delays):
        memory.point_reaches[index * sizes.delays + delay] = shifted(memory.reaches[delay], lane).first
    point.wanted_step, point.last_error = step.wanted, step.last_error
    for position in short_range(sizes.rows):
        row, block = memory.rows[index * sizes.rows + position], shifted(memory.blocks[position], lane)
        row.value, row.slope, row.floor = block.value, block.slopes[0], block.floor


@inlined
def _set_stops(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Steps end on the kinks, where a derivative jumps, so that these cost no order."""
    point, kinks = memory.points[index], shifted(memory.kinks, index * sizes.kinks)
    while kinks[point.kink] <= point.time * (1.0 + SHORTEST_STEP):
        point.kink += 1
    step = shifted(memory.steps, lane)
    step.stop = min(kinks[point.kink], min(point.until, point.next_event))
    step.alarm = min(min(step.stop, point.review_at), min(point.next_sample, point.next_season))
    step.longest = min(sizes.max_step, point.longest_step)
    step.most_rounding = _MOST_STIFF_ROUNDING if point.fastest_rate > 0.0 and sizes.delays == 0 else np.inf
    due = min(min(point.pause_after, sizes.max_steps + 1), min(point.normalise_after, point.review_after))
    has_more_rows = sizes.first_guard > sizes.moving + sizes.variables * (sizes.tangents > 0)
    is_always_due = has_more_rows | (step.slides + point.has_totals + point.is_tangent_aside > 0.0)
    step.due = 0 if is_always_due else min(due, (point.attempts // _PACE_CHECK + 1) * _PACE_CHECK)


@internal
def _conclude_attempts(memory: Memory, sizes: Sizes, is_late: bool) -> int:
    """Returns the number of lanes that have become free."""
    freed, visits_all = 0, is_late | (sizes.switches > 0)
    count = 0
    for lane in range(LANES):
        # A list, since a branch for each lane would often be mispredicted.
        memory.visits[count] = lane
        count += (visits_all | (shifted(memory.steps, lane).needs_visit > 0.0)) & (memory.occupant[lane] >= 0)
    for visit in short_range(count):
        lane = memory.visits[visit]
        index, step = memory.occupant[lane], shifted(memory.steps, lane)
        point, crossed = memory.points[index], NO_SWITCH
        if sizes.switches > 0 and point.has_modes == 0:
            # The first step, of no length, was taken without them.
            settle_modes(memory, sizes, lane, NO_SWITCH)
            if sizes.events > 0:
                call_part(sizes.events_part, (memory, sizes, index, lane, NO_SWITCH))
            point.has_modes = 1
            continue
        if sizes.switches > 0 and step.accepted > 0.0 and step.length > 0.0:
            crossed = end_on_switch(memory, sizes, lane)
        if sizes.switches > 0 and sizes.delays > 0:
            write_piece(memory, sizes, point, lane)
        if is_late | (crossed != NO_SWITCH) | (step.needs_visit > 0.0):
            _visit_lane(memory, sizes, index, lane, crossed)
            has_left = (point.outcome != Outcome.COMPLETED.value) | (point.stepper != sizes.stepper)
            if has_left or (step.accepted > 0.0 and (is_late or not _can_go_on(sizes, point))):
                _unload(memory, sizes, index, lane)
                freed += 1
    return freed


@inlined
def _visit_lane(memory: Memory, sizes: Sizes, index: int, lane: int, crossed: int) -> None:
    point, step = memory.points[index], shifted(memory.steps, lane)
    point.time, point.attempts = step.time, int(step.attempts)
    is_accepted, meets_root = step.accepted > 0.0, _meets_root(memory, sizes, lane)
    if meets_root and (is_accepted or step.length == 0.0):
        point.outcome = Outcome.REACHED_SINGULARITY.value
    elif is_accepted:
        point.started, step.started = 1, 1.0
        # A variable may turn at a switch or an event without turning within either step.
        may_jump = (crossed != NO_SWITCH) | (point.next_event <= point.time * (1.0 + SAME_TIME))
        if step.flags > 0.0 or may_jump:
            follow_variables(memory, sizes, index, lane, may_jump)
        take_samples(memory, sizes, index, lane)
        if sizes.integrated > sizes.moving + sizes.variables:
            follow_observables(memory, sizes, index, lane)
        if point.is_tangent_aside:
            task = RESTORE_TANGENT if may_jump else FOLLOW_TANGENT
            call_part(sizes.implicit_part, (memory, sizes, task, index, lane))
        elif step.length == 0.0:
            point.smooth_since = point.time
        if crossed != NO_SWITCH:
            cross_switch(memory, sizes, lane, crossed)
            point.started, step.started = 0, 0.0
            if sizes.delays > 0 and crossed < sizes.acting_switches and not memory.is_kink[crossed]:
                # Short steps leave more pieces than one step may read, so no delay passes over the switch.
                step.wanted = max(step.wanted * 0.25**MOST_PIECES_READ, 64.0 * shortest_step(point.time))
        elif step.slides > 0.0:
            hold_on_switches(memory, sizes, lane)
        if sizes.events > 0 and may_jump and point.outcome == Outcome.COMPLETED.value:
            call_part(sizes.events_part, (memory, sizes, index, lane, crossed))
        if point.has_totals:
            hold_totals(memory, sizes, index, lane)
        if sizes.tangents > 0 and (point.attempts >= point.normalise_after or point.time == point.until):
            normalise_tangents(memory, sizes, index, lane)
        if (point.attempts >= point.review_after or point.time >= point.review_at) and point.started:
            review_stepper(memory, sizes, index, lane)
        _set_stops(memory, sizes, index, lane)
    if point.outcome != Outcome.COMPLETED.value or falls_back(memory, sizes, index, lane):
        return
    if step.length == 0.0 and not is_accepted:
        point.outcome = Outcome.NOT_FINITE.value
    elif step.wanted < shortest_step(point.time):
        point.outcome = Outcome.REACHED_SINGULARITY.value if meets_root else _why_stuck(memory, sizes, lane)
        # A stiff model's jump looks like a blow-up, once it is shorter than the rounding of the time.
        if point.fastest_rate * shortest_step(point.time) > _NOTICEABLE and not meets_root:
            point.outcome = Outcome.STEP_TOO_SMALL.value
    elif point.attempts > sizes.max_steps or (
        point.attempts % _PACE_CHECK == 0
        and point.attempts * point.horizon > _HOPELESS * sizes.max_steps * point.time
    ):
        point.outcome = Outcome.TOO_STIFF.value


@inlined
def _meets_root(memory: Memory, sizes: Sizes, lane: int) -> bool:
    """Whether the base of a singular root is 0, or has left the side that it started on, at any stage."""
    for row in short_range(sizes.integrated, sizes.first_guard):
        bases = shifted(memory.blocks[row], lane).slopes
        if shifted(memory.steps, lane).length == 0.0:
            bases[0] = bases[1]
        for stage in range(1, 7):
            if bases[stage] * np.copysign(1.0, bases[0]) <= 0.0:
                return True
    return False


@inlined
def _why_stuck(memory: Memory, sizes: Sizes, lane: int) -> int:
    """What changes noticeably within the shortest step gets to 0, or to infinity, in finite time."""
    step = shifted(memory.steps, lane)
    for row in short_range(sizes.integrated, sizes.first_guard):
        bases = shifted(memory.blocks[row], lane).slopes
        if bases[1] / bases[0] < 1.0 - _NOTICEABLE:
            return Outcome.REACHED_SINGULARITY.value
    for variable in short_range(sizes.variables):
        block = shifted(memory.blocks[variable], lane)
        growth = block.slopes[0] if memory.traits[variable].logged else block.slopes[0] / block.value
        if _NOTICEABLE < growth * shortest_step(step.time) < np.inf:
            return Outcome.DIVERGED.value
    return Outcome.STEP_TOO_SMALL.value if step.error < np.inf else Outcome.NOT_FINITE.value
