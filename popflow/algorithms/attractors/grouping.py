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

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.attractors import nearness
from popflow.algorithms.attractors.nearness import Samples, covered_share, lower_distances, passes_through
from popflow.compiler.arrays import Integers1D
from popflow.compiler.compiling import inlined, internal, kernel

# What a start is, on the way in. A late cycle is one reached after a long transient.
NOT_GROUPED, CYCLE, LATE_CYCLE, APERIODIC = 0, 1, 2, 3
# What a start is, on the way out, when it belongs to no group.
NO_GROUP, NO_ROOM, TRANSIENT = -1, -2, -3

JOINING_SHARE, HOPELESS_SHARE = 0.3, 0.125
EXEMPLARS_PER_GROUP = 24
#: Once this many starts have joined a group, a start that covers this share of its leader joins at once.
ESTABLISHED, QUICK_SHARE = 8, 0.4


class Exemplars(NamedTuple):
    """The kept starts of one parameter point. The slot after the last one serves the start being tested."""

    tolerance: float
    used: Integers1D  # (1): how many there are
    signatures: Annotated[Samples, np.float32, 3]
    weights: Annotated[Samples, np.float32, 2]  # of each row
    reaches: Annotated[Samples, np.float32, 2]  # each sample's squared distance from the rest of its orbit
    kind: Integers1D
    group: Integers1D  # the exemplar that leads its group
    size: Integers1D  # of a leader: the exemplars in its group
    tried: Integers1D  # of a leader: the starts that joined it by the full test
    nearest: Annotated[Samples, np.float32, 1]  # scratch: each sample's squared distance from another orbit
    work: Annotated[Samples, np.float32, 1]  # scratch of `lower_distances`


def no_exemplars(most: int, rows: int, samples: int, tolerance: float) -> Exemplars:
    shapes = (most + 1, rows, samples + 1), (most + 1, rows), (most + 1, samples), samples, nearness.WORK_SIZE
    signatures, weights, reaches, nearest, work = (np.empty(shape, np.float32) for shape in shapes)
    used, kind, group, size, tried = np.zeros((5, most), np.int64)
    return Exemplars(
        tolerance, used[:1], signatures, weights, reaches, kind, group, size, tried, nearest, work
    )


@inlined
def _is_familiar(share: float, known: int) -> bool:
    """Whether a start so well covered adds nothing to a group that has `known` exemplars."""
    return share >= (0.75 if known < 6 else 0.5)


@inlined
def _leads_aperiodic_group(kept: Exemplars, exemplar: int) -> bool:
    return bool((kept.kind[exemplar] == APERIODIC) & (kept.group[exemplar] == exemplar))


@inlined
def _unite(kept: Exemplars, first: int, second: int) -> int:
    """Merge two groups under the earlier leader."""
    leader, lost = (first, second) if first < second else (second, first)
    for exemplar in range(lost, kept.used[0]):
        if kept.group[exemplar] == lost:
            kept.group[exemplar] = leader
    kept.size[leader] += kept.size[lost]
    return leader


@inlined
def _established_group(kept: Exemplars, signature: Samples) -> int:
    """The group, if any, whose leader the start covers: one comparison where the full test takes three."""
    for group in range(kept.used[0]):
        if _leads_aperiodic_group(kept, group) and kept.tried[group] >= ESTABLISHED:
            nearness.reset(kept.nearest)
            lower_distances(
                kept.signatures[group], signature, kept.weights[group], 0, kept.nearest, kept.work
            )
            if covered_share(kept.nearest, kept.reaches[group], kept.tolerance) >= QUICK_SHARE:
                return group
    return NO_GROUP


@internal
def _join_covering_groups(kept: Exemplars, signature: Samples, slot: int, own: int) -> tuple[int, float]:
    """Unite group `own` (or none) with all that cover the start in `slot`; give it and the best cover."""
    best, count = 0.0, kept.used[0]
    # The first pass only looks for a group to which the start is familiar. If every start could unite groups,
    # one in many thousands would by chance, and two attractors that pass close to each other would be one.
    for is_thorough in range(0 if own == NO_GROUP else 1, 2):
        for group in range(count):
            if group == own or not _leads_aperiodic_group(kept, group):
                continue
            nearness.reset(kept.nearest)
            share = 0.0
            for exemplar in range(group, count):
                if kept.group[exemplar] == group:
                    other = kept.signatures[exemplar]
                    lower_distances(signature, other, kept.weights[slot], 0, kept.nearest, kept.work)
                    share = covered_share(kept.nearest, kept.reaches[slot], kept.tolerance)
                    if (not is_thorough and share < HOPELESS_SHARE) or _is_familiar(share, kept.size[group]):
                        break
            if not is_thorough and _is_familiar(share, kept.size[group]):
                return group, share
            if is_thorough and share >= JOINING_SHARE:
                best = share if share > best else best
                own = group if own == NO_GROUP else _unite(kept, own, group)
    return own, best


