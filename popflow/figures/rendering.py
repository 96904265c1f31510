"""A figure's specification and its datasets -> PNG, PDF and GIF files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.rcsetup
import numpy as np
import xarray
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import ScalarFormatter

from popflow.figures import fonts, style
from popflow.figures.drawing import View, distinct, draw, views
from popflow.figures.figure import Figure
from popflow.figures.readout import readout

# Inches: a journal's two columns, and a wide single panel.
_PAGE_WIDTH = 7.2
_SINGLE_WIDTH = 5.0
_MAX_FRAMES = 200
_GIF_DPI = 90
_MILLISECONDS_PER_FRAME = 120


@contextmanager
def styled() -> Iterator[None]:
    """popflow's look, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    cycle = matplotlib.rcsetup.cycler(color=style.LINE_COLOURS)
    with (
        matplotlib.rc_context(defaults | style.SETTINGS | {"axes.prop_cycle": cycle}),
        fonts.no_glyph_warnings(),
    ):
        yield


def warm_up() -> None:
    """Load the fonts, the grammar of formulas and the writers, which a first figure would wait for."""
    with styled():
        canvas = matplotlib.figure.Figure(figsize=(1, 1), layout="constrained")
        canvas.add_subplot().set(xlabel=style.symbol("alpha_max"), title=r"$\mathbf{(a)}$ a")
        for ending in ("png", "pdf"):
            canvas.savefig(io.BytesIO(), format=ending)


def render(
    figure: Figure,
    datasets: Mapping[str, xarray.Dataset],
    stem: Path,
    warn: Callable[[str], object] = warnings.warn,
) -> list[dict[str, Any]]:
    """Write `stem.png`, `stem.pdf` and, if a panel is animated, `stem.gif`. Returns its maps' readouts."""
    shown = [view for panel in figure.panels for view in views(panel, datasets)]
    frames = max(view.frames for view in shown)
    stem.parent.mkdir(parents=True, exist_ok=True)
    png, pdf, *gif = figure.files(stem)
    with styled():
        still = [view.frame(frames - 1) for view in shown]
        canvas, panels = compose(figure, still)
        if lacking := fonts.lacking(canvas):
            warn(f"{lacking}, delete {png.name} and run again")
        canvas.savefig(png, dpi=figure.dpi, metadata={"Description": figure.caption})
        if not fonts.are_truetype(canvas):
            matplotlib.rcParams["pdf.fonttype"] = 3
        canvas.savefig(pdf, dpi=figure.dpi, metadata={"Subject": figure.caption, "CreationDate": None})
        if gif:
            _animate(figure, shown, frames, gif[0])
    planes = [view.panel.readable(view.data[0]) for view in still]
    return [readout(axes, plane) for axes, plane in zip(panels, planes, strict=True) if plane is not None]


def compose(figure: Figure, shown: Sequence[View]) -> tuple[matplotlib.figure.Figure, list[Axes]]:
    columns = min(figure.columns or _columns_for(len(shown)), len(shown))
    rows = math.ceil(len(shown) / columns)
    width = _SINGLE_WIDTH if columns == 1 else _PAGE_WIDTH
    aspects = [max(view.panel.aspect for view in shown[row * columns :][:columns]) for row in range(rows)]
    heights = [aspect * (width / columns - 0.4) + 0.55 for aspect in aspects]

    canvas = matplotlib.figure.Figure(figsize=figure.size or (width, sum(heights)), layout="constrained")
    FigureCanvasAgg(canvas)
    grid = canvas.add_gridspec(rows, columns, height_ratios=heights)
    handles: list[Artist] = []
    panels = []
    for position, view in enumerate(shown):
        axes = canvas.add_subplot(grid[divmod(position, columns)], projection=view.projection)
        panels.append(axes)
        handles += draw(axes, view)
        if len(shown) > 1:
            # One title for both, since a letter at the left would run into a long title in the middle.
            title = axes.get_title()
            axes.set_title("")
            axes.set_title(rf"$\mathbf{{({_letter(position)})}}$  {title}", loc="left")
    fonts.supply(canvas)
    _typeset_powers_of_ten(canvas)
    _add_legend(canvas, handles, below=len(shown) > 1, may_grow=figure.size is None)
    # Lay out once: each save would do it again, and resample every map for it.
    canvas.get_layout_engine().execute(canvas)  # type: ignore[union-attr]
    canvas.set_layout_engine(None)
    return canvas, panels


def _typeset_powers_of_ten(canvas: matplotlib.figure.Figure) -> None:
    """Only on axes that have one: typesetting every tick takes a fifth of a figure's time."""
    low, high = style.SETTINGS["axes.formatter.limits"]
    for axis in (axis for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)):
        formatter, largest = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max()
        if isinstance(formatter, ScalarFormatter) and not 10.0 ** (low + 1) < largest < 10.0**high:
            formatter.set_useMathText(True)


def _columns_for(panels: int) -> int:
    return panels if panels <= 3 else 2 if panels == 4 else 3 if panels in (5, 6, 9) else 4


def _letter(position: int) -> str:
    return (_letter(position // 26 - 1) if position >= 26 else "") + ascii_lowercase[position % 26]


def _add_legend(
    canvas: matplotlib.figure.Figure, handles: Sequence[Artist], below: bool, may_grow: bool
) -> None:
    entries = distinct(handles)
    if not entries:
        return
    width, height = canvas.get_size_inches()
    choices = range(min(len(entries), 8), 0, -1) if below else [math.ceil(len(entries) / (4.5 * height))]
    for columns in choices:
        legend = canvas.legend(
            handles=entries,
            loc="outside lower center" if below else "outside right center",
            ncols=columns,
            frameon=False,
            handlelength=1.6,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        fonts.supply(legend)
        taken = np.divide(legend.get_window_extent().size, canvas.dpi)
        if taken[0] < 0.97 * width or columns == 1 or not below:
            break
        legend.remove()
    if may_grow:
        canvas.set_size_inches(*((width, height + taken[1]) if below else (width + taken[0], height)))


def _animate(figure: Figure, shown: Sequence[View], frames: int, path: Path) -> None:
    from PIL import Image

    pictures = []
    # An even stride could show one phase of a cycle only, so a long run is cut short and not thinned.
    for number in range(max(0, frames - _MAX_FRAMES), frames):
        canvas, _ = compose(figure, [view.frame(number) for view in shown])
        canvas.set_dpi(_GIF_DPI)
        canvas.canvas.draw()
        pixels = np.asarray(canvas.canvas.buffer_rgba())  # type: ignore[attr-defined]
        pictures.append(Image.fromarray(pixels).convert("RGB"))
    pictures[0].save(
        path, save_all=True, append_images=pictures[1:], duration=_MILLISECONDS_PER_FRAME, loop=0
    )
