"""The loops that step a map at many points at once. They are joined to each model's generated code.

Points go through the same instructions whichever lane they take: spare lanes repeat the last point.
`period` is that of the forcing: 1 without any, and 0 where it never repeats.
"""

import numpy as np

from popflow.compiler.compiling import internal, kernel, select
from popflow.engines.maps.generated import (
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
from popflow.engines.maps.tangents import end_block, renormalise
from popflow.engines.maps.workspace import (
    ALLOWED,
    EMPTY,
    HIGH,
    LENGTH,
    LOW,
    REFERENCE,
    RETURNED,
    SCRATCH,
    TOTAL,
    larger,
    plainly,
)

#: An orbit has returned when each variable is back to within this share of its value.
RETURN_TOLERANCE = 1e-10
#: A variable is empty at a step if it is below this share of its own peak.
EMPTY_SHARE = 1e-12
#: What `run_leg` gives in place of the time of a return.
ESCAPED, BROKE_DOWN = -1, -2

_FLUSH_EVERY = 64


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
                        slopes = JACOBIAN + entry * LANES
                        for lane in range(batch.size):
                            jacobians[taken, ENTRIES[entry], first + lane] = work[slopes + lane]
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
        work[EMPTY + cell] = select(peak < np.inf, EMPTY_SHARE * peak, 0.0)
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
    """A dying cohort passes through all age classes, and need only stay empty while another one is full."""
    for lane in range(LANES):
        work[SCRATCH + lane] = 0.0
    for variable in range(VARIABLES):
        for lane in range(LANES):
            cell = variable * LANES + lane
            is_full = abs(work[STATE + cell]) > larger(work[EMPTY + cell], work[ALLOWED + cell])
            work[SCRATCH + lane] += select(is_full, 1.0, 0.0)
    for variable in range(VARIABLES):
        for lane in range(LANES):
            cell = variable * LANES + lane
            slack = larger(work[ALLOWED + cell], select(work[SCRATCH + lane] > 0.0, work[EMPTY + cell], 0.0))
            work[ALLOWED + cell] = plainly(larger(slack, RETURN_TOLERANCE * abs(work[STATE + cell])))
            work[REFERENCE + cell] = work[STATE + cell]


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
                renormalise(work, seeds)
                next_measure -= stride
                if left % block_steps == 0:
                    block = levels.shape[2] - 1 - left // block_steps
                    end_block(work, levels[first : first + LANES], block, block_steps // stride)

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
