"""What one lane's Jacobian J says about the modes that are too fast for an implicit step to follow.

Such a step damps every fast mode. So one that grows has to limit the step: where a slow variable carries a
fast pair through a Hopf point, the orbit would else stay on the unstable state for good. And where all modes
decay fast, the tangent vector is *set aside*, and the slowest of them gives its rate.
"""

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import call, shifted, short_range
from popflow.engines.flows.curves import GAUSS_NODES, GAUSS_WEIGHTS
from popflow.engines.flows.layout import Memory, Sizes
from popflow.engines.flows.matrices import multiply, norm, rescale, row_length
from popflow.engines.flows.probing import probe_within_step

# A mode counts as unstable if it grows by so many e-folds in so many times the time so far.
_GROWTH, _HORIZON = 64.0, 32.0
# The turn or growth of a mode, in radians or e-folds, that one step still gets right.
_RESOLVED = 2.0
# A tangent is set aside while it decays by so many e-folds before the Jacobian changes, and only after it has
# done so once. Its exponent then errs by about the inverse, as a share.
_SEPARATION = 1000.0
# It is not worth setting aside unless it decays by so much in a step.
_NOTICEABLE = 0.05
# The matrices in the `scratch`.
_JACOBIAN, _EXPONENTIAL, _PRODUCT = 0, 1, 2


@internal
def read_modes(memory: Memory, sizes: Sizes, lane: int) -> tuple[float, float]:
    """Of the lane's last Jacobian: about the rate of its fastest mode, and the longest implicit step, which
    is infinite unless a mode grows.
    """
    count, length, jacobian = sizes.variables, row_length(sizes.variables), _matrix(memory, sizes, _JACOBIAN)
    for i in short_range(count):
        # A species that is absent stays so, however fast it could grow.
        block = shifted(memory.blocks[i], lane)
        present = 0 if block.value == 0.0 and block.slopes[0] == 0.0 else count
        for j in short_range(length):
            jacobian[i * length + j] = (
                shifted(memory.matrix[i * count + j], lane).jacobian if j < present else 0.0
            )
    # Unlike a norm, these products do not depend on the units of the variables.
    fastest = 0.0
    for i in short_range(count):
        total = 0.0
        for j in short_range(count):
            total += abs(jacobian[i * length + j] * jacobian[j * length + i])
        fastest = max(fastest, total)
    horizon = _HORIZON * shifted(memory.steps, lane).time
    is_stable = count <= 3 and _passes_hurwitz(jacobian, count, _GROWTH / horizon)
    if is_stable or not _exponentiate(memory, sizes, 2.0**-4, horizon, (-0.5, _GROWTH))[0] >= _GROWTH:
        return np.sqrt(fastest), np.inf
    exponential, product = _matrix(memory, sizes, _EXPONENTIAL), _matrix(memory, sizes, _PRODUCT)
    multiply(jacobian, exponential, product, count, 1.0, 0.0)
    multiply(jacobian, product, exponential, count, 1.0, 0.0)
    return np.sqrt(fastest), _RESOLVED / np.sqrt(norm(exponential, count, 0.0))


@inlined
def _passes_hurwitz(jacobian: Pointer, count: int, rate: float) -> bool:
    """Whether no mode of at most three grows at this rate, by the quick criterion of Routh and Hurwitz."""
    second, third = shifted(jacobian, PACK), shifted(jacobian, 2 * PACK)
    a, b, c = jacobian[0] - rate, jacobian[1], jacobian[2]
    d, e, f = (second[0], second[1] - rate, second[2]) if count > 1 else (0.0, -rate, 0.0)
    g, h, i = (third[0], third[1], third[2] - rate) if count > 2 else (0.0, 0.0, -rate)
    trace, minors = a + e + i, a * e - b * d + a * i - c * g + e * i - f * h
    determinant = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    return trace < 0.0 and trace * minors < determinant < 0.0


@internal
def may_set_aside(memory: Memory, sizes: Sizes, index: int, lane: int) -> bool:
    """Whether the lane's only tangent has long decayed fast enough to hold its steps back."""
    if sizes.tangents != 1 or sizes.delays > 0:
        return False
    step, square, change = shifted(memory.steps, lane), 0.0, 0.0
    for row in short_range(sizes.variables, sizes.moving):
        block = shifted(memory.blocks[row], lane)
        square, change = square + block.value**2, change + block.value * block.slopes[0]
    decay, since = -change / square, memory.points[index].smooth_since
    return (
        step.slides == 0.0 and decay * step.length > _NOTICEABLE and decay * (step.time - since) > _SEPARATION
    )


