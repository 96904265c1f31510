"""Workers from a batch system: keeping their number up, and stopping with the cause when that is no use.

dask-jobqueue's own clusters never replace a job that has ended, and leave keys where the run is.
"""

from __future__ import annotations

import asyncio
import os
import re
import shutil
import time
from itertools import count
from pathlib import Path
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from popflow.errors import PopflowError
from popflow.scan.cluster import batch_systems
from popflow.scan.cluster.batch_job import BatchJob, setting
from popflow.scan.cluster.settings import Batch
from popflow.scan.progress import duration, tell

_SECONDS_BETWEEN_LISTINGS = 10
# After a failure the next job waits this long, and twice as long after each further one, up to the limit.
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 60
_SECONDS_BEFORE_NOTICE = 60
# How long a run without workers waits for a batch system that has stopped answering.
_SECONDS_OF_OUTAGE = 1800
# While no job has been accepted, the settings are the likelier cause.
_MAX_FIRST_REFUSALS = 5
# These two count for each of the `workers`.
_MAX_FAILED_STARTS = 3
_MAX_TIMEOUTS = 2
# A job is seen only some time after its start.
_SHARE_OF_WALL_TIME = 0.7
# A wall time or a cancelled job ends a worker through no fault of the tile that it was on.
_WORKER_CRASHES_PER_TILE = 10


class _LastResult(SchedulerPlugin):
    """Notes when a task last finished."""

    time = -float("inf")

    def transition(self, key: Any, start: str, finish: str, *details: Any, **more: Any) -> None:
        if finish == "memory":
            self.time = time.monotonic()


