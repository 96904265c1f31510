"""A point's past: a ring of the interpolants of its steps, as far back as its longest delay."""

from typing import Any

from popflow.dynamics.flows.curves import curve_at, height_of
from popflow.dynamics.flows.layout import (
    BLOCK,
    COEFFICIENTS,
    CURVE,
    END,
    FINISH,
    INVERSE,
    INVERSE_STEP,
    LANES,
    PASSES,
    STEP,
    TIME,
    Memory,
    Sizes,
)
from popflow.dynamics.flows.pointers import few, shifted
from popflow.dynamics.flows.stepping import NODES
from popflow.equations.compiling import inlined, internal

# The first pass over a step that is longer than a delay extrapolates the last piece, by at most so much.
_FURTHEST_SHARE = 6.0


@inlined
def piece_at(memory: Memory, sizes: Sizes, point: Any, position: int) -> Any:
    return shifted(memory.past, point.base + (position & point.mask) * (COEFFICIENTS + 5 * sizes.kept))


@inlined
def write_piece(memory: Memory, sizes: Sizes, point: Any, lane: int, is_kept: int) -> None:
    """Put the step just tried at the head of the ring. If it is kept, forget what no delay now reaches."""
    head, piece = point.head, piece_at(memory, sizes, point, point.head)
    piece[END], piece[INVERSE] = memory.shared[FINISH + lane], memory.shared[INVERSE_STEP + lane]
    for column in few(sizes.kept):
        place = shifted(piece, COEFFICIENTS + 5 * column)
        curve = curve_at(shifted(memory.blocks, memory.kept_row[column] * BLOCK + CURVE + lane), LANES)
        place[0], place[1], place[2], place[3], place[4] = curve
    oldest = head
    for delay in few(sizes.delays):
        cursor = shifted(memory.cursors, 2 * (delay * LANES + lane))
        cursor[0] = cursor[is_kept]
        oldest = min(oldest, cursor[0])
    point.oldest, point.head = oldest, head + is_kept


@internal
def read_past(memory: Memory, sizes: Sizes) -> None:
    """Each delayed value at the five distinct times of the stages of each lane's next step."""
    stride = sizes.terms * LANES
    for delay in few(sizes.delays):
        first_term, last_term = memory.first_term[delay], memory.first_term[delay + 1]
        for lane in range(LANES):
            index = memory.occupant[lane]
            if index < 0:
                continue
            start = memory.shared[TIME + lane] - memory.point_delays[index * sizes.delays + delay]
            cursor = shifted(memory.cursors, 2 * (delay * LANES + lane))
            a, b, c, d, e = _locate_stages(memory, sizes, memory.points[index], lane, start, cursor)
            for term in few(first_term, last_term):
                offset, out = memory.term_offset[term], shifted(memory.delayed, term * LANES + lane)
                out[0] = _read(a, offset)
                out[stride] = _read(b, offset)
                out[2 * stride] = _read(c, offset)
                out[3 * stride] = _read(d, offset)
                out[4 * stride] = _read(e, offset)


@inlined
def _locate_stages(memory: Memory, sizes: Sizes, point: Any, lane: int, start: float, cursor: Any) -> Any:
    """The piece that each stage reads, and where in it."""
    step, first = memory.shared[STEP + lane], cursor[0]
    newest = point.head - (memory.shared[PASSES + lane] == 0.0)
    times = (
        start + NODES[1] * step,
        start + NODES[2] * step,
        start + NODES[3] * step,
        start + NODES[4] * step,
        start + step,
    )
    if first + 3 <= newest and times[4] <= piece_at(memory, sizes, point, first + 3)[END]:
        # Mostly a step spans few pieces. Counting them takes no branch, and no stage waits for another.
        ends = (
            piece_at(memory, sizes, point, first)[END],
            piece_at(memory, sizes, point, first + 1)[END],
            piece_at(memory, sizes, point, first + 2)[END],
        )
        a, b, c = (
            first + _passed(ends, times[0]),
            first + _passed(ends, times[1]),
            first + _passed(ends, times[2]),
        )
        d, e = first + _passed(ends, times[3]), first + _passed(ends, times[4])
    else:
        a = _search(memory, sizes, point, first, newest, times[0])
        b = _search(memory, sizes, point, a, newest, times[1])
        c = _search(memory, sizes, point, b, newest, times[2])
        d = _search(memory, sizes, point, c, newest, times[3])
        e = _search(memory, sizes, point, d, newest, times[4])
    cursor[1] = e
    return (
        _place(piece_at(memory, sizes, point, a), times[0]),
        _place(piece_at(memory, sizes, point, b), times[1]),
        _place(piece_at(memory, sizes, point, c), times[2]),
        _place(piece_at(memory, sizes, point, d), times[3]),
        _place(piece_at(memory, sizes, point, e), times[4]),
    )


@inlined
def _passed(ends: tuple[float, float, float], time: float) -> int:
    return (time > ends[0]) + (time > ends[1]) + (time > ends[2])


@inlined
def _search(memory: Memory, sizes: Sizes, point: Any, position: int, newest: int, time: float) -> int:
    while position < newest and time > piece_at(memory, sizes, point, position)[END]:
        position += 1
    return position


@inlined
def _place(piece: Any, time: float) -> tuple[Any, float]:
    return piece, min(1.0 + (time - piece[END]) * piece[INVERSE], _FURTHEST_SHARE)


@inlined
def _read(place: tuple[Any, float], offset: int) -> float:
    return height_of(curve_at(shifted(place[0], offset), 1), place[1])
