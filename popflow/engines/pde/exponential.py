"""One step of Krogstad's (2005) fourth-order exponential Runge-Kutta method, and its error.

Diffusion and friction are diagonal in the cosine basis and are integrated exactly. The error is the
difference from the third-order step that uses the rates at the new state in place of the last stage's.
"""

import math
from typing import Any

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import load, multiply_add, splat, store, total
from popflow.engines.pde.layout import WEIGHTS

# Below this share of a field's size, an error is rounding.
_ROUNDING = 1e-13
_SHARE_OF_MOTION = 0.2
_NEGLIGIBLE_SIZE = 1e-250
# A tangent vector that shrinks more than this in one step would lose the vectors after it.
_LEAST_SHRINKAGE = 1e-6


@inlined
def _phi_functions(z: float) -> tuple[float, float, float, float]:
    """exp(z), and phi_k(z) = (phi_(k-1)(z) - 1 / (k-1)!) / z for k = 1, 2, 3; z <= 0."""
    if z < -0.5:
        phi0 = math.exp(z) if z > -80.0 else 0.0
        phi1 = (phi0 - 1.0) / z
        phi2 = (phi1 - 1.0) / z
        return phi0, phi1, phi2, (phi2 - 0.5) / z
    series = 1.0
    for order in range(16, 3, -1):
        series = 1.0 + series * z * (1.0 / order)
    phi2 = 0.5 + z * series / 6.0
    phi1 = 1.0 + z * phi2
    return 1.0 + z * phi1, phi1, phi2, series / 6.0


@internal
def weights_for(work: Pointer, plan: Any, slot: int, step: float) -> int:
    """Where the weights of this step size start. They are computed unless the slot has them."""
    modes = plan.fields * plan.plane
    start = plan.weights + slot * modes * WEIGHTS
    if work[plan.slot_steps + slot] != step:
        work[plan.slot_steps + slot] = step
        for mode in range(modes):
            at = start + (mode // PACK) * PACK * WEIGHTS + mode % PACK
            z = -step * work[plan.decay + mode]
            phi0, phi1, phi2, _ = _phi_functions(0.5 * z)
            work[at], work[at + PACK], work[at + 2 * PACK] = phi0, 0.5 * step * phi1, step * phi2
            phi0, phi1, phi2, phi3 = _phi_functions(z)
            work[at + 3 * PACK], work[at + 4 * PACK] = phi0, step * phi1
            work[at + 5 * PACK], work[at + 6 * PACK] = 2.0 * step * phi2, step * (4.0 * phi3 - phi2)
    return start


@internal
def form_stage(work: Pointer, plan: Any, weights: int, number: int) -> None:
    """Put in `stage` the state at which the next rates are needed; the fourth is the new state."""
    plane, copies = plan.plane, plan.copies
    state, stage, k1, k2, k3, k4 = plan.state, plan.stage, plan.k1, plan.k2, plan.k3, plan.k4
    # The first two stages lie half a step ahead.
    weights += 0 if number < 2 else 3 * PACK
    for field in range(plan.fields):
        for top in range(field * copies * plane, (field + 1) * copies * plane, plane):
            at = weights + field * plane * WEIGHTS
            for i in range(top, top + plane, PACK):
                first = load(work, k1 + i)
                value = multiply_add(load(work, at + PACK), first, load(work, at) * load(work, state + i))
                if number == 3:
                    middle, last = load(work, k2 + i) + load(work, k3 + i), load(work, k4 + i)
                    value = multiply_add(load(work, at + 2 * PACK), splat(0.5) * middle - first, value)
                    value = multiply_add(load(work, at + 3 * PACK), first - middle + last, value)
                elif number > 0:
                    change = load(work, (k2 if number == 1 else k3) + i) - first
                    value = multiply_add(load(work, at + 2 * PACK), change, value)
                store(work, stage + i, value)
                at += PACK * WEIGHTS


@inlined
def _error_sums(work: Pointer, plan: Any, weights: int, field: int, copy: int) -> tuple[float, ...]:
    """The sizes of a plane's mean and of its pattern, of the error of each, and of the whole step."""
    plane, state, stage, k4, k5, varying = plan.plane, plan.state, plan.stage, plan.k4, plan.k5, plan.varying
    top, start = (field * plan.copies + copy) * plane, weights + field * plane * WEIGHTS + 6 * PACK
    pattern = error = moved = splat(0.0)
    for i in range(0, plane, PACK):
        mask, new = load(work, varying + i), load(work, stage + top + i)
        miss = load(work, start + i * WEIGHTS) * (load(work, k5 + top + i) - load(work, k4 + top + i))
        pattern, error = multiply_add(mask, abs(new), pattern), multiply_add(mask, abs(miss), error)
        moved = moved + abs(new - load(work, state + top + i))
    mean_error = abs(work[start] * (work[k5 + top] - work[k4 + top]))
    return abs(work[stage + top]), total(pattern), mean_error, total(error), total(moved)


@internal
def relative_error(work: Pointer, plan: Any, weights: int) -> float:
    """The error as a multiple of what is allowed; NaN where the step broke down.

    The pattern is held to the tolerance of its own amplitude, so that a faint one grows at the right rate.
    The error must also be small beside the step itself, or a state at rest would jitter at the tolerance.
    """
    contrast = motion = of_means = of_patterns = of_tangents = everything = 0.0
    for copy in range(plan.copies):
        whole = error = 0.0
        for field in range(plan.fields if copy else plan.species):
            mean, pattern, mean_error, pattern_error, moved = _error_sums(work, plan, weights, field, copy)
            whole, error = whole + mean + pattern, error + mean_error + pattern_error
            if copy == 0:
                share = 1.0 / max(mean + pattern, work[plan.sizes + field], _NEGLIGIBLE_SIZE)
                contrast, motion = max(contrast, pattern * share), max(motion, moved * share)
                of_means = max(of_means, mean_error * share)
                of_patterns = max(of_patterns, pattern_error * share)
        if copy:
            collapse = 0.0 if whole > _LEAST_SHRINKAGE else 16.0
            of_tangents = max(of_tangents, error / (plan.tangent_tolerance * whole), collapse)
        everything += whole + error
    of_motion = _SHARE_OF_MOTION * motion
    of_means /= min(plan.mean_tolerance, of_motion + _ROUNDING)
    of_patterns /= min(plan.tolerance * contrast, of_motion) + _ROUNDING
    return max(of_means, of_patterns, of_tangents) if math.isfinite(everything) else math.nan


@internal
def crossing_error(work: Pointer, plan: Any, step: float) -> float:
    """The error of the means in a step across a switch or a kink, as a multiple of what is allowed.

    The usual estimate compares two rates at the step's end, so it sees nothing of a jump before them.
    """
    worst = 0.0
    for species in range(plan.species):
        mean = species * plan.copies * plan.plane
        second, third = work[plan.k2 + mean], work[plan.k3 + mean]
        bend = abs(work[plan.k1 + mean] - second - third + work[plan.k4 + mean]) + abs(second - third)
        size = work[plan.sizes + species]
        # A species that starts from 0 has no size to be held to.
        worst = max(worst, step * bend / size if size > _NEGLIGIBLE_SIZE else 0.0)
    return worst / plan.mean_tolerance
