"""Compiled comparisons of two signatures, ``signature[row, sample]``, whose rows each end in their size."""

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.compiling import internal

Samples = NDArray[np.float32]

#: Samples come in blocks of this many, so that the inner loops are a few whole vectors.
BLOCK = 32
# Rows of the workspace: a block's first three rows, its distances along all others, its times, and its
# least distances so far.
FIRST, SECOND, THIRD, FURTHER, TIME, LEAST, WORK_SIZE = range(0, 7 * BLOCK, BLOCK)


@internal
def weigh_by_size(signature: Samples, weights: Samples) -> None:
    """One over each row's size. A row that is nothing beside the others is judged by theirs."""
    last, largest = signature.shape[1] - 1, np.float32(1e-25)
    for row in range(len(weights)):
        largest = signature[row, last] if signature[row, last] > largest else largest
    least = np.float32(1e-9) * largest
    for row in range(len(weights)):
        weights[row] = np.float32(1) / (signature[row, last] if signature[row, last] > least else least)


@internal
def weigh_by_extent(signature: Samples, tolerance: float, weights: Samples) -> None:
    """One over each row's range, unless that is only noise."""
    weigh_by_size(signature, weights)
    for row in range(len(weights)):
        low = high = signature[row, 0]
        for sample in range(signature.shape[1] - 1):
            value = signature[row, sample]
            low, high = value if value < low else low, value if value > high else high
        noise = 10 * tolerance / weights[row]
        weights[row] = 1 / (high - low if high - low > noise else noise)


@internal
def passes_through(orbit: Samples, cycle: Samples, weights: Samples, tolerance: float) -> bool:
    """Whether a sample of the orbit is the first point of the cycle."""
    for sample in range(orbit.shape[1] - 1):
        close = True
        for row in range(len(weights)):
            close &= abs(orbit[row, sample] - cycle[row, 0]) * weights[row] <= tolerance
        if close:
            return True
    return False


@internal
def lower_distances(
    samples: Samples, other: Samples, weights: Samples, skip: int, nearest: Samples, work: Samples
) -> None:
    """Lower ``nearest`` to each sample's squared distance from the other orbit.

    Pairs fewer than ``skip`` samples apart in time are left out. The innermost loop takes three rows
    at once from one flat workspace: smaller loops are unrolled, and then no longer vectorise.
    """
    rows, count = len(weights), len(nearest)
    second, third = (1 if rows > 1 else 0), (2 if rows > 2 else 0)
    weight_1 = weights[0]
    weight_2 = weights[second] * np.float32(rows > 1)
    weight_3 = weights[third] * np.float32(rows > 2)
    for block in range(count // BLOCK):
        first = block * BLOCK
        for lane in range(BLOCK):
            place = np.uint64(first + lane)
            work[FIRST + lane] = samples[0, place]
            work[SECOND + lane] = samples[second, place]
            work[THIRD + lane] = samples[third, place]
            work[FURTHER + lane] = 0
            work[TIME + lane] = first + lane
            work[LEAST + lane] = nearest[place]
        for target in range(count):
            for row in range(3, rows):
                position, weight, kept = other[row, target], weights[row], np.float32(row > 3)
                for lane in range(min(BLOCK, count - first)):
                    gap = (samples[row, np.uint64(first + lane)] - position) * weight
                    work[FURTHER + lane] = kept * work[FURTHER + lane] + gap * gap
            at_1, at_2, at_3 = other[0, target], other[second, target], other[third, target]
            for lane in range(BLOCK):
                gap_1 = (work[FIRST + lane] - at_1) * weight_1
                gap_2 = (work[SECOND + lane] - at_2) * weight_2
                gap_3 = (work[THIRD + lane] - at_3) * weight_3
                squared = work[FURTHER + lane] + gap_1 * gap_1 + gap_2 * gap_2 + gap_3 * gap_3
                counts = abs(work[TIME + lane] - np.float32(target)) >= np.float32(skip)
                least = work[LEAST + lane]
                work[LEAST + lane] = squared if counts & (squared < least) else least
        for lane in range(BLOCK):
            nearest[np.uint64(first + lane)] = work[LEAST + lane]


@internal
def reset(distances: Samples) -> None:
    for sample in range(len(distances)):
        distances[sample] = np.inf


@internal
def covered_share(nearest: Samples, reach: Samples, tolerance: float) -> float:
    """The share of samples that are as near to another orbit as to the rest of their own."""
    covered, negligible = 0, np.float32(tolerance * tolerance)
    for sample in range(len(reach)):
        covered += (nearest[sample] <= reach[sample]) | (nearest[sample] <= negligible)
    return float(covered / len(reach))
