"""Measuring the tangent vectors of the lanes, and keeping them apart."""

import numpy as np

from popflow.compiler import packs
from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import SMALLEST_NORMAL, Pack, larger, load, multiply_add, splat, store, where
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.maps.layout import LANES, MapMemory


@internal
def renormalise(work: MapMemory, width: int) -> None:
    """Make the vectors orthonormal. Add the logarithms of their lengths to `growth`, and that to `level`."""
    lost = splat(0.0)
    for vector in short_range(work.vectors):
        for lane in range(0, width, PACK):
            tangent, length = shifted(work.tangents, vector * work.variables * LANES + lane), splat(0.0)
            # By the largest component first: after a deep trough its square would underflow.
            for row in short_range(work.variables):
                length = larger(abs(load(tangent, row * LANES)), length)
            _divide(work, tangent, length)
            if work.vectors > 1:
                length = length * _orthonormalise(work, tangent, vector)
            store(work.length, vector * LANES + lane, length)
        for cell in range(vector * LANES, vector * LANES + width, PACK):
            length = load(work.length, cell)
            lost = where((length > SMALLEST_NORMAL) & (length < np.inf), lost, 1.0)
            growth = load(work.growth, cell) + packs.logarithm(length)
            store(work.growth, cell, growth)
            store(work.level, cell, load(work.level, cell) + growth)
    # A critical point maps a vector to zero. That call's growth is -inf; the next starts afresh.
    for cell in short_range(work.vectors * LANES if packs.total(lost) else 0):
        if not (SMALLEST_NORMAL < work.length[cell] < np.inf):
            for row in short_range(cell // LANES * work.variables, (cell // LANES + 1) * work.variables):
                work.tangents[row * LANES + cell % LANES] = work.seeds[row]


@inlined
def _orthonormalise(work: MapMemory, tangent: Pointer, vector: int) -> Pack:
    """One round of the modified Gram-Schmidt process. Returns the length that the vector had left."""
    for earlier in short_range(vector):
        other = shifted(tangent, (earlier - vector) * work.variables * LANES)
        overlap = _inner_product(work, tangent, other)
        for row in short_range(work.variables):
            store(tangent, row * LANES, load(tangent, row * LANES) - overlap * load(other, row * LANES))
    length = packs.square_root(_inner_product(work, tangent, tangent))
    _divide(work, tangent, length)
    return length


@inlined
def _inner_product(work: MapMemory, first: Pointer, second: Pointer) -> Pack:
    sums = splat(0.0)
    for row in short_range(work.variables):
        sums = multiply_add(load(first, row * LANES), load(second, row * LANES), sums)
    return sums


@inlined
def _divide(work: MapMemory, tangent: Pointer, size: Pack) -> None:
    factor = where(size > SMALLEST_NORMAL, 1.0 / size, 0.0)
    for row in short_range(work.variables):
        store(tangent, row * LANES, factor * load(tangent, row * LANES))
