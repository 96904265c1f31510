"""The stores of one scan: the finished one, the one being written, and earlier ones to reuse.

chart.zarr                  the last complete result
chart.partial-<id>.zarr     under way, or left by a run that was stopped
chart.previous-<id>.zarr    a full-resolution result that a draft has replaced
"""

from __future__ import annotations

import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from popflow.errors import PopflowError
from popflow.scan.files import flush
from popflow.scan.journal import JOURNAL_NAME, Journal

SIDE_STORE = re.compile(r"(.+)\.(partial|previous)-[0-9a-f]{8}\.zarr")
# What zarr writes into an array's folder, with the temporary names of a write that was cut short.
_ARRAY_FILE = re.compile(r"zarr\.json|c(\.\d+)*|(zarr|c(\.\d+)*)\.[0-9a-f]{32}\.partial")


@dataclass(frozen=True)
class StoreSet:
    folder: Path
    name: str

    @property
    def final(self) -> Path:
        return self.folder / f"{self.name}.zarr"

    @property
    def lock(self) -> Path:
        return self.folder / ".popflow" / "locks" / f"{self.name}.scan"

    def partial(self, identity: str) -> Path:
        return self.folder / f"{self.name}.partial-{identity[:8]}.zarr"

    def finished(self) -> Journal | None:
        """The journal of the final store, if there is one. Refuses whatever else has that name."""
        journal = Journal.read(self.final)
        if journal is None and self.final.exists() and (not self.final.is_dir() or any(self.final.iterdir())):
            raise PopflowError(
                f"{self.final} is in the way: it has no {JOURNAL_NAME}, so popflow did not write it or "
                "cannot tell what it wrote. Move it, or rename the scan"
            )
        return journal

    def side_stores(self) -> list[Journal]:
        paths = sorted(self.folder.glob("*.zarr"))
        own = [path for path in paths if (match := SIDE_STORE.fullmatch(path.name)) and match[1] == self.name]
        return [journal for path in own if (journal := Journal.read(path))]

    def promote(self, store: Path) -> None:
        """Make a complete side store the final one. A crash at any step leaves both results whole."""
        if self.finished():
            self.final.rename(self.folder / f"{self.name}.previous-{uuid.uuid4().hex[:8]}.zarr")
        store.rename(self.final)
        flush(self.folder)
        self.tidy()

    def tidy(self) -> None:
        """Remove the side stores of a finished scan. A draft keeps those that hold the real work,
        and the result of an older method keeps the refresh that is to replace it.
        """
        final = self.finished()
        assert final is not None
        for journal in self.side_stores():
            _move_user_files(journal, self.final)
            is_refresh = journal.method > final.method and not journal.is_complete
            if journal.header.get("draft", True) or not (final.header["draft"] or is_refresh):
                remove(journal)


def own_files(journal: Journal) -> list[Path]:
    """What popflow wrote into a store, finished or not; the journal comes last."""
    arrays = {*journal.header.get("arrays", ()), *(name.split("/")[0] for name in journal.receipts)}
    folders = [path for path in journal.store.iterdir() if path.name in arrays and not path.is_symlink()]
    found = [path for folder in (*folders, journal.store) if folder.is_dir() for path in folder.iterdir()]
    files = [path for path in found if _ARRAY_FILE.fullmatch(path.name) and path.is_file()]
    return [*files, journal.store / JOURNAL_NAME]


def remove(journal: Journal) -> int:
    """Delete popflow's own files of a store, and the folders that this empties. Returns the bytes freed."""
    *files, last = own_files(journal)
    freed = sum(path.stat().st_size for path in (*files, last))
    for path in files:
        path.unlink()
    for folder in journal.store.iterdir():
        with suppress(OSError):
            if folder.name in journal.header.get("arrays", ()) or any(folder == p.parent for p in files):
                folder.rmdir()
    last.unlink()
    with suppress(OSError):
        journal.store.rmdir()
    return freed


def _move_user_files(journal: Journal, successor: Path) -> None:
    """Move what a user has put into a store to the same place in its successor."""
    own = set(own_files(journal))
    for path in sorted(journal.store.rglob("*")):
        target = successor / path.relative_to(journal.store)
        if path not in own and (path.is_file() or path.is_symlink()) and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
