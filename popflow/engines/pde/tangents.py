"""Keeping tangent vectors orthonormal, and their growth, for Lyapunov exponents."""

import math
from typing import Any

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import load, multiply_add, splat, store, total


@internal
def _inner_product(work: Pointer, plan: Any, first: int, second: int) -> float:
    sums = splat(0.0)
    field = plan.copies * plan.plane
    for top in range(0, plan.fields * field, field):
        for i in range(top, top + plan.plane, PACK):
            sums = multiply_add(load(work, first + i), load(work, second + i), sums)
    return total(sums)


@internal
def _add_multiple(work: Pointer, plan: Any, target: int, keep: float, source: int, factor: float) -> None:
    field = plan.copies * plan.plane
    for top in range(0, plan.fields * field, field):
        for i in range(top, top + plan.plane, PACK):
            added = splat(factor) * load(work, source + i)
            store(work, target + i, multiply_add(splat(keep), load(work, target + i), added))


@inlined
def _drop_conserved_totals(work: Pointer, plan: Any, vector: int) -> None:
    """A change of a conserved total never decays, and would add a zero exponent."""
    species, field = plan.species, plan.copies * plan.plane
    for i in range(species):
        work[plan.scratch + i] = work[vector + i * field]
    for i in range(species):
        mean = 0.0
        for j in range(species):
            mean += work[plan.projector + i * species + j] * work[plan.scratch + j]
        work[vector + i * field] = mean


@inlined
def _flow_direction(work: Pointer, plan: Any, target: int) -> None:
    """The rate of change of the state, as a unit vector. It is a tangent vector that costs no steps."""
    for field in range(plan.fields):
        top = field * plan.copies * plan.plane
        for i in range(0, plan.plane, PACK):
            loss = load(work, plan.decay + field * plan.plane + i) * load(work, plan.state + top + i)
            store(work, target + top + i, load(work, plan.k1 + top + i) - loss)
    speed = math.sqrt(_inner_product(work, plan, target, target))
    work[plan.growth] = math.log(max(speed, 1e-150))
    _add_multiple(work, plan, target, 1.0 / max(speed, 1e-150), target, 0.0)


@internal
def orthonormalise(work: Pointer, plan: Any) -> None:
    """Gram-Schmidt, which starts from the flow's direction where the vectors are to be transverse."""
    if plan.transverse:
        _flow_direction(work, plan, plan.stage)
    for copy in range(1, plan.copies):
        vector = plan.state + copy * plan.plane
        _drop_conserved_totals(work, plan, vector)
        for earlier in range(0 if plan.transverse else 1, copy):
            other = plan.state + earlier * plan.plane if earlier else plan.stage
            _add_multiple(work, plan, vector, 1.0, other, -_inner_product(work, plan, vector, other))
        norm = math.sqrt(_inner_product(work, plan, vector, vector))
        work[plan.growth + copy] += math.log(norm)
        _add_multiple(work, plan, vector, 1.0 / norm, vector, 0.0)
