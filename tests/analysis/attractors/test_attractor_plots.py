"""The plots of `attractors`, read back from their axes."""

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import popflow
from popflow.errors import StudyError
from tests.analysis.attractors.scans import attractors, axis


def drawn(dataset, plot, **options):
    axes = popflow.plot(dataset, plot, Figure(figsize=(7, 5)).add_subplot(), **options)
    legend = axes.get_legend()
    entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return axes, {text.get_text(): handle.get_facecolor() for text, handle in entries}


@pytest.fixture(scope="module")
def plane():
    parameters = {"alpha": axis(0.2, 12.2, 61), "rho": axis(0.05, 1.55, 31)}
    return attractors("periodic_ricker", parameters=parameters, initial={"x": axis(0.1, 5, 16)})


def test_a_basin_map_colours_each_start_by_its_attractor_and_draws_that():
    scan = attractors("henon", initial={"x": axis(-2, 2, 30), "y": axis(-2, 2, 20)})
    axes, colours = drawn(scan, "basin_map")
    chaos, escape = colours.pop(r"$\mathrm{C}_1$ chaotic"), colours.pop("diverged")
    assert not colours
    expected = np.where(scan.basin.values.T[..., None] == 0, chaos, escape)
    np.testing.assert_allclose(axes.images[0].get_array() / 255, expected, atol=0.005)
    (points,) = axes.lines
    assert set(points.get_xdata()) == set(scan.attractor_x_samples.values[0])
    assert not drawn(scan, "basin_map", attractors=False)[0].lines


def test_a_basin_map_over_a_start_and_a_parameter(plane):
    axes, colours = drawn(plane, "basin_map", select={"alpha": 9.4}, x="x_initial")
    assert list(colours) == ["$2_1$", "$2_2$"]
    assert max(axes.lines[1].get_ydata()) == pytest.approx(0.5, abs=0.06)


def test_a_multistability_map_names_its_regions_where_they_are(plane):
    axes, colours = drawn(plane, "multistability_map")
    to_data = axes.transAxes + axes.transData.inverted()
    places = {text.get_text(): to_data.transform(text.get_position()) for text in axes.texts}
    for name, periods in {"$2_1$": [2], "$2_1/2_2$": [2, 2], "$4_1/2_2$": [2, 4]}.items():
        point = plane.sel(alpha=places[name][0], rho=places[name][1], method="nearest")
        assert sorted(point.attractor_period.values[: int(point.n_attractors)]) == periods
    assert {"extinct", "excluded", "$2_2$"} <= set(colours)
    assert not drawn(plane, "multistability_map", label_from=1)[0].texts


def test_basin_fractions_are_stacked_by_family(plane):
    axes, colours = drawn(plane, "basin_fractions", select={"alpha": 9.4})
    share = float(plane.basin_fraction.where(plane.attractor_family == 1).sel(alpha=9.4, rho=0.25).sum())
    lowest = axes.collections[-1]
    assert to_rgba(lowest.get_facecolor()[0]) == colours["$2_1$"]
    (outline,) = lowest.get_paths()
    assert outline.contains_point((0.25, share - 0.01))
    assert not outline.contains_point((0.25, share + 0.01))


def test_plots_refuse_scans_that_they_cannot_draw(plane):
    with pytest.raises(StudyError, match="keep_basins"):
        drawn(plane.drop_vars("basin"), "basin_map")
    with pytest.raises(StudyError, match="`select`"):
        drawn(plane, "basin_fractions")
    with pytest.raises(StudyError, match="analysis: attractors"):
        drawn(plane.drop_vars("attractor_family"), "multistability_map")
