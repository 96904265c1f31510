"""Where the solver keeps its numbers.

A point is a column of rows: its variables, their tangent vectors, the integrals behind the means, the bases
of singular roots, the guards, the signs, the switches and their scales. `LANES` points take a step together,
each with its own time and step size.
"""

from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import numpy as np

from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Floats4D, Integers1D, Integers2D

LANES = 16
#: Of the polynomial that interpolates a step.
MOST_DEGREE = 22


class Stepper(IntEnum):
    """The methods that take a step. Stores number them in this order, so it never changes."""

    DORMAND_PRINCE = 0
    TAYLOR = 1
    RADAU = 2


_RADAU_NODES = (np.polynomial.Legendre([0, 0, 0, 0, -1, 1]).roots().astype(float) + 1) / 2
_EXPLICIT_NODES = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1]
#: For each stepper, the shares of a step at which its stages take the rates.
NODES = np.array([_EXPLICIT_NODES, _EXPLICIT_NODES, [0, *_RADAU_NODES[:4], 1, 1]])


def _for_lanes(kind: type, **rows: int) -> np.dtype[np.void]:
    """Fields of so many rows, each for all lanes. Constant offsets spare LLVM its alias checks."""
    return np.dtype([(name, kind, (n, LANES) if n > 1 else LANES) for name, n in rows.items()], align=True)


#: The block of a row.
BLOCK_FIELDS = _for_lanes(
    float,
    slopes=7,  # of the stages
    probe=1,  # the rate at any other time
    other_side=1,  # the rate on the other side of a switch
    value=1,
    next=1,
    floor=1,  # the least size that the tolerance is relative to
    lower=1,  # a value outside these two flags the step
    upper=1,
    is_flagged=1,  # so does a possible turn
    curve=MOST_DEGREE + 1,  # the coefficients of the step's interpolant, in the share of the step
)
BLOCK = BLOCK_FIELDS.itemsize // 8
#: The rates can be put in any of the `slopes`, and in the two fields that follow them.
PROBE, OTHER_SIDE = 7, 8

#: The step that a lane is trying. Truth is 1.0, and errors are in units of the tolerance.
STEP_FIELDS = _for_lanes(
    float,
    time=1,  # the start, and once the step is accepted its finish
    start=1,
    length=1,
    inverse=1,  # of the length
    finish=1,
    wanted=1,  # the length that the error asks for
    longest=1,
    most_rounding=1,  # the relative error that may be put down to the rounding of the time
    stop=1,  # the next time that a step must end on
    alarm=1,  # that, or the next sample
    started=1,
    attempts=1,
    due=1,  # the count of attempts at which the lane next needs more than a step
    error=1,
    last_error=1,
    passes=1,  # over a step that is longer than a delay
    change=1,  # since the last pass
    allowed_change=1,
    accepted=1,
    flags=1,  # of its blocks
    needs_visit=1,  # for those, an alarm, a failure or what is due
    slides=1,  # how many switches the orbit slides along
    shortest_delay=1,
    overreaches=1,  # whether the step reads too many pieces of the past to see them all
    scratch=3,  # for the implicit stepper
)

#: What the implicit stepper keeps for an integrated row, at its five stages.
STAGE_FIELDS = _for_lanes(float, rise=5, correction=5, real=3, imaginary=3)
#: An entry of the Jacobian, and of the factors of its three shifted forms.
MATRIX_FIELDS = _for_lanes(float, jacobian=1, real=3, imaginary=3)

#: What a delay reaches in a lane's ring, as positions that count all pieces since the history.
REACH_FIELDS = _for_lanes(
    int,
    first=1,  # read at the start of the step
    last=1,  # read at its end
    newest=1,
)

#: The mode of a switch along which the orbit slides. All other modes are whole numbers.
SLIDING = 0.5

# A piece of the past: when it ends, one over its length, then five coefficients for each kept row.
END, INVERSE, COEFFICIENTS = 0, 1, 2
# A peak: when the variable began to fall from it, its height, and the trough before it.
PEAK_FIELDS = 3
# The log growth of a tangent: its sum, its weighted sum, and the integral of its sum over time.
TOTAL, WEIGHTED, INTEGRAL, GROWTH_FIELDS = 0, 1, 2, 3

#: The logarithm at which a variable is taken to be 0 for good. Only a faster than exponential fall gets here.
LOG_OF_ZERO = -1e18
#: The floor of a variable that keeps its sign; and of one that is at 0, as a share of a size that it has had.
LEAST_FLOOR, ZERO_FLOOR = 1e-280, 1e-20
#: Times that differ by less than this share are one time, as 3 * 0.1 and 0.3 are.
SAME_TIME = 32 * 2.0**-52
# A jump in the past: its time, the first piece after it, the derivative that jumps, and then the shifts.
JUMP_TIME, JUMP_PIECE, JUMP_ORDER, JUMP_SHIFTS = 0, 1, 2, 3


def _record(floats: str, integers: str) -> np.dtype[np.void]:
    return np.dtype([(n, "f8") for n in floats.split()] + [(n, "i8") for n in integers.split()], align=True)


