"""The rates of one lane at any time within its step, with the orbit held on any switch it slides along.

Where both sides of a switch push the orbit towards it, the rates are the mixture of the two sides that keeps
the orbit there (Filippov 1988). Tangent vectors are held on the switch in the same way.
"""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, seldom
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.curves import height_of
from popflow.engines.flows.layout import LANES, OTHER_SIDE, PROBE, SLIDING, Memory, Sizes
from popflow.engines.flows.past import read_past_at

# A sum that is this much smaller than a term of it is 0, as a population that has run out must be exactly.
_CANCELLED = 1e-13


@inlined
def switch_block(memory: Memory, sizes: Sizes, lane: int, switch: int) -> Pointer:
    """The first row of a switch. Its position is followed by that one's tangents, its speed, and theirs.

    Its `value` is its mode. While it slides, the share of its upper side stands in for the speed.
    """
    return shifted(memory.blocks[sizes.first_switch + 2 * (sizes.tangents + 1) * switch], lane)


@inlined
def give_mode(memory: Memory, sizes: Sizes, lane: int, switch: int, mode: float) -> None:
    memory.arguments[(1 + sizes.moving + switch) * LANES + lane] = mode


@internal
def probe_within_step(memory: Memory, sizes: Sizes, lane: int, share: float) -> None:
    """`probe_rates` at the state at this share of the step."""
    step = shifted(memory.steps, lane)
    memory.arguments[lane] = time = step.start + share * step.length
    for row in short_range(sizes.moving):
        curve = shifted(memory.blocks[row], lane).curve
        memory.arguments[(1 + row) * LANES + lane] = height_of(curve, sizes.degree, share)
    read_past_at(memory, sizes, lane, time, False)
    probe_rates(memory, sizes, lane)


@internal
def probe_present(memory: Memory, sizes: Sizes, lane: int) -> None:
    """`probe_rates` at the present state."""
    memory.arguments[lane] = time = shifted(memory.steps, lane).time
    for row in short_range(sizes.moving):
        memory.arguments[(1 + row) * LANES + lane] = shifted(memory.blocks[row], lane).value
    read_past_at(memory, sizes, lane, time, False)
    probe_rates(memory, sizes, lane)


@inlined
def _plain_rates(memory: Memory, sizes: Sizes, lane: int, delayed: Pointer, stage: int) -> None:
    arguments, constants = shifted(memory.arguments, lane), shifted(memory.constants, lane)
    slopes = shifted(memory.blocks, stage * LANES + lane)
    call(sizes.rates, (arguments, shifted(delayed, lane), constants, slopes, 1))


@internal
def probe_rates(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Every row's rate at the lane's arguments, into its `probe`."""
    _plain_rates(memory, sizes, lane, memory.delayed, PROBE)
    if shifted(memory.steps, lane).slides > 0.0:
        mix_sides(memory, sizes, lane, memory.delayed, PROBE)


@internal
def _renew_slopes(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Take the slopes that the next step starts with from the present values."""
    probe_present(memory, sizes, lane)
    for row in short_range(sizes.integrated):
        block = shifted(memory.blocks[row], lane)
        block.slopes[0] = block.probe


@seldom
def mix_sides(memory: Memory, sizes: Sizes, lane: int, delayed: Pointer, stage: int) -> None:
    """Turn the rates of the lower sides at a stage into those that hold the orbit on the switches."""
    blocks, count = shifted(memory.blocks, lane), 0
    for switch in short_range(sizes.switches):
        if switch_block(memory, sizes, lane, switch).value == SLIDING:
            give_mode(memory, sizes, lane, switch, 1.0)
            _plain_rates(memory, sizes, lane, delayed, OTHER_SIDE)
            give_mode(memory, sizes, lane, switch, -1.0)
            for row in short_range(sizes.rows):
                memory.jumps[count * sizes.rows + row] = blocks[row].other_side - blocks[row].slopes[stage]
            memory.sliding[count] = sizes.first_switch + (2 * switch + 1) * (sizes.tangents + 1)
            count += 1
    for copy in short_range(sizes.tangents + 1):
        _solve_shares(memory, sizes, count, blocks[copy], stage)
        for row in short_range(sizes.variables if copy else sizes.rows):
            slopes = blocks[copy * sizes.variables + row].slopes
            slopes[stage] = _with_jumps(memory, sizes, count, row, slopes[stage])
        for side in short_range(0 if copy else count):
            blocks[memory.sliding[side]].slopes[stage] = memory.shares[side]


@internal
def hold_on_switches(memory: Memory, sizes: Sizes, lane: int) -> None:
    """Move the state and its tangents onto the sliding switches, along the jumps of the rates."""
    probe_present(memory, sizes, lane)
    count, blocks = int(shifted(memory.steps, lane).slides), shifted(memory.blocks, lane)
    for copy in short_range(sizes.tangents + 1):
        _solve_shares(memory, sizes, count, blocks[copy - sizes.tangents - 1], PROBE)
        for variable in short_range(sizes.variables):
            block = blocks[copy * sizes.variables + variable]
            block.value = _with_jumps(memory, sizes, count, variable, block.value)
    _renew_slopes(memory, sizes, lane)


@internal
def hold_totals(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Scale each set of variables whose sum is held back to that sum, and its tangents to a sum of 0."""
    first, blocks = index * sizes.rows, shifted(memory.blocks, lane)
    for leader in short_range(sizes.variables):
        is_leader = memory.rows[first + leader].total_label == leader + 1
        for copy in short_range(sizes.tangents + 1 if is_leader else 0):
            target, total = blocks[copy * sizes.variables], 0.0
            for variable in short_range(leader, sizes.variables):
                row, value = memory.rows[first + variable], blocks[variable].value
                if row.total_label == leader + 1 and memory.traits[variable].logged:
                    total += row.weight * np.exp(value) * (target[variable].value if copy else 1.0)
                elif row.total_label == leader + 1:
                    total += row.weight * target[variable].value
            excess = total / memory.rows[first + leader].total - (copy == 0)
            for variable in short_range(leader, sizes.variables):
                if memory.rows[first + variable].total_label == leader + 1:
                    share = 1.0 if memory.traits[variable].logged else blocks[variable].value
                    target[variable].value -= excess * share
    _renew_slopes(memory, sizes, lane)


@inlined
def _with_jumps(memory: Memory, sizes: Sizes, count: int, row: int, value: float) -> float:
    """`value` plus the shares of the jumps in the rate of `row`."""
    for side in short_range(count):
        moved = value + memory.shares[side] * memory.jumps[side * sizes.rows + row]
        value = 0.0 if abs(moved) <= _CANCELLED * abs(value) else moved
    return value


@internal
def _solve_shares(memory: Memory, sizes: Sizes, count: int, blocks: Pointer, stage: int) -> None:
    """The shares of the jumps that cancel `blocks[row]` at `stage` for each `sliding` row, by elimination.

    Each switch slides because its own jump turns the orbit back, so no pivot needs choosing.
    """
    shares, matrix = memory.shares, shifted(memory.shares, count)
    for i in short_range(count):
        shares[i] = -blocks[memory.sliding[i]].slopes[stage]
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
