"""What an orbit does in the long run. Stores hold these codes, so they never change."""

from enum import IntEnum


class Regime(IntEnum):
    EXTINCT = 0
    EQUILIBRIUM = 1
    PERIODIC = 2
    QUASIPERIODIC = 3
    CHAOTIC = 4
    UNSTABLE = 5
    DIVERGED = 6
    UNDECIDED = 7
    EXCLUDED = 8
    FAILED = 9
