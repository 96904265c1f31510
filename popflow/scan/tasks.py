"""What a worker does. A task gets a job and a tile's number, writes the tile and returns its receipt.

zarr is imported here only when a task runs, so that the process that hands tasks out starts quickly.
"""

from __future__ import annotations

import pickle
import threading
import time
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from popflow.errors import PopflowError
from popflow.scan import counting, environment, fingerprint
from popflow.scan.evaluation import evaluate
from popflow.scan.tiling import Tiling, inner_shape
from popflow.settings.grid import Axis, Points
from popflow.settings.scan import Scan

_OTHER_RELEASE = "a worker has another version of popflow; install the same one everywhere, and restart it"
_opening = threading.Lock()


@dataclass(frozen=True)
class ScanJob:
    """What the tasks of one scan share. A worker unpickles it once, and keeps its open arrays."""

    scan: Scan
    tiling: Tiling
    store: Path
    sources: list[Path]
    numerics: str
    #: Tells one run from the next, whose stores may differ, on a cluster that outlives both.
    run: str

    @cached_property
    def _grid(self) -> list[Axis]:
        return self.scan.grid()

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        from popflow.scan.store import open_array

        return {name: open_array(self.store, name, writing=True) for name in self.scan.outputs()}

    @cached_property
    def _opened_sources(self) -> list[Any]:
        from popflow.scan.reuse import open_sources

        return open_sources(self.sources, self.scan)

    def write(self, number: int) -> dict[str, Any]:
        """Link a tile from a source, or else copy the points that sources have and compute the rest."""
        from popflow.scan import store

        for source in self._opened_sources:
            if receipt := source.link_tile(number, self.store):
                return receipt
        scan, box, shape = self.scan, self.tiling.box(number), self.tiling.shape(number)
        values = {name: np.empty(shape + inner_shape(scan, o), o.dtype) for name, o in scan.outputs().items()}
        known = np.zeros(shape, bool)
        parts = [part for source in self._opened_sources for part in source.copy_points(box, values, known)]
        if (new := np.flatnonzero(~known)).size:
            start, points = time.thread_time(), Points.on(self._grid, box)
            if new.size == known.size:
                values = evaluate(scan, points)
            else:
                for name, computed in evaluate(scan, points.take(new)).items():
                    values[name][~known] = computed
            parts.append((time.thread_time() - start, [environment.of_this_process()]))
        return {
            "files": store.write_tile(self.store, self._arrays, self.tiling, number, values),
            "computed": new.size,
            "seconds": round(sum(seconds for seconds, _ in parts), 4),
            "environments": environment.distinct(found for _, used in parts for found in used),
        }


def create_store(job: bytes) -> dict[str, Any]:
    """Each task takes a pickled `ScanJob`, and returns an entry for the store's journal."""
    from popflow.scan import store

    own = _job(job)
    return {"entry": "frame", "files": store.create(own.store, own.scan, own.tiling)}


def write_tile(job: bytes, number: int) -> dict[str, Any]:
    return {"entry": "tile", "number": number, **_job(job).write(number)}


def complete_store(job: bytes, of_tiles: list[environment.Environment]) -> dict[str, Any]:
    from popflow.scan import store

    own, start = _job(job), time.thread_time()
    environments = environment.distinct([*of_tiles, environment.of_this_process()])
    return {
        "entry": "closing",
        "files": store.complete(own.store, own.scan, environments),
        "seconds": round(time.thread_time() - start, 4),
        "environments": environments,
        **asdict(counting.count(own.scan, store.open_dataset(own.store))),
    }


def _job(pickled: bytes) -> ScanJob:
    with _opening:
        return _unpickled(pickled)


@lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> ScanJob:
    try:
        job: ScanJob = pickle.loads(pickled)
    except (ImportError, AttributeError):
        raise PopflowError(_OTHER_RELEASE) from None
    if fingerprint.numerics(job.scan) != job.numerics:
        raise PopflowError(_OTHER_RELEASE)
    if not job.store.is_dir():
        raise PopflowError(f"a worker cannot see {job.store}; results need a folder that all workers share")
    return job
