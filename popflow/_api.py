"""The public functions. Each imports what it needs when called, so that `import popflow` is instant."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray

    from popflow.study.loading import StudySource


def compute(
    study: StudySource, scan: str, *, draft: bool = False, cores: int | None = None
) -> xarray.Dataset:
    """Compute one scan of a study in memory, on `cores` threads (by default, on all).

    `study` is a path, the name of a bundled study, or a mapping with the keys of a study file. No results are
    written. A mistake in the study raises `StudyError`.
    """
    from popflow.scan.memory import compute_in_memory
    from popflow.study.loading import load

    loaded = load(study, draft=draft)
    for warning in loaded.warnings_of([scan]):
        warnings.warn(warning, stacklevel=2)
    return compute_in_memory(loaded.scan(scan), cores)
