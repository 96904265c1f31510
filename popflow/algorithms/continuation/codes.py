"""The categories in a bifurcation diagram. Stores hold these codes, so they never change."""

from enum import IntEnum


class EventType(IntEnum):
    NONE = 0
    FOLD = 1
    TRANSCRITICAL = 2
    FLIP = 3
    NEIMARK_SACKER = 4
    HOPF = 5
    PITCHFORK = 6
    TURING = 7
    #: Branches cross, but not simply: symmetry makes several roots critical at once.
    BRANCH_POINT = 8
    #: A root jumps over the stability boundary at a kink of the equations.
    NONSMOOTH = 9


class Stop(IntEnum):
    """Why a branch or a curve ends."""

    NONE = 0
    BOUNDARY = 1
    CLOSED = 2
    MERGED = 3
    EXCLUDED = 4
    NEGATIVE = 5
    UNBOUNDED = 6
    REAL_ROOTS = 7
    UNSTABLE = 8
    UNRESOLVED = 9
    STALLED = 10
    TOO_LONG = 11
    UNDEFINED = 12


OSCILLATORY = (EventType.NEIMARK_SACKER, EventType.HOPF)
CROSSINGS = (EventType.TRANSCRITICAL, EventType.PITCHFORK)
