"""What the compiled loops and the code that drives them agree on.

One flat array holds all that a run works on, and a record, the plan, says where each part starts. A
*plane* is one field: `rows` rows (modes or cells along y), each of two halves of `half` numbers. In
coefficients the halves are the even and the odd modes along x; in values they are the cells counted from
the left wall and from the right one. A *stack* is fields x copies planes: the species and then the
potentials of inertial velocities, each followed by its tangent vectors. Rows are padded to whole packs.
"""

import numpy as np

# Why `advance` returned.
ARRIVED, TRACE_FULL, TOO_COARSE, WENT_NEGATIVE, STALLED, ESCAPED = range(6)
# What the generated function is asked for.
REACTIONS, TANGENT_REACTIONS, OBSERVABLES = range(3)
# The matrices along one edge, in their order in the array of bases.
TO_VALUES, TO_SLOPES, FROM_VALUES, FROM_FLUXES = range(4)

#: The weights that a step of one size needs for each mode.
WEIGHTS = 7
#: Step sizes are powers of 2^(1 / this), so that their weights can be kept and used again.
STEPS_PER_OCTAVE = 6
#: Coefficients below this become 0: subnormal numbers are slow.
FLUSH_BELOW = 1e-270
#: A field this small has lost its fine modes to the flush, and says nothing about the resolution.
FADED = 1e-240

#: Stacks.
STACKS = ("state", "stage", "k1", "k2", "k3", "k4", "k5", "values", "terms", "slopes", "scratch")
#: Other parts of the work array.
PARTS = (
    "decay",  # per field and mode: the rate of the linear part
    "weights",  # per slot, field, mode and weight
    "slot_steps",  # the step size that each slot's weights are for
    "varying",  # per mode: 1, but 0 for the mean
    "energy",  # per mode: its share of the variance
    "finest",  # per mode: 1 for the finest scales, else 0
    "envelope",  # per mode: the largest relative amplitude of any species during this call
    "area",  # per cell: its share of the habitat
    "profiles",  # per profile of the habitat and cell
    "observed",  # per observable and cell; the last observables are the switches and kinks
    "parameters",
    "strengths",  # per movement
    "metric",  # per edge: (pi / length)^2
    "projector",  # species x species: removes conserved totals from the means of a tangent vector
    "sizes",  # per species: the sum of its coefficients' sizes
    "noise",  # per species: the size below which a density cannot be told from 0
    "growth",  # per copy: the log of the speed of the flow, then the log growth of each tangent vector
    "lowest",  # the least density met
)
_COUNTS = ("species", "fields", "copies", "observables", "switches", "links", "slots")
_GEOMETRY = ("rows", "half", "plane")
_SETTINGS = ("tolerance", "mean_tolerance", "tangent_tolerance", "bound", "longest_step")
_PROGRESS = ("logged", "sampled", "trials")

PLAN = np.dtype(
    [
        (name, np.int64)
        for name in (*STACKS, *PARTS, *_COUNTS, *_GEOMETRY, "reaction", "transverse", *_PROGRESS)
    ]
    + [(name, np.float64) for name in (*_SETTINGS, "time", "step", "last_error")],
    align=True,
)