@internal
def follow_slowest_mode(memory: Memory, sizes: Sizes, index: int, lane: int, is_smooth: bool) -> None:
    """After a step, set the tangent aside, add to its growth while it is, or take it up again, as it must be
    where the orbit `is_smooth` no longer.
    """
    point, step = memory.points[index], shifted(memory.steps, lane)
    mean, slowest, change = 0.0, -np.inf, 0.0
    for node in short_range(3):
        probe_within_step(memory, sizes, lane, GAUSS_NODES[node])
        moved = _take_jacobian(memory, sizes, index, lane)
        growth, time = _exponentiate(memory, sizes, 2.0**-16, 1e300, (-1e12, 1e12))
        mean, slowest = mean + GAUSS_WEIGHTS[node] * growth / time, max(slowest, growth / time)
        change = max(change, moved) if node else 0.0
    is_aside = slowest < 0.0 and step.length * slowest**2 > _SEPARATION * change and step.slides == 0.0
    is_aside &= is_smooth
    if point.is_tangent_aside:
        point.pending_growth += mean * step.length
    else:
        is_aside = is_aside and slowest * (step.time - point.smooth_since) < -_SEPARATION
    if is_aside != point.is_tangent_aside:
        _exchange_tangent(memory, sizes, index, lane, is_aside)
    point.is_tangent_aside, point.smooth_since = is_aside, step.time


@inlined
def _exchange_tangent(memory: Memory, sizes: Sizes, index: int, lane: int, is_aside: bool) -> None:
    """Make it 0, or else turn it along the slowest mode, which is all that the last exponential holds."""
    point, count, square = memory.points[index], sizes.variables, 0.0
    for i in short_range(count):
        block, total = shifted(memory.blocks[count + i], lane), 0.0
        for j in short_range(0 if is_aside or memory.rows[index * sizes.rows + i].is_dropped else count):
            total += _matrix(memory, sizes, _EXPONENTIAL)[i * row_length(count) + j] * np.cos(j + 1.0)
        square += block.value**2 + total**2
        block.value, block.slopes[0] = total, 0.0
    point.pending_growth += (0.5 if is_aside else -0.5) * np.log(square)
    if not is_aside:
        point.started, shifted(memory.steps, lane).started = 0, 0.0


@inlined
def _take_jacobian(memory: Memory, sizes: Sizes, index: int, lane: int) -> float:
    """At the lane's arguments, with its dropped variables made fast. Gives how far it is from the last."""
    count, length, jacobian = sizes.variables, row_length(sizes.variables), _matrix(memory, sizes, _JACOBIAN)
    arguments, constants = shifted(memory.arguments, lane), shifted(memory.constants, lane)
    matrix, first = shifted(memory.matrix, lane), index * sizes.rows
    call(sizes.jacobian, (arguments, memory.delayed, constants, matrix, 1))
    change = size = 0.0
    for i in short_range(count):
        for j in short_range(length):
            entry = 0.0
            if j < count and not (memory.rows[first + i].is_dropped or memory.rows[first + j].is_dropped):
                entry = matrix[i * count + j].jacobian
                change, size = change + abs(entry - jacobian[i * length + j]), size + abs(entry)
            jacobian[i * length + j] = entry
    for i in short_range(count):
        jacobian[i * length + i] -= 2.0 * size * memory.rows[first + i].is_dropped
    return change


@internal
def _exponentiate(
    memory: Memory, sizes: Sizes, first: float, horizon: float, ends: tuple[float, float]
) -> tuple[float, float]:
    """Square exp(J t), from where J t is of the size `first`, until t passes the `horizon` or the logarithm
    of its norm passes one of the `ends`. Gives that logarithm and t, and leaves the matrix with a norm of 1.
    """
    count, jacobian = sizes.variables, _matrix(memory, sizes, _JACOBIAN)
    exponential, other = _matrix(memory, sizes, _EXPONENTIAL), _matrix(memory, sizes, _PRODUCT)
    time = min(horizon, first / norm(jacobian, count, 0.0))
    # At first it is held less the identity, beside which the slow modes would be lost to rounding.
    rescale(jacobian, other, count, time)
    multiply(other, other, exponential, count, 0.5, 1.0)
    while 0.0 < time < horizon and 0.5 < norm(exponential, count, 1.0) < 1e30:
        multiply(exponential, exponential, other, count, 1.0, 2.0)
        multiply(other, other, exponential, count, 1.0, 2.0)
        time *= 4.0
    for i in short_range(count):
        exponential[i * (row_length(count) + 1)] += 1.0
    growth, latest = 0.0, exponential
    while True:
        size = norm(latest, count, 0.0)
        rescale(latest, exponential, count, 1.0 / size)
        growth += np.log(size)
        if not (0.0 < time < horizon and ends[0] < growth < ends[1]):
            return growth, time
        multiply(exponential, exponential, other, count, 1.0, 0.0)
        growth, time, latest = 2.0 * growth, 2.0 * time, other


@inlined
def _matrix(memory: Memory, sizes: Sizes, which: int) -> Pointer:
    return shifted(memory.scratch, which * sizes.variables * row_length(sizes.variables))
