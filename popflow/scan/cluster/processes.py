"""Starting the processes of a run, and ending each with its owner, also when that is killed outright."""

from __future__ import annotations

import gc
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import psutil

OWNER_VARIABLE = "POPFLOW_OWNER"
# Kernels take their cores as tasks; a pool of threads inside each would take more than --cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_allows_forks = False


def usable_cores() -> int:
    """Those that this process may run on, which in a batch job are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_forks() -> None:
    """Let `start` fork this process, so that its children need not import again what it has imported.

    It has no effect once NumPy has sized its pool of threads. It stops the collection of garbage, since
    importing makes many objects that last and no garbage.
    """
    global _allows_forks
    # Elsewhere, system libraries do not survive a fork.
    if sys.platform == "linux" and "numpy" not in sys.modules:
        os.environ.update(ONE_THREAD)
        gc.disable()
        _allows_forks = True


def can_fork() -> bool:
    return _allows_forks and threading.active_count() == 1


def import_xarray() -> None:
    """Import it for a process that holds no Dask arrays, without the half second that `dask.array` takes.

    xarray asks for that module once, to tell Dask's arrays from others, and remembers if it is not there.
    """
    import xarray

    if sys.modules.setdefault("dask.array", None) is None:  # type: ignore[arg-type]
        with suppress(ImportError):
            xarray.DataArray([0.0]).to_numpy()
        del sys.modules["dask.array"]


def start(module: str, *arguments: str) -> psutil.Process:
    """Call `main(*arguments)` of a module in a child that this process owns. It returns the exit status."""
    owned = {OWNER_VARIABLE: str(os.getpid()), **ONE_THREAD}
    if not can_fork():
        command = [sys.executable, "-P", "-m", __name__, module, *arguments]
        return psutil.Process(os.posix_spawn(sys.executable, command, os.environ | owned))
    # The collector would otherwise go through all that is imported, and so copy it.
    gc.freeze()
    if (child := os.fork()) == 0:
        os.environ.update(owned)
        _run(module, *arguments)
    return psutil.Process(child)


def _run(module: str, *arguments: str) -> NoReturn:
    status = 1
    try:
        # The name in `top` and `ps -e`: a fork has the command line of its parent.
        with suppress(OSError):
            Path("/proc/self/comm").write_text(f"popflow-{module.rpartition('.')[2]}")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        main = import_module(module).main
        gc.freeze()
        gc.enable()
        status = main(*arguments) or 0
    except Exception:
        logging.exception(f"{module} has failed")
    finally:
        # A fork must not return into its parent's code, and unloading the libraries is slow.
        os._exit(status)


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def stop(process: psutil.Process, seconds: float = 0) -> None:
    """Kill a child. With `seconds`, it is first asked to end, and given that long."""
    with suppress(psutil.NoSuchProcess):
        if seconds:
            process.terminate()
            psutil.wait_procs([process], seconds)
        process.kill()
        process.wait()


def end_with_owner(end: Callable[[], object] = lambda: os._exit(1)) -> None:
    """If this process has an owner, call `end` from a thread as soon as the owner is gone."""

    def watch(owner: int) -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(owner)
            while is_alive(process):
                time.sleep(0.1)
        end()

    if owner := os.environ.pop(OWNER_VARIABLE, None):
        threading.Thread(target=watch, args=[int(owner)], daemon=True).start()


if __name__ == "__main__":
    # Not this copy of the module, but the one that others import.
    import_module("popflow.scan.cluster.processes").allow_forks()
    _run(*sys.argv[1:])
