"""How a run ended. Stores hold these codes, so they never change."""

from enum import IntEnum


class Outcome(IntEnum):
    COMPLETED = 0
    #: A spatial mean passed the bound.
    DIVERGED = 1
    #: The finest scales filled up at the finest resolution allowed.
    UNRESOLVED = 2
    #: A density went negative at the finest resolution allowed.
    NEGATIVE_DENSITY = 3
    #: No step was short enough, as where a reaction is not finite.
    STEP_TOO_SMALL = 4
    TOO_MANY_STEPS = 5
    EXCLUDED = 6
