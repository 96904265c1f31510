"""Bringing one scan's store up to date on a cluster."""

from __future__ import annotations

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future

from popflow.locks import locked
from popflow.scan import fingerprint, journal, tasks
from popflow.scan.journal import Journal
from popflow.scan.progress import Progress, Say
from popflow.scan.state import ScanState
from popflow.scan.store_set import StoreSet, remove
from popflow.settings.attributes import resolved
from popflow.settings.scan import Scan

_TASKS_PER_THREAD = 2
# Shared file systems fail now and then, and so does Python 3.11 when two threads parse source at once.
_RETRIES = 1
_SECONDS_BETWEEN_THREAD_COUNTS = 5.0


def update(
    scan: Scan,
    stores: StoreSet,
    connect: Callable[[], AbstractContextManager[Client]],
    say: Say,
    *,
    draft: bool,
    refresh: bool = False,
) -> int:
    """Compute what the stores lack, and with `refresh` what an older method made. Returns how many points."""
    with locked(stores.lock, lambda: say("another run is writing this store; waiting for it")):
        state = ScanState(scan, stores, refresh=refresh)
        if state.is_current:
            stores.tidy()
            return 0
        if state.kept:
            stores.promote(state.kept.store)
            return 0
        if state.why_not_reused:
            say(state.why_not_reused)
        with connect() as client:
            computed = _fill(state, client, say, draft)
        stores.promote(state.partial)
        return computed


def _fill(state: ScanState, client: Client, say: Say, draft: bool) -> int:
    """Start or resume the partial store, and complete it. Returns the number of points computed."""
    scan, store, tiling = state.scan, state.partial, state.tiling
    sources = [found.store.absolute() for found in state.reusable if found.store != store]
    job = pickle.dumps(
        tasks.ScanJob(scan, tiling, store.absolute(), sources, fingerprint.numerics(scan), uuid.uuid4().hex)
    )
    resumed = Journal.read(store)
    if resumed and not (resumed.header and resumed.frame and resumed.are_intact(resumed.frame, read=True)):
        remove(resumed)
        resumed = None
    if resumed is None:
        store.mkdir(parents=True, exist_ok=True)
        journal.append(store, _header(state, draft))
        journal.append(store, client.submit(tasks.create_store, job, pure=False).result())

    numbers = range(len(tiling) if scan.outputs() else 0)
    missing = [number for number in numbers if not (resumed and resumed.has_tile(number, read=True))]
    progress = Progress(scan.size, scan.size - sum(map(tiling.points, missing)), say)
    computed = 0 if scan.outputs() else scan.size
    for receipts in _written(client, job, missing):
        journal.append(store, *receipts)
        computed += sum(receipt["computed"] for receipt in receipts)
        progress.advance(sum(tiling.points(receipt["number"]) for receipt in receipts))
    written = Journal.read(store)
    assert written is not None
    environments = written.environments(written.tiles.values())
    journal.append(store, client.submit(tasks.complete_store, job, environments, pure=False).result())
    return computed


def _header(state: ScanState, draft: bool) -> dict[str, Any]:
    scan = state.scan
    labels = [name for axis in scan.axes() for name in (axis.name, *axis.columns)]
    return {
        "entry": "header",
        "name": state.stores.name,
        "format": journal.FORMAT_VERSION,
        "fingerprint": state.fingerprint,
        "points": fingerprint.of_points(scan),
        "layout": fingerprint.of_layout(scan),
        "method": scan.method_version,
        "settings": resolved(scan, defaults=False),
        "draft": draft,
        "axes": [axis.name for axis in scan.grid()],
        "shape": state.tiling.grid,
        "tile": state.tiling.tile,
        "tiles": len(state.tiling) if scan.outputs() else 0,
        "arrays": [*labels, *scan.coordinates(), *scan.outputs(), *scan.summary_outputs()],
    }


def _written(client: Client, job: bytes, numbers: Sequence[int]) -> Iterator[list[dict[str, Any]]]:
    """The receipts of the tiles as they arrive. Few tasks are out at once, so memory does not grow."""
    waiting = iter(numbers)
    running: set[Future] = set()
    failed: list[Future] = []
    ended: SimpleQueue[Future] = SimpleQueue()
    window, counted = 0, -float("inf")
    while True:
        if not failed and time.monotonic() - counted > _SECONDS_BETWEEN_THREAD_COUNTS:
            window, counted = _TASKS_PER_THREAD * (sum(client.nthreads().values()) + 1), time.monotonic()
        # A bad tile stops the scan, but only once those under way are safe.
        for number in islice(waiting, 0 if failed else max(0, window - len(running))):
            future = client.submit(tasks.write_tile, job, number, pure=False, retries=_RETRIES)
            running.add(future)
            future.add_done_callback(ended.put)
        if not running:
            break
        try:
            done = [ended.get(timeout=_SECONDS_BETWEEN_THREAD_COUNTS)]
        except Empty:
            continue
        done += [ended.get() for _ in range(ended.qsize())]
        running.difference_update(done)
        failed += [future for future in done if future.status in ("error", "cancelled")]
        if good := [future for future in done if future not in failed]:
            yield client.gather(good)
    client.gather(failed)
