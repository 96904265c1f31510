"""How far the stores on disk are from what a scan asks for."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from popflow.scan import fingerprint
from popflow.scan.journal import Journal
from popflow.scan.store_set import StoreSet
from popflow.scan.tiling import Tiling, bytes_per_point
from popflow.settings.attributes import reread, resolved
from popflow.settings.scan import Scan


class ScanState:
    """With `refresh`, a store that an older method made does not count as the scan's result."""

    def __init__(self, scan: Scan, stores: StoreSet, *, refresh: bool = False) -> None:
        self.scan = scan
        self.stores = stores
        self.refresh = refresh
        self.fingerprint = fingerprint.of_scan(scan)
        self.finished = stores.finished()
        #: The size of the outputs before compression.
        self.bytes = bytes_per_point(scan) * scan.size

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling.of(self.scan)

    @cached_property
    def partial(self) -> Path:
        """Named by all that its chunks depend on, so that a worker left from another run cannot spoil it."""
        layout = fingerprint.of_layout(self.scan)
        return self.stores.partial(fingerprint.hash_of(self.fingerprint, self.scan.method_version, layout))

    @cached_property
    def _journals(self) -> list[Journal]:
        """From the newest method down, and within a method the final store first."""
        found = filter(None, (self.finished, *self.stores.side_stores()))
        return sorted((journal for journal in found if journal.header), key=lambda journal: -journal.method)

    def _agrees(self, journal: Journal, key: str, hashed: Callable[[Scan], str]) -> bool:
        """Whether a store's scan hashes as this one. Another release's own hash may differ all the same."""
        wanted = hashed(self.scan)
        if journal.header.get(key) == wanted:
            return True
        earlier = _scan_in(journal, self.scan)
        return earlier is not None and hashed(earlier) == wanted

    @cached_property
    def results(self) -> list[Journal]:
        """The whole stores of this very scan, by any method. Chunks are looked for but not read."""
        same = [j for j in self._journals if self._agrees(j, "fingerprint", fingerprint.of_scan)]
        return [j for j in same if j.is_complete and j.are_intact(j.receipts, read=False)]

    @cached_property
    def kept(self) -> Journal | None:
        """The store that is the scan's result as it stands, or None if one has to be computed."""
        return next((j for j in self.results if not (self.refresh and self._is_outdated(j))), None)

    @property
    def is_current(self) -> bool:
        return self.kept is not None and self.kept is self.finished

    @property
    def is_outdated(self) -> bool:
        """Whether the result is kept, and `refresh` would compute it again."""
        return self.kept is not None and self._is_outdated(self.kept)

    @property
    def lacking(self) -> list[str]:
        """The variables of this release that the kept store does not have."""
        return self._lacking(self.kept) if self.kept else []

    def _lacking(self, journal: Journal) -> list[str]:
        declared = self.scan.outputs() | self.scan.summary_outputs()
        return [name for name in declared if name not in journal.header["arrays"]]

    def _is_outdated(self, journal: Journal) -> bool:
        if journal.method == self.scan.method_version:
            return bool(self._lacking(journal))
        return journal.method < self.scan.method_version

    @property
    def _method(self) -> int:
        """That of the final store, once it is up to date."""
        return self.kept.method if self.kept else self.scan.method_version

    @property
    def result_fingerprint(self) -> str:
        """A hash of what the final store holds once it is up to date."""
        return fingerprint.hash_of(self.fingerprint, self._method, self.lacking)

    @property
    def notice(self) -> str | None:
        """The line for a result that is kept although this release would compute it otherwise."""
        made, now = self._method, self.scan.method_version
        if made > now:
            return f"kept, though a newer popflow made it (method {made}; this one has {now})"
        if not self.is_outdated:
            return None
        by = f"method made it (version {made}, now {now})" if made < now else "popflow made it"
        lacking = self.lacking
        without = f" without {', '.join(lacking[:4])}{' and more' * (len(lacking) > 4)}" if lacking else ""
        return f"kept, though an older {by}{without}; `popflow run --refresh` computes it again"

    @cached_property
    def _overlapping(self) -> list[Journal]:
        """The stores whose settings are the scan's, but for the values along its axes."""
        return [j for j in self._journals if j.tiles and self._agrees(j, "points", fingerprint.of_points)]

    @cached_property
    def reusable(self) -> list[Journal]:
        """The stores that agree with the scan wherever they have a point of it: never another method's."""
        method, outputs = self.scan.method_version, set(self.scan.outputs())
        return [j for j in self._overlapping if j.method == method and outputs <= set(j.header["arrays"])]

    @property
    def why_not_reused(self) -> str | None:
        """The line for points that are on the disk, and are computed again although nobody asked for it."""
        others = [journal for journal in self._overlapping if journal.method != self.scan.method_version]
        if self.refresh or self.kept or not others:
            return None
        methods = f"method {others[0].method}, and this popflow has {self.scan.method_version}"
        return f"the points of {others[0].store.name} are not reused: they are by {methods}"

    @property
    def reason(self) -> str:
        if self.kept:
            return "up to date" if self.is_current else f"taken back from {self.kept.store.name}"
        if self.partial.exists() or (self.finished is None and self._overlapping):
            return "unfinished"
        if self.results:
            return "made by an older method"
        if self.finished is None:
            return "not computed yet"
        earlier = _scan_in(self.finished, self.scan)
        old = resolved(earlier) if earlier else json.loads(self.finished.attributes.get("scan", "null"))
        changed = list(_differences(old, resolved(self.scan))) if old else []
        return f"{', '.join(changed[:4])} changed" if changed else "the store is damaged"

    @cached_property
    def new_points(self) -> int:
        """The number of points that no store has."""
        if self.kept or not self.reusable:
            return 0 if self.kept else self.scan.size
        from popflow.scan.reuse import open_sources

        found, missing = open_sources([journal.store for journal in self.reusable], self.scan), 0
        for number in range(len(self.tiling)):
            known = np.zeros(self.tiling.shape(number), bool)
            for source in found:
                source.mark(self.tiling.box(number), known)
            missing += int(np.count_nonzero(~known))
        return missing

    @property
    def bytes_to_write(self) -> int:
        if self.kept:
            return 0
        resumed = next((journal for journal in self.reusable if journal.store == self.partial), None)
        return self.bytes - (self.bytes * len(resumed.tiles) // len(self.tiling) if resumed else 0)

    @property
    def seconds(self) -> float:
        """The processor time to expect: as measured on the same settings, or else as the analysis guesses."""
        for journal in self.reusable:
            measured = sum(map(journal.tiling.points, journal.tiles))
            if measured >= self.scan.size / 10:
                return self.new_points * journal.seconds / measured
        return self.new_points * self.scan.cost()


def _scan_in(journal: Journal, like: Scan) -> Scan | None:
    """The scan of a store, as this release reads it.

    A newer release's may have unknown keys. Those left at their defaults are not in the journal's copy.
    """
    copies = json.loads(journal.attributes.get("scan", "null")), journal.header.get("settings")
    return next(filter(None, (reread(settings, like) for settings in copies if settings)), None)


def _differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and len(path) < 2:
        for key in sorted({*old, *new}):
            yield from _differences(old.get(key), new.get(key), (*path, key))
    elif old != new:
        yield ".".join(path)
