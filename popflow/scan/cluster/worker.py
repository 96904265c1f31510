"""Workers on this machine: processes that share the cores, with a thread for each."""

from __future__ import annotations

import asyncio
import logging
import math
from importlib import import_module
from pathlib import Path
from typing import Any

import dask.config
import psutil
from distributed import Scheduler, Security

from popflow.errors import PopflowError
from popflow.scan.cluster import processes
from popflow.scan.cluster.launch import LOOPBACK, contact_in
from popflow.scan.cluster.servers import Worker

# Threads take turns at the compiler and at the Python around kernels. A process does not, but takes memory
# and some seconds to start, so it needs this much work.
_THREADS_PER_PROCESS = 8
_SECONDS_PER_PROCESS = 30
_BYTES_PER_PROCESS = 10**9
_MAX_RESTARTS = 20


def configure_dask(scratch: Path) -> None:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(
        {
            "temporary-directory": str(scratch),
            "distributed.worker.profile.enabled": False,
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
    )


class LocalWorkers:
    """As many processes as `seconds` of work are worth. `BatchWorkers` has the same methods."""

    def __init__(self, cores: int, seconds: float, control: Path) -> None:
        self.control = control
        affordable = psutil.virtual_memory().available / _BYTES_PER_PROCESS
        worthwhile = min(seconds / _SECONDS_PER_PROCESS, affordable)
        count = min(cores, math.ceil(max(cores / _THREADS_PER_PROCESS, worthwhile)))
        self.threads = [(cores + position) // count for position in range(count)]
        self.restarts = 0
        self.processes = [self._start(threads) for threads in self.threads]

    def _start(self, threads: int) -> psutil.Process:
        return processes.start(__name__, str(self.control), str(threads))

    def scheduler_options(self) -> dict[str, Any]:
        return {"host": LOOPBACK}

    def advice_on_crashes(self) -> str:
        return "most likely it needs more memory than is free; use fewer `--cores`, or a smaller `tile`"

    async def replenish(self, scheduler: Scheduler) -> None:
        """Start the workers that are missing."""
        for position, process in enumerate(self.processes):
            if not processes.is_alive(process):
                self.restarts, status = self.restarts + 1, int(process.wait())
                if self.restarts > _MAX_RESTARTS * len(self.processes):
                    raise PopflowError(f"its workers keep ending, the last with status {status}")
                self.processes[position] = self._start(self.threads[position])

    async def close(self) -> None:
        # A kernel cannot be interrupted, and a tile counts only once its receipt is in the journal.
        for process in self.processes:
            processes.stop(process)


async def _work(control: Path, threads: int) -> None:
    contact = contact_in(control)
    worker = await Worker(
        contact["address"],
        nthreads=threads,
        host=LOOPBACK,
        protocol="tls://",
        security=Security(**contact["security"]),
        # Tasks return only receipts, so there is nothing to spill, and a paused worker would hang the run.
        memory_limit=0,
    )
    await worker.finished()


def main(control: str, threads: str) -> None:
    """Work for the cluster of a control folder."""
    processes.end_with_owner()
    configure_dask(Path(control))
    # Every task needs these, and the first is still some way off.
    for name in ("numba", "popflow.scan.store"):
        import_module(name)
    asyncio.run(_work(Path(control), int(threads)))
