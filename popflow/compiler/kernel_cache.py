"""The folder of compiled kernels. Each file is used only if it matches its checksum, and else made again.

A damaged file need not raise an exception: it may still load, as another formula or other machine code.
"""

from __future__ import annotations

import gc
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

from popflow.errors import PopflowError
from popflow.locks import locked

_ADVICE = "set POPFLOW_CACHE to another folder"
_version = cache(version)


def cache_root() -> Path:
    if chosen := os.environ.get("POPFLOW_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "popflow"


@cache
def target() -> tuple[str, str]:
    """The name and the features of the CPU that numba compiles for."""
    import llvmlite.binding as llvm

    # numba's variables, read as numba does but without loading it.
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if features is None:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def processor() -> str:
    """A short name for the `target`. Bits are reproducible within one such kind of CPU."""
    name, features = target()
    return f"{name}-{checksum(features.encode())[:8]}"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def read(key: str) -> bytes | None:
    """What was written under `key`, or None if that is absent, unreadable or damaged."""
    try:
        stamp, _, content = (_folder() / key / "code").read_bytes().partition(b"\n")
    except OSError:
        return None
    return content if stamp.decode(errors="replace") == checksum(key.encode() + content) else None


def write(key: str, content: bytes) -> None:
    """Keep `content` under `key`. Call it `in_turn`."""
    unfinished = _folder() / key / "unfinished"
    unfinished.write_bytes(checksum(key.encode() + content).encode() + b"\n" + content)
    unfinished.replace(unfinished.with_name("code"))


@contextmanager
def in_turn(key: str) -> Iterator[None]:
    """Let one process at a time compile what belongs under `key`, so that the others only read it."""
    folder = _folder()
    try:
        with locked(folder / key / "lock", advice=_ADVICE), _no_collection():
            yield
    except OSError as error:
        raise PopflowError(
            f"cannot use the cache of compiled models in {folder}: {error}. "
            f"Delete that folder, which loses no result, or {_ADVICE}"
        ) from error


def is_writable() -> bool:
    """Whether other processes will find what this one writes."""
    return _folder().parent == cache_root()


def _folder() -> Path:
    folder = cache_root() / f"{processor()}-numba{_version('numba')}-{sys.implementation.cache_tag}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return folder if os.access(folder, os.W_OK) else _scratch_folder()


@cache
def _scratch_folder() -> Path:
    """Where the home folder is read-only, as on some compute nodes, each process compiles for itself."""
    return Path(tempfile.mkdtemp(prefix="popflow-kernels-"))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and little garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
