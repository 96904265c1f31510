"""The loops that step a map at many points at once. They are joined to each model's generated code.

Points go through the same instructions whichever lane they take: spare lanes repeat the last point.
`period` is that of the forcing: 1 without any, and 0 where it never repeats.
"""

import numpy as np

from popflow.dynamics.maps.generated import (
    CONSTANT,
    ENTRIES,
    FREE,
    JACOBIAN,
    LANES,
    LARGEST,
    REPORTED,
    STATE,
    TANGENT,
    VARIABLES,
    VECTORS,
    observe,
    prepare,
    push_tangents,
    step,
    step_with_jacobian,
)
from popflow.equations.compiling import inlined, internal, kernel, select
from popflow.equations.vector_math import log

#: An orbit has returned when each variable is back to within this share of its value.
RETURN_TOLERANCE = 1e-10
#: What `run_leg` gives in place of the time of a return.
ESCAPED, BROKE_DOWN = -1, -2

_FLUSH_EVERY = 64

LOW = FREE
HIGH = LOW + REPORTED * LANES
TOTAL = HIGH + REPORTED * LANES
REFERENCE = TOTAL + REPORTED * LANES
ALLOWED = REFERENCE + VARIABLES * LANES
RETURNED = ALLOWED + VARIABLES * LANES
GROWTH = RETURNED + LANES
LEVEL = GROWTH + VECTORS * LANES
LENGTH = LEVEL + VECTORS * LANES
SCRATCH = LENGTH + VECTORS * LANES
WORK_SIZE = SCRATCH + LANES


@inlined
def larger(first: float, second: float) -> float:
    """One instruction, which ignores a NaN in `second`."""
    return second if second > first else first


@inlined
def plainly(value: float) -> float:
    """Stops LLVM from storing a choice between a new and the old value under a mask, which is slow."""
    return value + 0.0


@internal
def _load(work: np.ndarray, offset: int, table: np.ndarray, points: np.ndarray) -> None:
    for lane in range(LANES):
        point = points[lane if lane < points.size else points.size - 1]
        for row in range(table.shape[1]):
            work[offset + row * LANES + lane] = table[point, row]


@internal
def _store(work: np.ndarray, offset: int, table: np.ndarray, points: np.ndarray) -> None:
    for lane in range(points.size):
        for row in range(table.shape[1]):
            table[points[lane], row] = work[offset + row * LANES + lane]


@internal
def _flush_subnormals(work: np.ndarray) -> None:
    """A dying variable would stick at the smallest float, which is slow and looks alive."""
    for cell in range(STATE, STATE + VARIABLES * LANES):
        work[cell] = plainly(select(abs(work[cell]) < 2.0**-1022, 0.0, work[cell]))
    for cell in range(TANGENT, TANGENT + VECTORS * VARIABLES * LANES):
        work[cell] = plainly(select(abs(work[cell]) < 2.0**-1022, 0.0, work[cell]))


