"""Taking points from an earlier store of a scan whose axes have changed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.scan.journal import Journal
from popflow.scan.store import open_array
from popflow.scan.tiling import Box
from popflow.spec.grid import Axis
from popflow.spec.scan import Arrays, Scan

Overlap = tuple[int, tuple[NDArray[np.intp], ...], tuple[NDArray[np.intp], ...]]


def _positions(axis: Axis, store: Path) -> NDArray[np.intp]:
    """Where each value of an axis is in the store, or -1. Only equal values match."""
    wanted = axis.coordinates
    names = list(axis.columns) or [axis.name]
    held: list[Any] = [open_array(store, name)[...] for name in names]
    if len(names) == 1 and held[0].dtype.kind in "fi":
        order = np.argsort(held[0])
        nearest = order[np.searchsorted(held[0], wanted[names[0]], sorter=order).clip(max=len(order) - 1)]
        return np.where(held[0][nearest] == wanted[names[0]], nearest, -1)
    rows = {row: position for position, row in enumerate(zip(*(h.tolist() for h in held), strict=True))}
    return np.array(
        [rows.get(row, -1) for row in zip(*(wanted[name].tolist() for name in names), strict=True)]
    )


class Donor:
    """A store with the same settings as `scan`, on axes that may have other values or another order."""

    def __init__(self, journal: Journal, scan: Scan) -> None:
        self.journal = journal
        self.tiling = journal.tiling
        #: For each of the scan's axes, which of the donor's it is.
        self.order = [journal.header["axes"].index(axis.name) for axis in scan.grid()]
        self.positions = [_positions(axis, journal.store) for axis in scan.grid()]
        self.arrays = {name: open_array(journal.store, name) for name in scan.outputs()}
        self.is_same_grid = self.order == sorted(self.order) and all(
            np.array_equal(found, np.arange(length))
            for found, length in zip(self.positions, self.tiling.grid, strict=True)
        )

    def _overlaps(self, box: Box) -> Iterator[Overlap]:
        """Each tile of the donor that meets `box`, with the shared points' indices in the box and in it."""
        pieces = []
        for part, positions, axis in zip(box, self.positions, self.order, strict=True):
            tiles, within = np.divmod(positions[part], self.tiling.tile[axis])
            met = np.unique(tiles[tiles >= 0])
            pieces.append([(tile, np.flatnonzero(tiles == tile), within[tiles == tile]) for tile in met])
        for meeting in product(*pieces):
            position = [meeting[self.order.index(axis)][0] for axis in range(len(box))]
            number = int(np.ravel_multi_index(position, self.tiling.counts)) if box else 0
            yield number, np.ix_(*(piece[1] for piece in meeting)), np.ix_(*(piece[2] for piece in meeting))

    def mark(self, box: Box, known: NDArray[np.bool_]) -> None:
        """Set `known` where the donor seems to have the point, without reading any."""
        for number, here, _ in self._overlaps(box):
            if self.journal.has_tile(number, read=False):
                known[here] = True

    def lend(self, box: Box, values: Arrays, known: NDArray[np.bool_]) -> float:
        """Copy the points of `box` that the donor has intact. Returns the seconds that they once took."""
        seconds = 0.0
        for number, here, there in self._overlaps(box):
            if known[here].all() or not self.journal.has_tile(number, read=True):
                continue
            for name, array in self.arrays.items():
                held = np.asarray(array[self.tiling.box(number)])
                values[name][here] = held.transpose(*self.order, *range(len(box), held.ndim))[there]
            share = np.count_nonzero(~known[here]) / self.tiling.points(number)
            seconds += share * self.journal.tiles[number]["seconds"]
            known[here] = True
        return seconds


def donors(stores: list[Path], scan: Scan) -> list[Donor]:
    """Those of `stores` whose coordinates and metadata can still be read."""
    found = []
    for store in stores:
        with suppress(OSError, ValueError, KeyError, TypeError, RuntimeError):
            journal = Journal.read(store)
            needed = {*scan.outputs(), *(name for axis in scan.grid() for name in axis.coordinates)}
            if journal is not None:
                frame = {name: r for name, r in journal.frame.items() if name.split("/")[0] in needed}
                if frame and journal.are_intact(frame, read=True):
                    found.append(Donor(journal, scan))
    return found
