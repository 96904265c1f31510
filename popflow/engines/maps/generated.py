"""The names that `generator` defines for each model, declared for readers and mypy.

The workspace is one flat array of rows, each with a value for every lane. Offsets are constants, so
LLVM can tell that rows do not overlap.
"""

from collections.abc import Callable

import numpy as np

LANES: int
VARIABLES: int
REPORTED: int
CONSTANTS: int
VECTORS: int
#: The row and the column of each entry of the Jacobian that is not always zero, as row * VARIABLES + column.
ENTRIES: np.ndarray

#: The variables, then the observables.
STATE: int
#: The largest size that any variable has had.
LARGEST: int
CONSTANT: int
JACOBIAN: int
TANGENT: int
#: Where the rows that only the loops use may start.
FREE: int

#: (work): turn the parameters, in the rows from FREE on, into the constants.
prepare: Callable[[np.ndarray], None]
#: (work, n): take a step.
step: Callable[[np.ndarray, float], None]
#: (work, n): take a step, and keep its Jacobian.
step_with_jacobian: Callable[[np.ndarray, float], None]
#: (work): multiply each tangent vector by the Jacobian.
push_tangents: Callable[[np.ndarray], None]
#: (work, n): evaluate the observables.
observe: Callable[[np.ndarray, float], None]
