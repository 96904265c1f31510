"""Writing files so that a crash leaves the old content or the new, and telling later if one has changed."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

#: Size and digest, by path within a folder.
Receipts = dict[str, tuple[int, str]]


def write_atomically(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.unfinished")
    unfinished.write_text(text, encoding="utf-8", newline="")
    flush(unfinished)
    unfinished.replace(path)


def flush(path: Path) -> None:
    """Wait until a file or a folder is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def receipts_for(folder: Path, names: Iterable[str]) -> Receipts:
    """Flush the files, which zarr never does, and record what they hold."""
    receipts = {}
    for name in names:
        flush(folder / name)
        receipts[name] = (folder / name).stat().st_size, _digest(folder / name)
    return receipts


def faults(folder: Path, receipts: Mapping[str, tuple[int, str]], *, read: bool) -> Iterator[tuple[str, str]]:
    """Each file that differs from its receipt, and how. Without `read`, only sizes are compared."""
    for name, (size, digest) in receipts.items():
        try:
            found = (folder / name).stat().st_size
            if found != size:
                yield name, "cut" if found < size else "altered"
            elif read and _digest(folder / name) != digest:
                yield name, "altered"
        except OSError:
            yield name, "missing"
