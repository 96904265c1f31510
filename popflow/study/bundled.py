"""What ships with popflow: the catalogue of models, the studies and the workflow."""

from __future__ import annotations

from pathlib import Path

from popflow.errors import StudyError
from popflow.settings.base import unknown

_PACKAGE = Path(__file__).parents[1]
# A wheel carries under _bundled what a checkout has at its top.
_TOP = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
WORKFLOW = _TOP / "workflow"


def _by_name(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def models() -> dict[str, Path]:
    return _by_name(_PACKAGE / "study" / "catalogue")


def studies() -> dict[str, Path]:
    return _by_name(_TOP / "config" / "studies")


def classics() -> dict[str, Path]:
    return _by_name(_TOP / "config" / "studies" / "classics")


def templates() -> dict[str, Path]:
    return _by_name(_PACKAGE / "study" / "templates")


def find_study(study: str | Path) -> Path:
    """The file that `study` names: itself if there is one, or else a bundled study."""
    if Path(study).is_file():
        return Path(study)
    named = studies() | classics()
    if str(study) in named:
        return named[str(study)]
    if Path(study).suffix or Path(study).name != str(study):
        raise StudyError(f"{study}: there is no such file")
    raise StudyError(f"{study}: there is no such file, and it is an {unknown('study', study, named)}")
