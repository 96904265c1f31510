"""The rates of one lane at any time within its step, with the orbit held on any switch it slides along.

Where both sides of a switch push the orbit towards it, the rates are the mixture of the two sides that keeps
the orbit there (Filippov 1988). Tangent vectors are held on the switch in the same way.
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.curves import curve_at, height_of
from popflow.engines.flows.layout import (
    BLOCK,
    CURVE,
    LANES,
    SLIDES,
    SLIDING,
    SLOPE,
    SPARE,
    START,
    STEP,
    TIME,
    TRIAL,
    VALUE,
    Memory,
    Sizes,
)
from popflow.engines.flows.past import read_past_at

# A sum that is this much smaller than a term of it is 0, as a population that has run out must be exactly.
_CANCELLED = 1e-13


@inlined
def switch_block(memory: Memory, sizes: Sizes, lane: int, switch: int) -> Any:
    """The first row of a switch. Its position is followed by that one's tangents, its rate, and theirs."""
    return shifted(memory.blocks, (sizes.first_switch + 2 * (sizes.tangents + 1) * switch) * BLOCK + lane)


@inlined
def rate_offset(sizes: Sizes) -> int:
    """From the position of a switch to its rate of change; while it slides, to its upper side's share."""
    return (sizes.tangents + 1) * BLOCK


@inlined
def give_mode(memory: Memory, sizes: Sizes, lane: int, switch: int, mode: float) -> None:
    memory.arguments[(1 + sizes.moving + switch) * LANES + lane] = mode


