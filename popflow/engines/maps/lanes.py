"""The loops that step a map at many points at once. They call the model by address, so all models share them.

Points go through the same instructions whichever lane they take. The loops over steps skip the packs of
lanes beyond `width`, which hold no point: the few points that run longest would else pay for all lanes.
"""

import numpy as np

from popflow.compiler.arrays import PACK, Floats2D, Floats3D, Floats4D, Integers1D, Pointer
from popflow.compiler.compiling import inlined, internal, kernel
from popflow.compiler.packs import SMALLEST_NORMAL, flushed, larger, load, splat, store, where
from popflow.compiler.pointers import by_reference, call, pointer_to, shifted, short_range
from popflow.engines.maps.layout import BROKE_DOWN, ESCAPED, LANES, MapMemory, Steps, Tables
from popflow.engines.maps.tangents import renormalise

#: An orbit has returned when each variable is back to within this share of its value.
RETURN_TOLERANCE = 1e-10
#: A variable is empty at a step if it is below this share of its own peak.
EMPTY_SHARE = 1e-12

_FLUSH_EVERY = 64


@kernel
def trace(
    memory: MapMemory,
    constants: Floats2D,
    states: Floats2D,
    points: Integers1D,
    start: int,
    at: Integers1D,
    orbit: Floats3D,
    jacobians: Floats4D,
) -> None:
    """Fill orbit[sample, reported, point] after `at` steps, and any jacobians[step, row, column, point]."""
    work, stride = by_reference(memory), points.size
    for first in range(0, points.size, LANES):
        count, width = _fill_lanes(work, points, first)
        _gather(work, work.constants, constants)
        _gather(work, work.state, states)
        work.clock[0], taken = start, 0
        for sample in range(at.size):
            while taken < at[sample]:
                if taken < len(jacobians):
                    _step_with_jacobian(
                        work, width, shifted(pointer_to(jacobians[taken]), first), stride, count
                    )
                    taken += 1
                else:
                    until_flush = _FLUSH_EVERY - taken % _FLUSH_EVERY
                    taken += _take_steps(work, width, min(at[sample] - taken, until_flush))
                if taken % _FLUSH_EVERY == 0:
                    _flush(work.state, work.variables)
            _observe(work, width)
            out = shifted(pointer_to(orbit), sample * work.reported * stride + first)
            _copy_rows(work.state, work.reported, out, stride, count)


