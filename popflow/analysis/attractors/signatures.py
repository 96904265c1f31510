"""The signature of a start: the few numbers by which its attractor is recognised.

It has a row for each variable. A row holds the samples and then the variable's size, against which
differences are judged. A dead variable's row is 0, and a start that reaches no attractor has NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def blank_signatures(starts: int, rows: int, samples: int) -> NDArray[np.float32]:
    return np.full((starts, rows, samples + 1), np.nan, np.float32)


def irregular_places(samples: int) -> NDArray[np.float64]:
    """One place in each unit interval. Even spacing would see only some bands of chaos, or arcs of a torus."""
    return np.arange(samples) + np.random.default_rng(1).uniform(size=samples)


def cycle_samples(cycles: NDArray[Any], samples: int) -> NDArray[Any]:
    """Go round each of `cycles[start, row, point]` from its top, a point that does not depend on the start."""
    rows, length = cycles.shape[1:]
    if length == 1:
        return cycles
    # Any direction will do that no symmetry of a model singles out.
    heights = (cycles * np.sqrt(np.arange(2, rows + 2, dtype=np.float32))[:, None]).sum(axis=1)
    turn = (heights.argmax(axis=1)[:, None, None] + np.arange(min(length, samples))) % length
    return np.take_along_axis(cycles, turn, axis=2)[:, :, np.arange(samples) % length]
