"""Ending a step on the first switch that it crosses, and carrying the orbit and its tangents across."""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import curve_at, height_of
from popflow.engines.flows.layout import (
    BLOCK,
    CURVE,
    FINISH,
    FLOOR,
    INVERSE_STEP,
    LANES,
    LOWER,
    NEXT,
    SLIDES,
    SLIDING,
    SLOPE,
    SPARE,
    START,
    STEP,
    TIME,
    UPPER,
    VALUE,
    Memory,
    Sizes,
)
from popflow.engines.flows.past import keep_past_from, read_past_at
from popflow.engines.flows.probing import (
    give_modes,
    hold_on_switches,
    probe_rates,
    put_present,
    put_within_step,
    rate_offset,
    switch_block,
)

NO_SWITCH = -1
_PROBES = 8
_GOLDEN = 0.381966011250105
# A side that carries the orbit away this much more slowly than the other brings it back does not carry it.
_STALLED = 1e-9


@inlined
def _margin(block: Any, value: float) -> float:
    """How far `value` is inside the range in which a switch's mode fits; negative outside."""
    return min(value - block[LOWER], block[UPPER] - value)


@inlined
def _watched(block: Any, sizes: Sizes) -> Any:
    """The row that has to stay in that range: the position, or while sliding the share of the upper side."""
    return shifted(block, rate_offset(sizes) * (block[VALUE] == SLIDING))


@internal
def set_ranges(memory: Memory, sizes: Sizes, lane: int) -> None:
    """The range in which each mode fits. `FLOOR` widens it by what rounding left over when it was set."""
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        mode, slack = block[VALUE], block[FLOOR]
        if memory.is_mod[switch] or mode == SLIDING:
            block[LOWER], block[UPPER] = -slack, 1.0 + slack
        else:
            block[LOWER], block[UPPER] = -np.inf if mode < 0.0 else -slack, np.inf if mode > 0.0 else slack
    give_modes(memory, sizes, lane)


@inlined
def _is_near(block: Any, sizes: Sizes) -> bool:
    """Whether the stages of the step came close to the end of the range, beside how much they differ."""
    values, least, most = _watched(block, sizes), np.inf, -np.inf
    for stage in range(7):
        margin = _margin(block, values[SLOPE + stage * LANES])
        least, most = margin if margin < least else least, margin if margin > most else most
    return least < most - least or least < 0.0


@internal
def _margin_at(memory: Memory, sizes: Sizes, lane: int, block: Any, share: float) -> float:
    put_within_step(memory, sizes, lane, share)
    probe_rates(memory, sizes, lane)
    return _margin(block, _watched(block, sizes)[SPARE])


@internal
def _first_crossing(memory: Memory, sizes: Sizes, lane: int, block: Any, stop: float) -> float:
    """The first share of the step, up to `stop`, at which a switch's mode no longer fits; or infinity."""
    start, step = memory.shared[START + lane], memory.shared[STEP + lane]
    resolution, gap = 2.0**-52 * (2.0 * start / step + 4.0), stop / _PROBES
    before, last = np.nan, _margin_at(memory, sizes, lane, block, 0.0)
    for probe in short_range(1, _PROBES + 1):
        share = probe * gap
        margin = _margin_at(memory, sizes, lane, block, share)
        if margin < 0.0:
            return _narrow_down(memory, sizes, lane, block, share - gap, last, share, margin, resolution)
        # The parabola through three probes shows whether the margin dips between them.
        if abs(margin - before) < 2.0 * (margin - 2.0 * last + before):
            dip, depth = _find_dip(memory, sizes, lane, block, share - 2.0 * gap, share, resolution)
            if depth < 0.0:
                return _narrow_down(
                    memory, sizes, lane, block, share - 2 * gap, before, dip, depth, resolution
                )
        before, last = last, margin
    return np.inf


@internal
def _find_dip(
    memory: Memory, sizes: Sizes, lane: int, block: Any, low: float, high: float, resolution: float
) -> tuple[float, float]:
    """Where the margin is least, or first found negative, and its value there: the golden section search."""
    best = low + _GOLDEN * (high - low)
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
    memory: Memory,
    sizes: Sizes,
    lane: int,
    block: Any,
    low: float,
    inside: float,
    high: float,
    outside: float,
    resolution: float,
) -> float:
    """The share just past the zero of the margin, by false position and bisection in turn."""
    turn = 0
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


@internal
def end_on_switch(memory: Memory, sizes: Sizes, lane: int) -> int:
    """Cut an accepted step short just past the first switch that it crosses. Gives that, or `NO_SWITCH`."""
    crossed, share, shared = NO_SWITCH, 1.0, shifted(memory.shared, lane)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        if _is_near(block, sizes):
            found = _first_crossing(memory, sizes, lane, block, share)
            if found < share or (found == share and crossed == NO_SWITCH):
                crossed, share = switch, found
    if crossed == NO_SWITCH:
        return crossed
    put_within_step(memory, sizes, lane, share)
    probe_rates(memory, sizes, lane)
    for row in short_range(sizes.integrated):
        block, power = shifted(memory.blocks, row * BLOCK + lane), 1.0
        block[VALUE], block[SLOPE] = height_of(curve_at(shifted(block, CURVE), LANES), share), block[SPARE]
        if row < sizes.moving:
            block[VALUE] = memory.arguments[(1 + row) * LANES + lane]
        for degree in range(1, 5):
            power *= share
            block[CURVE + degree * LANES] *= power
    if share < 1.0:
        shared[TIME] = shared[FINISH] = min(memory.arguments[lane], shared[FINISH])
        shared[STEP] = shared[FINISH] - shared[START]
        shared[INVERSE_STEP] = 1.0 / shared[STEP]
        keep_past_from(memory, sizes, lane, shared[TIME])
    return crossed