class BatchWorkers:
    def __init__(self, settings: Batch, control: Path, security: dict[str, Any]) -> None:
        self.settings, self.security = settings, security
        self.program = batch_systems.job_class(settings.kind).submit_command
        if not shutil.which(self.program):
            raise PopflowError(f"{self.program} is not installed here; run popflow where you submit jobs")
        folder = control.parent / "worker-logs"
        folder.mkdir(exist_ok=True)
        # Batch systems leave their own logs where a job is submitted; its header could not hold a space.
        os.chdir(folder)
        self.logs = folder / (setting(settings, "log_directory") or "")
        self.walltime = setting(settings, "walltime")
        run = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
        self.names = (f"popflow-{run}-{number}" for number in count())
        self.jobs: list[BatchJob] = []
        self.last_result = _LastResult()

        # Failures in a row, of submissions and of jobs that never worked, and when jobs ran out of time.
        self.refusals = self.failed_starts = 0
        self.timeouts: list[float] = []
        self.failed_start_report = self.refusal = self.listing_failure = ""
        self.was_accepted = False
        now = time.monotonic()
        self.next_submission = self.last_listing = self.last_response = self.last_worker = now
        self.notice_after: float = _SECONDS_BEFORE_NOTICE

    def scheduler_options(self) -> dict[str, Any]:
        given = self.settings.scheduler_options
        options: dict[str, Any] = {"allowed_failures": _WORKER_CRASHES_PER_TILE}
        if (interface := setting(self.settings, "interface")) and "host" not in given:
            options["interface"] = interface
        return options | given | {"plugins": [self.last_result]}

    def advice_on_crashes(self) -> str:
        walltime = f" ({self.walltime})" if self.walltime else ""
        return (
            f"it needs either more than a job's wall time{walltime} or more than its `memory` "
            f"({self.settings.memory}); raise that, or give the scan a smaller `tile`; "
            f"see the logs in {self.logs}"
        )

    async def replenish(self, scheduler: Scheduler) -> None:
        await self._drop_ended(scheduler)
        if scheduler.workers:
            self.last_response = self.last_worker = time.monotonic()
            self.notice_after = _SECONDS_BEFORE_NOTICE
        self._stop_if_stuck(has_workers=bool(scheduler.workers))
        while len(self.jobs) < self.settings.workers and time.monotonic() >= self.next_submission:
            await self._submit(scheduler.address)
        waited = time.monotonic() - self.last_worker
        if waited > self.notice_after and self.jobs:
            self.notice_after *= 4
            listed = f"{self.settings.kind} lists '{self.jobs[0].listed or self.jobs[0].id}'"
            tell(f"popflow: waiting for a worker for {duration(waited)}; {self.listing_failure or listed}")

    async def _drop_ended(self, scheduler: Scheduler) -> None:
        gone = await self._gone_from_queue()
        now = time.monotonic()
        for job in list(self.jobs):
            workers = [worker for worker in scheduler.workers.values() if job.owns(str(worker.name))]
            if workers:
                if job.connected is None:
                    job.connected, self.failed_starts = now, 0
                job.has_tiles = any(worker.processing for worker in workers)
                continue
            if job.connected is not None:
                if self._ran_out_of_time(job, job.connected):
                    self.timeouts.append(now)
            elif job.has_ended() or job in gone:
                self.failed_starts += 1
                self.failed_start_report = job.last_report()
                self._pause(self.failed_starts // self.settings.workers)
                if self.failed_starts == 1:
                    tell(f"popflow: job {job.id} ended before it reached the scheduler, and is replaced")
            else:
                continue
            await job.cancel()
            self.jobs.remove(job)

    def _ran_out_of_time(self, job: BatchJob, connected: float) -> bool:
        """Whether a job that has ended had tiles for its whole wall time, in which no tile was finished."""
        limit = batch_systems.wall_seconds(self.settings.kind, self.walltime)
        if limit is None or not job.has_tiles or self.last_result.time > connected:
            return False
        return time.monotonic() - (job.started or connected) > _SHARE_OF_WALL_TIME * limit

    async def _gone_from_queue(self) -> list[BatchJob]:
        """The jobs that have yet to work and never will. The batch system is asked only now and then."""
        waiting, kind = [job for job in self.jobs if job.connected is None], self.settings.kind
        if not waiting or time.monotonic() - self.last_listing < _SECONDS_BETWEEN_LISTINGS:
            return []
        # HTCondor's options for cancelling say where the queue is.
        options = setting(self.settings, "cancel_command_extra") or ()
        try:
            lines = await batch_systems.listed_jobs(kind, [job.id for job in waiting], options)
        except OSError as error:
            self.listing_failure = f"the queue cannot be read ({error})"
            return []
        finally:
            self.last_listing = time.monotonic()
        self.listing_failure, self.last_response = "", time.monotonic()
        for job in waiting:
            job.listed = lines.get(job.id, "")
        will_not_run = batch_systems.SYNTAX[kind].will_not_run
        return [job for job in waiting if not job.listed or re.search(will_not_run, job.listed)]

    async def _submit(self, address: str) -> None:
        name = next(self.names)
        job = BatchJob(self.settings, name, self.logs / f"{name}.log", address, self.security)
        try:
            await job.submit()
        except OSError as error:
            if self.refusals == 0:
                tell(f"popflow: {error}; trying again")
            self.refusals, self.refusal = self.refusals + 1, str(error)
            self._pause(self.refusals)
            return
        self.jobs.append(job)
        self.refusals, self.was_accepted = 0, True
        # A new job may take a moment to show in the list.
        self.last_listing = self.last_response = time.monotonic()

    def _pause(self, failures: int) -> None:
        seconds = _FIRST_PAUSE * 2 ** min(max(failures - 1, 0), 20)
        self.next_submission = time.monotonic() + min(seconds, _LONGEST_PAUSE)

    def _stop_if_stuck(self, has_workers: bool) -> None:
        self.timeouts = [moment for moment in self.timeouts if moment > self.last_result.time]
        if len(self.timeouts) >= _MAX_TIMEOUTS * self.settings.workers:
            raise PopflowError(
                f"a tile takes longer than the wall time: {len(self.timeouts)} jobs in a row reached it "
                f"({self.walltime}) and finished none; raise `walltime`, or give the scan a smaller `tile`"
            )
        if has_workers:
            return
        if self.failed_starts >= _MAX_FAILED_STARTS * self.settings.workers:
            raise PopflowError(f"its jobs end before they reach the scheduler; {self.failed_start_report}")
        if self.refusals >= _MAX_FIRST_REFUSALS and not self.was_accepted:
            raise PopflowError(self.refusal)
        if time.monotonic() - self.last_response > _SECONDS_OF_OUTAGE:
            cause = self.listing_failure if self.jobs else self.refusal
            raise PopflowError(f"it has had no worker for {duration(_SECONDS_OF_OUTAGE)}, and {cause}")

    async def close(self) -> None:
        await asyncio.gather(*(job.cancel() for job in self.jobs), return_exceptions=True)
        self.jobs.clear()
