"""Starting the cluster of a run, and connecting to it.

The process that hosts the scheduler and those that connect share a private folder, `control`. There
`request.json` says what to start, and `contact.json` how to reach it, or why it could not be started.
"""

from __future__ import annotations

import json
import logging
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from popflow.errors import PopflowError
from popflow.scan.cluster import processes
from popflow.scan.cluster.settings import Batch, Cluster
from popflow.scan.compiling import compile_shared_loops
from popflow.scan.files import write_atomically
from popflow.settings.scan import Scan

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1"
_SECONDS_TO_STOP = 60
#: On average: most scans of a study share their model with another.
_SECONDS_TO_COMPILE = 0.3
_GONE = "the cluster has gone"
_ADVICE_ON_CRASHES = "it needs more time or more memory than they have; give the scan a smaller `tile`"


@contextmanager
def started(cluster: Cluster, cores: int, shared: Path, scans: Sequence[Scan]) -> Iterator[Path]:
    """Start a cluster for these scans, and give the folder to `connect` with. Workers can read `shared`."""
    if cluster == "local":
        compile_shared_loops(scans, cores)
    batch = cluster.model_dump() if isinstance(cluster, Batch) else None
    if batch:
        shared.mkdir(parents=True, exist_ok=True)
    control = Path(tempfile.mkdtemp(prefix="popflow-cluster-", dir=shared.absolute() if batch else None))
    host = None
    try:
        if isinstance(cluster, str) and cluster != "local":
            publish(control, address=cluster)
        else:
            seconds = sum(_SECONDS_TO_COMPILE + scan.total_cost for scan in scans)
            request = {"cores": cores, "seconds": seconds, "batch": batch}
            write_atomically(control / "request.json", json.dumps(request))
            host = processes.start("popflow.scan.cluster.host", str(control))
            write_atomically(control / "host", str(host.pid))
        yield control
    finally:
        if host is not None:
            processes.stop(host, _SECONDS_TO_STOP)
        shutil.rmtree(control, ignore_errors=True)


def publish(control: Path, **contact: Any) -> None:
    write_atomically(control / "contact.json", json.dumps(contact))


def contact_in(control: Path) -> dict[str, Any]:
    """Wait until the scheduler can be reached."""
    while True:
        try:
            contact = dict(json.loads((control / "contact.json").read_bytes()))
        except FileNotFoundError:
            if not _host_lives(control):
                raise PopflowError(_GONE) from None
            time.sleep(0.02)
            continue
        if "failure" in contact:
            raise PopflowError(contact["failure"])
        return contact


def _host_lives(control: Path) -> bool:
    try:
        return processes.is_alive(psutil.Process(int((control / "host").read_text())))
    except (OSError, psutil.NoSuchProcess):
        return control.exists() and not (control / "host").exists()


@contextmanager
def connect(control: Path) -> Iterator[Client]:
    from concurrent.futures import CancelledError

    import dask
    from distributed import Client, KilledWorker, Security
    from distributed.comm import CommClosedError

    contact = contact_in(control)
    if not _host_lives(control):
        raise PopflowError(_GONE)
    # A client that loses its scheduler logs tracebacks, for which the errors below stand in.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    security = Security(**contact["security"]) if contact.get("security") else None
    # One attempt to reconnect is enough: a scheduler that has gone does not come back.
    with dask.config.set({"distributed.comm.timeouts.connect": "10s"}):
        try:
            client = Client(contact["address"], security=security, set_as_default=False)
        except (OSError, ValueError) as error:
            contact_in(control)
            raise PopflowError(f"no Dask scheduler answers at {contact['address']}: {error}") from None
        try:
            yield client
        except KilledWorker:
            advice = contact.get("advice", _ADVICE_ON_CRASHES)
            raise PopflowError(f"one tile has ended each worker that took it: {advice}") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            # This raises the cluster's own reason, if it gave one.
            contact_in(control)
            raise PopflowError(_GONE) from None
        finally:
            client.close()
