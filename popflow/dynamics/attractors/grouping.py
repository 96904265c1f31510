"""Compiled loops that sort the starts of one parameter point by the attractor they reach.

A start is known by its *samples*, ``samples[variable, sample]``, taken after its transient; the
last entry of each row is not a sample but the variable's size.
Starts are read once, in order, and compared with a few kept ones, the *exemplars*, so the
time is linear in the number of starts and the memory does not grow with it.

* A cycle joins an exemplar if its first sample is one of the exemplar's.
* An aperiodic start joins a group if the group *covers* it. A sample is covered when it is as
  close to the group as to the rest of its own orbit. Another orbit on the same attractor covers
  about half of the samples or more, whatever the attractor's size, shape and dimension; an
  orbit on a disjoint one covers next to none. This is the nearest-neighbour two-sample test
  (Schilling 1986, J. Am. Stat. Assoc. 81, 799).
"""

import numpy as np
from numpy.typing import NDArray

from popflow.equations.compiling import internal, kernel

Samples = NDArray[np.float32]
Integers = NDArray[np.int32]

# What a start is, on the way in. A late cycle is one reached after a long transient.
NOT_GROUPED, CYCLE, LATE_CYCLE, APERIODIC = 0, 1, 2, 3
# What a start is, on the way out, when it belongs to no group.
NO_GROUP, NO_ROOM, TRANSIENT = -1, -2, -3
# Rows of the table of exemplars. An exemplar that leads a group is its own GROUP.
KIND, GROUP, SIZE, IS_LATE, ROWS = range(5)

#: Samples come in blocks of this many, so that the inner loops are a few whole vectors.
BLOCK = 32
# Rows of the workspace.
FIRST, SECOND, THIRD, FURTHER, TIME, LEAST, WORK_SIZE = range(0, 7 * BLOCK, BLOCK)

JOINING_SHARE = 0.25
EXEMPLARS_PER_GROUP = 24


@internal
def inverse_scales(samples: Samples, tolerance: float, by_extent: bool, out: Samples) -> None:
    """One over the length that counts as a unit along each variable."""
    count, largest = samples.shape[1] - 1, 1e-25
    for variable in range(samples.shape[0]):
        out[variable] = samples[variable, count]
        largest = max(largest, out[variable])
        if by_extent:
            low = high = samples[variable, 0]
            for sample in range(count):
                low = min(low, samples[variable, sample])
                high = max(high, samples[variable, sample])
            out[variable] = max(high - low, 10 * tolerance * out[variable])
    for variable in range(samples.shape[0]):
        out[variable] = 1 / max(out[variable], 1e-9 * largest)


@internal
def passes_through(orbit: Samples, cycle: Samples, weights: Samples, tolerance: float) -> bool:
    """Whether a sample of the orbit is the first point of the cycle."""
    for sample in range(orbit.shape[1] - 1):
        close = True
        for variable in range(orbit.shape[0]):
            close &= abs(orbit[variable, sample] - cycle[variable, 0]) * weights[variable] <= tolerance
        if close:
            return True
    return False


@internal
def approach(
    samples: Samples, other: Samples, weights: Samples, skip: int, nearest: Samples, work: Samples
) -> None:
    """Lower ``nearest`` to each sample's squared distance from the other orbit.

    Pairs fewer than ``skip`` samples apart in time are left out. The innermost loop takes three variables
    at once from one flat workspace: smaller loops are unrolled, and then no longer vectorise.
    """
    rows, count = samples.shape[0], samples.shape[1] - 1
    second, third = min(1, rows - 1), min(2, rows - 1)
    weight_1, weight_2, weight_3 = (
        weights[0],
        weights[second] * np.float32(rows > 1),
        weights[third] * np.float32(rows > 2),
    )
    for first in range(0, count, BLOCK):
        for lane in range(BLOCK):
            work[FIRST + lane] = samples[0, first + lane]
            work[SECOND + lane] = samples[second, first + lane]
            work[THIRD + lane] = samples[third, first + lane]
            work[FURTHER + lane], work[TIME + lane], work[LEAST + lane] = (
                0,
                first + lane,
                nearest[first + lane],
            )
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
            nearest[first + lane] = work[LEAST + lane]


