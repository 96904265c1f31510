"""How far the stores on disk are from what a scan asks for."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from popflow.scan import fingerprint
from popflow.scan.journal import Journal
from popflow.scan.shelf import Shelf
from popflow.scan.tiling import Tiling, bytes_per_point
from popflow.spec.attributes import resolved
from popflow.spec.scan import Scan


class ScanState:
    def __init__(self, scan: Scan, shelf: Shelf) -> None:
        self.scan = scan
        self.shelf = shelf
        self.fingerprint = fingerprint.of_scan(scan)
        self.finished = shelf.finished()

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling.of(self.scan)

    @cached_property
    def partial(self) -> Path:
        """Named by all that its chunks depend on, so that a worker left from another run cannot spoil it."""
        axes = [axis.name for axis in self.scan.grid()]
        return self.shelf.partial(fingerprint.hash_of(self.fingerprint, axes, self.tiling.tile))

    @cached_property
    def is_current(self) -> bool:
        """Chunks are looked for but not read; `popflow verify` reads them."""
        found = self.finished
        if found is None or found.header.get("fingerprint") != self.fingerprint:
            return False
        return found.is_complete and found.are_intact(found.receipts, read=False)

    @cached_property
    def lenders(self) -> list[Journal]:
        """The stores that agree with the scan wherever they have a point of it."""
        points = fingerprint.of_points(self.scan)
        stores = filter(None, [self.finished, *self.shelf.side_stores()])
        return [journal for journal in stores if journal.header.get("points") == points and journal.tiles]

    @property
    def reason(self) -> str:
        if self.is_current:
            return "up to date"
        if self.partial.exists():
            return "unfinished"
        if self.finished is None:
            return "not computed yet"
        if (
            self.finished.header.get("fingerprint") == self.fingerprint
            or "scan" not in self.finished.attributes
        ):
            return "the store is damaged"
        changed = list(_differences(json.loads(self.finished.attributes["scan"]), resolved(self.scan)))
        return f"{', '.join(changed[:4])} changed" if changed else "popflow's numerics changed"

    @cached_property
    def new_points(self) -> int:
        """The number of points that no store has."""
        if self.is_current or not self.lenders:
            return 0 if self.is_current else self.scan.size
        from popflow.scan.reuse import donors

        found, missing = donors([journal.store for journal in self.lenders], self.scan), 0
        for number in range(len(self.tiling)):
            known = np.zeros(self.tiling.shape(number), bool)
            for donor in found:
                donor.mark(self.tiling.box(number), known)
            missing += int(np.count_nonzero(~known))
        return missing

    @property
    def bytes(self) -> int:
        """The size of the outputs before compression."""
        return bytes_per_point(self.scan) * self.scan.size

    @property
    def bytes_to_write(self) -> int:
        if self.is_current:
            return 0
        resumed = next((journal for journal in self.lenders if journal.store == self.partial), None)
        return self.bytes - (self.bytes * len(resumed.tiles) // len(self.tiling) if resumed else 0)

    @property
    def seconds(self) -> float:
        """The processor time to expect: as measured on the same settings, or else as the analysis guesses."""
        for journal in self.lenders:
            measured = sum(map(journal.tiling.points, journal.tiles))
            if measured >= self.scan.size / 10:
                return self.new_points * journal.seconds / measured
        return self.new_points * self.scan.cost()


def _differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and len(path) < 2:
        for key in sorted({*old, *new}):
            yield from _differences(old.get(key), new.get(key), (*path, key))
    elif old != new:
        yield ".".join(path)
