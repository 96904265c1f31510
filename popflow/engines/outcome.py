"""How the run of a point ended, or why it has no regime. Stores hold these codes, so they never change."""

from enum import IntEnum


class Outcome(IntEnum):
    COMPLETED = 0
    #: A variable passed the bound, or blew up in finite time.
    DIVERGED = 1
    #: The orbit met a root such as cbrt(N - L) at its zero, from where the solution need not be unique.
    REACHED_SINGULARITY = 2
    #: It needs more steps than its budget.
    TOO_STIFF = 3
    #: It needs more steps within one delay than the memory for its past holds.
    DELAY_TOO_LONG = 4
    #: The equations or the history gave NaN or infinity.
    NOT_FINITE = 5
    #: No step that float64 can add to the time meets the tolerance.
    STEP_TOO_SMALL = 6
    #: A delay is negative.
    NEGATIVE_DELAY = 7
    EXCLUDED = 8
    #: The orbit passes from saddle to saddle, and stays longer at each.
    HETEROCLINIC_CYCLE = 9
    #: The equations switch, or have a pulse, too late for the run to show what follows.
    FORCING_STILL_TO_COME = 10
    #: Events follow each other ever faster, or without time passing.
    EVENTS_PILE_UP = 11
    #: The argument of a table has left its rows.
    OUTSIDE_TABLE = 12
    #: Rounding, or a trough too deep for float64, has put the orbit where the exact one never is.
    LOST_TO_ROUNDING = 20
    #: The finest scales of a PDE filled up at the finest resolution allowed.
    UNRESOLVED = 21
    #: A density of a PDE went negative at the finest resolution allowed.
    NEGATIVE_DENSITY = 22