@internal
def new_scratch(samples: Samples) -> tuple[Samples, Samples, Samples, Samples]:
    """From one allocation: the workspace, two infinite distances for each sample, and a weight for each row."""
    length = samples.shape[1] - 1
    scratch = np.full(WORK_SIZE + 2 * length + samples.shape[0], np.inf, np.float32)
    rest = scratch[WORK_SIZE:]
    return scratch, rest[:length], rest[length : 2 * length], rest[2 * length :]


@internal
def is_familiar(share: float, known: int) -> bool:
    """Whether a start so well covered adds nothing to a group that has `known` exemplars."""
    return share >= (0.75 if known < 6 else 0.5)


@internal
def join_covering_groups(
    samples: Samples, own: int, exemplars: Samples, table: Integers, count: int, tolerance: float
) -> tuple[int, float]:
    """Unite the group ``own`` (or none) with those that cover the start; give it and the cover."""
    length, is_newcomer = samples.shape[1] - 1, own == NO_GROUP
    scratch, reach, nearest, weights = new_scratch(samples)
    inverse_scales(samples, tolerance, True, weights)
    # Neighbours in time are left out, or a slowly drifting orbit would look complete.
    approach(samples, samples, weights, length // 8 + 1, reach, scratch)

    best, negligible = 0.0, np.float32(tolerance * tolerance)
    # Most starts are familiar to a group whose leader already covers them in part, so try those first.
    for is_thorough in range(not is_newcomer, 2):
        for group in range(count):
            if table[KIND, group] != APERIODIC or table[GROUP, group] != group or group == own:
                continue
            for sample in range(length):
                nearest[sample] = np.inf
            share = 0.0
            for exemplar in range(group, count):
                if table[GROUP, exemplar] == group:
                    approach(samples, exemplars[exemplar], weights, np.int64(0), nearest, scratch)
                    covered = 0
                    for sample in range(length):
                        covered += (nearest[sample] <= reach[sample]) | (nearest[sample] <= negligible)
                    share = covered / length
                    if is_familiar(share, table[SIZE, group]) or not (
                        is_thorough or share >= JOINING_SHARE / 2
                    ):
                        break
            if share >= JOINING_SHARE:
                best = max(best, share)
                own = group if own == NO_GROUP else unite(own, group, table, count)
                if is_newcomer and is_familiar(share, table[SIZE, own]):
                    return own, best
    return own, best


@internal
def unite(first: int, second: int, table: Integers, count: int) -> int:
    """Merge two groups under the earlier leader."""
    kept, lost = min(first, second), max(first, second)
    for exemplar in range(lost, count):
        if table[GROUP, exemplar] == lost:
            table[GROUP, exemplar] = kept
    table[SIZE, kept] += table[SIZE, lost]
    return kept


@internal
def assign_starts(
    samples: Samples,
    kinds: NDArray[np.int8],
    tolerance: float,
    exemplars: Samples,
    table: Integers,
    count: int,
    labels: Integers,
) -> int:
    """Label each start with an exemplar of its group; give the new number of exemplars."""
    weights = np.empty(samples.shape[1], np.float32)
    for start in range(len(kinds)):
        group, is_new = NO_GROUP, False
        kind = CYCLE if kinds[start] == LATE_CYCLE else kinds[start]
        if kind == CYCLE:
            inverse_scales(samples[start], tolerance, False, weights)
            for exemplar in range(count):
                if table[KIND, exemplar] == CYCLE and passes_through(
                    exemplars[exemplar], samples[start], weights, tolerance
                ):
                    group = exemplar
                    break
            is_new = group == NO_GROUP
        elif kind == APERIODIC:
            group, share = join_covering_groups(samples[start], NO_GROUP, exemplars, table, count, tolerance)
            is_new = group == NO_GROUP or (
                not is_familiar(share, table[SIZE, group]) and table[SIZE, group] < EXEMPLARS_PER_GROUP
            )

        if is_new and count < len(exemplars):
            group = count if group == NO_GROUP else group
            for variable in range(samples.shape[1]):
                for sample in range(samples.shape[2]):
                    exemplars[count, variable, sample] = samples[start, variable, sample]
            table[KIND, count], table[GROUP, count] = kind, group
            table[SIZE, count] = table[IS_LATE, count] = 0
            table[SIZE, group] += 1
            count += 1
        if kinds[start] == LATE_CYCLE and group != NO_GROUP:
            table[IS_LATE, group] = 1
        labels[start] = NO_ROOM if is_new and group == NO_GROUP else group
    return count


@internal
def drains_into(
    group: int, cycle: int, exemplars: Samples, table: Integers, count: int, tolerance: float
) -> bool:
    """Whether an aperiodic group is a chaotic saddle, whose starts have not yet found the cycle.

    It is if one of its orbits meets the cycle, or if it surrounds a cycle that other starts reached late,
    as in a narrow periodic window.
    """
    scratch, reach, nearest, weights = new_scratch(exemplars[group])
    inverse_scales(exemplars[cycle], tolerance, False, weights)
    for exemplar in range(group, count):
        if table[GROUP, exemplar] == group and passes_through(
            exemplars[exemplar], exemplars[cycle], weights, tolerance
        ):
            return True
    if not table[IS_LATE, cycle]:
        return False

    inverse_scales(exemplars[group], tolerance, True, weights)
    approach(exemplars[group], exemplars[group], weights, len(reach) // 8 + 1, reach, scratch)
    for exemplar in range(group, count):
        if table[GROUP, exemplar] == group:
            approach(exemplars[cycle], exemplars[exemplar], weights, np.int64(0), nearest, scratch)
    closer = 0
    for distance in nearest:
        for spacing in reach:
            closer += distance <= spacing
    return closer >= 0.4 * len(reach) ** 2


@internal
def settle_labels(
    exemplars: Samples, table: Integers, count: int, tolerance: float, labels: Integers
) -> None:
    """Give every start its group's leader, now that all starts have been seen."""
    groups = 0
    for exemplar in range(count):
        groups += table[KIND, exemplar] == APERIODIC and table[GROUP, exemplar] == exemplar
    # An early start was tested against groups that were still thinly sampled.
    for exemplar in range(count if groups > 1 else 0):
        if table[KIND, exemplar] == APERIODIC:
            own = table[GROUP, exemplar]
            join_covering_groups(exemplars[exemplar], own, exemplars, table, count, tolerance)

    for cycle in range(count if groups else 0):
        for group in range(count if table[KIND, cycle] == CYCLE else 0):
            is_leader = table[KIND, group] == APERIODIC and table[GROUP, group] == group
            if is_leader and drains_into(group, cycle, exemplars, table, count, tolerance):
                table[SIZE, group] = 0

    for start in range(len(labels)):
        if labels[start] >= 0:
            group = table[GROUP, labels[start]]
            labels[start] = group if table[SIZE, group] else TRANSIENT


@kernel
def group_points(
    samples: Samples,
    kinds: NDArray[np.int8],
    tolerance: float,
    exemplars: Samples,
    table: Integers,
    count: int,
    done: int,
    labels: Integers,
) -> int:
    """Label the starts ``samples[point, start]``, which follow the ``done`` that came before.

    Give either all starts of many points, or those of one point over several calls, each with the
    ``count`` of exemplars that the last one returned.
    """
    for point in range(len(kinds)):
        count = assign_starts(
            samples[point], kinds[point], tolerance, exemplars, table, count, labels[point, done:]
        )
        if done + kinds.shape[1] == labels.shape[1]:
            settle_labels(exemplars, table, count, tolerance, labels[point])
            count = 0
    return count
