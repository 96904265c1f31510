"""Why a point of a map or a lattice has no regime. Stores hold these codes, so they never change."""

from enum import IntEnum


class Outcome(IntEnum):
    """A name that flows have too has the same code there."""

    COMPLETED = 0
    DIVERGED = 1
    #: The equations gave NaN.
    NOT_FINITE = 5
    EXCLUDED = 8
    #: The orbit passes from saddle to saddle, and stays longer at each.
    HETEROCLINIC_CYCLE = 9
    #: The equations switch too late for the run to show what follows.
    FORCING_STILL_TO_COME = 10
    #: Rounding, or a trough too deep for float64, has put the orbit where the exact one never is.
    LOST_TO_ROUNDING = 20
