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
from popflow.settings.grid import Points
from popflow.settings.scan import Scan

_OTHER_RELEASE = "a worker has another version of popflow; install the same one everywhere, and restart it"


@dataclass(frozen=True)
class ScanJob:
    scan: Scan
    tiling: Tiling
    store: Path
    sources: list[Path]
    numerics: str
    #: Tells one run from the next, whose stores may differ, on a cluster that outlives both.
    run: str


def create_store(job: bytes) -> dict[str, Any]:
    """Each task takes a pickled `ScanJob`, and returns an entry for the store's journal."""
    from popflow.scan import store

    own = _writer(job).job
    return {"entry": "frame", "files": store.create(own.store, own.scan, own.tiling)}


def write_tile(job: bytes, number: int) -> dict[str, Any]:
    return {"entry": "tile", "number": number, **_writer(job).write(number)}


def complete_store(job: bytes, of_tiles: list[environment.Environment]) -> dict[str, Any]:
    from popflow.scan import store

    own, start = _writer(job).job, time.thread_time()
    environments = environment.distinct([*of_tiles, environment.of_this_process()])
    files = store.complete(own.store, own.scan, environments)
    return {
        "entry": "closing",
        "files": files,
        "seconds": round(time.thread_time() - start, 4),
        "environments": environments,
        **asdict(counting.count(own.scan, store.open_dataset(own.store))),
    }


_opening = threading.Lock()


def _writer(job: bytes) -> _Writer:
    with _opening:
        return _unpacked(job)


@lru_cache(maxsize=16)
def _unpacked(job: bytes) -> _Writer:
    try:
        unpacked = pickle.loads(job)
    except (ImportError, AttributeError):
        raise PopflowError(_OTHER_RELEASE) from None
    return _Writer(unpacked)


class _Writer:
    """What the tasks of one job share on a worker."""

    def __init__(self, job: ScanJob) -> None:
        if fingerprint.numerics(job.scan) != job.numerics:
            raise PopflowError(_OTHER_RELEASE)
        if not job.store.is_dir():
            raise PopflowError(
                f"a worker cannot see {job.store}; results need a folder that all workers share"
            )
        self.job = job
        self.grid = job.scan.grid()

    @cached_property
    def arrays(self) -> dict[str, Any]:
        from popflow.scan.store import open_array

        return {name: open_array(self.job.store, name, writing=True) for name in self.job.scan.outputs()}

    @cached_property
    def sources(self) -> list[Any]:
        from popflow.scan.reuse import open_sources

        return open_sources(self.job.sources, self.job.scan)

    def write(self, number: int) -> dict[str, Any]:
        from popflow.scan import store

        for source in self.sources:
            if receipt := source.link_tile(number, self.job.store):
                return receipt
        scan, tiling = self.job.scan, self.job.tiling
        box, shape = tiling.box(number), tiling.shape(number)
        values = {name: np.empty(shape + inner_shape(scan, o), o.dtype) for name, o in scan.outputs().items()}
        known = np.zeros(shape, bool)
        copied = [origin for source in self.sources for origin in source.copy_points(box, values, known)]
        seconds = sum(origin.seconds for origin in copied)
        environments = [found for origin in copied for found in origin.environments]

        rows = {name: array.reshape(known.size, *array.shape[len(shape) :]) for name, array in values.items()}
        new = np.flatnonzero(~known)
        start = time.thread_time()
        if new.size == known.size:
            rows = evaluate(scan, Points.on(self.grid, box))
        elif new.size:
            for name, computed in evaluate(scan, Points.on(self.grid, box).take(new)).items():
                rows[name][new] = computed
        seconds += time.thread_time() - start
        files = store.write_tile(self.job.store, self.arrays, tiling, number, rows)
        if new.size:
            environments.append(environment.of_this_process())
        return {
            "files": files,
            "computed": new.size,
            "seconds": round(seconds, 4),
            "environments": environment.distinct(environments),
        }