@kernel
def advance(
    memory: MapMemory,
    tables: Tables,
    points: Integers1D,
    start: int,
    schedule: Steps,
    bound: float,
    returns: Integers1D,
    levels: Floats3D,
) -> None:
    """Follow the `schedule` from n = `start` at each of `points`, which index the rows of `tables`.

    It fills `returns` with the first whole number of forcing periods after which the state is back, in steps,
    or 0; and levels[point, vector, block] with the mean of the tangent vectors' log growth so far.
    """
    steps, measured, watched, stride, block_steps, blocks = schedule
    work = by_reference(memory)
    vectors, look_every = work.vectors if stride else 0, int(work.clock[1]) or 1
    for first in range(0, points.size, LANES):
        count, width = _fill_lanes(work, points, first)
        _start(work, tables, vectors)
        work.clock[0], left, next_look = start, steps, watched - look_every
        next_measure = (steps - 1) // stride * stride if stride else -1
        while left > 0:
            if left == watched:
                _set_reference(work)
            if vectors:
                _linearise(work, width)
                for vector in short_range(vectors):
                    tangent = shifted(work.tangents, vector * work.variables * LANES)
                    call(work.push, (work.constants, work.slopes, tangent, width))
                left -= 1
            else:
                left -= _take_steps(work, width, min(max(left - measured, 1), (left - 1) % _FLUSH_EVERY + 1))
            if left % _FLUSH_EVERY == 0:
                _flush(work.state, work.variables)
                _flush(work.tangents, vectors * work.variables)
            if left < measured:
                _observe(work, width)
                _extend_ranges(work, width)
            if left == next_look:
                _note_returns(work, float(watched - left))
                next_look -= look_every
            if left == next_measure:
                renormalise(work, width)
                next_measure -= stride
                if left % block_steps == 0:
                    block = blocks - 1 - left // block_steps
                    _end_block(work, levels[first : first + count], block, block_steps // stride)
        _finish(work, tables, vectors, count, bound, shifted(pointer_to(returns), first))


@inlined
def _take_steps(work: MapMemory, width: int, steps: int) -> int:
    call(
        work.step,
        (work.constants, work.state, work.largest, work.clock, width, steps >> 1, steps & 1, work.spare),
    )
    return steps


@inlined
def _linearise(work: MapMemory, width: int) -> None:
    call(
        work.linearise, (work.constants, work.state, work.largest, work.clock, width, work.slopes, work.spare)
    )


@inlined
def _observe(work: MapMemory, width: int) -> None:
    if work.reported > work.variables:
        call(work.observe, (work.constants, work.state, work.clock, width))


@inlined
def _step_with_jacobian(work: MapMemory, width: int, out: Pointer, points: int, lanes: int) -> None:
    """Fill out[row, column, point] with the images of the unit vectors."""
    _linearise(work, width)
    stride = work.variables * points
    for column in short_range(work.variables):
        _fill(work.tangents, work.variables, 0.0)
        _fill(shifted(work.tangents, column * LANES), 1, 1.0)
        call(work.push, (work.constants, work.slopes, work.tangents, width))
        _copy_rows(work.tangents, work.variables, shifted(out, column * points), stride, lanes)


@internal
def _start(work: MapMemory, tables: Tables, vectors: int) -> None:
    """Load the lanes, and set how near a return must come, from the floors and the last call's range."""
    _gather(work, work.constants, tables.constants)
    _gather(work, work.state, tables.states)
    _gather(work, work.allowed, tables.floors)
    _gather(work, work.low, tables.lows)
    _gather(work, work.high, tables.highs)
    if vectors:
        _gather(work, work.tangents, tables.tangents)
    for cell in range(0, work.variables * LANES, PACK):
        low, high, floor = load(work.low, cell), load(work.high, cell), load(work.allowed, cell)
        peak = larger(high, 0.0 - low)
        # Relative nearness suits neither a dying variable nor one that passes through zero.
        slack = where((low < 0.0) & (high > 0.0), RETURN_TOLERANCE * peak, 0.0)
        store(work.allowed, cell, where(peak <= floor, 2.0 * floor, slack))
        store(work.empty, cell, where(peak < np.inf, EMPTY_SHARE * peak, 0.0))
    _fill(work.low, work.reported, np.inf)
    _fill(work.high, work.reported, -np.inf)
    _fill(work.total, work.reported, 0.0)
    _fill(work.growth, vectors, 0.0)
    _fill(work.level, vectors, 0.0)
    _fill(work.returned, 1, 0.0)
    _fill(work.largest, 1, 0.0)


@internal
def _finish(
    work: MapMemory, tables: Tables, vectors: int, count: int, bound: float, returns: Pointer
) -> None:
    _scatter(work, work.state, tables.states, count)
    _scatter(work, work.low, tables.lows, count)
    _scatter(work, work.high, tables.highs, count)
    _scatter(work, work.total, tables.totals, count)
    _scatter(work, work.tangents, tables.tangents, count if vectors else 0)
    for lane in range(0, LANES, PACK):
        outcome = load(work.returned, lane)
        for row in short_range(work.variables):
            value = load(work.state, row * LANES + lane)
            outcome = where(value == value, outcome, float(BROKE_DOWN))
        store(work.returned, lane, where(load(work.largest, lane) > bound, float(ESCAPED), outcome))
    for lane in range(count):
        returns[lane] = np.int64(work.returned[lane])


@inlined
def _extend_ranges(work: MapMemory, width: int) -> None:
    for row in short_range(work.reported):
        for cell in range(row * LANES, row * LANES + width, PACK):
            value, low = load(work.state, cell), load(work.low, cell)
            store(work.low, cell, where(value < low, value, low))
            store(work.high, cell, larger(value, load(work.high, cell)))
            store(work.total, cell, load(work.total, cell) + value)


@internal
def _set_reference(work: MapMemory) -> None:
    """A dying cohort passes through all age classes, and need only stay empty while another one is full."""
    for lane in range(0, LANES, PACK):
        full, cells = splat(0.0), range(lane, work.variables * LANES, LANES)
        for cell in cells:
            least = larger(load(work.allowed, cell), load(work.empty, cell))
            full = where(abs(load(work.state, cell)) > least, 1.0, full)
        for cell in cells:
            value = load(work.state, cell)
            slack = larger(full * load(work.empty, cell), load(work.allowed, cell))
            store(work.allowed, cell, larger(RETURN_TOLERANCE * abs(value), slack))
            store(work.reference, cell, value)


@inlined
def _note_returns(work: MapMemory, steps: float) -> None:
    for lane in range(0, LANES, PACK):
        found, known = splat(steps), load(work.returned, lane)
        for row in short_range(work.variables):
            cell = row * LANES + lane
            gap = abs(load(work.state, cell) - load(work.reference, cell))
            found = where(gap <= load(work.allowed, cell), found, 0.0)
        store(work.returned, lane, known + where(known == 0.0, found, 0.0))


@inlined
def _end_block(work: MapMemory, levels: Floats3D, block: int, samples: int) -> None:
    """Keep the mean of `level`, unless the block is one of the odd steps before the first."""
    for vector in short_range(work.vectors if block >= 0 else 0):
        for lane in range(len(levels)):
            levels[lane, vector, block] = work.level[vector * LANES + lane] / samples
    _fill(work.level, work.vectors, 0.0)


@inlined
def _flush(rows: Pointer, count: int) -> None:
    """A dying variable would stick at the smallest float, which is slow and looks alive."""
    for cell in range(0, count * LANES, PACK):
        store(rows, cell, flushed(load(rows, cell), SMALLEST_NORMAL))


@inlined
def _fill(rows: Pointer, count: int, value: float) -> None:
    for index in short_range(count * LANES // PACK):
        store(rows, index * PACK, splat(value))


@internal
def _fill_lanes(work: MapMemory, points: Integers1D, first: int) -> tuple[int, int]:
    """Give the lanes the points from `first` on. Returns their count, and its `width` in whole packs."""
    count = LANES if first + LANES < points.size else points.size - first
    for lane in range(LANES):
        work.points[lane] = pointer_to(points)[first + (lane if lane < count else count - 1)]
    return count, (count + PACK - 1) // PACK * PACK


@inlined
def _gather(work: MapMemory, rows: Pointer, table: Floats2D) -> None:
    width = table.shape[1]
    for row in short_range(width):
        column = shifted(pointer_to(table), row)
        for lane in short_range(LANES):
            rows[row * LANES + lane] = column[work.points[lane] * width]


@inlined
def _scatter(work: MapMemory, rows: Pointer, table: Floats2D, count: int) -> None:
    width = table.shape[1]
    for row in short_range(width):
        column = shifted(pointer_to(table), row)
        for lane in short_range(count):
            column[work.points[lane] * width] = rows[row * LANES + lane]


@inlined
def _copy_rows(rows: Pointer, count: int, out: Pointer, stride: int, lanes: int) -> None:
    for row in short_range(count):
        for lane in range(lanes):
            out[row * stride + lane] = rows[row * LANES + lane]
