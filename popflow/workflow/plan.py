"""What a run of one study has to do, and why. It reads the results folder and changes nothing."""

from __future__ import annotations

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from popflow.errors import StudyError
from popflow.figures.figure import Figure
from popflow.scan.fingerprint import code_hash, hash_of
from popflow.scan.progress import size
from popflow.scan.state import ScanState
from popflow.scan.store_set import StoreSet
from popflow.study.loading import Study
from popflow.study.outdated import undrawable
from popflow.workflow.folder import StudyFolder

_REPORT_TEMPLATES = Path(__file__).parents[1] / "report" / "templates"


@dataclass(frozen=True)
class Step:
    """One rule of the workflow."""

    stage: str
    name: str
    folder: StudyFolder
    fingerprint: str
    #: Why it has to run, or None if it need not.
    reason: str | None
    needs: Sequence[Step] = ()
    files: Sequence[Path] = ()

    @property
    def stamp(self) -> Path:
        return self.folder.stamp(self.stage, self.name, self.fingerprint)

    @property
    def log(self) -> Path:
        return self.folder.notes / "logs" / f"{self.stage}.{self.name}.log"

    @property
    def timing(self) -> Path:
        return self.log.with_suffix(".tsv")

    def rule_name(self, verb: str) -> str:
        """`verb_study_name`, with a hash where that would not be an identifier or could be another's."""
        study = self.folder.path.name
        words = f"{verb}_{study}" if self.stage in ("report", "verdict") else f"{verb}_{study}__{self.name}"
        plain = re.sub(r"[^A-Za-z0-9_]", "_", words)
        return plain if plain == words and "__" not in study else f"{plain}_{hash_of(study, self.name)[:6]}"


class Plan:
    def __init__(self, study: Study, results: Path, *, refresh: bool = False) -> None:
        if re.search(r"[{}\n]", study.name) or not study.name.strip("."):
            raise StudyError(
                f"{study.document.origin}: the file's name cannot name a folder of results; rename it"
            )
        self.study = study
        self.folder = StudyFolder(results / study.name)
        self.states = {
            name: ScanState(scan, StoreSet(self.folder.path, name), refresh=refresh)
            for name, scan in study.scans.items()
        }
        self.scans = {name: self._scan(name, state) for name, state in self.states.items()}
        self.figures = {name: self._figure(name, figure) for name, figure in study.figures.items()}
        self.report = self._report()
        #: Fails if a check does, and only after all else is written.
        self.verdict = self._derived("verdict", "checks", None, (self.report,), ()) if study.checks else None

    @property
    def steps(self) -> list[Step]:
        return [*self.scans.values(), *self.figures.values(), self.report, *filter(None, [self.verdict])]

    @property
    def is_done(self) -> bool:
        return not any(step.reason for step in self.steps)

    @property
    def notices(self) -> list[str]:
        """A line for each store that is kept although another method made it."""
        return [f"{self.study.name}: scan {name}: {s.notice}" for name, s in self.states.items() if s.notice]

    def check_disk(self) -> None:
        folder = self.folder.path
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        free = shutil.disk_usage(existing).free
        needed = sum(state.bytes_to_write for state in self.states.values())
        if needed > free:
            largest = max(self.states, key=lambda name: self.states[name].bytes_to_write)
            room = f"{size(free)} free at {existing}"
            cause = f"the output is too large for the disk: up to {size(needed)}, with {room}"
            raise StudyError(self.study.document.message(("scans", largest), cause))

    def _scan(self, name: str, state: ScanState) -> Step:
        reason = None if state.is_current else state.reason
        return Step("scan", name, self.folder, state.result_fingerprint, reason)

    def _figure(self, name: str, figure: Figure) -> Step:
        plots = {type(layer).__module__ for panel in figure.panels for layer in (panel, *panel.over)}
        symbols = [self.study.scans[scan].model.typed_symbols for scan in figure.scans]
        settings = figure.model_dump(mode="json"), symbols, code_hash({*plots, "popflow.figures.rendering"})
        needs = [self.scans[scan] for scan in figure.scans]
        return self._derived("figure", name, settings, needs, figure.files(self.folder.figure(name)))

    def _report(self) -> Step:
        study = self.study
        # Such a figure fails on its own, and the report says why in its place.
        missing = undrawable(study.figures, self.states)
        figures = [step for name, step in self.figures.items() if name not in missing]
        settings = [
            missing,
            study.title,
            study.description,
            sorted(study.drafted),
            self.notices,
            {
                name: [scan.model.title, scan.model.source, scan.model.typed_symbols]
                for name, scan in study.scans.items()
            },
            [table.file for scan in study.scans.values() for table in scan.model.tables.values()],
            {name: check.model_dump(mode="json") for name, check in study.checks.items()},
            code_hash(["popflow.report.page"]),
            [path.read_text(encoding="utf-8") for path in sorted(_REPORT_TEMPLATES.iterdir())],
        ]
        files = self.folder.path / "index.html", self.folder.path / "checks.csv"
        return self._derived("report", "report", settings, (*self.scans.values(), *figures), files)

    def _derived(
        self, stage: str, name: str, settings: object, needs: Sequence[Step], files: Sequence[Path]
    ) -> Step:
        fingerprint = hash_of(settings, sorted([step.stage, step.name, step.fingerprint] for step in needs))
        reason = None
        if not self.folder.stamps(stage, name):
            reason = "not made yet"
        elif running := [step for step in needs if step.reason]:
            reason = f"the {running[0].stage} {running[0].name} changes"
        elif not self.folder.stamp(stage, name, fingerprint).exists():
            reason = "its settings or its data changed"
        elif missing := [path for path in files if not path.exists()]:
            reason = f"{missing[0].name} is missing"
        return Step(stage, name, self.folder, fingerprint, reason, needs, files)
