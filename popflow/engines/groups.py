"""The groups of variables whose sum an engine tries for a total that the equations keep."""

import itertools
from functools import cache

#: The positions of some variables.
Group = tuple[int, ...]

#: With more variables than this, only the total of all is tried.
MOST_TO_COMBINE = 8


@cache
def groups_of(variables: int) -> list[Group]:
    """The groups of two or more, smallest first."""
    sizes = range(2, variables + 1) if variables <= MOST_TO_COMBINE else [variables]
    return [group for size in sizes for group in itertools.combinations(range(variables), size)]
