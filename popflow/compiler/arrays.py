"""The arrays that kernels take. Their annotations give the signature for which a kernel is compiled ahead."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

#: The numbers in a pack of `packs.py`, which fill one cache line.
PACK = 8

# Writable and in C order, with this type and number of axes.
Floats1D = Annotated[NDArray[np.float64], np.float64, 1]
Floats2D = Annotated[NDArray[np.float64], np.float64, 2]
Floats3D = Annotated[NDArray[np.float64], np.float64, 3]
Floats4D = Annotated[NDArray[np.float64], np.float64, 4]
Integers1D = Annotated[NDArray[np.int64], np.int64, 1]
Integers2D = Annotated[NDArray[np.int64], np.int64, 2]
Flags2D = Annotated[NDArray[np.bool_], np.bool_, 2]

#: A bare address within a kernel. An array would be passed as seven words, with a count of references.
Pointer = Any


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no pack straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + PACK)
    first = -spare.ctypes.data // 8 % PACK
    return spare[first : first + size].reshape(shape)
