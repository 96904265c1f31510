"""The implicit Radau IIA method of five stages and order 9, for stiff equations (Hairer and Wanner 1996).

Newton's method takes the Jacobian at the start of the step, for the state and for each tangent. The step is
chosen by the error of the interpolant, in the fast variables too, since samples and peaks are read from it.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import larger_or_nan, packs_at
from popflow.compiler.packs import Pack, larger, largest, splat, where
from popflow.compiler.pointers import call, short_range
from popflow.engines.flows.elimination import factorise, solve
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes, Stepper
from popflow.engines.flows.stepping import clear_errors, enter_state, enter_time, take_rates, weigh, weight_of

_NODES, _POWERS = NODES[Stepper.RADAU, 1:6].copy(), np.arange(1, 6)
# From the rises at the stages to the coefficients of the interpolant, and to its slopes there; and back.
_TO_CURVE = np.linalg.inv(_NODES[:, None] ** _POWERS)
_TO_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _TO_CURVE
_TO_RISES = np.linalg.inv(_TO_SLOPES)
# In the eigenvectors of that matrix the stages are apart. One of each complex pair stands for both.
_ROOTS, _VECTORS = np.linalg.eig(_TO_SLOPES)
_SHIFTS = tuple(map(complex, _ROOTS[_ROOTS.imag >= 0]))
_TO_MODES = np.linalg.inv(_VECTORS)[_ROOTS.imag >= 0]
_FROM_MODES = (_VECTORS * (1 + (_ROOTS.imag > 0)))[:, _ROOTS.imag >= 0]
_TO_REAL, _TO_IMAGINARY, _FROM_REAL, _FROM_IMAGINARY = (
    part.copy() for matrix in (_TO_MODES, _FROM_MODES) for part in (matrix.real, matrix.imag)
)
# The interpolant's error is a multiple of this polynomial, whose slope at the start of the step is known.
_SHAPE = np.polynomial.Polynomial.fromroots([0, *_NODES])
_ERROR_PER_SLOPE = float(np.abs(_SHAPE(np.linspace(0, 1, 200))).max() / abs(_SHAPE.deriv()(0)))
# A quintic that is 0 at both ends and at most `_RIPPLE` in size. The past holds what is left without it.
_QUINTIC, _RIPPLE = np.polynomial.Polynomial.fromroots([0, 0.191, 0.5, 0.809, 1]).coef, 2.6e-3

# The rows of a step's `scratch`.
_LAST_CHANGE, _ITERATIONS, _IS_OPEN = 0, 1, 2
_MOST_ITERATIONS = 12.0
# The error that Newton's method may leave. The next step takes that of a fast variable for its own.
_LEFT = 0.03
# The first corrections shrink much faster than the later ones will.
_LEAST_RATIO = 0.1
# Corrections end at this share of the state, in the units of the errors.
_ROUNDING = 1e-13
# Counts as the error of a step on which Newton's method fails.
_FAILURE = 40.0


@internal
def radau_steps(memory: Memory, sizes: Sizes) -> None:
    for first in range(0, LANES, PACK):
        _guess_rises(memory, sizes, first)
    call(sizes.jacobian, (memory.arguments, memory.delayed, memory.constants, memory.matrix, LANES))
    for first in short_range(LANES // PACK):
        length = packs_at(memory.steps, first * PACK).length
        factorise(packs_at(memory.matrix, first * PACK), sizes.variables, length, _SHIFTS)

    # A lane that is done waits unchanged, so that its bits do not depend on how long the others take.
    is_open, iteration = True, 0.0
    while is_open:
        for stage in short_range(1, 6):
            for first in range(0, LANES, PACK):
                enter_time(memory, sizes, stage, first)
                for row in short_range(sizes.moving):
                    rise = packs_at(memory.stages[row], first).rise[stage - 1]
                    enter_state(memory, row, first, packs_at(memory.blocks[row], first).value + rise)
            take_rates(memory, sizes, stage)
        is_open, iteration = False, iteration + 1.0
        for first in short_range(LANES // PACK):
            is_open |= _iterate(memory, sizes, first * PACK, iteration)
    for first in short_range(LANES // PACK):
        _finish(memory, sizes, first * PACK)


@inlined
def _combined(weights: Any, row: int, values: Any) -> Pack:
    total = weights[row, 0] * values[0]
    for stage in range(1, 5):
        total = total + weights[row, stage] * values[stage]
    return total


@inlined
def _guess_rises(memory: Memory, sizes: Sizes, first: int) -> None:
    """Also makes the present state the argument of the Jacobian."""
    step = packs_at(memory.steps, first)
    step.scratch[_LAST_CHANGE], step.scratch[_IS_OPEN] = 0.0, 1.0
    enter_time(memory, sizes, 0, first)
    for row in short_range(sizes.moving):
        block, stages = packs_at(memory.blocks[row], first), packs_at(memory.stages[row], first)
        enter_state(memory, row, first, block.value)
        rise = step.length * block.slopes[0]
        for stage in range(5):
            stages.rise[stage] = _NODES[stage] * where(abs(rise) < np.inf, rise, 0.0)


@internal
def _iterate(memory: Memory, sizes: Sizes, first: int, iteration: float) -> bool:
    """Find the corrections of the rises, and make them in the lanes that have not yet converged, if any."""
    step, stages = packs_at(memory.steps, first), packs_at(memory.stages, first)
    if largest(step.scratch[_IS_OPEN]) == 0.0:
        return False
    for row in short_range(sizes.moving):
        at, slopes = stages[row], packs_at(memory.blocks[row], first).slopes
        for stage in range(5):
            at.correction[stage] = step.length * slopes[stage + 1] - _combined(_TO_SLOPES, stage, at.rise)
        for mode in range(3):
            at.real[mode] = _combined(_TO_REAL, mode, at.correction)
            at.imaginary[mode] = _combined(_TO_IMAGINARY, mode, at.correction)
    for copy in short_range(sizes.tangents + 1):
        solve(packs_at(memory.matrix, first), stages[copy * sizes.variables], sizes.variables)
    change = splat(0.0)
    for row in short_range(sizes.moving):
        block, at = packs_at(memory.blocks[row], first), stages[row]
        size = _correction(block, at)
        following = block.value + at.rise[4] + at.correction[4]
        change = larger_or_nan(
            change, weight_of(block, step, memory.traits[row], following, splat(0.0)) * size
        )

    # What is left after this correction follows from how fast they shrink.
    scratch, last = step.scratch, step.scratch[_LAST_CHANGE]
    left = change * larger(change / larger(last - change, 0.0), _LEAST_RATIO)
    is_done = (left <= _LEFT) | (change <= max(_LEFT, _ROUNDING / memory.traits[0].tolerance))
    has_hope = (change < (splat(np.inf) if iteration < 3.0 else last)) & (splat(iteration) < _MOST_ITERATIONS)
    was_open = scratch[_IS_OPEN] > 0.0
    is_open = was_open & has_hope & ~is_done
    scratch[_ITERATIONS] = where(was_open, where(is_done, iteration, np.inf), scratch[_ITERATIONS])
    scratch[_LAST_CHANGE], scratch[_IS_OPEN] = change, where(is_open, 1.0, 0.0)
    for row in short_range(sizes.moving):
        for stage in range(5):
            stages[row].rise[stage] = stages[row].rise[stage] + where(
                is_open, stages[row].correction[stage], 0.0
            )
    return largest(scratch[_IS_OPEN]) > 0.0


@inlined
def _correction(block: Pointer, at: Pointer) -> Pack:
    """Turn the solution for each mode into a row's corrections, and give their size."""
    # The tangent of a dying variable has to stay exactly 0, which the Jacobian does not know.
    is_zero = (block.value == 0.0) & (block.slopes[1] == 0.0) & (block.slopes[5] == 0.0) & (at.rise[4] == 0.0)
    size = splat(0.0)
    for stage in range(5):
        total = _FROM_REAL[stage, 0] * at.real[0] - _FROM_IMAGINARY[stage, 0] * at.imaginary[0]
        for mode in range(1, 3):
            total = (
                total
                + _FROM_REAL[stage, mode] * at.real[mode]
                - _FROM_IMAGINARY[stage, mode] * at.imaginary[mode]
            )
        at.correction[stage] = total = where(is_zero, 0.0, total)
        size = size + abs(total)
    return 1 / 3 * size


