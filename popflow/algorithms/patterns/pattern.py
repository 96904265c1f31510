"""The classes of spatial pattern. Stores hold these codes, so they never change."""

from enum import IntEnum


class Pattern(IntEnum):
    HOMOGENEOUS = 0
    SPOTS = 1
    STRIPES = 2
    CHIMERA = 3
    INCOHERENT = 4
    #: The run diverged, failed or was excluded.
    UNCLASSIFIED = 5
