import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import popflow
from popflow.algorithms.patterns.pattern import Pattern
from popflow.figures import fields, style
from tests.analysis.lattice.lattices import KANEKO, PAPER, compute, perturbed, study
from tests.support import run_in_memory, save

RANDOM = {"x": {"uniform": [0.1, 0.9]}}
SPACE = {"shape": [8, 11], "radius": 2}


@pytest.fixture(scope="module")
def orbit():
    return compute(KANEKO, "orbit", space=SPACE, initial=RANDOM, record=5, weights=True)


@pytest.fixture(scope="module")
def ring():
    space = {"shape": 12, "kernel": "gaussian", "radius": [2, 3]}
    return compute(KANEKO, "orbit", space=space, initial=RANDOM, record=5, weights=True)


@pytest.fixture(scope="module")
def one_odd_site():
    settings = {"space": SPACE, "parameters": {"m": 0}, "transient": 5000}
    return compute(PAPER, "patterns", variable="y", initial=perturbed(15, (2, 3)), **settings)


@pytest.fixture(scope="module")
def ensemble():
    parameters = {"r": [2.8, 4, 5], "eps": [0.05, 0.1]}
    return compute(
        KANEKO, "patterns", space=SPACE, initial=RANDOM, parameters=parameters, members=3, transient=200
    )


def drawn(data, plot, **options):
    return popflow.plot(data, plot, Figure().add_subplot(), **options)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_snapshot_has_square_cells_and_its_first_row_on_top(orbit):
    axes = drawn(orbit, "snapshots", select={"time": 3})
    np.testing.assert_array_equal(axes.images[0].get_array(), orbit.x.sel(time=3))
    assert (axes.get_aspect(), axes.get_ylim(), axes.get_xlim()) == (1, (7.5, -0.5), (-0.5, 10.5))
    np.testing.assert_array_equal(drawn(orbit, "snapshots").images[0].get_array(), orbit.x.sel(time=5))


def test_a_ring_is_drawn_against_time(ring):
    axes = drawn(ring, "snapshots", select={"radius": 2})
    np.testing.assert_array_equal(axes.images[0].get_array(), ring.x.sel(radius=2))


def test_profiles_lie_on_top_of_each_other(orbit):
    curves = drawn(orbit, "profiles", select={"column": 4}).lines
    np.testing.assert_array_equal([curve.get_ydata() for curve in curves], orbit.x.sel(column=4))


def test_a_pair_portrait_takes_sites_of_a_field_or_of_a_list(orbit):
    chosen = compute(KANEKO, "orbit", space=SPACE, initial=RANDOM, record=5, sites=[[1, 2], [7, 0]])
    for data, pair in ((orbit, [[1, 2], [7, 0]]), (chosen, [0, 1])):
        axes = drawn(data, "pair_portrait", pairs=[pair])
        np.testing.assert_array_equal(axes.lines[-1].get_xydata(), orbit.x.values[:, [1, 7], [2, 0]])
        assert legend(axes) == ["[1, 2], [7, 0]"]


def test_period_and_cluster_maps_single_out_the_odd_site(one_odd_site):
    periods, clusters = (drawn(one_odd_site, plot) for plot in ("period_map", "cluster_map"))
    assert legend(periods) == ["period 4", "chaos in 3 bands"]
    assert legend(clusters) == ["cluster 0", "solitary"]
    for axes in (periods, clusters):
        cells = axes.images[0].get_array()
        assert np.argwhere((cells != cells[0, 0]).any(axis=2)).tolist() == [[2, 3]]
    assert to_hex(periods.images[0].get_array().data[0, 0] / 255) == style.period_colour(4).lower()


def test_a_gallery_names_each_member_and_its_pattern(ensemble):
    members = drawn(ensemble, "gallery", select={"r": 2.8, "eps": 0.1}).child_axes[:3]
    assert [small.get_title() for small in members] == [f"{k}: homogeneous" for k in range(3)]
    escaped = drawn(ensemble, "gallery", select={"r": 5, "eps": 0.1}).child_axes[0]
    assert escaped.get_title() == "0: unclassified"


def test_pattern_shares_fill_each_bar(ensemble):
    axes = drawn(ensemble, "pattern_shares", select={"eps": 0.05})
    patterns = [Pattern.HOMOGENEOUS, Pattern.INCOHERENT, Pattern.UNCLASSIFIED]
    assert legend(axes) == [pattern.name.lower() for pattern in patterns]
    for position, (bars, pattern) in enumerate(zip(axes.collections, patterns, strict=True)):
        (bar,) = bars.get_paths()
        assert bar.get_extents().bounds == pytest.approx((position - 0.45, 0, 0.9, 1))
        assert to_hex(bars.get_facecolor()[0]) == fields.PATTERN_COLOURS[pattern].lower()
    assert sum(len(bars.get_paths()) for bars in drawn(ensemble, "pattern_shares").collections) == 6


def test_kernels_as_a_picture_and_as_curves(orbit, ring):
    assert drawn(orbit, "kernels").get_title() == "12 sites"
    curves = drawn(ring, "kernels", migration=0.9).lines
    assert [np.nansum(curve.get_ydata()) for curve in curves] == pytest.approx([0.9, 0.9])


@pytest.mark.parametrize(
    ("plot", "options", "cause"),
    [
        ("period_map", {}, "analysis: patterns"),
        ("pattern_shares", {}, "analysis: patterns"),
        ("gallery", {}, "members"),
        ("profiles", {}, "one dimension of space"),
        ("pair_portrait", {"pairs": [[[0, 0], [8, 0]]]}, "does not hold the site"),
        ("snapshots", {"shared_bar": True}, "limits"),
    ],
)
def test_a_plot_that_does_not_fit_its_data_is_refused(orbit, plot, options, cause):
    with pytest.raises(popflow.StudyError, match=cause):
        drawn(orbit, plot, **options)


def test_an_animation_has_a_frame_for_each_step(tmp_path):
    film = study(KANEKO, "orbit", space=SPACE, initial=RANDOM, record=2)
    film["figures"] = {"film": {"plot": "snapshots", "scan": "s", "animate": "time", "limits": [0, 1]}}
    run_in_memory(save(tmp_path / "study.yaml", film), tmp_path)
    with Image.open(tmp_path / "film.gif") as gif:
        frames = [frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)]
    assert len(set(frames)) == len(frames) == 3
