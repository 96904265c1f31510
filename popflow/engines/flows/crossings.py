"""Ending a step on the first switch that it crosses, and carrying the orbit and its tangents across."""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, seldom
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import height_of
from popflow.engines.flows.layout import LANES, SLIDING, Memory, Sizes
from popflow.engines.flows.past import read_past_at
from popflow.engines.flows.probing import (
    give_mode,
    hold_on_switches,
    probe_present,
    probe_rates,
    probe_within_step,
    switch_block,
)

NO_SWITCH, MOVED = -1, -2
_PROBES = 8
_GOLDEN = 0.381966011250105
# A side that carries the orbit away this much more slowly than the other brings it back does not carry it.
_STALLED = 1e-9


@inlined
def _margin(block: Pointer, value: float) -> float:
    """How far `value` is inside the range in which a switch's mode fits; negative outside."""
    return min(value - block.lower, block.upper - value)


@inlined
def _watched(block: Pointer, sizes: Sizes) -> Pointer:
    """The row that has to stay in that range: the position, or while sliding the share of the upper side."""
    return block[(sizes.tangents + 1) * (block.value == SLIDING)]


@internal
def set_ranges(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Give the rates each mode, and set the range in which it fits, plus the `floor` that rounding left."""
    step = shifted(memory.steps, lane)
    step.slides = 0.0
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        mode, slack = block.value, block.floor
        if memory.is_mod[switch] or mode == SLIDING:
            block.lower, block.upper = -slack, 1.0 + slack
        else:
            block.lower, block.upper = -np.inf if mode < 0.0 else -slack, np.inf if mode > 0.0 else slack
        step.slides += mode == SLIDING
        # A switch that slides starts from its lower side.
        give_mode(memory, sizes, lane, switch, -1.0 if mode == SLIDING else mode)


@inlined
def _is_near(block: Pointer, sizes: Sizes) -> bool:
    """Whether the stages of the step came close to the end of the range, beside how much they differ."""
    values, least, most = _watched(block, sizes), np.inf, -np.inf
    for stage in range(7):
        margin = _margin(block, values.slopes[stage])
        least, most = margin if margin < least else least, margin if margin > most else most
    return least < most - least or least < 0.0


@internal
def _margin_at(memory: Memory, sizes: Sizes, lane: int, block: Pointer, share: float) -> float:
    probe_within_step(memory, sizes, lane, share)
    return _margin(block, _watched(block, sizes).probe)


@inlined
def _resolution(step: Pointer) -> float:
    """The least share of the step that rounding lets the time tell."""
    return 2.0**-52 * (2.0 * step.start / step.length + 4.0)


@seldom
def _first_crossing(memory: Memory, sizes: Sizes, lane: int, block: Pointer, stop: float) -> float:
    """The first share of the step, up to `stop`, at which a switch's mode no longer fits; or infinity."""
    gap, before, last = stop / _PROBES, np.nan, _margin_at(memory, sizes, lane, block, 0.0)
    for probe in short_range(1, _PROBES + 1):
        share = probe * gap
        margin = _margin_at(memory, sizes, lane, block, share)
        if margin < 0.0:
            return _narrow_down(memory, sizes, lane, block, (share - gap, last, share, margin))
        # The parabola through three probes shows whether the margin dips between them.
        if abs(margin - before) < 2.0 * (margin - 2.0 * last + before):
            dip, depth = _find_dip(memory, sizes, lane, block, share - 2.0 * gap, share)
            if depth < 0.0:
                return _narrow_down(memory, sizes, lane, block, (share - 2.0 * gap, before, dip, depth))
        before, last = last, margin
    return np.inf


@internal
def _find_dip(
    memory: Memory, sizes: Sizes, lane: int, block: Pointer, low: float, high: float
) -> tuple[float, float]:
    """Where the margin is least, or first found negative, and its value there: the golden section search."""
    best, resolution = low + _GOLDEN * (high - low), _resolution(shifted(memory.steps, lane))
    least = _margin_at(memory, sizes, lane, block, best)
    while high - low > 4.0 * resolution and least >= 0.0:
        share = best + _GOLDEN * ((high if high - best > best - low else low) - best)
        margin = _margin_at(memory, sizes, lane, block, share)
        if margin < least:
            best, share, least = share, best, margin
        low, high = (low, share) if share > best else (share, high)
    return best, least


@internal
def _narrow_down(
    memory: Memory, sizes: Sizes, lane: int, block: Pointer, bracket: tuple[float, ...]
) -> float:
    """The share just past the zero of the margin, by false position and bisection in turn."""
    low, inside, high, outside = bracket
    turn, resolution = 0, _resolution(shifted(memory.steps, lane))
    while high - low > 2.0 * resolution:
        part, turn = inside / (inside - outside), turn + 1
        if turn % 3 == 0 or not part <= 1.0:
            part = 0.5
        share = min(max(low + part * (high - low), low + resolution), high - resolution)
        margin = _margin_at(memory, sizes, lane, block, share)
        if margin < 0.0:
            high, outside = share, margin
        else:
            low, inside = share, margin
    return high


@inlined
def _passes_noise(memory: Memory, sizes: Sizes, lane: int, switch: int) -> bool:
    """Whether the step passes a switch that has a scale by more than the tolerance of that."""
    scale = shifted(memory.blocks[sizes.rows - sizes.switches + switch], lane).slopes[0]
    block, noise = switch_block(memory, sizes, lane, switch), memory.traits[0].tolerance * scale
    lower, upper = block.lower, block.upper
    if not 0.0 < noise < np.inf or _margin(block, block.slopes[0]) < -noise:
        return True
    block.lower, block.upper = lower - noise, upper + noise
    is_passed = _is_near(block, sizes) and _first_crossing(memory, sizes, lane, block, 1.0) <= 1.0
    block.lower, block.upper = lower, upper
    return is_passed


@internal
def end_on_switch(memory: Memory, sizes: Sizes, lane: int) -> int:
    """Cut an accepted step short just past the first switch that it crosses. Gives that, or `NO_SWITCH`."""
    crossed, share, step = NO_SWITCH, 1.0, shifted(memory.steps, lane)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        if _is_near(block, sizes) and _passes_noise(memory, sizes, lane, switch):
            found = _first_crossing(memory, sizes, lane, block, share)
            if found < share or (found == share and crossed == NO_SWITCH):
                crossed, share = switch, found
    if crossed == NO_SWITCH:
        return crossed
    probe_within_step(memory, sizes, lane, share)
    for row in short_range(sizes.integrated):
        block, power = shifted(memory.blocks[row], lane), 1.0
        block.value, block.slopes[0] = height_of(block.curve, sizes.degree, share), block.probe
        if row < sizes.moving:
            block.value = memory.arguments[(1 + row) * LANES + lane]
        for degree in short_range(1, sizes.degree + 1):
            power *= share
            block.curve[degree] *= power
    if share < 1.0:
        step.time = step.finish = min(memory.arguments[lane], step.finish)
        step.length = step.finish - step.start
        step.inverse = 1.0 / step.length
        read_past_at(memory, sizes, lane, step.time, True)
    return crossed


@internal
def set_mode(memory: Memory, sizes: Sizes, lane: int, block: Pointer, mode: float) -> None:
    """Also probes the rates in that mode, and widens its range to hold the present state."""
    block.value, block.floor = mode, 0.0
    set_ranges(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    margin = _margin(block, _watched(block, sizes).probe)
    block.floor = 2.0 * _STALLED if mode == SLIDING else (-margin if margin < 0.0 else 0.0)
    set_ranges(memory, sizes, lane)


@internal
def _fitting_mode(memory: Memory, block: Pointer, switch: int) -> float:
    position = block.probe
    if not abs(position) < np.inf:
        return np.sign(position) if position == position and not memory.is_mod[switch] else 0.0
    return block.value + np.floor(position) if memory.is_mod[switch] else np.sign(position)


@internal
def _choose_side(memory: Memory, sizes: Sizes, lane: int, block: Pointer, otherwise: float) -> None:
    """On a switch: slide if both sides lead back to it, or else take the side that the orbit leaves on."""
    set_mode(memory, sizes, lane, block, 1.0)
    above = block[sizes.tangents + 1].probe
    set_mode(memory, sizes, lane, block, -1.0)
    below = block[sizes.tangents + 1].probe
    stalled = _STALLED * (below - above)
    if stalled > 0.0 and above <= stalled and below >= -stalled:
        otherwise = SLIDING
    elif otherwise == SLIDING:
        otherwise = np.sign(above + below)
    set_mode(memory, sizes, lane, block, otherwise)


@internal
def note_positions(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Probe the present, and keep each switch's position to show whether something moves it."""
    probe_present(memory, sizes, lane)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        block.next = block.probe


@internal
def settle_modes(memory: Memory, sizes: Sizes, lane: int, crossed: int) -> None:
    """Give a mode to the switch just crossed and to those that it moves; with `NO_SWITCH`, to all."""
    note_positions(memory, sizes, lane)
    refit_modes(memory, sizes, lane, crossed)


@internal
def refit_modes(memory: Memory, sizes: Sizes, lane: int, crossed: int) -> None:
    """`settle_modes` from the last probe; with `MOVED`, of those that have left their noted positions."""
    for switch in short_range(max(crossed, 0), sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        # A switch that is only crossed at the same time is left to the next step, for the tangents' sake.
        has_jumped = block.probe != block.next and block.probe == block.probe
        if switch == crossed and block.value == SLIDING:
            set_mode(memory, sizes, lane, block, np.sign(block[sizes.tangents + 1].probe - 0.5))
        elif crossed in (NO_SWITCH, switch) or has_jumped:
            if memory.is_mod[switch] and switch != crossed:
                # A count of years that jumps to a multiple of the divisor can miss it by rounding.
                block.probe += 2.0**-50 * (1.0 + abs(block.value))
            mode = _fitting_mode(memory, block, switch)
            if memory.can_slide[switch] and (switch == crossed or block.probe == 0.0):
                _choose_side(memory, sizes, lane, block, mode)
            else:
                set_mode(memory, sizes, lane, block, mode)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        if block.value in (SLIDING, 0.0) and memory.can_slide[switch] and switch != crossed:
            _choose_side(memory, sizes, lane, block, SLIDING)


@internal
def cross_switch(memory: Memory, sizes: Sizes, lane: int, crossed: int) -> None:
    """Change the modes. A neighbouring orbit crosses earlier or later, so each tangent gains that time times
    the jump of the rates (the saltation matrix; di Bernardo et al. 2008).
    """
    block, step = switch_block(memory, sizes, lane, crossed), shifted(memory.steps, lane)
    blocks, time, was_sliding = shifted(memory.blocks, lane), step.time, block.value == SLIDING
    probe_present(memory, sizes, lane)
    speed, position = block[sizes.tangents + 1].probe, block.probe
    for copy in short_range(1, sizes.tangents + 1):
        block[copy].next = block[copy].probe
    for variable in short_range(sizes.variables):
        blocks[variable].next = blocks[variable].probe
    if sizes.delays > 0:
        earlier = time - max(1e-6 * step.length, 1e-11 * time)
        read_past_at(memory, sizes, lane, earlier, False)
        probe_rates(memory, sizes, lane)
        speed += (position - block.probe) / (time - earlier)

    settle_modes(memory, sizes, lane, crossed)
    for copy in short_range(1, sizes.tangents + 1):
        lead = block[copy].next / speed
        memory.shifts[copy - 1] = -lead if abs(lead) < np.inf and not was_sliding else 0.0
        # Sliding is left smoothly, and entered by the projection below.
        if abs(lead) < np.inf and not (was_sliding or memory.is_kink[crossed]) and block.value != SLIDING:
            for variable in short_range(sizes.variables):
                rates = blocks[variable]
                rates[copy * sizes.variables].value += lead * (rates.probe - rates.next)
    if step.slides > 0.0:
        hold_on_switches(memory, sizes, lane)
