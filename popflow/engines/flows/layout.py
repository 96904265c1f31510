"""Where the solver keeps its numbers.

A point is a column of rows: its variables, their tangent vectors, the integrals behind the means, the bases
of singular roots, the guards and the switches. `LANES` points take a step together, each with its own time
and step size.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from popflow.compiler.arrays import Floats1D, Floats2D, Floats3D, Floats4D, Integers1D, Integers2D

LANES = 16
#: The shares of a step at which its stages take the rates.
NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])

# The block of a row holds these fields, each for all lanes. Constant offsets spare LLVM its alias checks.
SLOPE = 0  # of the seven stages
SPARE = 7 * LANES
VALUE = 8 * LANES
NEXT = 9 * LANES
FLOOR = 10 * LANES  # the least size that the tolerance is relative to
LOWER = 11 * LANES  # a value outside these two is an event
UPPER = 12 * LANES
CURVE = 13 * LANES  # the five coefficients of the step's interpolant
TRIAL = 18 * LANES  # the rate on the other side of a switch
BLOCK = 19 * LANES

# The fields that all rows of a lane share. Truth is 1.0, and errors are in units of the tolerance.
TIME = 0
START = LANES  # of the step being tried
STEP = 2 * LANES
FINISH = 3 * LANES  # of that step
WANTED_STEP = 4 * LANES
LAST_ERROR = 5 * LANES
PASSES = 6 * LANES  # over a step that is longer than a delay
STOP = 7 * LANES  # the next time that a step must end on
ALARM = 8 * LANES  # that, or the next sample
SHORTEST_DELAY = 9 * LANES
STARTED = 10 * LANES
ERROR = 11 * LANES
CHANGE = 12 * LANES  # since the last pass
ALLOWED_CHANGE = 13 * LANES
ACCEPTED = 14 * LANES
EVENT = 15 * LANES
HAS_EVENTS = 16 * LANES  # those, or an alarm or a failure
LARGEST = 17 * LANES  # component of a tangent
INVERSE_STEP = 18 * LANES
DELAY = 19 * LANES  # that is being read
LAGGED = 20 * LANES  # the five times at which it is
ENDS = 25 * LANES  # of the first pieces that it reaches
AHEAD = 4  # how many of them
SLIDES = ENDS + AHEAD * LANES  # how many switches the orbit slides along
OVERREACHES = SLIDES + LANES  # whether the step reads too many pieces of the past to see them all
SHARED = OVERREACHES + LANES

#: The mode of a switch along which the orbit slides. All other modes are whole numbers.
SLIDING = 0.5

# What a delay reaches in each lane's ring, as positions that count all pieces since the history.
FIRST = 0  # read at the start of the step
LAST = LANES  # read at its end
NEWEST = 2 * LANES
BASE = 3 * LANES  # of the ring, in the array of all
MASK = 4 * LANES
PLACES = 5 * LANES  # in that array, of the pieces that the five times read
REACH = 10 * LANES

# A piece of the past: when it ends, one over its length, then five coefficients for each kept row.
END, INVERSE, COEFFICIENTS = 0, 1, 2
# A peak: when the variable began to fall from it, its height, and the trough before it.
PEAK_FIELDS = 3
# The log growth of a tangent: its sum, its weighted sum, and the integral of its sum over time.
TOTAL, WEIGHTED, INTEGRAL, GROWTH_FIELDS = 0, 1, 2, 3

#: The logarithm at which a variable is taken to be 0 for good. Only a faster than exponential fall gets here.
LOG_OF_ZERO = -1e18


def _record(floats: str, integers: str) -> np.dtype[np.void]:
    return np.dtype([(n, "f8") for n in floats.split()] + [(n, "i8") for n in integers.split()], align=True)


POINT = _record(
    "time until wanted_step last_error shortest_delay longest_delay next_sample "
    "horizon window_start window_length normalised_at weights forcing_period next_season",
    "outcome started attempts pause_after kink head oldest base mask sample steps_to_normalise marker "
    "seasons has_modes has_totals",
)
ROW = _record(
    "value slope floor threshold bound low high top bottom fall_level fell_at weight total",
    "peaks total_label",
)
#: A row's error is held under `tolerance` times the larger of its floor and `relative` times its size.
#: The floor rises to `memory` times the largest size so far.
TRAIT = _record("tolerance relative memory", "logged")


class Sizes(NamedTuple):
    """The counts and settings that all points of a batch share."""

    lanes: int  # LANES, hidden from LLVM, which would unroll a short loop instead of vectorising it
    rates: int  # the address of the model's function
    points: int
    variables: int
    tangents: int
    moving: int  # rows that the rates depend on: variables and tangents
    integrated: int  # those and the integrals
    first_guard: int  # those and the bases of roots
    first_switch: int
    rows: int
    switches: int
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
    """Every array of a batch. Kernels index them through flat pointers."""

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
    is_mod: Integers1D  # (switches)
    can_slide: Integers1D  # (switches)
    first_term: Integers1D  # (delays + 1)
    term_offset: Integers1D  # (terms): where in a piece its coefficients are
    kept_row: Integers1D  # (kept)
    # The lanes.
    occupant: Integers1D  # (LANES): the index of a point, or -1
    blocks: Floats1D  # (rows, BLOCK)
    shared: Floats1D  # (SHARED)
    arguments: Floats1D  # (1 + moving + switches, LANES): time, state and modes at a stage
    constants: Floats1D  # (constants, LANES)
    delayed: Floats1D  # (5 stage times, terms, LANES)
    reaches: Integers1D  # (delays, REACH)
    # Of the lane whose sliding is being worked out.
    sliding: Integers1D  # (switches): the row of the rate of each switch that it slides along
    jumps: Floats2D  # (switches, rows): how each of these changes the rates
    shares: Floats2D  # (switches + 1, switches): of these jumps, and the matrix that gives them
