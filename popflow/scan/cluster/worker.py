"""Workers on this machine: processes that share the cores, with a thread for each."""

from __future__ import annotations

import asyncio
import gc
import math
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from popflow.errors import PopflowError
from popflow.scan.cluster.launch import LOOPBACK, contact_in
from popflow.scan.cluster.owner import end_with_owner, owned_environment

if TYPE_CHECKING:
    from distributed import Scheduler

# Threads take turns at the compiler and at the Python around kernels. A process does not, but takes memory
# and some seconds to start, so it needs this much work.
_THREADS_PER_PROCESS = 8
_SECONDS_PER_PROCESS = 30
_BYTES_PER_PROCESS = 10**9
_MAX_RESTARTS = 20


def configure_dask(scratch: Path) -> None:
    """Call before importing distributed, which sets up its logging on import."""
    import dask.config

    dask.config.set(
        {
            "temporary-directory": str(scratch),
            "logging.distributed": "critical",
            "distributed.worker.profile.enabled": False,
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
    )


class LocalWorkers:
    def __init__(self, cores: int, seconds: float, control: Path) -> None:
        self.control = control
        worthwhile = min(
            seconds / _SECONDS_PER_PROCESS, psutil.virtual_memory().available / _BYTES_PER_PROCESS
        )
        count = min(cores, math.ceil(max(cores / _THREADS_PER_PROCESS, worthwhile)))
        self.threads = [(cores + position) // count for position in range(count)]
        self.restarts = 0
        # Before the scheduler is up, so that both import their libraries at once.
        self.processes = [self._start(threads) for threads in self.threads]

    def _start(self, threads: int) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", __name__, str(self.control), str(threads)]
        return subprocess.Popen(command, env=owned_environment())

    def scheduler_options(self) -> dict[str, Any]:
        return {"host": LOOPBACK}

    def advice_on_crashes(self) -> str:
        return "most likely it needs more memory than is free; use fewer `--cores`, or a smaller `tile`"

    async def replenish(self, scheduler: Scheduler) -> None:
        for position, process in enumerate(self.processes):
            if process.poll() is not None:
                self.restarts += 1
                if self.restarts > _MAX_RESTARTS * len(self.processes):
                    raise PopflowError(f"its workers keep ending, the last with status {process.returncode}")
                self.processes[position] = self._start(self.threads[position])

    async def close(self) -> None:
        # A kernel cannot be interrupted, and a tile counts only once its receipt is in the journal.
        for process in self.processes:
            process.kill()
            process.wait()


async def _work(control: Path, threads: int) -> None:
    # Importing makes many objects that last, and no garbage.
    gc.disable()
    configure_dask(control)
    from distributed import Security

    from popflow.scan.cluster.servers import Worker

    # Every task needs these, and the first is still some way off.
    for name in ("numba", "popflow.scan.store"):
        import_module(name)
    gc.freeze()
    gc.enable()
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


if __name__ == "__main__":
    end_with_owner()
    asyncio.run(_work(Path(sys.argv[1]), int(sys.argv[2])))
