"""The public functions. Each imports what it needs when called, so that `import popflow` is instant."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from popflow.errors import StudyError

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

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
    dataset = compute_in_memory(loaded.scan(scan), cores)
    if "warning" in dataset.attrs:
        warnings.warn(f"{scan}: {dataset.attrs['warning']}", RuntimeWarning, stacklevel=2)
    return dataset


def plot(
    data: xarray.Dataset | str | os.PathLike[str], plot: str, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw a dataset, or the store at a path, onto matplotlib axes, and return them.

    `plot` and `options` are the keys of a panel in a study file. Without `ax` a new pyplot figure is made.
    To put one plot over another, call this twice with the same axes. An unfinished store can be drawn too.
    """
    import xarray

    from popflow.figures import drawing, fonts
    from popflow.scan.store import open_dataset
    from popflow.settings.attributes import settings_of, vocabulary_of
    from popflow.settings.base import SpecError
    from popflow.settings.layout import Layout
    from popflow.settings.values import Vocabulary, reading
    from popflow.study.document import from_mapping
    from popflow.study.loading import build_panel
    from popflow.study.outdated import advising_a_refresh
    from popflow.study.scope import Scope
    from popflow.study.spelling import respell
    from popflow.study.validation import located

    dataset = data if isinstance(data, xarray.Dataset) else open_dataset(Path(data))
    document = from_mapping({"plot": plot, "scan": "data", **options}, "popflow.plot")
    if "scan" in dataset.attrs:
        settings = settings_of(dataset)
        respell(document, Scope.of(settings["model"] | {"parameters": settings["parameters"]}))
    with reading(vocabulary_of(dataset) if "scan" in dataset.attrs else Vocabulary()):
        panel = build_panel(document, (), document.data)
    with advising_a_refresh(dataset), located(document):
        if "scan" not in dataset.attrs:
            raise SpecError("the dataset has lost the attributes that popflow gave it")
        if panel.each or panel.animate or panel.over:
            raise SpecError("one call draws one plot: `each`, `animate` and `over` are for study files")
        panel.check_against(Layout.of_dataset(dataset))
    (view,) = drawing.views(panel, {"data": dataset})
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot(projection=view.projection)
    elif view.projection not in (None, ax.name):
        raise StudyError(f"popflow.plot: this plot needs axes made with projection={view.projection!r}")
    with advising_a_refresh(dataset), fonts.no_glyph_warnings():
        handles = drawing.distinct(drawing.draw(ax, view))
    if handles:
        ax.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False)
    # The whole figure, since a colour bar is not part of its plot's axes.
    fonts.supply(ax.figure)
    if lacking := fonts.lacking(ax.figure):
        warnings.warn(lacking, stacklevel=2)
    return ax