@internal
def give_modes(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Hand the modes to the rates. A switch that slides starts from its lower side."""
    slides = 0.0
    for switch in short_range(sizes.switches):
        mode = switch_block(memory, sizes, lane, switch)[VALUE]
        slides += mode == SLIDING
        give_mode(memory, sizes, lane, switch, -1.0 if mode == SLIDING else mode)
    memory.shared[SLIDES + lane] = slides


@internal
def put_within_step(memory: Memory, sizes: Sizes, lane: int, share: float) -> None:
    """Make the state at this share of the step the argument of the rates."""
    time = memory.shared[START + lane] + share * memory.shared[STEP + lane]
    memory.arguments[lane] = time
    for row in short_range(sizes.moving):
        curve = curve_at(shifted(memory.blocks, row * BLOCK + CURVE + lane), LANES)
        memory.arguments[(1 + row) * LANES + lane] = height_of(curve, share)
    read_past_at(memory, sizes, lane, time)


@internal
def put_present(memory: Memory, sizes: Sizes, lane: int) -> None:
    memory.arguments[lane] = memory.shared[TIME + lane]
    for row in short_range(sizes.moving):
        memory.arguments[(1 + row) * LANES + lane] = memory.blocks[row * BLOCK + VALUE + lane]
    read_past_at(memory, sizes, lane, memory.shared[TIME + lane])


@inlined
def _plain_rates(memory: Memory, sizes: Sizes, lane: int, delayed: Any, field: int) -> None:
    arguments, constants = shifted(memory.arguments, lane), shifted(memory.constants, lane)
    slopes = shifted(memory.blocks, field + lane)
    call(sizes.rates, (arguments, shifted(delayed, lane), constants, slopes, 1))


@internal
def probe_rates(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Every row's rate at the lane's arguments, into its `SPARE` field."""
    _plain_rates(memory, sizes, lane, memory.delayed, SPARE)
    if memory.shared[SLIDES + lane] > 0.0:
        mix_sides(memory, sizes, lane, memory.delayed, SPARE)


@internal
def renew_slopes(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Take the slopes that the next step starts with from the present values."""
    put_present(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    for row in short_range(sizes.integrated):
        memory.blocks[row * BLOCK + SLOPE + lane] = memory.blocks[row * BLOCK + SPARE + lane]


@inlined
def _sum_or_zero(first: float, second: float) -> float:
    return 0.0 if abs(first + second) <= _CANCELLED * abs(first) else first + second


@internal
def mix_sides(memory: Memory, sizes: Sizes, lane: int, delayed: Any, field: int) -> None:
    """Turn the rates of the lower sides, in `field`, into those that hold the orbit on the switches."""
    out, count = shifted(memory.blocks, field + lane), 0
    for switch in short_range(sizes.switches):
        if switch_block(memory, sizes, lane, switch)[VALUE] == SLIDING:
            give_mode(memory, sizes, lane, switch, 1.0)
            _plain_rates(memory, sizes, lane, delayed, TRIAL)
            give_mode(memory, sizes, lane, switch, -1.0)
            for row in short_range(sizes.rows):
                jump = memory.blocks[row * BLOCK + TRIAL + lane] - out[row * BLOCK]
                memory.jumps[count * sizes.rows + row] = jump
            memory.sliding[count] = sizes.first_switch + (2 * switch + 1) * (sizes.tangents + 1)
            count += 1
    _solve_shares(memory, sizes, count, out, 0)
    for side in short_range(count):
        share, jumps = memory.shares[side], shifted(memory.jumps, side * sizes.rows)
        for row in short_range(sizes.rows):
            out[row * BLOCK] = _sum_or_zero(out[row * BLOCK], share * jumps[row])
    for side in short_range(count):
        out[memory.sliding[side] * BLOCK] = memory.shares[side]
    for copy in short_range(1, sizes.tangents + 1):
        _solve_shares(memory, sizes, count, out, copy)
        _add_jumps(memory, sizes, count, shifted(out, copy * sizes.variables * BLOCK))


@internal
def hold_on_switches(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Move the state and its tangents onto the sliding switches, along the jumps of the rates."""
    put_present(memory, sizes, lane)
    probe_rates(memory, sizes, lane)
    count, probed = int(memory.shared[SLIDES + lane]), shifted(memory.blocks, SPARE + lane)
    for copy in short_range(sizes.tangents + 1):
        _solve_shares(memory, sizes, count, probed, copy - sizes.tangents - 1)
        _add_jumps(
            memory, sizes, count, shifted(memory.blocks, copy * sizes.variables * BLOCK + VALUE + lane)
        )
    renew_slopes(memory, sizes, lane)


@internal
def hold_totals(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Scale each set of variables whose sum is held back to that sum, and its tangents to a sum of 0."""
    first, values = index * sizes.rows, shifted(memory.blocks, VALUE + lane)
    for leader in short_range(sizes.variables):
        is_leader = memory.rows[first + leader].total_label == leader + 1
        for copy in short_range(sizes.tangents + 1 if is_leader else 0):
            target, total = shifted(values, copy * sizes.variables * BLOCK), 0.0
            for variable in short_range(leader, sizes.variables):
                row, value = memory.rows[first + variable], values[variable * BLOCK]
                if row.total_label == leader + 1 and memory.traits[variable].logged:
                    total += row.weight * np.exp(value) * (target[variable * BLOCK] if copy else 1.0)
                elif row.total_label == leader + 1:
                    total += row.weight * target[variable * BLOCK]
            excess = total / memory.rows[first + leader].total - (copy == 0)
            for variable in short_range(leader, sizes.variables):
                if memory.rows[first + variable].total_label == leader + 1:
                    share = 1.0 if memory.traits[variable].logged else values[variable * BLOCK]
                    target[variable * BLOCK] -= excess * share
    renew_slopes(memory, sizes, lane)


@inlined
def _add_jumps(memory: Memory, sizes: Sizes, count: int, out: Any) -> None:
    for side in short_range(count):
        for variable in short_range(sizes.variables):
            change = memory.shares[side] * memory.jumps[side * sizes.rows + variable]
            out[variable * BLOCK] = _sum_or_zero(out[variable * BLOCK], change)


@internal
def _solve_shares(memory: Memory, sizes: Sizes, count: int, rows: Any, offset: int) -> None:
    """The shares of the jumps that cancel the rows `offset` past each sliding switch's rate, by elimination.

    Each switch slides because its own jump turns the orbit back, so no pivot needs choosing.
    """
    shares, matrix = memory.shares, shifted(memory.shares, count)
    for i in short_range(count):
        shares[i] = -rows[(memory.sliding[i] + offset) * BLOCK]
        for j in short_range(count):
            matrix[i * count + j] = memory.jumps[j * sizes.rows + memory.sliding[i]]
    for pivot in short_range(count):
        for i in short_range(count):
            factor = 0.0 if i == pivot else matrix[i * count + pivot] / matrix[pivot * count + pivot]
            shares[i] -= factor * shares[pivot]
            for j in short_range(count):
                matrix[i * count + j] -= factor * matrix[pivot * count + j]
    for i in short_range(count):
        shares[i] /= matrix[i * count + i]
