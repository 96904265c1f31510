"""One lane's square matrices, whose rows are filled up with zeros to whole packs."""

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.packs import largest, load, splat, store
from popflow.compiler.pointers import pointer_to, short_range

# Every pack of a row of the identity is some part of this.
_ONE_AMONG_ZEROS = 1.0 * (np.arange(2 * PACK + 1) == PACK)


@inlined
def row_length(count: int) -> int:
    return (count + PACK - 1) & -PACK


@inlined
def multiply(left: Pointer, right: Pointer, out: Pointer, count: int, scale: float, own: float) -> None:
    """`out` becomes `scale` times the product, plus `own` times `left`."""
    length = row_length(count)
    for i in short_range(count):
        for pack in short_range(length // PACK):
            total, place = splat(0.0), i * length + pack * PACK
            for k in short_range(count):
                total = total + left[i * length + k] * load(right, k * length + pack * PACK)
            store(out, place, scale * total + own * load(left, place))


@internal
def rescale(matrix: Pointer, out: Pointer, count: int, factor: float) -> None:
    for pack in short_range(count * row_length(count) // PACK):
        store(out, pack * PACK, factor * load(matrix, pack * PACK))


@inlined
def norm(matrix: Pointer, count: int, diagonal: float) -> float:
    """The largest sum of sizes in a column, with `diagonal` added."""
    length, most = row_length(count), 0.0
    for pack in short_range(length // PACK):
        total = splat(0.0)
        for i in short_range(count):
            unit = load(pointer_to(_ONE_AMONG_ZEROS), min(max(PACK + pack * PACK - i, 0), PACK + 1))
            total = total + abs(load(matrix, i * length + pack * PACK) + diagonal * unit)
        most = max(most, largest(total))
    return most
