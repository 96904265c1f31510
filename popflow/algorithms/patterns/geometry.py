"""Connected regions and moving windows on a torus or a closed rectangle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from popflow.engines.ensemble import Floats, Integers, Mask


@dataclass(frozen=True)
class Geometry:
    """A bond joins a site to the next one down (`bonds[0]`) or to the right (`bonds[1]`)."""

    shape: tuple[int, int]
    periodic: bool

    @property
    def is_ring(self) -> bool:
        return self.shape[0] == 1

    def bonds(self) -> Mask:
        """The bonds that exist."""
        exists = np.ones((2, *self.shape), bool)
        exists[0, -1, :] = self.periodic and not self.is_ring
        exists[1, :, -1] = self.periodic
        return exists

    def regions(self, joined: Mask) -> Integers:
        """The region of each site under the `joined` bonds, numbered from the largest."""
        joined = joined & self.bonds()
        site = np.arange(joined[0].size).reshape(self.shape)
        starts = np.concatenate([site[bonds] for bonds in joined])
        ends = np.concatenate([np.roll(site, -1, axis)[bonds] for axis, bonds in enumerate(joined)])
        graph = sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(site.size, site.size))
        labels = connected_components(graph, directed=False)[1]
        rank = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
        return rank[labels].reshape(self.shape)

    def domains(self, mask: Mask) -> Integers:
        """The regions of equal value in `mask`."""
        return self.regions(np.stack([mask == np.roll(mask, -1, axis) for axis in (0, 1)]))

    def directions_spanned(self, mask: Mask, domains: Integers) -> Integers:
        """In how many independent directions each domain goes round the torus, or from wall to wall."""
        if not self.periodic:
            every = np.arange(domains.max() + 1)
            walls = ((domains[0], domains[-1]), (domains[:, 0], domains[:, -1]))
            return np.sum([np.isin(every, near) & np.isin(every, far) for near, far in walls], axis=0)
        # On a torus of twice the size a domain has four copies. Each way round joins them in pairs.
        rows, columns = self.shape
        doubled = Geometry((2 * rows, 2 * columns), periodic=True).domains(np.tile(mask, (2, 2)))
        copies = np.bincount(np.tile(domains, (2, 2)).ravel()[np.unique(doubled, return_index=True)[1]])
        return 2 - np.log2(copies).astype(np.intp)

    def crosses(self, mask: Mask, domains: Integers) -> Mask:
        """Whether each domain goes round the torus, or spans the rectangle, or cuts off a corner of it."""
        spans = self.directions_spanned(mask, domains) > 0
        if self.periodic:
            return spans
        walls = _along_the_walls(domains)
        return spans | (np.bincount(walls[walls != np.roll(walls, 1)], minlength=len(spans)) > 1)

    def lines_the_walls(self, domains: Integers) -> Mask:
        """Whether each domain holds most of the sites along the walls. On a torus, all do."""
        walls = _along_the_walls(domains)
        return (2 * np.bincount(walls, minlength=domains.max() + 1) > len(walls)) | self.periodic

    def depth(self, mask: Mask) -> Floats:
        """The distance from each site in `mask` to the nearest outside it."""
        rows, columns = (size // 2 + 1 if self.periodic else 0 for size in self.shape)
        distance = ndimage.distance_transform_edt(np.pad(mask, [(rows, rows), (columns, columns)], "wrap"))
        return distance[rows : rows + self.shape[0], columns : columns + self.shape[1]]

    def window_sum(self, values: NDArray[Any], width: int) -> Floats:
        """The sum over the square of `width` sites around each site."""
        total, mode = values.astype(float), "wrap" if self.periodic else "constant"
        for axis in (1,) if self.is_ring else (0, 1):
            total = ndimage.correlate1d(total, np.ones(width), axis, mode=mode)
        return total

    def around(self, rows: Integers, columns: Integers, reach: int) -> tuple[Integers, Integers]:
        """The sites within `reach` of each given one. Beyond a wall, those at the wall stand in."""
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        places = (rows[:, None] + down, columns[:, None] + across)
        if self.periodic:
            return places[0] % self.shape[0], places[1] % self.shape[1]
        return places[0].clip(0, self.shape[0] - 1), places[1].clip(0, self.shape[1] - 1)


def _along_the_walls(labels: Integers) -> Integers:
    """Once round the rectangle."""
    return np.concatenate([labels[0], labels[:, -1], labels[-1, ::-1], labels[::-1, 0]])
