"""A point's past: a ring of the interpolants of its steps, as far back as its longest delay."""

from typing import Any

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.curves import quartic_at
from popflow.engines.flows.layout import AHEAD, COEFFICIENTS, END, INVERSE, LANES, NODES, Memory, Sizes

# The first pass over a step that is longer than a delay extrapolates the last piece, by at most so much.
_FURTHEST_SHARE = 6.0
#: A step that read more pieces than this could pass over a brief change in the past between its stages.
MOST_PIECES_READ = 8


@inlined
def _width(sizes: Sizes) -> int:
    return COEFFICIENTS + 5 * sizes.kept


@inlined
def piece_at(memory: Memory, sizes: Sizes, point: Any, position: int) -> Pointer:
    return shifted(memory.past, point.base + (position & point.mask) * _width(sizes))


@inlined
def _value_in(piece: Pointer, offset: int, time: float) -> float:
    share = 1.0 + (time - piece[END]) * piece[INVERSE]
    return quartic_at(shifted(piece, offset), min(share, _FURTHEST_SHARE))


@inlined
def _position_of(memory: Memory, sizes: Sizes, lane: int, first: int, newest: int, time: float) -> int:
    """Of the piece that holds `time`, among those from `first` to `newest` in the lane's ring."""
    point = memory.points[memory.occupant[lane]]
    while first < newest and time > piece_at(memory, sizes, point, first)[END]:
        first += 1
    return first


@inlined
def write_piece(memory: Memory, sizes: Sizes, point: Any, lane: int, is_kept: int) -> None:
    """Put the step just tried at the head of the ring. If it is kept, forget what no delay now reaches."""
    head, piece, step = point.head, piece_at(memory, sizes, point, point.head), shifted(memory.steps, lane)
    piece[END], piece[INVERSE] = step.finish, step.inverse
    for column in short_range(sizes.kept):
        place = shifted(piece, COEFFICIENTS + 5 * column)
        curve = shifted(memory.blocks[memory.kept_row[column]], lane).curve
        place[0], place[1], place[2], place[3], place[4] = curve[0], curve[1], curve[2], curve[3], curve[4]
    oldest = head
    for delay in short_range(sizes.delays):
        reach = shifted(memory.reaches[delay], lane)
        reach.first += is_kept * (reach.last - reach.first)
        oldest = min(oldest, reach.first)
    point.oldest, point.head = oldest, head + is_kept


@internal
def read_past(memory: Memory, sizes: Sizes) -> None:
    """Each delayed value at the five distinct times of the stages of each lane's next step.

    Every lane reads pieces of its own. Only the choice among them vectorises, and so has a loop to itself.
    """
    stride = sizes.terms * LANES
    for lane in range(LANES):
        shifted(memory.steps, lane).overreaches = 0.0
    for delay in short_range(sizes.delays):
        _look_ahead(memory, sizes, delay)
        _choose_pieces(memory.steps, memory.reaches[delay], sizes)
        first_term, last_term = memory.first_term[delay], memory.first_term[delay + 1]
        for lane in range(LANES):
            if memory.occupant[lane] < 0:
                continue
            step, reach = shifted(memory.steps, lane), shifted(memory.reaches[delay], lane)
            if reach.last == reach.first + AHEAD:
                _search_pieces(memory, sizes, lane, reach)
            for term in short_range(first_term, last_term):
                offset, out = memory.term_offset[term], shifted(memory.delayed, term * LANES + lane)
                for stage in range(5):
                    piece = shifted(memory.past, reach.places[stage])
                    out[stage * stride] = _value_in(piece, offset, step.lagged[stage])


@inlined
def _look_ahead(memory: Memory, sizes: Sizes, delay: int) -> None:
    """Note each lane's ring and delay, and when the first few pieces within its reach end."""
    for lane in range(LANES):
        index = memory.occupant[lane]
        if index < 0:
            continue
        step, reach = shifted(memory.steps, lane), shifted(memory.reaches[delay], lane)
        point, first = memory.points[index], reach.first
        reach.base, reach.mask = point.base, point.mask
        # A step that is repeated reads its own last attempt, which lies at the head of the ring.
        reach.newest = point.head - (step.passes == 0.0)
        step.delay = memory.point_delays[index * sizes.delays + delay]
        for ahead in range(AHEAD):
            step.ends[ahead] = piece_at(memory, sizes, point, first + ahead)[END]


@inlined
def _choose_pieces(steps: Pointer, reaches: Pointer, sizes: Sizes) -> None:
    """The time that each stage reads, and its piece if that is among the first few."""
    for stage in short_range(5):
        node, width = NODES[sizes.stepper, stage + 1], _width(sizes)
        for lane in range(sizes.lanes):
            step, reach = shifted(steps, lane), shifted(reaches, lane)
            time = step.time - step.delay + node * step.length
            position = first = reach.first
            for ahead in range(AHEAD):
                position += (time > step.ends[ahead]) & (first + ahead < reach.newest)
            step.lagged[stage], reach.last = time, position
            reach.places[stage] = reach.base + (position & reach.mask) * width


@inlined
def _search_pieces(memory: Memory, sizes: Sizes, lane: int, reach: Pointer) -> None:
    """The pieces of a step that spans more than a few."""
    step, position = shifted(memory.steps, lane), reach.first
    for stage in short_range(5):
        position = _position_of(memory, sizes, lane, position, reach.newest, step.lagged[stage])
        reach.places[stage] = reach.base + (position & reach.mask) * _width(sizes)
    reach.last = position
    if position > reach.first + MOST_PIECES_READ:
        step.overreaches = 1.0


@internal
def read_past_at(memory: Memory, sizes: Sizes, lane: int, time: float, ends_step: bool) -> None:
    """One lane's delayed values at a time within its step, in the place of its first stage's.

    A step that is cut short, so that `time` `ends_step`, has not left as much of the past behind.
    """
    index = memory.occupant[lane]
    for delay in short_range(sizes.delays):
        reach = shifted(memory.reaches[delay], lane)
        lagged = time - memory.point_delays[index * sizes.delays + delay]
        position = _position_of(memory, sizes, lane, reach.first, reach.newest, lagged)
        piece = piece_at(memory, sizes, memory.points[index], position)
        for term in short_range(memory.first_term[delay], memory.first_term[delay + 1]):
            memory.delayed[term * LANES + lane] = _value_in(piece, memory.term_offset[term], lagged)
        if ends_step:
            reach.last = position
