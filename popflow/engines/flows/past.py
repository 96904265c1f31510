"""A point's past: a ring of the interpolants of its steps, as far back as its longest delay."""

from typing import Any

from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import curve_at, height_of
from popflow.engines.flows.layout import (
    AHEAD,
    BASE,
    BLOCK,
    COEFFICIENTS,
    CURVE,
    DELAY,
    END,
    ENDS,
    FINISH,
    FIRST,
    INVERSE,
    INVERSE_STEP,
    LAGGED,
    LANES,
    LAST,
    MASK,
    NEWEST,
    NODES,
    OVERREACHES,
    PASSES,
    PLACES,
    REACH,
    STEP,
    TIME,
    Memory,
    Sizes,
)

# The first pass over a step that is longer than a delay extrapolates the last piece, by at most so much.
_FURTHEST_SHARE = 6.0
#: A step that read more pieces than this could pass over a brief change in the past between its stages.
MOST_PIECES_READ = 8


@inlined
def _width(sizes: Sizes) -> int:
    return COEFFICIENTS + 5 * sizes.kept


@inlined
def piece_at(memory: Memory, sizes: Sizes, point: Any, position: int) -> Any:
    return shifted(memory.past, point.base + (position & point.mask) * _width(sizes))


@inlined
def write_piece(memory: Memory, sizes: Sizes, point: Any, lane: int, is_kept: int) -> None:
    """Put the step just tried at the head of the ring. If it is kept, forget what no delay now reaches."""
    head, piece = point.head, piece_at(memory, sizes, point, point.head)
    piece[END], piece[INVERSE] = memory.shared[FINISH + lane], memory.shared[INVERSE_STEP + lane]
    for column in short_range(sizes.kept):
        place = shifted(piece, COEFFICIENTS + 5 * column)
        curve = curve_at(shifted(memory.blocks, memory.kept_row[column] * BLOCK + CURVE + lane), LANES)
        place[0], place[1], place[2], place[3], place[4] = curve
    oldest = head
    for delay in short_range(sizes.delays):
        reach = shifted(memory.reaches, delay * REACH + lane)
        reach[FIRST] = reach[FIRST + is_kept * (LAST - FIRST)]
        oldest = min(oldest, reach[FIRST])
    point.oldest, point.head = oldest, head + is_kept


@internal
def read_past(memory: Memory, sizes: Sizes) -> None:
    """Each delayed value at the five distinct times of the stages of each lane's next step.

    Every lane reads pieces of its own. Only the choice among them vectorises, and so has a loop to itself.
    """
    stride = sizes.terms * LANES
    for lane in range(LANES):
        memory.shared[OVERREACHES + lane] = 0.0
    for delay in short_range(sizes.delays):
        reaches = shifted(memory.reaches, delay * REACH)
        _look_ahead(memory, sizes, delay, reaches)
        _choose_pieces(memory.shared, reaches, _width(sizes), sizes.lanes)
        first_term, last_term = memory.first_term[delay], memory.first_term[delay + 1]
        for lane in range(LANES):
            if memory.occupant[lane] < 0:
                continue
            shared, reach = shifted(memory.shared, lane), shifted(reaches, lane)
            if reach[LAST] == reach[FIRST] + AHEAD:
                _search_pieces(memory, sizes, lane, reach)
            for term in short_range(first_term, last_term):
                offset, out = memory.term_offset[term], shifted(memory.delayed, term * LANES + lane)
                for stage in range(5):
                    piece = shifted(memory.past, reach[PLACES + stage * LANES])
                    share = 1.0 + (shared[LAGGED + stage * LANES] - piece[END]) * piece[INVERSE]
                    curve = curve_at(shifted(piece, offset), 1)
                    out[stage * stride] = height_of(curve, min(share, _FURTHEST_SHARE))


