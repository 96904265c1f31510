"""Compiled loops that sort the starts of one parameter point by the attractor they reach.

Starts are read once, in order, and their signatures are compared with those of a few kept ones, the
*exemplars*, so the time is linear in the number of starts and the memory does not grow with it.

* A cycle joins an exemplar if its first sample is one of the exemplar's.
* An aperiodic start joins a group if the group *covers* it. A sample is covered when it is as
  close to the group as to the rest of its own orbit. Another orbit on the same attractor covers
  about half of the samples or more, whatever the attractor's size, shape and dimension; an
  orbit on a disjoint one covers next to none. This is the nearest-neighbour two-sample test
  (Schilling 1986, J. Am. Stat. Assoc. 81, 799).
"""

from typing import Annotated, cast

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.attractors.nearness import (
    WORK_SIZE,
    Samples,
    approach,
    copy_row,
    covered_share,
    forget,
    passes_through,
    weigh_by_extent,
    weigh_by_size,
)
from popflow.compiler.compiling import internal, kernel

Integers = NDArray[np.int32]
_Row = Annotated[Samples, np.float32, 1]
_Table = Annotated[Samples, np.float32, 2]
#: The workspace of `approach`; each sample's *reach*, its squared distance from the rest of its own orbit;
#: its squared distance from another orbit; the weight of each row; each exemplar's reaches, and its weights.
Scratch = tuple[_Row, _Row, _Row, _Row, _Table, _Table]

# What a start is, on the way in. A late cycle is one reached after a long transient.
NOT_GROUPED, CYCLE, LATE_CYCLE, APERIODIC = 0, 1, 2, 3
# What a start is, on the way out, when it belongs to no group.
NO_GROUP, NO_ROOM, TRANSIENT = -1, -2, -3
# Rows of the table of exemplars. An exemplar that leads a group is its own GROUP.
# A leader's SIZE counts its exemplars, and TRIED the starts that joined it by the full test.
KIND, GROUP, SIZE, TRIED, ROWS = range(5)

JOINING_SHARE, HOPELESS_SHARE = 0.3, 0.125
EXEMPLARS_PER_GROUP = 24
#: Once this many starts have joined a group, a start that covers this share of its leader joins at once.
ESTABLISHED, QUICK_SHARE = 8, 0.4


def new_scratch(exemplars: int, rows: int, samples: int) -> Scratch:
    shapes = WORK_SIZE, samples, samples, rows, (exemplars, samples), (exemplars, rows)
    return cast(Scratch, tuple(np.empty(shape, np.float32) for shape in shapes))


@internal
def is_familiar(share: float, known: int) -> bool:
    """Whether a start so well covered adds nothing to a group that has `known` exemplars."""
    return share >= (0.75 if known < 6 else 0.5)


@internal
def leads_aperiodic_group(exemplar: int, table: Integers) -> bool:
    return bool((table[KIND, exemplar] == APERIODIC) & (table[GROUP, exemplar] == exemplar))


@internal
def unite(first: int, second: int, table: Integers, count: int) -> int:
    """Merge two groups under the earlier leader."""
    kept, lost = (first, second) if first < second else (second, first)
    for exemplar in range(lost, count):
        if table[GROUP, exemplar] == lost:
            table[GROUP, exemplar] = kept
    table[SIZE, kept] += table[SIZE, lost]
    return kept


@internal
def established_group(
    signature: Samples, exemplars: Samples, table: Integers, count: int, tolerance: float, scratch: Scratch
) -> int:
    """The group, if any, whose leader the start covers: one comparison where the full test takes three."""
    work, _, nearest, _, reaches, weights = scratch
    for group in range(count):
        if leads_aperiodic_group(group, table) and table[TRIED, group] >= ESTABLISHED:
            forget(nearest)
            approach(exemplars[group], signature, weights[group], np.int64(0), nearest, work)
            if covered_share(nearest, reaches[group], tolerance) >= QUICK_SHARE:
                return group
    return NO_GROUP


