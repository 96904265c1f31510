"""A point's past: a ring of the interpolants of its steps, as far back as its longest delay."""

from typing import Any

from popflow.dynamics.flows.curves import curve_at, height_of
from popflow.dynamics.flows.layout import BLOCK, COEFFICIENTS, CURVE, END, INVERSE, LANES, Memory, Sizes
from popflow.dynamics.flows.pointers import shifted
from popflow.dynamics.flows.stepping import NODES
from popflow.equations.compiling import inlined

# The first pass over a step that is longer than a delay extrapolates the last piece, by at most so much.
_FURTHEST_SHARE = 6.0


@inlined
def piece_at(memory: Memory, sizes: Sizes, point: Any, position: int) -> Any:
    return shifted(memory.past, point.base + (position & point.mask) * (COEFFICIENTS + 5 * sizes.kept))


@inlined
def write_piece(memory: Memory, sizes: Sizes, point: Any, lane: int, end: float, step: float) -> None:
    """Put the step just tried at the head of the ring. It stays only if the head then moves on."""
    piece = piece_at(memory, sizes, point, point.head)
    piece[END], piece[INVERSE] = end, 1.0 / step
    for column in range(sizes.kept):
        curve = shifted(memory.blocks, memory.kept_row[column] * BLOCK + CURVE + lane)
        for power in range(5):
            piece[COEFFICIENTS + 5 * column + power] = curve[power * LANES]


@inlined
def keep_piece(memory: Memory, sizes: Sizes, point: Any, lane: int) -> None:
    """Keep the piece at the head, and forget those that no delay reaches any more."""
    oldest = point.head
    for delay in range(sizes.delays):
        cursor = shifted(memory.cursors, 2 * (lane * sizes.delays + delay))
        cursor[0] = cursor[1]
        oldest = min(oldest, cursor[0])
    point.oldest = oldest
    point.head += 1


@inlined
def read_past(memory: Memory, sizes: Sizes, index: int, lane: int, step: float) -> None:
    """Each delayed value at the five distinct times of the stages of a lane's next step."""
    point = memory.points[index]
    newest = point.head - (point.passes == 0)
    for delay in range(sizes.delays):
        cursor = shifted(memory.cursors, 2 * (lane * sizes.delays + delay))
        start = point.time - memory.point_delays[index * sizes.delays + delay]
        position = cursor[0]
        for stage in range(5):
            time = start + NODES[stage + 1] * step
            # The usual move, by one piece or none, takes no branch.
            position += (time > piece_at(memory, sizes, point, position)[END]) & (position < newest)
            while time > piece_at(memory, sizes, point, position)[END] and position < newest:
                position += 1
            piece = piece_at(memory, sizes, point, position)
            share = min(1.0 + (time - piece[END]) * piece[INVERSE], _FURTHEST_SHARE)
            for term in range(memory.first_term[delay], memory.first_term[delay + 1]):
                curve = curve_at(shifted(piece, memory.term_offset[term]), 1)
                memory.delayed[(stage * sizes.terms + term) * LANES + lane] = height_of(curve, share)
        cursor[1] = position
