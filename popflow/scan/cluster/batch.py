"""Workers from a batch system. dask-jobqueue writes and submits the jobs; this keeps their number up.

Its own clusters never replace a job that was cancelled or ran out of time, and leave keys where the run is.
"""

from __future__ import annotations

import asyncio
import importlib
import os
import shlex
import sys
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from distributed import Scheduler, Security

from popflow.errors import PopflowError
from popflow.scan.cluster.launch import ONE_THREAD
from popflow.scan.cluster.settings import Batch
from popflow.scan.cluster.worker import LOOPBACK

_SECONDS_BETWEEN_QUEUE_CHECKS = 10
_MAX_FALSE_STARTS = 3
# A wall time or a cancelled job ends a worker through no fault of the tile that it was on.
_WORKER_DEATHS_PER_TILE = 10


@dataclass
class _Queued:
    job: Any
    has_worked: bool = False


class BatchWorkers:
    def __init__(self, settings: dict[str, Any], meeting: Path) -> None:
        self.settings = Batch.model_validate(settings)
        self.logs = meeting.parent / "worker-logs"
        self.logs.mkdir(exist_ok=True)
        # Jobs log to where they are submitted from; a path in a job's header could not hold a space.
        os.chdir(self.logs)
        self.keys = _write_keys(meeting) if self.settings.tls else {}
        self.queued: list[_Queued] = []
        self.names = (f"popflow-{number}" for number in count())
        self.false_starts = 0
        self.checked = time.monotonic()

    def scheduler_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"allowed_failures": _WORKER_DEATHS_PER_TILE}
        if self.keys:
            options |= {"protocol": "tls://", "security": Security(**self.contact()["security"])}
        interface = (self.settings.model_extra or {}).get("interface")
        if interface and "host" not in self.settings.scheduler_options:
            options["interface"] = interface
        return options | self.settings.scheduler_options

    def contact(self) -> dict[str, Any]:
        if not self.keys:
            return {}
        files = {
            f"tls_{role}_{part}": self.keys[part] for role in ("client", "scheduler") for part in self.keys
        }
        return {"security": files | {"tls_ca_file": self.keys["cert"], "require_encryption": True}}

    async def replenish(self, scheduler: Scheduler) -> None:
        names = [str(worker.name) for worker in scheduler.workers.values()]
        in_queue = await self._in_queue()
        for queued in list(self.queued):
            is_working = any(
                name == queued.job.name or name.startswith(f"{queued.job.name}-") for name in names
            )
            if is_working:
                queued.has_worked, self.false_starts = True, 0
            elif queued.has_worked or (in_queue is not None and queued.job.job_id not in in_queue):
                self.false_starts += not queued.has_worked
                await queued.job.close()
                self.queued.remove(queued)
        if self.false_starts >= _MAX_FALSE_STARTS * self.settings.workers:
            raise PopflowError(f"its jobs end before they reach the scheduler; see the logs in {self.logs}")
        while len(self.queued) < self.settings.workers:
            self.queued.append(_Queued(self._job(scheduler.address)))
            await self.queued[-1].job.start()

    async def _in_queue(self) -> set[str] | None:
        """The ids of this user's jobs, now and then; only so is a job seen to end before it ever worked."""
        if self.settings.kind != "slurm" or time.monotonic() - self.checked < _SECONDS_BETWEEN_QUEUE_CHECKS:
            return None
        self.checked = time.monotonic()
        squeue = await asyncio.create_subprocess_exec(
            "squeue", "--me", "--noheader", "--format=%i", stdout=asyncio.subprocess.PIPE
        )
        listed, _ = await squeue.communicate()
        return set(listed.decode().split()) if squeue.returncode == 0 else None

    def _job(self, address: str) -> Any:
        module = importlib.import_module(f"dask_jobqueue.{self.settings.kind}")
        job_class = next(c for name, c in vars(module).items() if name.lower() == f"{self.settings.kind}job")
        given = self.settings.model_extra or {}
        arguments = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--memory-limit", "0"]
        if self.keys:
            # dask-jobqueue joins its arguments into a script without quoting them.
            cert, key = (shlex.quote(self.keys[part]) for part in ("cert", "key"))
            arguments += ["--protocol", "tls://", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
        options = {
            "job_name": "popflow",
            "processes": 1,
            "nanny": given.get("processes", 1) > 1,
            "python": shlex.quote(sys.executable),
            **given,
            "worker_extra_args": [*arguments, *given.get("worker_extra_args", [])],
            "job_script_prologue": [
                *(f"export {name}={value}" for name, value in ONE_THREAD.items()),
                *given.get("job_script_prologue", []),
            ],
        }
        return job_class(
            address, name=next(self.names), cores=self.settings.cores, memory=self.settings.memory, **options
        )

    async def close(self) -> None:
        await asyncio.gather(*(queued.job.close() for queued in self.queued), return_exceptions=True)
        self.queued.clear()


def _write_keys(folder: Path) -> dict[str, str]:
    """A certificate and its key for this run alone, in files that only the user can read."""
    temporary = Security.temporary()
    paths = {}
    for part, content in (("cert", temporary.tls_worker_cert), ("key", temporary.tls_worker_key)):
        paths[part] = str(folder / f"{part}.pem")
        with os.fdopen(os.open(paths[part], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(content)
    return paths
