"""The time loop of a lattice and of its tangent vectors."""

from typing import Any

import numpy as np

from popflow.compiler.compiling import inlined, internal, kernel
from popflow.compiler.packs import REGISTER, load_rows, multiply_add, total, zero_rows
from popflow.engines.lattice.generated import (
    TERMS,
    VARIABLES,
    evaluate_tangent_term,
    evaluate_term,
    report,
    update_state,
    update_tangent,
)
from popflow.engines.lattice.migration import mean_over_neighbours


@kernel
def advance(
    fields: np.ndarray,
    tangents: np.ndarray,
    parameters: np.ndarray,
    plan: Any,
    first: int,
    count: int,
    forcing_period: int,
    bound: float,
    frames: np.ndarray,
    growth: np.ndarray,
) -> int:
    """Take up to `count` steps from step `first`, and return how many of them stayed within `bound`.

    `frames[k]`, where there is one, gets the state before step k; `growth[k]` gets the factor by which
    that step stretched each of the orthonormal `tangents`.
    """
    sites = plan[0] * plan[1]
    for taken in range(max(count, len(frames))):
        step = float((first + taken) % forcing_period)
        if taken < len(frames):
            report(fields, parameters, step, frames[taken])
        if taken == count:
            break
        for term in range(TERMS):
            row = evaluate_term(term, fields, parameters, step)
            mean_over_neighbours(fields[row], fields[VARIABLES + term], plan)
        for vector in range(len(tangents)):
            tangent = tangents[vector]
            for term in range(TERMS):
                row = evaluate_tangent_term(term, fields, tangent, parameters, step)
                mean_over_neighbours(tangent[row], tangent[VARIABLES + term], plan)
            update_tangent(fields, tangent, parameters, step)
            growth[taken, vector] = _orthonormalise(tangents, vector, sites)
        if update_state(fields, parameters, step, sites, bound):
            return taken
    return count


@internal
def _orthonormalise(tangents: np.ndarray, vector: int, sites: int) -> float:
    """One step of modified Gram-Schmidt. Returns the length that the vector had left."""
    tangent = tangents[vector]
    for row in range(VARIABLES):
        for site in range(sites, tangent.shape[1]):
            tangent[row, site] = 0.0
    for earlier in range(vector):
        other = tangents[earlier]
        shared = _dot(tangent, other)
        for row in range(VARIABLES):
            for site in range(sites):
                tangent[row, site] -= shared * other[row, site]
    length = np.sqrt(_dot(tangent, tangent))
    shrink = 1 / length if length > 0 else 0.0
    for row in range(VARIABLES):
        for site in range(sites):
            tangent[row, site] *= shrink
    return length


@inlined
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """In packs: without fastmath LLVM may not reorder a sum, so it would not vectorise one."""
    totals = zero_rows(4)
    for at in range(0, VARIABLES * first.shape[1], 4 * REGISTER):
        left, right = load_rows(first, at, REGISTER, 4), load_rows(second, at, REGISTER, 4)
        totals = multiply_add(left, right, totals)
    return total(totals)
