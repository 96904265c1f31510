"""Where a study's results and the workflow's own notes lie."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from popflow.scan.files import write_atomically


@dataclass(frozen=True)
class StudyFolder:
    path: Path

    @property
    def notes(self) -> Path:
        return self.path / ".popflow"

    @property
    def snapshot(self) -> Path:
        """The study as the run read it. Jobs read this, so the file can be edited during a run."""
        return self.notes / "study.json"

    @property
    def lock(self) -> Path:
        return self.notes / "locks" / "study"

    def figure(self, name: str) -> Path:
        """The path of a figure's files, without the ending."""
        return self.path / "figures" / name

    def stamp(self, stage: str, name: str, fingerprint: str) -> Path:
        """The small file that Snakemake takes as a step's output.

        A store cannot be one: Snakemake deletes outputs before a job and after a failure. The fingerprint is
        in the name, so that neither times of files nor `.snakemake/` decide what runs.
        """
        return self.notes / stage / f"{name}.{fingerprint}.json"

    def stamps(self, stage: str, name: str | None = None) -> list[Path]:
        found = sorted((self.notes / stage).glob("*.json"))
        return [path for path in found if name is None or name_of(path) == name]

    def readouts(self, figure: str) -> Path:
        return self.notes / "readouts" / f"{figure}.json"

    def computed_points(self, scan: str) -> Path:
        """Holds the number of points that this run has computed of a scan."""
        return self.notes / "tally" / scan


def name_of(stamp: Path) -> str:
    return stamp.name.rsplit(".", 2)[0]


def read_note(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_note(path: Path, **content: Any) -> None:
    write_atomically(path, json.dumps(content))
