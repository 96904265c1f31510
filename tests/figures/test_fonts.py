"""Labels in scripts that the figures' own fonts lack."""

import subprocess
import warnings

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

import popflow
from popflow.figures import fonts
from popflow.figures.rendering import render
from popflow.study.loading import load
from tests.support import logistic, require

STUDY = logistic(analysis="orbit", parameters={"r": [3.2]}, record=9)


@pytest.fixture(scope="module")
def orbit():
    return popflow.compute(STUDY, "chart")


@pytest.fixture
def has_font():
    try:
        found = subprocess.run(["fc-list", ":charset=6355 88ab 3042"], capture_output=True).stdout
    except FileNotFoundError:
        found = b""
    require(found, "no font has Chinese and Japanese characters: install Debian's fonts-wqy-microhei")


@pytest.fixture
def has_no_font(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    caches = (fonts._installed, fonts._families_with)
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


def rendered(orbit, folder, **labels):
    """The pixels of a figure, and the warnings that it gave."""
    panel = {"plot": "time_series", "scan": "chart"}
    figure = load(STUDY | {"figures": {"f": {"panels": [panel | labels, panel], "dpi": 72}}}).figures["f"]
    said = []
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph|no font")
        render(figure, {"chart": orbit}, folder / "f", said.append)
    return np.asarray(Image.open(folder / "f.png")), said


@pytest.mark.parametrize(
    ("key", "label"), [("xlabel", "{}食者"), ("title", "{}食者あ"), ("label", "{} $r$"), ("ylabel", "$N_{}$")]
)
def test_chinese_and_japanese_characters_are_drawn(has_font, orbit, tmp_path, caplog, key, label):
    (prey, said), (predator, _) = (rendered(orbit, tmp_path, **{key: label.format(c)}) for c in "被捕")
    # Two boxes would look the same.
    assert not np.array_equal(prey, predator)
    assert not said and not caplog.records


def test_without_a_font_one_warning_names_the_characters(has_no_font, orbit, tmp_path, caplog):
    _, (said,) = rendered(orbit, tmp_path, title="被 ✓", xlabel="捕 α ж")
    assert "no font was found for 捕 被, so" in said and not caplog.records
    with pytest.warns(UserWarning, match="no font was found for 被,"):
        popflow.plot(orbit, "time_series", Figure().add_subplot(), xlabel="被")


def test_a_plot_on_the_users_axes_gets_the_font_too(has_font, orbit, tmp_path, caplog):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph|no font")
        axes = popflow.plot(orbit, "time_series", Figure().add_subplot(), xlabel="被食者", ylabel="捕 $x$")
        axes.figure.savefig(tmp_path / "f.png")
    assert not caplog.records