@internal
def _finish(memory: Memory, sizes: Sizes, first: int) -> None:
    step, blocks = packs_at(memory.steps, first), packs_at(memory.blocks, first)
    for row in short_range(sizes.rows):
        blocks[row].slopes[6] = blocks[row].slopes[5]
    clear_errors(memory, sizes, first, True)
    for row in short_range(sizes.integrated):
        block, at = blocks[row], packs_at(memory.stages[row], first)
        if row < sizes.moving:
            for stage in range(5):
                at.rise[stage] = at.rise[stage] + at.correction[stage]
            # A fast variable's rate magnifies the least error in it. The interpolant's slope does not.
            slope = _combined(_TO_SLOPES, 4, at.rise) / step.length
            block.slopes[6] = where(step.length > 0.0, slope, block.slopes[6])
        else:
            for stage in range(5):
                at.rise[stage] = step.length * _combined(
                    _TO_RISES, stage, packs_at(memory.blocks[row], first + LANES).slopes
                )
        dropped = (1.0 if sizes.degree < 5 else 0.0) * _combined(_TO_CURVE, 4, at.rise)
        miss = step.length * block.slopes[0] - _combined(_TO_CURVE, 0, at.rise)
        block.curve[0] = block.value
        for power in range(1, 6):
            block.curve[power] = _combined(_TO_CURVE, power - 1, at.rise) - _QUINTIC[power] * dropped
        estimate = _ERROR_PER_SLOPE * abs(miss) + _RIPPLE * abs(dropped)
        weigh(block, step, memory.traits[row], block.value + at.rise[4], estimate)
    # Steps stop growing before Newton's method fails.
    effort = 1 / _MOST_ITERATIONS * step.scratch[_ITERATIONS]
    error = larger_or_nan(step.error, effort * (effort * effort) * (effort * effort))
    step.error = where((step.length > 0.0) & ~(error < np.inf), _FAILURE, error)
