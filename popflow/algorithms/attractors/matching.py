"""Compiled loops that join the attractors of neighbouring parameter points into families.

An attractor at one parameter point is a *node*. Two nodes at neighbouring points are
linked if each is the other's nearest. Links are then taken shortest first, as in Kruskal's
spanning tree, leaving out any that would put two coexisting attractors into one family. A
period doubling moves an attractor's points continuously, so a family lasts through it.
"""

from typing import Annotated

import numpy as np

from popflow.algorithms.attractors.nearness import Samples
from popflow.compiler.arrays import Floats1D, Integers1D, Integers2D
from popflow.compiler.compiling import internal, kernel

#: A link is in doubt unless any other that its nodes could have is this many times as long.
CLEAR_LEAD = 2.5


@internal
def distinct_samples(samples: Samples) -> int:
    """How many samples there are before the first one comes again, or they end."""
    for sample in range(1, samples.shape[1]):
        repeats = True
        for variable in range(samples.shape[0]):
            repeats &= not abs(samples[variable, sample] - samples[variable, 0]) > 1e-7
        if repeats:
            return sample
    return int(samples.shape[1])


@internal
def set_distance(first: Samples, second: Samples, nearest: Floats1D) -> float:
    """The mean distance from a sample of one attractor to the other attractor, both ways."""
    first_count, second_count = distinct_samples(first), distinct_samples(second)
    nearest[:] = np.inf
    outward = back = 0.0
    for sample in range(first_count):
        closest = np.inf
        for other in range(second_count):
            squared = 0.0
            for variable in range(first.shape[0]):
                squared += (first[variable, sample] - second[variable, other]) ** 2
            closest = min(closest, squared)
            nearest[other] = min(nearest[other], squared)
        outward += np.sqrt(closest)
    for other in range(second_count):
        back += np.sqrt(nearest[other])
    return (outward / first_count + back / second_count) / 2


@kernel
def link_mutually_nearest(
    samples: Annotated[Samples, np.float32, 3],
    blur: Floats1D,
    max_distance: float,
    ahead: Integers2D,
    behind: Integers2D,
    points: Integers1D,
    shift: int,
) -> tuple[Integers2D, Floats1D]:
    """Link the nodes ``ahead[point]`` to ``behind[point + shift]``; give the pairs and their lengths.

    A node that gets its link is struck from its table, where -1 stands for no node. The lesser ``blur``
    of two nodes is taken off the length of their link, and a link with a close rival counts as a long one.
    """
    room, count = ahead.shape[1], 0
    distances, nearest = np.empty((room, room)), np.empty(samples.shape[2])
    links, lengths = np.empty((len(points) * room, 2), np.int64), np.empty(len(points) * room)
    for point in points:
        here, there = ahead[point], behind[point + shift]
        for slot in range(room):
            for other in range(room):
                distances[slot, other] = np.inf
                if here[slot] >= 0 and there[other] >= 0:
                    distances[slot, other] = set_distance(samples[here[slot]], samples[there[other]], nearest)
        for slot in range(room):
            best = 0
            for other in range(room):
                best = other if distances[slot, other] < distances[slot, best] else best
            distance, next_best = distances[slot, best], np.inf
            is_link = distance < np.inf and there[best] >= 0
            for rival in range(room):
                is_link &= not distances[rival, best] < distance
                next_best = min(next_best, np.inf if rival == slot else distances[rival, best])
                next_best = min(next_best, np.inf if rival == best else distances[slot, rival])
            length = distance - min(blur[here[slot]], blur[there[best]])
            if is_link and length <= max_distance:
                links[count, 0], links[count, 1] = here[slot], there[best]
                lengths[count] = length + (2 * max_distance if next_best < CLEAR_LEAD * distance else 0.0)
                here[slot] = there[best] = -1
                count += 1
    return links[:count].copy(), lengths[:count].copy()


@kernel
def join_families(links: Integers2D, nodes: Integers2D, point_of: Integers1D, family: Integers1D) -> None:
    """Unite linked nodes, in the order given, unless their families coexist in a row of ``nodes``.

    ``family`` starts as each node's own number.
    """
    # The members of a family form a ring, so that the smaller of two can be searched and renamed.
    ring, size = family.copy(), np.ones(len(family), np.int64)
    # The family that each was last refused by: a long border asks the same question many times.
    refused_by = np.full(len(family), -1)
    for link in range(len(links)):
        small, large = family[links[link, 0]], family[links[link, 1]]
        if size[small] > size[large]:
            small, large = large, small
        if small == large or refused_by[small] == large:
            continue
        node = small
        for _ in range(size[small]):
            for rival in nodes[point_of[node]]:
                if rival >= 0 and family[rival] == large:
                    refused_by[small] = large
            if refused_by[small] == large:
                break
            node = ring[node]
        if refused_by[small] != large:
            for _ in range(size[small]):
                family[node] = large
                node = ring[node]
            ring[small], ring[large] = ring[large], ring[small]
            size[large] += size[small]
