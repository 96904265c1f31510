"""Gram-Schmidt for tangent vectors, which for a delay equation are functions over the longest delay.

Their inner product is that of the present values plus its mean over the past. All share one mesh, so
combining the coefficients of their pieces is exact (after Farmer 1982).
"""

from typing import Any

import numpy as np

from popflow.compiler.compiling import internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows import layout
from popflow.engines.flows.curves import GAUSS_NODES, GAUSS_WEIGHTS, quartic_at
from popflow.engines.flows.delayed_jumps import mix_shifts
from popflow.engines.flows.layout import COEFFICIENTS, END, INVERSE, Memory, Sizes
from popflow.engines.flows.past import piece_at

# By stepper: the steps between two normalisations of one vector, and of several, which soon fall together.
_STEPS_BETWEEN = np.array([[13, 13], [4, 1], [4, 1]])
# What is left of a vector below this share of its length is rounding: it shrinks too fast to measure.
_LOST = 1e-12


@internal
def normalise_tangents(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Make a lane's tangents orthonormal, and add the logarithms of their lengths to their growth."""
    point = memory.points[index]
    # Weights that fade at both ends of the window average out an oscillation much faster than even ones.
    share = (0.5 * (point.time + point.normalised_at) - point.window_start) / point.window_length
    weight = (share * (1.0 - share)) ** 4
    elapsed = point.time - point.normalised_at
    point.weights += weight * elapsed
    point.normalised_at = point.time
    steps = _STEPS_BETWEEN[sizes.stepper, min(sizes.tangents, 2) - 1]
    point.normalise_after = point.attempts + max(steps, point.head - point.oldest)
    for tangent in range(1, sizes.tangents + 1):
        removed = 0.0
        for earlier in range(1, tangent):
            overlap = _inner_product(memory, sizes, point, lane, tangent, earlier)
            _mix(memory, sizes, index, lane, tangent, 1.0, earlier, -overlap)
            removed += abs(overlap)
        length = np.sqrt(_inner_product(memory, sizes, point, lane, tangent, tangent))
        _mix(memory, sizes, index, lane, tangent, 1.0 / length if length > 0.0 else 0.0, tangent, 0.0)
        logarithm = np.log(length) if length > _LOST * removed else -np.inf
        logarithm = point.pending_growth + (0.0 if point.is_tangent_aside else logarithm)
        point.pending_growth = 0.0
        growth = shifted(memory.growth, layout.GROWTH_FIELDS * (index * sizes.tangents + tangent - 1))
        growth[layout.INTEGRAL] += (growth[layout.TOTAL] + 0.5 * logarithm) * elapsed
        growth[layout.TOTAL] += logarithm
        growth[layout.WEIGHTED] += weight * logarithm


@internal
def _inner_product(memory: Memory, sizes: Sizes, point: Any, lane: int, first: int, second: int) -> float:
    total = 0.0
    for variable in short_range(sizes.variables):
        blocks = shifted(memory.blocks[variable], lane)
        total += blocks[first * sizes.variables].value * blocks[second * sizes.variables].value
    if point.longest_delay == 0.0:
        return total
    columns = sizes.kept // (sizes.tangents + 1)
    horizon, integral = point.time - point.longest_delay, 0.0
    for position in short_range(point.oldest, point.head):
        piece = piece_at(memory, sizes, point, position)
        part = min(1.0, max(0.0, (piece[END] - horizon) * piece[INVERSE]))
        mean = 0.0
        for column in short_range(columns):
            one = shifted(piece, COEFFICIENTS + 5 * (first * columns + column))
            other = shifted(piece, COEFFICIENTS + 5 * (second * columns + column))
            for node in range(3):
                share = 1.0 - part * GAUSS_NODES[node]
                mean += GAUSS_WEIGHTS[node] * quartic_at(one, share) * quartic_at(other, share)
        integral += mean * part / piece[INVERSE]
    return total + integral / point.longest_delay


@internal
def _mix(
    memory: Memory, sizes: Sizes, index: int, lane: int, target: int, scale: float, source: int, weight: float
) -> None:
    """Make one tangent `scale` times itself plus `weight` times another."""
    for variable in short_range(sizes.variables):
        one = shifted(memory.blocks[target * sizes.variables + variable], lane)
        other = shifted(memory.blocks[source * sizes.variables + variable], lane)
        one.value = scale * one.value + weight * other.value
        one.slopes[0] = scale * one.slopes[0] + weight * other.slopes[0]
        one.floor = max(scale * one.floor, 1e-150)
    mix_shifts(memory, sizes, index, (target, scale, source, weight))
    point, width = memory.points[index], 5 * (sizes.kept // (sizes.tangents + 1))
    for position in short_range(point.oldest, point.head):
        piece = shifted(piece_at(memory, sizes, point, position), COEFFICIENTS)
        for start in range(0, width, 5):
            one, other = shifted(piece, target * width + start), shifted(piece, source * width + start)
            for power in range(5):
                one[power] = scale * one[power] + weight * other[power]