@internal
def join_covering_groups(
    signature: Samples,
    own: int,
    exemplars: Samples,
    table: Integers,
    count: int,
    tolerance: float,
    scratch: Scratch,
) -> tuple[int, float]:
    """Unite the group ``own`` (or none) with those that cover the start; give it and the best cover."""
    work, reach, nearest, weights, _, _ = scratch
    weigh_by_extent(signature, tolerance, weights)
    forget(reach)
    # Neighbours in time are left out, or a slowly drifting orbit would look complete.
    approach(signature, signature, weights, len(reach) // 8 + 1, reach, work)

    best = 0.0
    # The first pass only looks for a group to which the start is familiar. If every start could unite groups,
    # one in many thousands would by chance, and two attractors that pass close to each other would be one.
    for is_thorough in range(0 if own == NO_GROUP else 1, 2):
        for group in range(count):
            if group == own or not leads_aperiodic_group(group, table):
                continue
            forget(nearest)
            share = 0.0
            for exemplar in range(group, count):
                if table[GROUP, exemplar] == group:
                    approach(signature, exemplars[exemplar], weights, np.int64(0), nearest, work)
                    share = covered_share(nearest, reach, tolerance)
                    is_hopeless = not is_thorough and share < HOPELESS_SHARE
                    if is_hopeless or is_familiar(share, table[SIZE, group]):
                        break
            if not is_thorough and is_familiar(share, table[SIZE, group]):
                return group, share
            if is_thorough and share >= JOINING_SHARE:
                best = share if share > best else best
                own = group if own == NO_GROUP else unite(own, group, table, count)
    return own, best


@internal
def drains_into(
    group: int,
    cycle: int,
    exemplars: Samples,
    table: Integers,
    count: int,
    tolerance: float,
    scratch: Scratch,
) -> bool:
    """Whether an aperiodic group is a chaotic saddle, whose starts have not yet found the cycle.

    It is if one of its orbits meets the cycle, or if it surrounds a cycle that other starts reached late,
    as in a narrow periodic window.
    """
    work, reach, nearest, weights, _, _ = scratch
    leader, target = exemplars[group], exemplars[cycle]
    weigh_by_size(target, weights)
    for exemplar in range(group, count):
        if table[GROUP, exemplar] == group and passes_through(
            exemplars[exemplar], target, weights, tolerance
        ):
            return True
    if table[KIND, cycle] != LATE_CYCLE:
        return False

    weigh_by_extent(leader, tolerance, weights)
    forget(reach)
    forget(nearest)
    approach(leader, leader, weights, len(reach) // 8 + 1, reach, work)
    for exemplar in range(group, count):
        if table[GROUP, exemplar] == group:
            approach(target, exemplars[exemplar], weights, np.int64(0), nearest, work)
    closer = 0
    for sample in range(len(nearest)):
        for other in range(len(reach)):
            closer += nearest[sample] <= reach[other]
    return closer >= 0.4 * len(reach) * len(reach)


@internal
def assign_starts(
    signatures: Samples,
    kinds: NDArray[np.int8],
    exemplars: Samples,
    table: Integers,
    count: int,
    tolerance: float,
    scratch: Scratch,
    labels: Integers,
) -> int:
    """Label each start with an exemplar of its group; give the new number of exemplars."""
    _, reach, _, weights, kept_reaches, kept_weights = scratch
    for start in range(len(kinds)):
        signature, kind = signatures[start], kinds[start]
        group, is_new = NO_GROUP, False
        if kind == APERIODIC:
            labels[start] = established_group(signature, exemplars, table, count, tolerance, scratch)
            if labels[start] != NO_GROUP:
                continue
            # numba would compile the function once more for a literal.
            group, share = join_covering_groups(
                signature, np.int64(NO_GROUP), exemplars, table, count, tolerance, scratch
            )
            is_new = group == NO_GROUP or (
                not is_familiar(share, table[SIZE, group]) and table[SIZE, group] < EXEMPLARS_PER_GROUP
            )
        elif kind != NOT_GROUPED:
            weigh_by_size(signature, weights)
            for known in range(count):
                if table[KIND, known] != APERIODIC and passes_through(
                    exemplars[known], signature, weights, tolerance
                ):
                    group = known
                    table[KIND, known] = LATE_CYCLE if kind == LATE_CYCLE else table[KIND, known]
                    break
            is_new = group == NO_GROUP

        if is_new and count < len(exemplars):
            group = count if group == NO_GROUP else group
            for row in range(signature.shape[0]):
                copy_row(signature[row], exemplars[count, row])
            copy_row(reach, kept_reaches[count])
            copy_row(weights, kept_weights[count])
            table[KIND, count], table[GROUP, count] = kind, group
            table[SIZE, count] = table[TRIED, count] = 0
            table[SIZE, group] += 1
            count += 1
        if group != NO_GROUP:
            table[TRIED, group] += 1
        labels[start] = NO_ROOM if is_new and group == NO_GROUP else group
    return count


@internal
def settle_labels(
    exemplars: Samples, table: Integers, count: int, tolerance: float, scratch: Scratch, labels: Integers
) -> None:
    """Give every start its group's leader, now that all starts have been seen."""
    groups = 0
    for known in range(count):
        groups += leads_aperiodic_group(known, table)
    # An early start was tested against groups that were still thinly sampled.
    for known in range(count if groups > 1 else 0):
        if table[KIND, known] == APERIODIC:
            own = np.int64(table[GROUP, known])
            join_covering_groups(exemplars[known], own, exemplars, table, count, tolerance, scratch)

    for cycle in range(count if groups else 0):
        for known in range(count if table[KIND, cycle] != APERIODIC else 0):
            if leads_aperiodic_group(known, table) and drains_into(
                known, cycle, exemplars, table, count, tolerance, scratch
            ):
                table[SIZE, known] = 0

    for start in range(len(labels)):
        if labels[start] >= 0:
            leader = table[GROUP, labels[start]]
            labels[start] = leader if table[SIZE, leader] else TRANSIENT


@kernel
def group_points(
    signatures: Annotated[Samples, np.float32, 4],
    kinds: Annotated[NDArray[np.int8], np.int8, 2],
    tolerance: float,
    exemplars: Annotated[Samples, np.float32, 3],
    table: Annotated[Integers, np.int32, 2],
    count: int,
    done: int,
    scratch: Scratch,
    labels: Annotated[Integers, np.int32, 2],
) -> int:
    """Label the starts ``signatures[point, start]``, which follow the ``done`` that came before.

    Give either all starts of many points, or those of one point over several calls, each with the
    ``count`` of exemplars that the last one returned.
    """
    for point in range(len(kinds)):
        kept = count if done else 0
        count = assign_starts(
            signatures[point], kinds[point], exemplars, table, kept, tolerance, scratch, labels[point, done:]
        )
        if done + kinds.shape[1] == labels.shape[1]:
            settle_labels(exemplars, table, count, tolerance, scratch, labels[point])
    return count