@internal
def _drains_into(kept: Exemplars, group: int, cycle: int) -> bool:
    """Whether an aperiodic group is a chaotic saddle, whose starts have not yet found the cycle.

    It is if one of its orbits meets the cycle, or if it surrounds a cycle that other starts reached late,
    as in a narrow periodic window.
    """
    target, is_late = kept.signatures[cycle], kept.kind[cycle] == LATE_CYCLE
    nearness.reset(kept.nearest)
    for exemplar in range(group, kept.used[0]):
        orbit = kept.signatures[exemplar]
        if kept.group[exemplar] == group and passes_through(
            orbit, target, kept.weights[cycle], kept.tolerance
        ):
            return True
        if kept.group[exemplar] == group and is_late:
            lower_distances(target, orbit, kept.weights[group], 0, kept.nearest, kept.work)
    closer, samples = 0, len(kept.nearest)
    for sample in range(samples if is_late else 0):
        for other in range(samples):
            closer += kept.nearest[sample] <= kept.reaches[group, other]
    return closer >= 0.4 * samples * samples


@internal
def _assign_start(kept: Exemplars, signature: Samples, kind: int) -> int:
    """An exemplar for a new cycle or an aperiodic start, which is kept as one if it adds anything."""
    slot, group, is_new = kept.used[0], NO_GROUP, True
    weights, reach = kept.weights[slot], kept.reaches[slot]
    if kind == APERIODIC:
        group = _established_group(kept, signature)
        if group != NO_GROUP:
            return group
        nearness.weigh_by_extent(signature, kept.tolerance, weights)
        nearness.reset(reach)
        # Neighbours in time are left out, or a slowly drifting orbit would look complete.
        lower_distances(signature, signature, weights, len(reach) // 8 + 1, reach, kept.work)
        group, share = _join_covering_groups(kept, signature, slot, NO_GROUP)
        is_new = group == NO_GROUP or not (
            _is_familiar(share, kept.size[group]) or kept.size[group] >= EXEMPLARS_PER_GROUP
        )

    if is_new and slot < len(kept.kind):
        group = slot if group == NO_GROUP else group
        # Assigning to a slice takes numba seconds to compile.
        for row in range(signature.shape[0]):
            for sample in range(signature.shape[1]):
                kept.signatures[slot, row, sample] = signature[row, sample]
        kept.kind[slot], kept.group[slot], kept.size[slot], kept.tried[slot] = kind, group, 0, 0
        kept.size[group] += 1
        kept.used[0] += 1
    if group == NO_GROUP:
        return NO_ROOM
    kept.tried[group] += 1
    return group


@internal
def _settle_labels(kept: Exemplars, labels: NDArray[np.int32]) -> None:
    """Give every start its group's leader, now that all starts have been seen."""
    groups, count = 0, kept.used[0]
    for known in range(count):
        groups += _leads_aperiodic_group(kept, known)
    # An early start was tested against groups that were still thinly sampled.
    for known in range(count if groups > 1 else 0):
        if kept.kind[known] == APERIODIC:
            _join_covering_groups(kept, kept.signatures[known], known, kept.group[known])

    for cycle in range(count if groups else 0):
        for known in range(count if kept.kind[cycle] != APERIODIC else 0):
            if _leads_aperiodic_group(kept, known) and _drains_into(kept, known, cycle):
                kept.size[known] = 0

    for start in range(len(labels)):
        if labels[start] >= 0:
            leader = kept.group[labels[start]]
            labels[start] = leader if kept.size[leader] else TRANSIENT


@kernel
def group_points(
    signatures: Annotated[Samples, np.float32, 4],
    kinds: Annotated[NDArray[np.int8], np.int8, 2],
    kept: Exemplars,
    done: int,
    labels: Annotated[NDArray[np.int32], np.int32, 2],
) -> None:
    """Label the starts ``signatures[point, start]``, which follow the ``done`` that came before.

    Give either all starts of many points, or those of one point over several calls with the same ``kept``.
    """
    # Most starts reach a known cycle. Passing on all of `kept` would take longer than finding that.
    used, sorts, orbits, scales, near = kept.used, kept.kind, kept.signatures, kept.weights, kept.tolerance
    for point in range(len(kinds)):
        used[0] = used[0] if done else 0
        for start in range(kinds.shape[1]):
            kind, signature, label = kinds[point, start], signatures[point, start], NO_GROUP
            if kind != NOT_GROUPED and kind != APERIODIC:
                weights = scales[used[0]]
                nearness.weigh_by_size(signature, weights)
                for known in range(used[0]):
                    if sorts[known] != APERIODIC and passes_through(orbits[known], signature, weights, near):
                        label, sorts[known] = known, max(int(kind), sorts[known])
                        break
            is_open = label == NO_GROUP and kind != NOT_GROUPED
            labels[point, done + start] = _assign_start(kept, signature, kind) if is_open else label
        if done + kinds.shape[1] == labels.shape[1]:
            _settle_labels(kept, labels[point])
