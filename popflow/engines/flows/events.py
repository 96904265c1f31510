"""Firing a point's events, and carrying its tangents, its modes and its extremes across them.

Steps end on scheduled times, and a condition is made of switches, on which steps end too. A neighbouring
orbit meets an event later by some *shift*. So a tangent gains that time times the rates, jumps as the state
does, and then loses that time times the new rates (the saltation matrix; di Bernardo et al. 2008).
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, kernel, seldom
from popflow.compiler.parts import reference_at
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.crossings import (
    MOVED,
    NO_SWITCH,
    note_positions,
    refit_modes,
    set_mode,
    set_ranges,
)
from popflow.engines.flows.delayed_jumps import (
    note_jump,
    pass_jump,
    recall_shifts,
    return_time,
    shift_delayed,
)
from popflow.engines.flows.layout import LANES, LEAST_FLOOR, SAME_TIME, SLIDING, ZERO_FLOOR, Memory, Sizes
from popflow.engines.flows.probing import give_mode, hold_on_switches, probe_present, switch_block
from popflow.engines.flows.watching import follow_jump
from popflow.engines.outcome import Outcome

_NO_DELAY = -1
# Firings pile up if one follows the last within this share of the time, a thousand times in a row; or fewer
# times in proportion if they are closer still, before rounding can hide the next.
_CLOSE, _MOST_CLOSE = 1e-6, 1000.0
# They must also be this much closer than on average, as regular firings never are.
_CLOSER = 0.1
# Near t = 0 that share is of this part of the time to be reached.
_EARLY = 1e-3


@kernel
def events_part(memory_at: int, sizes_at: int, index: int, lane: int, crossed: int) -> None:
    """The driver calls it where events may be due, and when a point's switches first get their modes."""
    memory, sizes = reference_at(memory_at, Memory), reference_at(sizes_at, Sizes)
    if sizes.switches == 0 or memory.points[index].has_modes:
        _pass_events(memory, sizes, index, lane, crossed)
        return
    # A condition that holds at the start has not turned true.
    for number in short_range(sizes.events):
        _read_conditions(memory, sizes, index, lane, number, number + 1)
        memory.events[index * sizes.events + number].is_due = 0


@seldom
def _pass_events(memory: Memory, sizes: Sizes, index: int, lane: int, crossed: int) -> None:
    """Fire all that is due at the end of a step, which may have `crossed` a switch and left its `shifts`."""
    point = memory.points[index]
    now = point.time * (1.0 + SAME_TIME)
    if crossed != NO_SWITCH and _read_conditions(memory, sizes, index, lane, 0, sizes.events):
        _jump(memory, sizes, index, lane, crossed, _NO_DELAY)
    for delay in short_range(sizes.delays):
        while return_time(memory, sizes, index, delay) <= now:
            recall_shifts(memory, sizes, index, delay)
            _jump(memory, sizes, index, lane, NO_SWITCH, delay)
    if _next_scheduled(memory, sizes, index) <= now:
        for copy in short_range(sizes.tangents):
            memory.shifts[copy] = 0.0
        _jump(memory, sizes, index, lane, NO_SWITCH, _NO_DELAY)
    point.next_event = _next_scheduled(memory, sizes, index)
    for delay in short_range(sizes.delays):
        point.next_event = min(point.next_event, return_time(memory, sizes, index, delay))


@seldom
def _read_conditions(memory: Memory, sizes: Sizes, index: int, lane: int, first: int, stop: int) -> bool:
    """Make those of some events due whose conditions have turned true. Gives whether any of these is due."""
    for switch in short_range(sizes.switches):
        if switch_block(memory, sizes, lane, switch).value == SLIDING:
            give_mode(memory, sizes, lane, switch, 0.0)
    arguments, constants = shifted(memory.arguments, lane), shifted(memory.constants, lane)
    call(sizes.conditions, (arguments, shifted(memory.delayed, lane), constants, memory.truths))
    set_ranges(memory, sizes, lane)
    is_due = False
    for number in short_range(first, stop):
        event, holds = memory.events[index * sizes.events + number], int(memory.truths[number] != 0.0)
        event.is_due, event.holds = event.is_due | (holds > event.holds), holds
        is_due |= event.is_due != 0
    return is_due


@inlined
def _next_scheduled(memory: Memory, sizes: Sizes, index: int) -> float:
    time = np.inf
    for number in short_range(sizes.events):
        time = min(time, memory.events[index * sizes.events + number].next)
    return time


