"""A point's past: a ring of the interpolants of its steps, as far back as its longest delay."""

from typing import Any

import numpy as np

from popflow.compiler.arrays import PACK, Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.pack_fields import packs_at
from popflow.compiler.packs import Pack, load, store, where
from popflow.compiler.pointers import pointer_to, shifted, short_range
from popflow.engines.flows.curves import quartic_at
from popflow.engines.flows.layout import COEFFICIENTS, END, INVERSE, LANES, NODES, Memory, Sizes

# The first pass over a step that is longer than a delay extrapolates the last piece, by at most so much.
_FURTHEST_SHARE = 6.0
#: A step that read more pieces than this could pass over a brief change in the past between its stages.
MOST_PIECES_READ = 8
_STAGE_NODES = np.pad(NODES[:, 1:6], ((0, 0), (0, PACK - 5)))


@inlined
def _width(sizes: Sizes) -> int:
    return COEFFICIENTS + 5 * sizes.kept


@inlined
def piece_at(memory: Memory, sizes: Sizes, point: Any, position: int) -> Pointer:
    return shifted(memory.past, point.base + (position & point.mask) * _width(sizes))


@inlined
def _value_in(piece: Pointer, offset: int, times: Pack) -> Pack:
    return quartic_at(shifted(piece, offset), 1.0 + (times - piece[END]) * piece[INVERSE])


@inlined
def _value_near(piece: Pointer, offset: int, time: float) -> float:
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
def write_piece(memory: Memory, sizes: Sizes, point: Any, lane: int) -> None:
    """Put the step just tried at the head of the ring. If it is kept, forget what no delay now reaches."""
    head, piece, step = point.head, piece_at(memory, sizes, point, point.head), shifted(memory.steps, lane)
    is_kept = int((step.accepted > 0.0) & (step.length > 0.0))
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
    if head + is_kept - oldest > point.mask:
        step.needs_visit = 1.0


@internal
def write_pieces(memory: Memory, sizes: Sizes) -> None:
    for lane in short_range(LANES):
        if memory.occupant[lane] >= 0:
            write_piece(memory, sizes, memory.points[memory.occupant[lane]], lane)


@internal
def read_past(memory: Memory, sizes: Sizes) -> None:
    """Each delayed value at the five distinct times of the stages of each lane's next step.

    Every lane reads pieces of its own, so here a pack holds the stages of one lane.
    """
    for first in range(0, LANES, PACK):
        packs_at(memory.steps, first).overreaches = 0.0
    for delay in short_range(sizes.delays):
        for term in short_range(memory.first_term[delay], memory.first_term[delay + 1]):
            _read_term(memory, sizes, delay, term)
            for stage in short_range(5):
                out = shifted(memory.delayed, (stage * sizes.terms + term) * LANES)
                for lane in range(LANES):
                    out[lane] = memory.scratch[lane * PACK + stage]


@inlined
def _read_term(memory: Memory, sizes: Sizes, delay: int, term: int) -> None:
    """Into a pack of the `scratch` for each lane."""
    offset, nodes = memory.term_offset[term], load(pointer_to(_STAGE_NODES), sizes.stepper * PACK)
    for lane in short_range(LANES):
        index = memory.occupant[lane]
        if index < 0:
            continue
        point, step, reach = (
            memory.points[index],
            shifted(memory.steps, lane),
            shifted(memory.reaches[delay], lane),
        )
        start = step.time - memory.point_delays[index * sizes.delays + delay]
        times, last = start + step.length * nodes, start + step.length
        # A step that is repeated reads its own last attempt, which lies at the head of the ring.
        first, reach.newest = reach.first, point.head - (step.passes == 0.0)
        one, two = piece_at(memory, sizes, point, first), piece_at(memory, sizes, point, first + 1)
        three = piece_at(memory, sizes, point, first + 2)
        # Most steps lie within three pieces, among which a choice needs no branch.
        if first + 2 <= reach.newest and last <= three[END]:
            reach.last = first + (last > one[END]) + (last > two[END])
            values = where(times > one[END], _value_in(two, offset, times), _value_in(one, offset, times))
            store(
                memory.scratch, lane * PACK, where(times > two[END], _value_in(three, offset, times), values)
            )
            continue
        position = first = _position_of(memory, sizes, lane, first, reach.newest, start)
        for stage in short_range(5):
            time = start + step.length * _STAGE_NODES[sizes.stepper, stage]
            reach.last = position = _position_of(memory, sizes, lane, position, reach.newest, time)
            memory.scratch[lane * PACK + stage] = _value_near(
                piece_at(memory, sizes, point, position), offset, time
            )
        step.overreaches = max(step.overreaches, 1.0 * (position > first + MOST_PIECES_READ))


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
            memory.delayed[term * LANES + lane] = _value_near(piece, memory.term_offset[term], lagged)
        if ends_step:
            reach.last = position
