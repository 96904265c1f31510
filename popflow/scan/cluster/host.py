"""The process that runs a scheduler, keeps its workers coming, and ends with the run that started it."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from popflow.errors import PopflowError
from popflow.scan.cluster.launch import publish
from popflow.scan.cluster.lifeline import end_with_owner
from popflow.scan.cluster.worker import LOOPBACK, LocalWorkers, configure_dask

if TYPE_CHECKING:
    from distributed import Scheduler


class Workers(Protocol):
    """A source of workers."""

    def scheduler_options(self) -> dict[str, Any]:
        """Where and how the scheduler listens."""

    def contact(self) -> dict[str, Any]:
        """What a client needs besides the address."""

    async def replenish(self, scheduler: Scheduler) -> None:
        """Start the workers that are missing."""

    async def close(self) -> None: ...


async def serve(meeting: Path) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    end_with_owner(lambda: loop.call_soon_threadsafe(stop.set))

    request = json.loads((meeting / "request.json").read_bytes())
    workers: Workers | None = None
    scheduler = None
    try:
        if request["batch"]:
            from popflow.scan.cluster.batch import BatchWorkers

            workers = BatchWorkers(request["batch"], meeting)
        else:
            workers = LocalWorkers(request["cores"], request["seconds"], meeting)
        scheduler = await _scheduler(workers, meeting)
        await workers.replenish(scheduler)
        publish(meeting, address=scheduler.address, **workers.contact())
        while not await _is_set_within(stop, 0.25):
            await workers.replenish(scheduler)
    except (PopflowError, OSError, RuntimeError, ValueError, TypeError) as error:
        publish(meeting, failure=f"the cluster cannot run: {error}")
        if scheduler is not None:
            await scheduler.close()
    finally:
        if workers is not None:
            await workers.close()
    await stop.wait()


async def _scheduler(workers: Workers, meeting: Path) -> Scheduler:
    configure_dask(meeting)
    from distributed import Scheduler

    # Without a dashboard it still serves HTTP, which TLS does not cover, and by default on every interface.
    options: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "port": 0}
    return await Scheduler(**(options | workers.scheduler_options()))


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()


def main() -> None:
    meeting = Path(sys.argv[1])
    try:
        asyncio.new_event_loop().run_until_complete(serve(meeting))
    except Exception:
        logging.exception("the cluster has failed")
    shutil.rmtree(meeting, ignore_errors=True)
    # The scheduler holds nothing worth its slow, orderly shutdown.
    os._exit(0)


if __name__ == "__main__":
    main()
