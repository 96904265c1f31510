"""The thresholds of the rules. Those that differ between engines stand in one table, with their reasons.

What a solver in continuous time can tell apart follows from its tolerance, and is its `Accuracy`.
"""

from __future__ import annotations

from typing import Any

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
#: The log multiplier of a cycle that draws orbits in beyond doubt.
CLEAR_CONTRACTION = -0.5
#: The share of the resolution by which a zero exponent may lie outside its uncertainty.
SLACK = 0.1
#: In continuous time, the log growth that is still neutral: of a state of rest over a whole run that is not
#: brief, and of a tangent vector over one period along a cycle or over several across it.
NEUTRAL_REST, NEUTRAL_CYCLE = 0.01, 1e-3
#: The log growth that surely repels, and after which rounding would have ended a rest or a cycle.
REPELLING, UNSHAKEN_REST, UNSHAKEN_CYCLE = 3.0, 40.0, 10.0
#: The peaks that a record needs before it can be called irregular.
MANY_PEAKS = 24
#: To tell an attractor, a PDE's spreads must settle to this many times a peak's accuracy. Chosen by trial.
SETTLED_PATTERN = 3.0
_ENGINES = ("map", "lattice", "flow", "pde")


class Thresholds:
    """One engine's column of the table. A row says what its threshold is, and then why the engines differ."""

    def __init__(self, engine: str) -> None:
        def row(*values: Any) -> Any:
            return values[_ENGINES.index(engine)]

        #: A variable is negligible below this share of its size. A map's exact multipliers, and in continuous
        #: time the rates at 0, tell a decline from the approach to a tiny value. A lattice has neither.
        self.negligible = row(1e-12, 1e-20, 1e-9, 1e-9)
        #: A log multiplier that rounding alone could give, as on a line of equilibria. Time has no natural
        #: unit, so rates may be far smaller than those of one step.
        self.neutral = row(1e-7, 1e-7, 1e-13, 1e-13)
        #: A cycle is reached when the distance still to go is below this share of each variable. A lattice
        #: has modes so slow that it would never come as close as a map does. In continuous time this is the
        #: swing of an oscillation whose peaks have shown that it dies away.
        self.reached = row(1e-9, 1e-4, 1e-2, 1e-2)
        #: The largest uncertainty, per step or per peak, at which an exponent may be called zero, and the
        #: length that a window needs to show a torus. A lattice's slow modes pass for one in a coarse or a
        #: short look. A peak is worth many steps.
        self.resolution = row(2e-4, 1e-4, 3e-3, 3e-3)
        self.shortest_torus = row(0, 4000, 0, 0)
        #: Whether a tangent vector that grows only linearly, as between tori that shear, has the exponent
        #: zero. In a lattice such slow stretching is mostly a transient.
        self.allows_shear = row(True, False, True, True)
        #: The periods of the forcing, or the peaks, that a window needs to show chaos or a torus. Peaks must
        #: also show that they have no trend.
        self.fewest_turns = row(8, 8, MANY_PEAKS, MANY_PEAKS)
        #: The share of its width by which the range of a torus may move. A lattice compares the halves of one
        #: window, which are shorter than a map's windows. Peaks show a drift better than ranges do.
        self.torus_drift = row(0.02, 0.05, 1.0, 1.0)

        #: The factor from the end of one window to the next; the default `max_duration` in planned durations;
        #: and whether a damped swing and a rest that repels count only at that time, and not from the
        #: record's end. A PDE's time is dear, so it looks often, and gives up or concludes sooner.
        self.window_growth = row(None, None, 2.0, 1.25)
        self.patience = row(None, None, 20, 4)
        self.waits_to_the_end = row(None, None, True, False)
        #: The least share of the record over which a cycle is followed. A flow's tangent vectors have run all
        #: along, and a PDE's are started for the cycle.
        self.shortest_follow = row(None, None, 0.0, 0.025)
        #: A cycle has ended if its last peak lies so many periods back. A flow's peak is timed as it is
        #: found. A PDE's is timed on its rise, and found only after its top.
        self.overdue = row(None, None, 1.01, 2.0)


THRESHOLDS = {engine: Thresholds(engine) for engine in _ENGINES}
