"""One process that imports the libraries once for a run, and forks for each job.

A study has dozens of jobs, and most take less time than importing matplotlib or distributed does.
"""

from __future__ import annotations

import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from popflow.scan.cluster.owner import OWNER_VARIABLE
from popflow.workflow.job_client import FORK_SERVER_VARIABLE
from popflow.workflow.jobs import run_job

_MAX_SOCKET_PATH = 100
_SECONDS_BETWEEN_POLLS = 0.1


@contextmanager
def started(stages: Collection[str]) -> Iterator[None]:
    """Start a fork server for jobs of these stages, in a private folder that the environment then names."""
    address = Path(tempfile.mkdtemp(prefix="popflow-jobs-"), "socket")
    try:
        # Elsewhere, system libraries do not survive a fork.
        if sys.platform != "linux" or len(bytes(address)) > _MAX_SOCKET_PATH:
            yield
            return
        # Listening already, so that the first jobs wait for the imports and do not repeat them.
        with socket.create_server(str(address), family=socket.AF_UNIX, backlog=1024) as listener:
            command = [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *stages]
            process = subprocess.Popen(command, pass_fds=[listener.fileno()], stdin=subprocess.DEVNULL)
        os.environ[FORK_SERVER_VARIABLE] = str(address)
        try:
            yield
        finally:
            process.kill()
            process.wait()
    finally:
        shutil.rmtree(address.parent, ignore_errors=True)


def _preparations(stages: Collection[str]) -> Iterator[Callable[[], object]]:
    """In the order in which jobs come to need them. None may start a thread, which a fork would lose."""
    if "scan" in stages:
        yield lambda: [import_module(name) for name in ("popflow.study.loading", "popflow.scan.driver")]
    yield lambda: import_module("popflow.report.page")
    # xarray imports this to see whether an array is one of its own.
    yield lambda: import_module("dask.array")
    if "figure" in stages:
        yield lambda: import_module("popflow.figures.rendering").warm_up()


def _serve(listener: socket.socket, stages: Collection[str]) -> None:
    owner = int(os.environ[OWNER_VARIABLE])
    preparations = list(_preparations(stages))
    if "scan" in stages:
        preparations.pop(0)()
    while os.getppid() == owner:
        is_called = select.select([listener], [], [], 0 if preparations else _SECONDS_BETWEEN_POLLS)[0]
        if is_called and ("scan" in stages or not preparations):
            with listener.accept()[0] as connection:
                # The collector would otherwise go through all that is imported, and so copy it.
                gc.freeze()
                if os.fork() == 0:
                    listener.close()
                    _do_job(connection)
        elif preparations:
            preparations.pop(0)()
        with suppress(ChildProcessError):
            os.waitpid(-1, os.WNOHANG)
    shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _do_job(connection: socket.socket) -> None:
    def end_with_caller() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        gc.enable()
        folder, *arguments = json.loads(connection.makefile().readline())
        os.chdir(folder)
        threading.Thread(target=end_with_caller, daemon=True).start()
        connection.sendall(bytes([run_job(*arguments)]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    # Ctrl-C ends the callers, and so their jobs.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)
