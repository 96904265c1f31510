"""One label for an attractor at all the parameter values to which it can be followed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.attractors.matching import join_families, link_mutually_nearest
from popflow.analysis.attractors.outputs import EXTINCTION_FAMILY, NO_FAMILY, AttractorRegime
from popflow.engines.ensemble import Floats, Integers, Mask

#: Pairs of nodes, and the distance between those of each.
Links = tuple[Integers, Floats]

#: An attractor may go unseen at this many points in a row: next to a bifurcation no start settles,
#: and a small basin can slip between the starts. A patch of bistability this wide is stepped over too.
LONGEST_GAP = 24
# A family is minor beside one five times its size, and a tenth of its points is a speck.
_MINOR, _SPECK = 0.2, 0.1


def match_families(
    regime: NDArray[np.int8],
    period: NDArray[np.integer],
    fraction: Floats,
    samples: NDArray[np.float32],
    ordered_axes: Sequence[int],
    max_distance: float,
) -> NDArray[np.int32]:
    """The family of each attractor in `regime[*parameter axes, attractor]`, the commonest being 1.

    `samples[node, variable, sample]` has the living attractors in the order of `regime`, and is rescaled
    in place. A flow's `period` counts forcing periods or peaks. Points are neighbours along `ordered_axes`.
    """
    alive = regime > AttractorRegime.EXTINCT
    families = np.where(regime == AttractorRegime.EXTINCT, EXTINCTION_FAMILY, NO_FAMILY).astype(np.int32)
    if not alive.any():
        return families
    sizes = np.maximum(np.fmax.reduce(samples, axis=(0, 2)), -np.fmin.reduce(samples, axis=(0, 2)))
    samples /= np.where(sizes > 0, sizes, 1)[:, None]

    nodes = np.where(alive, np.cumsum(alive).reshape(alive.shape) - 1, -1)
    is_aperiodic = regime[alive] > AttractorRegime.PERIODIC
    # A scan of one point needs none of the compiled loops.
    blur = _blur(samples, is_aperiodic) if ordered_axes else np.empty(0)
    found = [
        part
        for axis in ordered_axes
        for part in _links(np.moveaxis(nodes, axis, 0), samples, blur, max_distance)
    ]
    roots = np.arange(len(samples))
    if found:
        links, lengths = (np.concatenate(column) for column in zip(*found, strict=True))
        # Where two families meet and one has to end, it should end where its kind changes, not at a doubling.
        first, second = np.where(is_aperiodic, 0, np.maximum(period[alive], 1))[links].T
        lengths[(first != second) & (first != 2 * second) & (second != 2 * first)] += max_distance
        rows = nodes.reshape(-1, regime.shape[-1])
        point_of = np.nonzero(rows >= 0)[0].copy()
        join_families(links[np.argsort(lengths, kind="stable")], rows, point_of, roots)
        _absorb_minor_families(links, rows, point_of, roots)
    weights = np.bincount(roots, fraction[alive])
    families[alive] = np.argsort(np.argsort(-weights, kind="stable"))[roots] + 1
    return families


def _absorb_minor_families(links: Integers, rows: Integers, point_of: Integers, roots: Integers) -> None:
    """Give a small family to the large one that it adjoins most, except where the two coexist.

    Otherwise a speck of bistability, such as each periodic window has, would cut a sea of chaos in two.
    """
    sizes = np.bincount(roots, minlength=len(roots))
    borders = roots[links[roots[links[:, 0]] != roots[links[:, 1]]]]
    borders = np.concatenate([borders, borders[:, ::-1]])
    minor, major = sizes[borders.T]
    pairs, lengths = np.unique(
        borders[(minor <= _MINOR * major) & (minor * _SPECK >= 1)], axis=0, return_counts=True
    )
    for small, large in pairs[np.argsort(-lengths, kind="stable")]:
        members = np.flatnonzero(roots == small)
        beside = rows[point_of[members]]
        coexists = ((beside >= 0) & (roots[beside] == large)).any(axis=1)
        if len(members) >= sizes[small] and coexists.mean() <= _SPECK:
            roots[members[~coexists]] = large


def _blur(samples: NDArray[np.float32], is_aperiodic: Mask) -> Floats:
    """How far apart two samplings of one attractor can seem: twice as far as the halves of its samples.

    Without this allowance, chaos next to a fold would be nearer to the cycle that is about to appear than
    to the same chaos at the next point.
    """
    blur, chosen = np.zeros(len(samples)), np.flatnonzero(is_aperiodic)
    halves = np.concatenate(np.split(samples[chosen], 2, axis=2))
    firsts, seconds = np.arange(len(halves)).reshape(2, -1, 1)
    points = np.arange(len(chosen))
    links, lengths = link_mutually_nearest(halves, np.zeros(len(halves)), np.inf, firsts, seconds, points, 0)
    blur[chosen[links[:, 0]]] = 2 * lengths
    return blur


def _links(
    nodes: Integers, samples: NDArray[np.float32], blur: Floats, max_distance: float
) -> Iterator[Links]:
    """Pairs of nodes along the first axis of `nodes`, with their distances."""
    length, table = len(nodes), nodes.reshape(-1, nodes.shape[-1])
    layer, link = len(table) // length, partial(link_mutually_nearest, samples, blur, max_distance)

    # Neighbours first, then loose ends further and further apart.
    ahead, behind, loose = table.copy(), table.copy(), np.arange(len(table))
    for step in range(1, min(LONGEST_GAP + 2, length)):
        loose = loose[(ahead[loose] >= 0).any(axis=1) & (loose + step * layer < len(table))]
        yield link(ahead, behind, loose, step * layer)

    # Else one attractor could enter a patch of bistability and the other leave it, which cuts a family.
    counts = np.count_nonzero(table >= 0, axis=1)
    edges = np.arange(len(table))
    for step in range(2, min(LONGEST_GAP + 2, length)):
        edges = edges[edges + step * layer < len(table)]
        edges = edges[counts[edges + (step - 1) * layer] > counts[edges]]
        if (across := edges[counts[edges + step * layer] == counts[edges]]).size:
            yield link(table[across], table[across + step * layer], np.arange(len(across)), 0)