POINT = _record(
    "time until wanted_step last_error shortest_delay longest_delay next_sample "
    "horizon window_start window_length normalised_at weights forcing_period next_season "
    "longest_step credit reviewed_at review_at smooth_since pending_growth fastest_rate next_event",
    "outcome started attempts pause_after kink head oldest base mask sample normalise_after marker "
    "seasons has_modes has_totals stepper review_after patience is_tangent_aside past_jumps",
)
ROW = _record(
    "value slope floor threshold bound low high top bottom fall_level fell_at weight total",
    "peaks total_label is_dropped",
)
#: A point's event. One on a schedule fires `next`, by its `interval` or at the times from `first_time` on.
#: One on a condition remembers whether that `holds`, and how many firings in a row were close together.
EVENT = _record("next interval fired_at close_firings", "count first_time holds is_due")
#: A row's error is held under `tolerance` times the larger of its floor and `relative` times its size.
#: The floor rises to `memory` times the largest size so far.
TRAIT = _record("tolerance relative memory", "logged")


class Sizes(NamedTuple):
    """The counts and settings that all points of a batch share."""

    stepper: int  # that the kernel is called for
    degree: int  # of its interpolant
    # The addresses of the model's functions, or 0 for those that it lacks.
    rates: int
    series: int
    jacobian: int
    jump: int
    conditions: int
    # Those of the parts of the loop, once they are needed.
    implicit_part: int
    events_part: int
    has_stages: bool  # whether a Taylor step too takes the rates at its stages, for guards and switches
    stiff_cost: float  # of an implicit step, in steps of Dormand and Prince
    points: int
    variables: int
    tangents: int
    moving: int  # rows that the rates depend on: variables and tangents
    integrated: int  # those and the integrals
    first_guard: int  # those and the bases of roots
    first_sign: int
    first_switch: int
    rows: int
    switches: int
    acting_switches: int  # that come before those which only the conditions of events have
    events: int
    past_jumps: int
    constants: int
    delays: int
    terms: int  # delayed values that the rates read
    kept: int  # rows whose past is kept
    kinks: int
    samples: int
    peaks: int
    marks: int
    seasons: int
    watches_turns: bool
    max_steps: int
    max_step: float
    noise: float  # the least relative rise and fall that make a peak


class Memory(NamedTuple):
    """Every array of a batch. Kernels index them through flat pointers, or by the fields of a lane."""

    points: Annotated[Any, POINT, 1]  # (points)
    rows: Annotated[Any, ROW, 2]  # (points, rows)
    traits: Annotated[Any, TRAIT, 1]  # (integrated)
    point_constants: Floats2D  # (points, constants)
    point_delays: Floats2D  # (points, delays)
    point_reaches: Integers2D  # (points, delays): the piece that each delay has got to
    kinks: Floats2D  # (points, kinks), ascending and ending in infinity
    past: Floats2D  # each point's ring of pieces
    growth: Floats3D  # (points, tangents, GROWTH_FIELDS)
    sample_times: Floats1D  # (samples + 1), ending in infinity
    samples: Floats3D  # (points, variables, samples)
    peaks: Floats4D  # (points, variables, PEAK_FIELDS, peaks), a ring
    marks: Floats3D  # (points, marks, 1 + variables): time and state at the marker's peaks, a ring
    seasons: Floats3D  # (points, seasons, variables): the state at whole periods of the forcing, a ring
    events: Annotated[Any, EVENT, 2]  # (points, events)
    event_times: Floats1D  # of each `at` at each point, ascending and ending in infinity
    past_jumps: Floats3D  # (points, past_jumps, JUMP_SHIFTS + tangents), a ring
    next_jumps: Integers2D  # (points, delays): the first of these that each delay has yet to reach
    is_mod: Integers1D  # (switches)
    is_kink: Integers1D  # (switches)
    can_slide: Integers1D  # (switches)
    first_term: Integers1D  # (delays + 1)
    term_offset: Integers1D  # (terms): where in a piece its coefficients are
    kept_row: Integers1D  # (kept)
    # The lanes.
    occupant: Integers1D  # (LANES): the index of a point, or -1
    visits: Integers1D  # (LANES): those to visit after an attempt
    blocks: Annotated[Any, BLOCK_FIELDS, 1]  # (rows)
    steps: Annotated[Any, STEP_FIELDS, 1]  # (1)
    arguments: Floats1D  # (1 + moving + switches, LANES): time, state and modes at a stage
    constants: Floats1D  # (constants, LANES)
    delayed: Floats1D  # (5 stage times, terms, LANES)
    reaches: Annotated[Any, REACH_FIELDS, 1]  # (delays)
    series: Floats1D  # Taylor coefficients of the parts of the rates
    stages: Annotated[Any, STAGE_FIELDS, 1]  # (integrated)
    matrix: Annotated[Any, MATRIX_FIELDS, 1]  # (variables * variables), once a point is stiff
    scratch: Floats1D  # for the zeros of one lane's polynomial, or the growth under its Jacobian
    # Of the lane that is at a switch or an event.
    shifts: Floats1D  # (tangents): how much later each neighbouring orbit gets there
    truths: Floats1D  # (events): of the conditions
    # Of the lane whose sliding is being worked out.
    sliding: Integers1D  # (switches): the row of the speed of each switch that it slides along
    jumps: Floats2D  # (switches, rows): how each of these changes the rates
    shares: Floats2D  # (switches + 1, switches): of these jumps, and the matrix that gives them
