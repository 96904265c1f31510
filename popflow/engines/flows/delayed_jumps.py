"""A jump in a point's past, which comes back after each delay as a jump in its rates.

That leaves a kink, which comes back in turn. A ring notes each, and a step ends where a delay reaches one.
"""

import numpy as np

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, seldom
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import (
    END,
    INVERSE,
    JUMP_ORDER,
    JUMP_PIECE,
    JUMP_SHIFTS,
    JUMP_TIME,
    LANES,
    SAME_TIME,
    Memory,
    Sizes,
)
from popflow.engines.flows.past import piece_at
from popflow.engines.outcome import Outcome

# Kinks are followed to this derivative. Their number grows like a power of that of the delays.
_HIGHEST_ORDER, _HIGHEST_OF_MANY, _FEW_DELAYS = 3, 1, 2


@inlined
def _instant(time: float) -> float:
    """The least length of time that tells two events apart."""
    return 2.0 * SAME_TIME * time + 1e-200


@inlined
def _note_at(memory: Memory, sizes: Sizes, index: int, number: int) -> Pointer:
    slot = index * sizes.past_jumps + number % sizes.past_jumps
    return shifted(memory.past_jumps, slot * (JUMP_SHIFTS + sizes.tangents))


@inlined
def _oldest_note(memory: Memory, sizes: Sizes, index: int) -> int:
    oldest = memory.points[index].past_jumps
    for delay in short_range(sizes.delays):
        oldest = min(oldest, memory.next_jumps[index * sizes.delays + delay])
    return oldest


@seldom
def note_jump(memory: Memory, sizes: Sizes, index: int, order: int) -> None:
    """Note that the derivative of this order jumps now, with the present `shifts`."""
    point = memory.points[index]
    count = point.past_jumps - _oldest_note(memory, sizes, index)
    note = _note_at(memory, sizes, index, max(point.past_jumps - 1, 0))
    if count > 0 and note[JUMP_PIECE] == point.head:
        if order >= note[JUMP_ORDER]:
            return
    elif order > (_HIGHEST_ORDER if sizes.delays <= _FEW_DELAYS else _HIGHEST_OF_MANY):
        return
    elif count >= sizes.past_jumps // (1 + (order > 0)):
        # Error control can do without the note of a kink.
        point.outcome = point.outcome if order > 0 else Outcome.DELAY_TOO_LONG.value
        return
    else:
        note = _note_at(memory, sizes, index, point.past_jumps)
        point.past_jumps += 1
        # However its time is rounded, the step that ends on the jump's return reads what went before.
        piece_at(memory, sizes, point, point.head - 1)[END] += 2.0 * _instant(
            point.time + point.longest_delay
        )
    note[JUMP_TIME], note[JUMP_PIECE], note[JUMP_ORDER] = point.time, point.head, order
    for copy in short_range(sizes.tangents):
        note[JUMP_SHIFTS + copy] = memory.shifts[copy]


@inlined
def return_time(memory: Memory, sizes: Sizes, index: int, delay: int) -> float:
    """When this delay reaches the next jump in the past, if there is one."""
    point, number = memory.points[index], memory.next_jumps[index * sizes.delays + delay]
    if number == point.past_jumps:
        return np.inf
    note = _note_at(memory, sizes, index, number)
    # A step comes between, so that there is a piece to read.
    return note[JUMP_TIME] + max(memory.point_delays[index * sizes.delays + delay], _instant(note[JUMP_TIME]))


@inlined
def recall_shifts(memory: Memory, sizes: Sizes, index: int, delay: int) -> None:
    """A neighbouring orbit that met an event later also meets its return so much later."""
    note = _note_at(memory, sizes, index, memory.next_jumps[index * sizes.delays + delay])
    for copy in short_range(sizes.tangents):
        memory.shifts[copy] = note[JUMP_SHIFTS + copy]


@inlined
def pass_jump(memory: Memory, sizes: Sizes, index: int, lane: int, delay: int) -> int:
    """Let a delay read beyond the jump that it has reached. Gives the derivative that jumps because of it."""
    note = _note_at(memory, sizes, index, memory.next_jumps[index * sizes.delays + delay])
    reach = shifted(memory.reaches[delay], lane)
    reach.first = reach.last = max(reach.first, int(note[JUMP_PIECE]))
    memory.next_jumps[index * sizes.delays + delay] += 1
    return int(note[JUMP_ORDER]) + 1


@seldom
def shift_delayed(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Give the delayed tangents that were just read what the past moves in the time of their `shifts`."""
    point = memory.points[index]
    for delay in short_range(sizes.delays):
        piece = piece_at(memory, sizes, point, shifted(memory.reaches[delay], lane).first)
        lagged = point.time - memory.point_delays[index * sizes.delays + delay]
        share, first = 1.0 + (lagged - piece[END]) * piece[INVERSE], memory.first_term[delay]
        count = (memory.first_term[delay + 1] - first) // (sizes.tangents + 1)
        for term in short_range(first, first + count):
            curve = shifted(piece, memory.term_offset[term])
            rise = curve[1] + share * (2.0 * curve[2] + share * (3.0 * curve[3] + share * 4.0 * curve[4]))
            for copy in short_range(sizes.tangents):
                place = (term + (copy + 1) * count) * LANES + lane
                memory.delayed[place] += memory.shifts[copy] * rise * piece[INVERSE]


@inlined
def mix_shifts(memory: Memory, sizes: Sizes, index: int, mixture: tuple[int, float, int, float]) -> None:
    """The shifts are a part of the tangent vectors, and are combined as those are."""
    target, scale, source, weight = mixture
    for number in short_range(_oldest_note(memory, sizes, index), memory.points[index].past_jumps):
        shifts = shifted(_note_at(memory, sizes, index, number), JUMP_SHIFTS - 1)
        shifts[target] = scale * shifts[target] + weight * shifts[source]
