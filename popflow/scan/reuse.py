"""Taking points from an earlier store of a scan whose axes have changed."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.scan import fingerprint
from popflow.scan.environment import Environment
from popflow.scan.files import flush
from popflow.scan.journal import Journal
from popflow.scan.store import open_array
from popflow.scan.tiling import Box
from popflow.settings.grid import Axis
from popflow.settings.scan import Arrays, Scan

Overlap = tuple[int, tuple[NDArray[np.intp], ...], tuple[NDArray[np.intp], ...]]
#: What it once took to compute some points: the seconds, and where.
Provenance = tuple[float, list[Environment]]


def _positions(axis: Axis, store: Path) -> NDArray[np.intp]:
    """Where each value of an axis is in the store, or -1. Only equal values match."""
    names = list(axis.columns) or [axis.name]
    wanted = [axis.coordinates[name] for name in names]
    held: list[Any] = [open_array(store, name)[...] for name in names]
    if len(names) == 1 and held[0].dtype.kind in "fi":
        order = np.argsort(held[0])
        nearest = order[np.searchsorted(held[0], wanted[0], sorter=order).clip(max=len(order) - 1)]
        return np.where(held[0][nearest] == wanted[0], nearest, -1)
    rows = {row: position for position, row in enumerate(zip(*(h.tolist() for h in held), strict=True))}
    return np.array([rows.get(row, -1) for row in zip(*(w.tolist() for w in wanted), strict=True)])


class SourceStore:
    """A store with the method and the settings of `scan`, whose axes may differ in values or in order."""

    def __init__(self, journal: Journal, scan: Scan) -> None:
        self.journal = journal
        self.tiling = journal.tiling
        #: For each of the scan's axes, which of the source's it is.
        self.order = [journal.header["axes"].index(axis.name) for axis in scan.grid()]
        self.positions = [np.arange(length) for length in self.tiling.grid]
        #: Whether its chunks are the scan's own as they are. Then its coordinates and metadata are not read.
        self.has_same_chunks = journal.header.get("layout") == fingerprint.of_layout(scan)
        if not (self.has_same_chunks and journal.header["fingerprint"] == fingerprint.of_scan(scan)):
            _require_frame(journal, scan)
            found = [_positions(axis, journal.store) for axis in scan.grid()]
            self.has_same_chunks &= all(map(np.array_equal, found, self.positions))
            self.positions = found
        self.arrays = {
            name: open_array(journal.store, name) for name in scan.outputs() if not self.has_same_chunks
        }

    def _overlaps(self, box: Box) -> Iterator[Overlap]:
        """Each tile of the source that meets `box`, with the shared points' indices in the box and in it."""
        pieces = []
        for part, positions, axis in zip(box, self.positions, self.order, strict=True):
            tiles, within = np.divmod(positions[part], self.tiling.tile[axis])
            met = np.unique(tiles[tiles >= 0])
            pieces.append([(tile, np.flatnonzero(tiles == tile), within[tiles == tile]) for tile in met])
        for overlap in product(*pieces):
            position = [overlap[self.order.index(axis)][0] for axis in range(len(box))]
            number = int(np.ravel_multi_index(position, self.tiling.counts)) if box else 0
            yield number, np.ix_(*(piece[1] for piece in overlap)), np.ix_(*(piece[2] for piece in overlap))

    def mark(self, box: Box, known: NDArray[np.bool_]) -> None:
        """Set `known` where the source seems to have the point, without reading any."""
        for number, here, _ in self._overlaps(box):
            if self.journal.has_tile(number, read=False):
                known[here] = True

    def link_tile(self, number: int, store: Path) -> dict[str, Any] | None:
        """Link a tile with the same chunks into `store`, which is safe since chunks are never edited."""
        if not (self.has_same_chunks and self.journal.has_tile(number, read=True)):
            return None
        tile = self.journal.tiles[number]
        for name in tile["files"]:
            (store / name).unlink(missing_ok=True)
            try:
                os.link(self.journal.store / name, store / name)
            except OSError:
                flush(shutil.copyfile(self.journal.store / name, store / name))
        kept = {"files": tile["files"], "seconds": tile["seconds"]}
        return kept | {"computed": 0, "environments": self.journal.environments([tile])}

    def copy_points(self, box: Box, values: Arrays, known: NDArray[np.bool_]) -> list[Provenance]:
        """Copy the points of `box` that the source has intact into `values`, and mark them as `known`."""
        copied = []
        for number, here, there in self._overlaps(box):
            if known[here].all() or not self.journal.has_tile(number, read=True):
                continue
            for name, array in self.arrays.items():
                held = np.asarray(array[self.tiling.box(number)])
                values[name][here] = held.transpose(*self.order, *range(len(box), held.ndim))[there]
            share = np.count_nonzero(~known[here]) / self.tiling.points(number)
            tile = self.journal.tiles[number]
            copied.append((share * tile["seconds"], self.journal.environments([tile])))
            known[here] = True
        return copied


def _require_frame(journal: Journal, scan: Scan) -> None:
    needed = {*scan.outputs(), *(name for axis in scan.grid() for name in axis.coordinates)}
    frame = {name: receipt for name, receipt in journal.frame.items() if name.split("/")[0] in needed}
    if not (frame and journal.are_intact(frame, read=True)):
        raise ValueError(f"the coordinates or metadata of {journal.store} are damaged")


def open_sources(stores: list[Path], scan: Scan) -> list[SourceStore]:
    """Those of `stores` whose coordinates and arrays can still be read."""
    found = []
    for store in stores:
        with suppress(OSError, ValueError, KeyError, TypeError, RuntimeError):
            if journal := Journal.read(store):
                found.append(SourceStore(journal, scan))
    return found
