"""What the loops of a map work on. A row holds one number for each lane."""

from typing import NamedTuple

from popflow.compiler.arrays import Floats1D, Floats2D, Integers1D

#: Points that advance together. Fewer leave the processor waiting on each step's chain of operations.
LANES = 64
#: What `lanes.advance` gives in place of the time of a return.
ESCAPED, BROKE_DOWN = -1, -2


class MapMemory(NamedTuple):
    """One model's functions and sizes, and the rows of the points that are in the lanes."""

    # The addresses of the functions of `generator.py`.
    step: int
    linearise: int
    push: int
    observe: int

    variables: int
    reported: int  # the variables, then the observables
    vectors: int
    points: Integers1D  # in each lane; spare lanes repeat the last point
    clock: Floats1D  # the value of n, and the period at which it wraps, or 0
    seeds: Floats1D  # the tangent vectors at the start
    constants: Floats2D
    state: Floats2D  # (reported)
    largest: Floats2D  # (1): the largest size that any variable has had
    slopes: Floats2D  # of the last step, as `push` needs them
    spare: Floats2D  # what one stage of a step hands to the next
    tangents: Floats2D  # (vectors x variables)
    growth: Floats2D  # (vectors): the logarithm of each tangent vector's growth so far
    level: Floats2D  # (vectors): the sum of that over a block
    length: Floats2D  # (vectors): the latest factor of growth
    low: Floats2D  # (reported)
    high: Floats2D  # (reported)
    total: Floats2D  # (reported)
    reference: Floats2D  # (variables): the state to return to
    allowed: Floats2D  # (variables): how near counts as a return
    empty: Floats2D  # (variables): the size below which a variable is nothing beside its own peak
    returned: Floats2D  # (1): the steps that the first return took, or 0


class Tables(NamedTuple):
    """What each point brings to its lane, or takes from it: arrays [point, row]."""

    constants: Floats2D
    states: Floats2D
    floors: Floats2D  # the size below which each variable is negligible
    tangents: Floats2D
    lows: Floats2D
    highs: Floats2D
    totals: Floats2D


class Steps(NamedTuple):
    """The steps of one call of `lanes.advance`, and what is measured in them."""

    steps: int
    measured: int  # the last steps, which give each variable's range and total
    watched: int  # the last of those, in which a return is looked for
    stride: int  # the steps between measurements of the tangent vectors; with 0 they do not go along
    block_steps: int  # over which their log growth is averaged
    blocks: int  # how many of the last such means are kept
