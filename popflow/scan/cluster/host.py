"""The process that runs a scheduler, keeps its workers coming, and ends with the run that started it."""

from __future__ import annotations

import asyncio
import json
import os
import shutil
import signal
from pathlib import Path

from distributed import Security

from popflow.errors import PopflowError
from popflow.scan.cluster import servers
from popflow.scan.cluster.batch import BatchWorkers
from popflow.scan.cluster.launch import publish
from popflow.scan.cluster.processes import end_with_owner
from popflow.scan.cluster.settings import Batch
from popflow.scan.cluster.worker import LocalWorkers, configure_dask
from popflow.scan.progress import tell

_RISK_WITHOUT_TLS = "whoever can reach the scheduler or a worker can run code as you"


async def _serve(control: Path, workers: LocalWorkers | BatchWorkers | Batch) -> None:
    """Run a scheduler for local workers, or for those that the settings of a batch system describe."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    end_with_owner(lambda: loop.call_soon_threadsafe(stop.set))

    scheduler, stopped = None, loop.create_task(stop.wait())
    try:
        has_tls = not isinstance(workers, Batch) or workers.tls
        if not has_tls:
            tell(f"popflow: warning: with `tls: false`, {_RISK_WITHOUT_TLS}")
        security = servers.write_keys(control) if has_tls else {}
        if isinstance(workers, Batch):
            workers = BatchWorkers(workers, control, security)
        options = {"protocol": "tls://", "security": Security(**security)} if security else {}
        scheduler = await servers.Scheduler(**(options | workers.scheduler_options()))
        if scheduler.dashboard_link:
            tell(f"popflow: the dashboard is at {scheduler.dashboard_link}")
        await workers.replenish(scheduler)
        publish(control, address=scheduler.address, security=security, advice=workers.advice_on_crashes())
        while not (await asyncio.wait([stopped], timeout=0.25))[0]:
            await workers.replenish(scheduler)
    except (PopflowError, OSError, RuntimeError, ValueError, TypeError) as error:
        publish(control, failure=f"the cluster cannot run: {error}")
        if scheduler is not None:
            await scheduler.close()
    finally:
        if not isinstance(workers, Batch):
            await workers.close()
    await stopped


def main(folder: str) -> None:
    """Serve what a control folder requests. The scheduler holds nothing worth its slow, orderly shutdown."""
    # In a session of its own, it outlives a signal to the run just long enough to cancel its workers.
    os.setsid()
    control = Path(folder)
    try:
        request = json.loads((control / "request.json").read_bytes())
        configure_dask(control)
        # Local workers start first, while this process has no threads and can fork.
        batch = request.pop("batch")
        workers = Batch.model_validate(batch) if batch else LocalWorkers(**request, control=control)
        asyncio.new_event_loop().run_until_complete(_serve(control, workers))
    finally:
        shutil.rmtree(control, ignore_errors=True)
