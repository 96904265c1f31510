"""The implicit Radau IIA method of five stages and order 9, for stiff equations (Hairer and Wanner 1996).

Newton's method takes the Jacobian at the start of the step, for the state and for each tangent. The step is
chosen by the error of the interpolant, in the fast variables too, since samples and peaks are read from it.
"""

from typing import Any

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal, maximum, select
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.elimination import factorise, solve
from popflow.engines.flows.layout import LANES, NODES, Memory, Sizes, Stepper
from popflow.engines.flows.stepping import clear_errors, take_rates, weigh, weight_of

_NODES, _POWERS = NODES[Stepper.RADAU, 1:6].copy(), np.arange(1, 6)
# From the rises at the stages to the coefficients of the interpolant, and to its slopes there; and back.
_TO_CURVE = np.linalg.inv(_NODES[:, None] ** _POWERS)
_TO_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _TO_CURVE
_TO_RISES = np.linalg.inv(_TO_SLOPES)
# In the eigenvectors of that matrix the stages are apart. One of each complex pair stands for both.
_ROOTS, _VECTORS = np.linalg.eig(_TO_SLOPES)
_SHIFTS = _ROOTS[_ROOTS.imag >= 0].copy()
_TO_MODES = np.linalg.inv(_VECTORS)[_ROOTS.imag >= 0].copy()
_FROM_MODES = (_VECTORS * (1 + (_ROOTS.imag > 0)))[:, _ROOTS.imag >= 0].copy()
# The interpolant's error is a multiple of this polynomial, whose slope at the start of the step is known.
_SHAPE = np.polynomial.Polynomial.fromroots([0, *_NODES])
_ERROR_PER_SLOPE = float(np.abs(_SHAPE(np.linspace(0, 1, 200))).max() / abs(_SHAPE.deriv()(0)))
# A quintic that is 0 at both ends and at most `_RIPPLE` in size. The past holds what is left without it.
_QUINTIC, _RIPPLE = np.polynomial.Polynomial.fromroots([0, 0.191, 0.5, 0.809, 1]).coef, 2.6e-3

# The rows of a step's `scratch`.
_CHANGE, _LAST_CHANGE, _ITERATIONS, _IS_OPEN = 0, 1, 2, 3
_MOST_ITERATIONS = 10
# Counts as the error of a step on which Newton's method fails.
_FAILURE = 40.0


@internal
def radau_steps(memory: Memory, sizes: Sizes) -> None:
    blocks, steps, stages, count = memory.blocks, memory.steps, memory.stages, sizes.variables
    for row in short_range(sizes.moving):
        _guess_rises(blocks[row], steps, stages[row], sizes.lanes)
    _enter_stage(memory, sizes, 0)
    call(sizes.jacobian, (memory.arguments, memory.delayed, memory.constants, memory.matrix, LANES))
    for mode in short_range(3):
        factorise(memory.matrix, steps, count, mode, _SHIFTS[mode])
    for lane in range(LANES):
        scratch = shifted(steps, lane).scratch
        scratch[_CHANGE], scratch[_LAST_CHANGE], scratch[_ITERATIONS], scratch[_IS_OPEN] = 0.0, 0.0, 0.0, 1.0

    # A lane that is done waits unchanged, so that its bits do not depend on how long the others take.
    is_open = True
    while is_open:
        for stage in short_range(1, 6):
            _enter_stage(memory, sizes, stage)
            take_rates(memory, sizes, stage)
        for row in short_range(sizes.moving):
            _find_residuals(blocks[row], steps, stages[row], sizes.lanes)
        for copy in short_range(sizes.tangents + 1):
            for mode in short_range(3):
                solve(memory.matrix, stages[copy * count], count, mode)
        for row in short_range(sizes.moving):
            _find_corrections(blocks[row], steps, stages[row], memory.traits[row], sizes.lanes)
        is_open = _review_iteration(steps)
        for row in short_range(sizes.moving):
            _correct(steps, stages[row], not is_open, sizes.lanes)

    for row in short_range(sizes.rows):
        for lane in range(LANES):
            shifted(blocks[row], lane).slopes[6] = shifted(blocks[row], lane).slopes[5]
    clear_errors(memory, sizes, True)
    for row in short_range(sizes.integrated):
        if row >= sizes.moving:
            _integrate_slopes(blocks[row], steps, stages[row], sizes.lanes)
        _finish_row(blocks[row], steps, stages[row], memory.traits[row], row < sizes.moving, sizes)
    for lane in range(LANES):
        # Steps stop growing before Newton's method fails.
        step = shifted(steps, lane)
        effort = (step.scratch[_ITERATIONS] / _MOST_ITERATIONS) ** 5
        has_failed = (effort > 1.0) | (not step.error < np.inf)
        step.error = select(has_failed & (step.length > 0.0), _FAILURE, maximum(step.error, effort))


@inlined
def _combined(weights: Any, values: Pointer, first: int) -> float:
    total = weights[0] * values[first]
    for stage in range(1, 5):
        total += weights[stage] * values[first + stage]
    return total


@inlined
def _guess_rises(row: Pointer, steps: Pointer, stages: Pointer, lanes: int) -> None:
    for lane in range(lanes):
        rise = shifted(steps, lane).length * shifted(row, lane).slopes[0]
        for stage in range(5):
            shifted(stages, lane).rise[stage] = select(abs(rise) < np.inf, _NODES[stage] * rise, 0.0)


