"""Ending a process with the one that it works for, also when that one is killed outright."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable

import psutil

OWNER_VARIABLE = "POPFLOW_OWNER"


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def owned_environment() -> dict[str, str]:
    """The environment of a process that is to end with this one."""
    return {**os.environ, OWNER_VARIABLE: str(os.getpid())}


def end_with_owner(end: Callable[[], object] = lambda: os._exit(1)) -> None:
    """If this process has an owner, call `end` from a thread as soon as the owner is gone."""
    owner = os.environ.pop(OWNER_VARIABLE, None)

    def watch() -> None:
        try:
            process = psutil.Process(int(str(owner)))
            while is_alive(process):
                time.sleep(0.1)
        except psutil.NoSuchProcess:
            pass
        end()

    if owner is not None:
        threading.Thread(target=watch, daemon=True).start()
