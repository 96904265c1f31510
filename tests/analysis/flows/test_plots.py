"""The plots of flows show the numbers of their datasets."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import popflow
from popflow.errors import StudyError
from tests.analysis.flows.support import FEEDBACK, FORCED, attractors, ode, orbit, regimes


def drawn(dataset, plot, **options):
    axes = popflow.plot(dataset, plot, Figure().add_subplot(), **options)
    axes.figure.draw_without_rendering()
    return axes


def test_a_delay_portrait_takes_each_orbits_own_delay():
    # A quarter of a period behind, a cosine is a sine.
    cases = [{"a": w, "tau": np.pi / 2 / w} for w in (1, 2.5)]
    axes = drawn(orbit(FEEDBACK, cases=cases, initial={"x": "cos(a * t)"}, record=10), "delay_portrait")
    assert len(axes.lines) == 2
    for line in axes.lines:
        radii = np.hypot(*line.get_data())
        assert np.isfinite(radii).sum() > 800
        np.testing.assert_allclose(radii[np.isfinite(radii)], 1, atol=1e-3)
    assert axes.get_xlabel() == r"$x(t - \tau)$"


def test_a_delay_portrait_needs_a_delay_within_the_record():
    dataset = orbit(FORCED, initial={"x": 1}, record=10)
    with pytest.raises(StudyError, match="give `delay`"):
        drawn(dataset, "delay_portrait")
    with pytest.raises(StudyError, match="shorter than the record"):
        drawn(dataset, "delay_portrait", delay=20)


def test_a_series_on_a_log_scale():
    dataset = orbit("hutchinson", parameters={"r": 4}, initial={"N": 0.5}, record=40)
    axes = drawn(dataset, "time_series", yscale="log")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), dataset.N)
    assert 0 < axes.get_ylim()[0] < 1e-19


def test_an_orbit_diagram_of_peaks():
    dataset = regimes("hutchinson", parameters={"r": [1, 2, 4]}, initial={"N": 0.5}, peaks=4)
    marks = drawn(dataset, "orbit_diagram").lines[0].get_xydata()
    np.testing.assert_allclose(
        marks[~np.isnan(marks[:, 1])], [[1, 1], [2, 2.901815], [4, 20.272615]], rtol=1e-6
    )


@pytest.mark.parametrize("variable", ["period", "N_max", "N_log10_min"])
def test_maps_of_period_peak_and_trough(variable):
    dataset = regimes("hutchinson", parameters={"r": [2, 3, 4], "tau": [1, 1.2]}, initial={"N": 0.5})
    axes = drawn(dataset, "scalar_map", variable=variable)
    (picture,) = [*axes.images, *axes.collections]
    np.testing.assert_allclose(np.sort(picture.get_array(), axis=None), np.sort(dataset[variable], axis=None))


def test_plots_of_a_forced_flow_count_forcing_periods():
    # x = sin(t) + a sin(2 t) has two peaks a period for a = 2, and is 0 at whole periods.
    model = ode({"a": 1, "k": 1}, x="k*(sin(t) + a*sin(2*t) - x) + cos(t) + 2*a*cos(2*t)")
    dataset = regimes(model, parameters={"a": [0.1, 2], "k": [1, 2]}, initial={"x": 1}, peaks=4)
    assert dataset.peaks_per_period.sel(k=1).values.tolist() == [1, 2]
    legend = drawn(dataset, "regime_map").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["cycle, 1 forcing period"]
    marks = drawn(dataset.sel(k=1), "orbit_diagram").lines[0].get_xydata()
    np.testing.assert_allclose(marks[~np.isnan(marks[:, 1])], [[0.1, 0], [2, 0]], atol=1e-6)
    peaks = drawn(dataset.sel(k=1), "orbit_diagram", variable="x_peaks").lines[0].get_ydata()
    assert np.isfinite(peaks).sum() == 3


def test_an_orbit_diagram_has_a_colour_for_each_attractor():
    model = ode({"a": 1}, x="x*(a^2 - x^2)")
    dataset = attractors(model, parameters={"a": [1, 1.1, 1.2]}, initial={"x": [-2, 0.5, 2]})
    upper, lower = (line for line in drawn(dataset, "orbit_diagram").lines if len(line.get_xdata()))
    np.testing.assert_allclose([upper.get_ydata(), -lower.get_ydata()], [dataset.a] * 2, rtol=1e-6)
    assert upper.get_color() != lower.get_color()
