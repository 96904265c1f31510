"""The time loop of a lattice and of its tangent vectors. It calls the model by address, so all share it."""

from typing import NamedTuple

import numpy as np

from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Integers1D
from popflow.compiler.compiling import inlined, internal, kernel
from popflow.compiler.packs import REGISTER, load_rows, multiply_add, total, zero_rows
from popflow.compiler.pointers import call, pointer_to
from popflow.engines.lattice.migration import Stencil, mean_over_neighbours


class LatticeCode(NamedTuple):
    """The addresses of a model's functions from `compiled.py`, and what their caller must know."""

    argument: int
    tangent_argument: int
    update: int
    update_tangent: int
    report: int
    variables: int
    sources: Integers1D  # the row that holds the argument of each `neighbours` term


@kernel
def advance(
    model: LatticeCode,
    kept: Floats2D,
    fields: Floats2D,
    tangents: Floats3D,
    parameters: Floats1D,
    stencil: Stencil,
    first: int,
    count: int,
    forcing_period: int,
    bound: float,
    frames: Floats3D,
    growth: Floats2D,
) -> int:
    """Take up to `count` steps from step `first`, and return how many of them stayed within `bound`.

    `frames[k]`, where there is one, gets the state before step k; `growth[k]` gets the factor by which
    that step stretched each of the orthonormal `tangents`. `kept` is the model's scratch.
    """
    sites, variables = stencil.rows * stencil.columns, model.variables
    for taken in range(max(count, len(frames))):
        step = float((first + taken) % forcing_period)
        shared = (pointer_to(fields), pointer_to(kept), pointer_to(parameters), fields.shape[1], step)
        if taken < len(frames):
            call(model.report, (*shared, pointer_to(frames[taken]), sites))
        if taken == count:
            break
        for term, row in enumerate(model.sources):
            call(model.argument, (*shared, term))
            mean_over_neighbours(fields[row], fields[variables + term], stencil)
        for vector in range(len(tangents)):
            tangent = tangents[vector]
            for term, row in enumerate(model.sources):
                call(model.tangent_argument, (*shared, pointer_to(tangent), term))
                mean_over_neighbours(tangent[row], tangent[variables + term], stencil)
            call(model.update_tangent, (*shared, pointer_to(tangent)))
            growth[taken, vector] = _orthonormalise(tangents, vector, variables, sites)
        if call(model.update, (*shared, sites, bound)):
            return taken
    return count


@internal
def _orthonormalise(tangents: Floats3D, vector: int, variables: int, sites: int) -> float:
    """One step of modified Gram-Schmidt. Returns the length that the vector had left."""
    tangent = tangents[vector]
    for row in range(variables):
        for site in range(sites, tangent.shape[1]):
            tangent[row, site] = 0.0
    for earlier in range(vector):
        other = tangents[earlier]
        shared = _dot(tangent, other, variables)
        for row in range(variables):
            for site in range(sites):
                tangent[row, site] -= shared * other[row, site]
    length = np.sqrt(_dot(tangent, tangent, variables))
    shrink = 1 / length if length > 0 else 0.0
    for row in range(variables):
        for site in range(sites):
            tangent[row, site] *= shrink
    return length


@inlined
def _dot(first: Floats2D, second: Floats2D, rows: int) -> float:
    """In packs: without fastmath LLVM may not reorder a sum, so it would not vectorise one."""
    totals = zero_rows(4)
    for at in range(0, rows * first.shape[1], 4 * REGISTER):
        totals = multiply_add(load_rows(first, at, REGISTER, 4), load_rows(second, at, REGISTER, 4), totals)
    return total(totals)
