"""The rows of the workspace that follow the generated ones, and the two helpers that update rows quickly."""

from popflow.compiler.compiling import inlined
from popflow.engines.maps.generated import FREE, LANES, REPORTED, VARIABLES, VECTORS

#: The least, the greatest and the sum of each reported value in a survey.
LOW = FREE
HIGH = LOW + REPORTED * LANES
TOTAL = HIGH + REPORTED * LANES
#: The state to return to, how near counts as a return, and the steps that the first one took.
REFERENCE = TOTAL + REPORTED * LANES
ALLOWED = REFERENCE + VARIABLES * LANES
#: The size below which a variable is nothing beside its own peak.
EMPTY = ALLOWED + VARIABLES * LANES
RETURNED = EMPTY + VARIABLES * LANES
#: Each tangent vector's log growth, the sum of that over a block, and its latest length.
GROWTH = RETURNED + LANES
LEVEL = GROWTH + VECTORS * LANES
LENGTH = LEVEL + VECTORS * LANES
SCRATCH = LENGTH + VECTORS * LANES
WORK_SIZE = SCRATCH + LANES


@inlined
def larger(first: float, second: float) -> float:
    """One instruction, which ignores a NaN in `second`."""
    return second if second > first else first


@inlined
def plainly(value: float) -> float:
    """Stops LLVM from storing a choice between a new and the old value under a mask, which is slow."""
    return value + 0.0
