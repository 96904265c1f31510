"""The work of each rule. The stamp, which a job writes last, names its step.

Each job imports only what its stage needs.
"""

from __future__ import annotations

import errno
import json
import os
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from popflow.errors import PopflowError
from popflow.locks import locked
from popflow.scan.cluster.processes import end_with_owner
from popflow.scan.files import receipts_for
from popflow.scan.progress import duration, tell
from popflow.workflow.folder import StudyFolder, name_of, read_note, write_note

if TYPE_CHECKING:
    from distributed import Client

    from popflow.settings.scan import Scan
    from popflow.study.document import Document

#: Tells a scan's job where the run's cluster is. Without it, the job starts a local one of its own.
CLUSTER_VARIABLE = "POPFLOW_CLUSTER"


class RuleJob:
    """One job. The method that is named after its stage does the work, and returns what the stamp holds."""

    def __init__(self, stamp: Path, log: Path, threads: int) -> None:
        self.stamp, self.log, self.threads = stamp, log, threads
        self.stage, self.name = stamp.parent.name, name_of(stamp)
        self.folder = StudyFolder(stamp.parents[2])
        self.snapshot = json.loads(self.folder.snapshot.read_bytes())
        self.began = time.monotonic()

    def say(self, text: str) -> None:
        line = f"{self.folder.path.name}: {self.stage} {self.name}: {text}".replace("report report", "report")
        tell(line)
        self.write_log(line)

    def write_log(self, text: str) -> None:
        # A full disk is reported by whatever needs it.
        with suppress(OSError), self.log.open("a", encoding="utf-8") as file:
            print(text, file=file)

    @property
    def elapsed(self) -> str:
        return duration(time.monotonic() - self.began)

    def document(self, **sections: Any) -> Document:
        from popflow.study.document import Document

        return Document(self.snapshot["data"] | sections, self.folder.path.name)

    def scan(self) -> dict[str, Any]:
        from popflow.scan import counting
        from popflow.scan.driver import update
        from popflow.scan.store_set import StoreSet
        from popflow.study.loading import build

        own = {self.name: self.snapshot["data"]["scans"][self.name]}
        alone = self.document(scans=own, figures={}, checks={})
        scan = build(self.folder.path.name, alone, self.snapshot["draft"]).scans[self.name]
        draft, refresh = self.name in self.snapshot["drafted"], self.snapshot["refresh"]
        stores = StoreSet(self.folder.path, self.name)
        computed = update(scan, stores, partial(self._client, scan), self.say, draft=draft, refresh=refresh)
        journal = stores.finished()
        assert journal is not None
        if warning := journal.attributes.get("warning"):
            self.say(f"warning: {warning}")
        write_note(self.folder.computed_points(self.name), computed=computed)
        work = f"{computed:,} computed and {scan.size - computed:,} reused in {self.elapsed}"
        self.say(": ".join(filter(None, [work, str(counting.of_store(scan, journal))])))
        return {}

    @contextmanager
    def _client(self, scan: Scan) -> Iterator[Client]:
        from popflow.scan.cluster import launch

        with ExitStack() as stack:
            control = os.environ.get(CLUSTER_VARIABLE) or stack.enter_context(
                launch.started("local", self.threads, self.folder.notes, [scan])
            )
            yield stack.enter_context(launch.connect(Path(control)))

    def figure(self) -> dict[str, Any]:
        from popflow.figures.rendering import render
        from popflow.scan.store import open_dataset
        from popflow.settings.attributes import with_symbols
        from popflow.settings.layout import Layout
        from popflow.study.loading import build_figure, model_settings
        from popflow.study.outdated import check_layers, explaining_what_is_lacking

        figure = build_figure(self.document(), self.name)
        datasets = {}
        for scan in figure.scans:
            symbols = model_settings(self.document(), scan).get("symbols", {})
            datasets[scan] = with_symbols(open_dataset(self.folder.path / f"{scan}.zarr"), symbols)
        stem = self.folder.figure(self.name)
        outdated = {scan: notice for scan, notice in self.snapshot["outdated"].items() if scan in datasets}
        check_layers(figure, {scan: Layout.of_dataset(datasets[scan]) for scan in outdated}, outdated)
        with explaining_what_is_lacking(outdated):
            panels = render(figure, datasets, stem, lambda warning: self.say(f"warning: {warning}"))
            write_note(self.folder.readouts(self.name), panels=panels)
        self.say(f"drawn in {self.elapsed}")
        files = [f"figures/{path.name}" for path in figure.files(stem)]
        return {"files": receipts_for(self.folder.path, files)}

    def report(self) -> dict[str, Any]:
        from popflow.report.page import write_report
        from popflow.report.table import checks_summary
        from popflow.study.loading import build

        study = build(self.folder.path.name, self.document(), self.snapshot["draft"])
        readouts = {name: read_note(self.folder.readouts(name)).get("panels", []) for name in study.figures}
        summary = write_report(study, self.folder.path, readouts)
        self.say(f"written to {(self.folder.path / 'index.html').absolute()}")
        if study.checks:
            self.say(checks_summary(summary))
        return summary

    def verdict(self) -> dict[str, Any]:
        (report,) = self.folder.stamps("report")
        if failures := read_note(report)["failures"]:
            raise PopflowError("\n  ".join([f"{len(failures)} failed; see checks.csv", *failures]))
        return {}

    def run(self) -> int:
        try:
            for earlier in self.folder.stamps(self.stage, self.name):
                earlier.unlink(missing_ok=True)
            write_note(self.stamp, **getattr(self, self.stage)())
            if self.stage == "report":
                _write_overview(self.folder.path.parent)
        except KeyboardInterrupt:
            return 130
        except Exception as error:
            self.write_log(traceback.format_exc())
            self.say(_explained(error, self.log))
            return 1
        return 0


def _write_overview(results: Path) -> None:
    from popflow.report.page import write_overview

    with locked(results / ".popflow" / "overview.lock"):
        folders = [StudyFolder(path) for path in sorted(results.iterdir())]
        write_overview(results, {f.path.name: read_note(s) for f in folders for s in f.stamps("report")})


def _explained(error: Exception, log: Path) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "the disk is full; free some space and run the same command"
    if isinstance(error, PopflowError):
        return str(error)
    return f"failed with {type(error).__name__}: {error}; the traceback is in {log.absolute()}"


def run_job(stamp: str, log: str, threads: str) -> int:
    """Do the job that writes `stamp`. Returns the exit status."""
    end_with_owner()
    return RuleJob(Path(stamp), Path(log), int(threads)).run()