@inlined
def _look_ahead(memory: Memory, sizes: Sizes, delay: int, reaches: Any) -> None:
    """Note each lane's ring and delay, and when the first few pieces within its reach end."""
    for lane in range(LANES):
        index, shared, reach = memory.occupant[lane], shifted(memory.shared, lane), shifted(reaches, lane)
        if index < 0:
            continue
        point, first = memory.points[index], reach[FIRST]
        reach[BASE], reach[MASK] = point.base, point.mask
        # A step that is repeated reads its own last attempt, which lies at the head of the ring.
        reach[NEWEST] = point.head - (shared[PASSES] == 0.0)
        shared[DELAY] = memory.point_delays[index * sizes.delays + delay]
        for ahead in range(AHEAD):
            shared[ENDS + ahead * LANES] = piece_at(memory, sizes, point, first + ahead)[END]


@inlined
def _choose_pieces(shared: Any, reaches: Any, width: int, lanes: int) -> None:
    """The time that each stage reads, and its piece if that is among the first few."""
    for stage in short_range(5):
        node, times = NODES[stage + 1], shifted(shared, LAGGED + stage * LANES)
        places = shifted(reaches, PLACES + stage * LANES)
        for lane in range(lanes):
            time = shared[TIME + lane] - shared[DELAY + lane] + node * shared[STEP + lane]
            position = first = reaches[FIRST + lane]
            for ahead in range(AHEAD):
                is_passed = time > shared[ENDS + ahead * LANES + lane]
                position += is_passed & (first + ahead < reaches[NEWEST + lane])
            times[lane], reaches[LAST + lane] = time, position
            places[lane] = reaches[BASE + lane] + (position & reaches[MASK + lane]) * width


@inlined
def _search_pieces(memory: Memory, sizes: Sizes, lane: int, reach: Any) -> None:
    """The pieces of a step that spans more than a few."""
    point, position = memory.points[memory.occupant[lane]], reach[FIRST]
    for stage in short_range(5):
        time = memory.shared[LAGGED + stage * LANES + lane]
        while position < reach[NEWEST] and time > piece_at(memory, sizes, point, position)[END]:
            position += 1
        reach[PLACES + stage * LANES] = point.base + (position & point.mask) * _width(sizes)
    reach[LAST] = position
    if position > reach[FIRST] + MOST_PIECES_READ:
        memory.shared[OVERREACHES + lane] = 1.0


@inlined
def _position_at(memory: Memory, sizes: Sizes, lane: int, delay: int, time: float) -> tuple[int, float]:
    """The piece that a delay reads at a time within the lane's step, and the time that it reads."""
    index, reach = memory.occupant[lane], shifted(memory.reaches, delay * REACH + lane)
    position, lagged = reach[FIRST], time - memory.point_delays[index * sizes.delays + delay]
    while position < reach[NEWEST] and lagged > piece_at(memory, sizes, memory.points[index], position)[END]:
        position += 1
    return position, lagged


@internal
def read_past_at(memory: Memory, sizes: Sizes, lane: int, time: float) -> None:
    """One lane's delayed values at a time within its step, in the place of its first stage's."""
    for delay in short_range(sizes.delays):
        position, lagged = _position_at(memory, sizes, lane, delay, time)
        piece = piece_at(memory, sizes, memory.points[memory.occupant[lane]], position)
        share = min(1.0 + (lagged - piece[END]) * piece[INVERSE], _FURTHEST_SHARE)
        for term in short_range(memory.first_term[delay], memory.first_term[delay + 1]):
            curve = curve_at(shifted(piece, memory.term_offset[term]), 1)
            memory.delayed[term * LANES + lane] = height_of(curve, share)


@internal
def keep_past_from(memory: Memory, sizes: Sizes, lane: int, time: float) -> None:
    """For a step that is cut short at `time`, and so has not left as much of the past behind."""
    for delay in short_range(sizes.delays):
        memory.reaches[delay * REACH + LAST + lane] = _position_at(memory, sizes, lane, delay, time)[0]
