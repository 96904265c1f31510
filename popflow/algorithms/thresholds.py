"""The thresholds of the rules. Those that differ between engines stand in one table, with their reasons."""

from __future__ import annotations

from typing import NamedTuple

#: A log multiplier that rounding alone could give, as on a line of equilibria.
NEUTRAL = 1e-7
#: As shares of a variable's size: the gap that rounding alone could leave in a cycle, and the same for each
#: step of a cycle that draws nothing in. A larger gap is a slow drift.
ROUNDING, ROUNDING_IN_A_STEP = 1e-13, 5e-16
#: Under forcing that never repeats, a cycle that moves by more than this share follows a trend.
LEAST_TREND = 1e-12
#: In a window, an orbit on a torus moves away from any cycle by more than this share of its range.
LEAST_TRAVEL = 0.05
#: A measurement is clear of 0 by this many standard errors.
STANDARD_ERRORS = 4.0
#: The log growth in a window after which a forced orbit has forgotten its start.
FORGOTTEN = -50.0
#: The shares of a tangent vector that are nothing, and that are a real part of it.
NO_SHARE, REAL_SHARE = 1e-9, 1e-3


class Thresholds(NamedTuple):
    #: A variable is negligible below this share of its size.
    negligible: float
    #: A cycle is reached when the distance still to go is below this share of each variable.
    reached: float
    #: The largest uncertainty, per step or per peak, at which an exponent may be called zero.
    resolution: float
    #: The share of `resolution` by which a zero exponent may lie outside its uncertainty.
    slack: float
    #: Whether a tangent vector that grows only linearly, as between tori that shear, has the exponent zero.
    allows_shear: bool
    #: The periods of the forcing, or the peaks, that a window needs to show chaos or a torus.
    fewest_turns: int
    #: The length that it needs to show a torus.
    shortest_torus: float
    #: The share of its width by which the range of a torus may move.
    torus_drift: float


_ENGINES = ("map", "lattice")
_TABLE: dict[str, tuple] = {
    # A map's exact multipliers tell a decline from the approach to a tiny value. A lattice has none.
    "negligible": (1e-12, 1e-20),
    # A lattice has modes so slow that it would never come as close as a map does.
    "reached": (1e-9, 1e-4),
    # These modes also pass for a torus in a short or a coarse look, and their slow stretching for shear.
    "resolution": (2e-4, 1e-4),
    "slack": (0.1, 0.1),
    "allows_shear": (True, False),
    "shortest_torus": (0, 4000),
    "fewest_turns": (8, 8),
    # A lattice compares the halves of one window, which are shorter than the windows that a map compares.
    "torus_drift": (0.02, 0.05),
}
THRESHOLDS = {
    engine: Thresholds(**{name: row[column] for name, row in _TABLE.items()})
    for column, engine in enumerate(_ENGINES)
}
