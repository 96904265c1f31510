"""Locks between processes, which a holder cannot leave behind, however it ends.

The operating system's `flock` is used where the file system has it. Elsewhere, as on Lustre mounted without
it, the holder keeps a claim file fresh, and a claim whose process has ended is removed.
"""

from __future__ import annotations

import errno
import os
import random
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popflow.errors import PopflowError

_NOT_SUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
_SECONDS_BEFORE_NOTICE = 0.5
_SECONDS_BEFORE_NAMING_THE_LOCK = 30
_SECONDS_BETWEEN_RENEWALS = 5
_SECONDS_UNTIL_CLAIM_EXPIRES = 60


@contextmanager
def locked(
    path: Path,
    on_wait: Callable[[], object] = lambda: None,
    advice: str = "put the results on another file system with --out",
) -> Iterator[None]:
    """Hold the lock `path`. It is not re-entrant.

    `on_wait` is called once if another holds it. `advice` says how to avoid a file system whose locks fail.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    waiting = _Waiting(path, on_wait)
    # For writing, which NFS demands of an exclusive lock. Closing the file releases the lock.
    with path.open("ab") as file:
        try:
            has_flock = _flock(file.fileno(), waiting)
        except OSError as error:
            raise PopflowError(
                f"cannot lock {path}: {error.strerror}. The file system's lock service may be off; "
                f"ask its administrator, or {advice}"
            ) from None
        if has_flock:
            yield
        else:
            with _claimed(path.with_name(f"{path.name}.claims"), waiting):
                yield


class _Waiting:
    """The pauses between attempts at one lock, and what the user is told of them."""

    def __init__(self, path: Path, on_wait: Callable[[], object]) -> None:
        self.path, self.on_wait = path, on_wait
        self.began = time.monotonic()
        self.has_noticed = self.has_named = False

    def pause(self, holder: str = "another process") -> None:
        waited = time.monotonic() - self.began
        if waited > _SECONDS_BEFORE_NOTICE and not self.has_noticed:
            self.has_noticed = True
            self.on_wait()
        if waited > _SECONDS_BEFORE_NAMING_THE_LOCK and not self.has_named:
            self.has_named = True
            print(f"popflow: waiting for the lock {self.path}, held by {holder}", file=sys.stderr, flush=True)
        # At random, so that two who step back for each other do not meet again.
        time.sleep(random.SystemRandom().uniform(0.02, 0.1))


def _flock(descriptor: int, waiting: _Waiting) -> bool:
    """Wait for the operating system's lock. False if the file system has none."""
    if sys.platform == "win32":
        return False
    import fcntl

    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            waiting.pause()
        except OSError as error:
            if error.errno in _NOT_SUPPORTED:
                return False
            raise
        else:
            return True


@contextmanager
def _claimed(folder: Path, waiting: _Waiting) -> Iterator[None]:
    """Whoever puts a claim into the folder and then finds no other holds the lock.

    No two claims have one name, so removing an abandoned claim can never remove a new one.
    """
    folder.mkdir(exist_ok=True)
    claim = folder / f"{socket.gethostname()}@{os.getpid()}@{uuid.uuid4().hex}"
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_SECONDS_BETWEEN_RENEWALS):
            with suppress(OSError):
                os.utime(claim)

    try:
        claim.touch()
        while rivals := _rivals(claim):
            claim.unlink()
            host, process, _ = rivals[0].name.split("@", 2)
            waiting.pause(
                f"process {process} on {host}; "
                f"if that has ended, the lock is free within {_SECONDS_UNTIL_CLAIM_EXPIRES} s"
            )
            claim.touch()
        threading.Thread(target=renew, daemon=True).start()
        yield
    finally:
        released.set()
        claim.unlink(missing_ok=True)


def _rivals(claim: Path) -> list[Path]:
    """The other claims beside `claim`, once the abandoned ones are removed."""
    # The time by the clock that dates the claims, which may be the file server's.
    now = claim.stat().st_mtime
    rivals = []
    for other in set(claim.parent.glob("*@*@*")) - {claim}:
        with suppress(FileNotFoundError):
            if _is_abandoned(other.name, abs(now - other.stat().st_mtime)):
                other.unlink()
            else:
                rivals.append(other)
    return rivals


def _is_abandoned(claim: str, age: float) -> bool:
    import psutil

    host, process, _ = claim.split("@", 2)
    if host == socket.gethostname():
        try:
            status = psutil.Process(int(process)).status()
        except (psutil.NoSuchProcess, ValueError):
            return True
        except psutil.AccessDenied:
            status = None
        # A run that is suspended renews nothing, and will go on writing.
        if status in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE):
            return bool(status == psutil.STATUS_ZOMBIE)
    return age > _SECONDS_UNTIL_CLAIM_EXPIRES
