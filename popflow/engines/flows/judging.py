"""The shared rules for peaks and for exponents, over all points of a batch."""

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.block_exponents import judge_exponent
from popflow.algorithms.peaks import find_repeat, find_rhythm
from popflow.compiler.compiling import kernel


@kernel
def judge_peaks(
    rings: NDArray[np.float64],
    first: NDArray[np.int64],
    stop: NDArray[np.int64],
    tolerances: NDArray[np.float64],
    errors: NDArray[np.float64],
    scratch: NDArray[np.float64],
    results: NDArray[np.float64],
) -> None:
    """The rhythm, peaks per period and period of the peaks from `first` to `stop` of each ring."""
    for ring in range(len(rings)):
        count = stop[ring] - first[ring]
        for field in range(3):
            for peak in range(count):
                scratch[field, peak] = rings[ring, field, (first[ring] + peak) % rings.shape[2]]
        times, heights, depths = scratch[0, :count], scratch[1, :count], scratch[2, :count]
        found = find_rhythm(times, heights, depths, tolerances[ring], errors[ring])
        results[0, ring], results[1, ring], results[2, ring] = found


@kernel
def judge_seasons(
    rings: NDArray[np.float64],
    stop: NDArray[np.int64],
    counts: NDArray[np.int64],
    weights: NDArray[np.float64],
    cycles: NDArray[np.int64],
) -> None:
    """After how many samples the last `counts` before `stop` in each point's ring repeat; or else 0."""
    for point in range(len(rings)):
        cycles[point] = find_repeat(rings[point], stop[point], counts[point], weights[point])


@kernel
def judge_growth(
    growth: NDArray[np.float64],
    durations: NDArray[np.float64],
    resolutions: NDArray[np.float64],
    results: NDArray[np.float64],
) -> None:
    """The exponent, its uncertainty and the verdict on it, from each point's growth in blocks."""
    for point in range(len(growth)):
        found = judge_exponent(growth[point], durations[point], resolutions[point])
        results[0, point], results[1, point], results[2, point] = found