@internal
def _set_mode(memory: Memory, sizes: Sizes, lane: int, block: Any, mode: float) -> None:
    """Also probes the rates in that mode, and widens its range to hold the present state."""
    block[VALUE], block[FLOOR] = mode, 0.0
    set_ranges(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    margin = _margin(block, _watched(block, sizes)[SPARE])
    block[FLOOR] = 2.0 * _STALLED if mode == SLIDING else (-margin if margin < 0.0 else 0.0)
    set_ranges(memory, sizes, lane)


@internal
def _fitting_mode(memory: Memory, block: Any, switch: int) -> float:
    position = block[SPARE]
    if not abs(position) < np.inf:
        return np.sign(position) if position == position and not memory.is_mod[switch] else 0.0
    return block[VALUE] + np.floor(position) if memory.is_mod[switch] else np.sign(position)


@internal
def _choose_side(memory: Memory, sizes: Sizes, lane: int, block: Any, otherwise: float) -> None:
    """On a switch: slide if both sides lead back to it, or else take the side that the orbit leaves on."""
    _set_mode(memory, sizes, lane, block, 1.0)
    above = block[rate_offset(sizes) + SPARE]
    _set_mode(memory, sizes, lane, block, -1.0)
    below = block[rate_offset(sizes) + SPARE]
    stalled = _STALLED * (below - above)
    if stalled > 0.0 and above <= stalled and below >= -stalled:
        otherwise = SLIDING
    elif otherwise == SLIDING:
        otherwise = np.sign(above + below)
    _set_mode(memory, sizes, lane, block, otherwise)


@internal
def settle_modes(memory: Memory, sizes: Sizes, lane: int, crossed: int) -> None:
    """Give a mode to the switch just crossed and to those that it moves; with `NO_SWITCH`, to all."""
    put_present(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        block[NEXT] = block[SPARE]
    for switch in short_range(max(crossed, 0), sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        # A switch that is only crossed at the same time is left to the next step, for the tangents' sake.
        has_jumped = block[SPARE] != block[NEXT] and block[SPARE] == block[SPARE]
        if switch == crossed and block[VALUE] == SLIDING:
            _set_mode(memory, sizes, lane, block, np.sign(block[rate_offset(sizes) + SPARE] - 0.5))
        elif crossed in (NO_SWITCH, switch) or has_jumped:
            if memory.is_mod[switch] and switch != crossed:
                # A count of years that jumps to a multiple of the divisor can miss it by rounding.
                block[SPARE] += 2.0**-50 * (1.0 + abs(block[VALUE]))
            mode = _fitting_mode(memory, block, switch)
            if memory.can_slide[switch] and (switch == crossed or block[SPARE] == 0.0):
                _choose_side(memory, sizes, lane, block, mode)
            else:
                _set_mode(memory, sizes, lane, block, mode)
    for switch in short_range(sizes.switches):
        block = switch_block(memory, sizes, lane, switch)
        if block[VALUE] in (SLIDING, 0.0) and memory.can_slide[switch] and switch != crossed:
            _choose_side(memory, sizes, lane, block, SLIDING)


@internal
def cross_switch(memory: Memory, sizes: Sizes, lane: int, crossed: int) -> None:
    """Change the modes. A neighbouring orbit crosses earlier or later, so each tangent gains that time times
    the jump of the rates (the saltation matrix; di Bernardo et al. 2008).
    """
    block, time = switch_block(memory, sizes, lane, crossed), memory.shared[TIME + lane]
    was_sliding = block[VALUE] == SLIDING
    put_present(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    speed, position = block[rate_offset(sizes) + SPARE], block[SPARE]
    for copy in short_range(1, sizes.tangents + 1):
        block[copy * BLOCK + NEXT] = block[copy * BLOCK + SPARE]
    for variable in short_range(sizes.variables):
        memory.blocks[variable * BLOCK + NEXT + lane] = memory.blocks[variable * BLOCK + SPARE + lane]
    if sizes.delays > 0:
        earlier = time - max(1e-6 * memory.shared[STEP + lane], 1e-11 * time)
        read_past_at(memory, sizes, lane, earlier)
        probe_rates(memory, sizes, lane)
        speed += (position - block[SPARE]) / (time - earlier)

    settle_modes(memory, sizes, lane, crossed)
    for copy in short_range(1, sizes.tangents + 1):
        lead = block[copy * BLOCK + NEXT] / speed
        # Sliding is left smoothly, and entered by the projection below.
        if abs(lead) < np.inf and not was_sliding and block[VALUE] != SLIDING:
            for variable in short_range(sizes.variables):
                rates = shifted(memory.blocks, variable * BLOCK + lane)
                rates[copy * sizes.variables * BLOCK + VALUE] += lead * (rates[SPARE] - rates[NEXT])
    if memory.shared[SLIDES + lane] > 0.0:
        hold_on_switches(memory, sizes, lane)