@internal
def _enter_stage(memory: Memory, sizes: Sizes, stage: int) -> None:
    node, arguments = NODES[sizes.stepper, stage], memory.arguments
    for lane in range(sizes.lanes):
        arguments[lane] = shifted(memory.steps, lane).time + node * shifted(memory.steps, lane).length
    for row in short_range(sizes.moving):
        argument, block, stages = (
            shifted(arguments, (row + 1) * LANES),
            memory.blocks[row],
            memory.stages[row],
        )
        for lane in range(sizes.lanes):
            rise = shifted(stages, lane).rise[max(stage - 1, 0)]
            argument[lane] = shifted(block, lane).value + select(stage > 0, rise, 0.0)


@inlined
def _find_residuals(row: Pointer, steps: Pointer, stages: Pointer, lanes: int) -> None:
    """By how much the rates differ from the slopes of the interpolant, in the modes."""
    for lane in range(lanes):
        at, slopes, length = shifted(stages, lane), shifted(row, lane).slopes, shifted(steps, lane).length
        for stage in range(5):
            at.correction[stage] = length * slopes[stage + 1] - _combined(_TO_SLOPES[stage], at.rise, 0)
        for mode in range(3):
            at.real[mode] = _combined(_TO_MODES[mode].real, at.correction, 0)
            at.imaginary[mode] = _combined(_TO_MODES[mode].imag, at.correction, 0)


@inlined
def _find_corrections(row: Pointer, steps: Pointer, stages: Pointer, trait: Any, lanes: int) -> None:
    for lane in range(lanes):
        at, block, step = shifted(stages, lane), shifted(row, lane), shifted(steps, lane)
        # The tangent of a dying variable has to stay exactly 0, which the Jacobian does not know.
        is_zero, size = (block.value == 0.0) & (block.slopes[1] == 0.0) & (block.slopes[5] == 0.0), 0.0
        for stage in range(5):
            total = 0.0
            for mode in range(3):
                factor = _FROM_MODES[stage, mode]
                total += factor.real * at.real[mode] - factor.imag * at.imaginary[mode]
            at.correction[stage] = total = select(is_zero & (at.rise[4] == 0.0), 0.0, total)
            size += abs(total)
        following = block.value + at.rise[4] + at.correction[4]
        change = weight_of(block, step, trait, following, 0.0) * size / 3
        step.scratch[_CHANGE] = maximum(step.scratch[_CHANGE], change)


@inlined
def _review_iteration(steps: Pointer) -> bool:
    """Close the lanes that have converged or never will, and say whether any is still open."""
    count = 0
    for lane in range(LANES):
        scratch = shifted(steps, lane).scratch
        change, last, was_open = scratch[_CHANGE], scratch[_LAST_CHANGE], scratch[_IS_OPEN] > 0.0
        iterations = scratch[_ITERATIONS] + 1.0
        # What is left after this correction follows from how fast they shrink. Later on it is rounding.
        is_done = (change <= select(iterations < 4.0, 0.1, 1.0)) | (
            (change <= 8.0) & (change * change <= 0.1 * (last - change))
        )
        is_hopeless = (iterations >= _MOST_ITERATIONS) | (not change < select(iterations < 3.0, np.inf, last))
        iterations = select(is_hopeless & (not is_done), 2.0 * _MOST_ITERATIONS, iterations)
        is_open = was_open & (not (is_done | is_hopeless))
        scratch[_ITERATIONS] = select(was_open, iterations, scratch[_ITERATIONS])
        scratch[_CHANGE], scratch[_LAST_CHANGE], scratch[_IS_OPEN] = 0.0, change, select(is_open, 1.0, 0.0)
        count += is_open
    return count > 0


@inlined
def _correct(steps: Pointer, stages: Pointer, is_last: bool, lanes: int) -> None:
    for lane in range(lanes):
        at, is_due = shifted(stages, lane), is_last | (shifted(steps, lane).scratch[_IS_OPEN] > 0.0)
        for stage in range(5):
            at.rise[stage] += select(is_due, at.correction[stage], 0.0)


@inlined
def _integrate_slopes(row: Pointer, steps: Pointer, stages: Pointer, lanes: int) -> None:
    for lane in range(lanes):
        for stage in range(5):
            total = _combined(_TO_RISES[stage], shifted(row, lane).slopes, 1)
            shifted(stages, lane).rise[stage] = shifted(steps, lane).length * total


@inlined
def _finish_row(
    row: Pointer, steps: Pointer, stages: Pointer, trait: Any, is_moving: bool, sizes: Sizes
) -> None:
    is_quartic = sizes.degree < 5
    for lane in range(sizes.lanes):
        block, step, rise = shifted(row, lane), shifted(steps, lane), shifted(stages, lane).rise
        dropped = select(is_quartic, _combined(_TO_CURVE[4], rise, 0), 0.0)
        miss = step.length * block.slopes[0] - _combined(_TO_CURVE[0], rise, 0)
        block.curve[0] = block.value
        for power in range(1, 6):
            block.curve[power] = _combined(_TO_CURVE[power - 1], rise, 0) - dropped * _QUINTIC[power]
        # The rate of a fast variable magnifies the least error in it, and the interpolant's slope does not.
        slope = _combined(_TO_SLOPES[4], rise, 0) / step.length
        block.slopes[6] = select(is_moving & (step.length > 0.0), slope, block.slopes[6])
        weigh(
            block, step, trait, block.value + rise[4], _ERROR_PER_SLOPE * abs(miss) + _RIPPLE * abs(dropped)
        )