@seldom
def _jump(memory: Memory, sizes: Sizes, index: int, lane: int, crossed: int, delay: int) -> None:
    """One instant: a `delay` passes a jump in the past, or else what is due fires; then all that follows."""
    point, blocks, order = memory.points[index], shifted(memory.blocks, lane), 0
    _shift_tangents(memory, sizes, index, lane, 1.0)
    for variable in short_range(sizes.variables):
        blocks[variable].next = blocks[variable].value
    arrival = 0.0, 0.0, 0.0
    if crossed != NO_SWITCH:
        block = switch_block(memory, sizes, lane, crossed)
        arrival = block.value, block.probe, block[sizes.tangents + 1].probe
    if delay != _NO_DELAY:
        note_positions(memory, sizes, lane)
        order = pass_jump(memory, sizes, index, lane, delay)
        probe_present(memory, sizes, lane)
        refit_modes(memory, sizes, lane, MOVED)
    # The rest of the schedule waits for the other delays.
    now = point.time * (1.0 + SAME_TIME) if delay == _NO_DELAY else -np.inf
    while _fire_in_order(memory, sizes, index, lane, now):
        order = 0
        if crossed != NO_SWITCH and not memory.is_mod[crossed]:
            _turn_back(memory, sizes, lane, crossed, arrival)
    _shift_tangents(memory, sizes, index, lane, -1.0)
    step = shifted(memory.steps, lane)
    if step.slides > 0.0:
        hold_on_switches(memory, sizes, lane)
    if sizes.delays > 0:
        note_jump(memory, sizes, index, order)
    if order == 0:
        _renew_floors(memory, sizes, index, lane)
        follow_jump(memory, sizes, index, lane)
    point.started, step.started = 0, 0.0


@inlined
def _fire_in_order(memory: Memory, sizes: Sizes, index: int, lane: int, now: float) -> bool:
    """Go through the events once. Gives whether any has fired."""
    point, has_fired = memory.points[index], False
    for number in short_range(sizes.events):
        event = memory.events[index * sizes.events + number]
        is_due = _read_conditions(memory, sizes, index, lane, number, number + 1)
        if (is_due or event.next <= now) and point.outcome == Outcome.COMPLETED.value:
            _set_state(memory, sizes, index, lane, number)
            event.count, event.is_due, has_fired = event.count + 1, 0, True
            if is_due:
                _watch_pace(point, event)
                _read_conditions(memory, sizes, index, lane, number, number + 1)
            elif event.interval > 0.0:
                event.next = (event.count + 1) * event.interval
            else:
                event.next = memory.event_times[event.first_time + event.count]
    return has_fired


@inlined
def _set_state(memory: Memory, sizes: Sizes, index: int, lane: int, number: int) -> None:
    note_positions(memory, sizes, lane)
    shift_delayed(memory, sizes, index, lane)
    arguments, constants = shifted(memory.arguments, lane), shifted(memory.constants, lane)
    call(sizes.jump, (arguments, shifted(memory.delayed, lane), constants, memory.shifts, number))
    for row in short_range(sizes.moving):
        shifted(memory.blocks[row], lane).value = value = arguments[(1 + row) * LANES]
        if row < sizes.variables and not abs(value) < np.inf:
            memory.points[index].outcome = Outcome.NOT_FINITE.value
    probe_present(memory, sizes, lane)
    refit_modes(memory, sizes, lane, MOVED)


@inlined
def _watch_pace(point: Any, event: Any) -> None:
    gap, time = point.time - event.fired_at, max(point.time, _EARLY * max(point.until, point.horizon))
    close = time * min(_CLOSE, _CLOSER / event.count)
    weight = min(close / gap, _MOST_CLOSE / 2) if gap > 0.0 else 1.0
    event.fired_at, event.close_firings = point.time, event.close_firings + weight if gap < close else 0.0
    if event.close_firings >= _MOST_CLOSE:
        point.outcome = Outcome.EVENTS_PILE_UP.value


@inlined
def _turn_back(memory: Memory, sizes: Sizes, lane: int, crossed: int, arrival: tuple[float, ...]) -> None:
    """An orbit that is left on the switch and stopped or turned round, as a ball that bounces, has not passed
    it. Otherwise a bounce lower than rounding would go unseen, and the ball would fall through the floor.
    """
    (side, position, speed), block = arrival, switch_block(memory, sizes, lane, crossed)
    onward = side * block[sizes.tangents + 1].probe
    is_left_there = block.probe in (position, 0.0) and block.value != SLIDING
    if is_left_there and abs(side) == 1.0 and side * speed > 0.0 and onward <= 0.0:
        set_mode(memory, sizes, lane, block, -side if onward < 0.0 else 0.0)


@seldom
def _shift_tangents(memory: Memory, sizes: Sizes, index: int, lane: int, sign: float) -> None:
    """Add the rates times the `shifts` with this sign. A tangent that has been dropped stays 0."""
    probe_present(memory, sizes, lane)
    for variable in short_range(sizes.variables):
        block = shifted(memory.blocks[variable], lane)
        for copy in short_range(sizes.tangents):
            tangent, shift = block[(copy + 1) * sizes.variables], memory.shifts[copy]
            tangent.value += sign * shift * block.probe if shift != 0.0 else 0.0
            if memory.rows[index * sizes.rows + variable].is_dropped:
                tangent.value = 0.0


@inlined
def _renew_floors(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """A variable that keeps its sign is held to its relative accuracy from a jump on, as from the start."""
    for variable in short_range(sizes.variables):
        block, trait = shifted(memory.blocks[variable], lane), memory.traits[variable]
        if block.value != block.next and trait.memory == 0.0 and not trait.logged:
            block.floor = max(LEAST_FLOOR, ZERO_FLOOR * abs(block.next) * (block.value == 0.0))
