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
from popflow.scan.cluster.launch import publish, tell
from popflow.scan.cluster.owner import end_with_owner
from popflow.scan.cluster.settings import Batch
from popflow.scan.cluster.worker import LocalWorkers, configure_dask

if TYPE_CHECKING:
    from distributed import Scheduler


class Workers(Protocol):
    """A source of workers."""

    def scheduler_options(self) -> dict[str, Any]:
        """Where and how the scheduler listens."""

    def advice_on_crashes(self) -> str:
        """What to tell the user when a tile ends each worker that takes it."""

    async def replenish(self, scheduler: Scheduler) -> None:
        """Start the workers that are missing."""

    async def close(self) -> None: ...


async def serve(control: Path) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    end_with_owner(lambda: loop.call_soon_threadsafe(stop.set))

    request = json.loads((control / "request.json").read_bytes())
    workers: Workers | None = None
    scheduler = None
    try:
        configure_dask(control)
        if request["batch"]:
            workers, security = _batch_workers(request["batch"], control)
        else:
            workers = LocalWorkers(request["cores"], request["seconds"], control)
            security = _write_keys(control)
        scheduler = await _scheduler(workers, security)
        await workers.replenish(scheduler)
        publish(control, address=scheduler.address, security=security, advice=workers.advice_on_crashes())
        while not await _is_set_within(stop, 0.25):
            await workers.replenish(scheduler)
    except (PopflowError, OSError, RuntimeError, ValueError, TypeError) as error:
        publish(control, failure=f"the cluster cannot run: {error}")
        if scheduler is not None:
            await scheduler.close()
    finally:
        if workers is not None:
            await workers.close()
    await stop.wait()


# These three import distributed late: it takes a while, and has to be configured first.
def _write_keys(control: Path) -> dict[str, Any]:
    from popflow.scan.cluster.servers import write_keys

    return write_keys(control)


def _batch_workers(given: dict[str, Any], control: Path) -> tuple[Workers, dict[str, Any]]:
    from popflow.scan.cluster.batch import BatchWorkers

    settings = Batch.model_validate(given)
    if not settings.tls:
        tell("warning: with `tls: false`, whoever can reach the scheduler or a worker can run code as you")
    security = _write_keys(control) if settings.tls else {}
    return BatchWorkers(settings, control, security), security


async def _scheduler(workers: Workers, security: dict[str, Any]) -> Scheduler:
    from distributed import Security

    from popflow.scan.cluster import servers

    options = {"protocol": "tls://", "security": Security(**security)} if security else {}
    scheduler = await servers.Scheduler(**(options | workers.scheduler_options()))
    if scheduler.dashboard_link:
        tell(f"the dashboard is at {scheduler.dashboard_link}")
    return scheduler


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()


def main() -> None:
    control = Path(sys.argv[1])
    try:
        asyncio.new_event_loop().run_until_complete(serve(control))
    except Exception:
        logging.exception("the cluster has failed")
    shutil.rmtree(control, ignore_errors=True)
    # The scheduler holds nothing worth its slow, orderly shutdown.
    os._exit(0)


if __name__ == "__main__":
    main()