@kernel
def prepare_constants(work: np.ndarray, parameters: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Evaluate the parts of the equations that depend on the parameters alone."""
    for first in range(0, points.size, LANES):
        _load(work, np.int64(FREE), parameters, points[first : first + LANES])
        prepare(work)
        _store(work, np.int64(CONSTANT), out, points[first : first + LANES])


@kernel
def trace(
    work: np.ndarray,
    constants: np.ndarray,
    states: np.ndarray,
    points: np.ndarray,
    start: int,
    period: int,
    at: np.ndarray,
    orbit: np.ndarray,
    jacobians: np.ndarray,
) -> None:
    """Fill orbit[sample, reported, point] after `at` steps, and any jacobians[step, entry, point]."""
    for first in range(0, points.size, LANES):
        batch = points[first : first + LANES]
        _load(work, np.int64(CONSTANT), constants, batch)
        _load(work, np.int64(STATE), states, batch)
        n, taken = start, 0
        for sample in range(at.size):
            while taken < at[sample]:
                if taken < jacobians.shape[0]:
                    step_with_jacobian(work, float(n))
                    for entry in range(ENTRIES.size):
                        for lane in range(batch.size):
                            jacobians[taken, ENTRIES[entry], first + lane] = work[
                                JACOBIAN + entry * LANES + lane
                            ]
                else:
                    step(work, float(n))
                n = 0 if n + 1 == period else n + 1
                taken += 1
                if taken % _FLUSH_EVERY == 0:
                    _flush_subnormals(work)
            observe(work, float(n))
            for row in range(REPORTED):
                for lane in range(batch.size):
                    orbit[sample, row, first + lane] = work[STATE + row * LANES + lane]


@internal
def _start_survey(work: np.ndarray) -> None:
    """Set how near a return must come, from the floors in ALLOWED and the last survey's range."""
    for cell in range(VARIABLES * LANES):
        low, high, floor = work[LOW + cell], work[HIGH + cell], work[ALLOWED + cell]
        peak = larger(-low, high)
        # Relative nearness suits neither a dying variable nor one that passes through zero.
        slack = select((low < 0.0) & (high > 0.0), RETURN_TOLERANCE * peak, 0.0)
        work[ALLOWED + cell] = select(peak <= floor, 2.0 * floor, slack)
    for cell in range(REPORTED * LANES):
        work[LOW + cell] = np.inf
        work[HIGH + cell] = -np.inf
        work[TOTAL + cell] = 0.0


@internal
def _tally(work: np.ndarray) -> None:
    for cell in range(REPORTED * LANES):
        value = work[STATE + cell]
        work[LOW + cell] = plainly(select(value < work[LOW + cell], value, work[LOW + cell]))
        work[HIGH + cell] = plainly(larger(work[HIGH + cell], value))
        work[TOTAL + cell] += value


@internal
def _start_watch(work: np.ndarray) -> None:
    for cell in range(VARIABLES * LANES):
        work[REFERENCE + cell] = work[STATE + cell]
        work[ALLOWED + cell] = larger(work[ALLOWED + cell], RETURN_TOLERANCE * abs(work[STATE + cell]))


@internal
def _note_returns(work: np.ndarray, steps: float) -> None:
    for lane in range(LANES):
        work[SCRATCH + lane] = steps
    for variable in range(VARIABLES):
        for lane in range(LANES):
            cell = variable * LANES + lane
            is_near = abs(work[STATE + cell] - work[REFERENCE + cell]) <= work[ALLOWED + cell]
            work[SCRATCH + lane] = plainly(select(is_near, work[SCRATCH + lane], 0.0))
    for lane in range(LANES):
        known = work[RETURNED + lane]
        work[RETURNED + lane] = known + select(known == 0.0, work[SCRATCH + lane], 0.0)


@internal
def _shrink(work: np.ndarray, vector: int) -> None:
    """Divide a tangent vector by SCRATCH, and multiply its LENGTH by as much."""
    length, tangent = work[LENGTH + vector * LANES :], work[TANGENT + vector * VARIABLES * LANES :]
    for lane in range(LANES):
        size = work[SCRATCH + lane]
        length[lane] *= size
        work[SCRATCH + lane] = select(size > 2.0**-1022, 1.0 / size, 0.0)
    for variable in range(VARIABLES):
        for lane in range(LANES):
            tangent[variable * LANES + lane] *= work[SCRATCH + lane]


@internal
def _orthonormalise(work: np.ndarray, vector: int) -> None:
    """One round of the modified Gram-Schmidt process."""
    tangent = work[TANGENT + vector * VARIABLES * LANES :]
    for earlier in range(vector + 1):
        other = work[TANGENT + earlier * VARIABLES * LANES :]
        for lane in range(LANES):
            work[SCRATCH + lane] = 0.0
        for variable in range(VARIABLES):
            for lane in range(LANES):
                work[SCRATCH + lane] += tangent[variable * LANES + lane] * other[variable * LANES + lane]
        for variable in range(VARIABLES if earlier < vector else 0):
            for lane in range(LANES):
                tangent[variable * LANES + lane] -= work[SCRATCH + lane] * other[variable * LANES + lane]
    for lane in range(LANES):
        work[SCRATCH + lane] = np.sqrt(work[SCRATCH + lane])
    _shrink(work, vector)


@internal
def _renormalise(work: np.ndarray, seeds: np.ndarray) -> None:
    """Add the logarithm of each tangent vector's length to GROWTH, and GROWTH to LEVEL."""
    for vector in range(VECTORS):
        for lane in range(LANES):
            work[LENGTH + vector * LANES + lane] = 1.0
            work[SCRATCH + lane] = 0.0
        # By the largest component first: after a deep trough its square would underflow.
        for variable in range(VARIABLES):
            for lane in range(LANES):
                size = abs(work[TANGENT + (vector * VARIABLES + variable) * LANES + lane])
                work[SCRATCH + lane] = plainly(larger(work[SCRATCH + lane], size))
        _shrink(work, vector)
        if VECTORS > 1:
            _orthonormalise(work, vector)
    lost = False
    for cell in range(VECTORS * LANES):
        length = work[LENGTH + cell]
        lost |= not (2.0**-1022 < length < np.inf)
        work[GROWTH + cell] += log(length)
        work[LEVEL + cell] += work[GROWTH + cell]
    # A critical point maps a vector to zero. That leg's growth is -inf; the next starts afresh.
    for cell in range(VECTORS * LANES if lost else 0):
        if not (2.0**-1022 < work[LENGTH + cell] < np.inf):
            for row in range(cell // LANES * VARIABLES, (cell // LANES + 1) * VARIABLES):
                work[TANGENT + row * LANES + cell % LANES] = seeds[row]


@kernel
def run_leg(
    work: np.ndarray,
    tables: tuple[np.ndarray, ...],
    points: np.ndarray,
    start: int,
    period: int,
    steps: int,
    surveyed: int,
    watched: int,
    stride: int,
    block_steps: int,
    seeds: np.ndarray,
    bound: float,
    returns: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Take `steps` steps at each of `points`, which index the rows of `tables`.

    The last `surveyed` steps give each variable's range and total. The last `watched` of those give
    `returns`: the first whole number of forcing periods after which the state is back, in steps, or 0.
    With a `stride`, tangent vectors go along and are measured that often, and levels[point, vector, block]
    is the mean of their log growth so far over each of the blocks of `block_steps` that end the leg.
    """
    constants, states, floors, tangents, lows, highs, totals = tables
    for first in range(0, points.size, LANES):
        batch = points[first : first + LANES]
        _load(work, np.int64(CONSTANT), constants, batch)
        _load(work, np.int64(STATE), states, batch)
        _load(work, np.int64(ALLOWED), floors, batch)
        _load(work, np.int64(LOW), lows, batch)
        _load(work, np.int64(HIGH), highs, batch)
        if stride:
            _load(work, np.int64(TANGENT), tangents, batch)
        for cell in range(RETURNED, LENGTH):
            work[cell] = 0.0
        for lane in range(LANES):
            work[LARGEST + lane] = 0.0
        _start_survey(work)

        n, next_look = start, 0
        next_measure = (steps - 1) // stride * stride if stride else -1
        for left in range(steps - 1, -1, -1):
            if left + 1 == watched:
                _start_watch(work)
                next_look = watched - max(period, 1)
            if stride:
                step_with_jacobian(work, float(n))
                push_tangents(work)
            else:
                step(work, float(n))
            n = 0 if n + 1 == period else n + 1
            if left % _FLUSH_EVERY == 0:
                _flush_subnormals(work)
            if left < surveyed:
                observe(work, float(n))
                _tally(work)
            if left < watched and left == next_look:
                _note_returns(work, float(watched - left))
                next_look -= max(period, 1)
            if left == next_measure:
                _renormalise(work, seeds)
                next_measure -= stride
                if left % block_steps == 0:
                    block = levels.shape[2] - 1 - left // block_steps
                    _end_block(work, levels[first : first + LANES], block, block_steps // stride)

        _store(work, np.int64(STATE), states, batch)
        _store(work, np.int64(LOW), lows, batch)
        _store(work, np.int64(HIGH), highs, batch)
        _store(work, np.int64(TOTAL), totals, batch)
        if stride:
            _store(work, np.int64(TANGENT), tangents, batch)
        for lane in range(batch.size):
            outcome = int(work[RETURNED + lane])
            for variable in range(VARIABLES):
                if np.isnan(work[STATE + variable * LANES + lane]):
                    outcome = BROKE_DOWN
            returns[first + lane] = ESCAPED if work[LARGEST + lane] > bound else outcome


@internal
def _end_block(work: np.ndarray, levels: np.ndarray, block: int, samples: int) -> None:
    """Keep the mean of LEVEL, unless the block is one of the odd steps before the first."""
    for lane in range(levels.shape[0] if block >= 0 else 0):
        for vector in range(VECTORS):
            levels[lane, vector, block] = work[LEVEL + vector * LANES + lane] / samples
    for cell in range(LEVEL, LEVEL + VECTORS * LANES):
        work[cell] = 0.0
