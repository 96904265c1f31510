"""What the general plots put on their axes."""

import numpy as np
import pytest
import xarray
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

import popflow
from popflow.figures import style
from popflow.figures.plane import MAX_CELLS
from tests.support import logistic


@pytest.fixture(scope="module")
def chart():
    return popflow.compute(logistic(parameters={"r": [4, 3.2, 2.5]}, initial={"x": [0.3, 7]}), "chart")


@pytest.fixture(scope="module")
def orbits():
    return popflow.compute(
        logistic(analysis="orbit", parameters={"r": [2.5, 3.2]}, transient=500, record=9), "chart"
    )


def drawn(data, plot, **options):
    return popflow.plot(data, plot, Figure().add_subplot(), **options)


def colour_at(axes, x, y):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    column, row = axes.transData.transform((x, y)).astype(int)
    return np.asarray(canvas.buffer_rgba())[-row, column] / 255


def test_a_regime_map_puts_each_colour_at_its_point_and_lists_only_what_is_there(chart):
    axes = drawn(chart, "regime_map")
    colours = style.REGIME_COLOURS
    expected = {
        (2.5, 0.3): style.PERIOD_COLOURS[1],
        (3.2, 0.3): style.PERIOD_COLOURS[2],
        (4, 0.3): colours[style.Regime.CHAOTIC],
        (3.2, 7): colours[style.Regime.DIVERGED],
    }
    for point, colour in expected.items():
        assert colour_at(axes, *point) == pytest.approx(to_rgba(colour), abs=0.01)
    legend = [text.get_text() for text in axes.get_legend().get_texts()]
    assert legend == ["equilibrium", "period 2", "chaotic", "diverged"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$r$", "$x_0$")
    assert drawn(chart, "regime_map", x="x_initial").get_ylabel() == "$r$"


def test_a_scalar_map_is_grey_without_a_value_and_red_for_chaos(chart):
    axes = drawn(chart, "scalar_map", variable="lyapunov")
    assert colour_at(axes, 3.2, 7) == pytest.approx(to_rgba(style.NO_VALUE), abs=0.01)
    (red, _, blue, _), stable = colour_at(axes, 4, 0.3), colour_at(axes, 2.5, 0.3)
    assert red > blue and stable[2] > stable[0]


def test_a_large_map_is_thinned(chart):
    wide = chart.isel(r=np.zeros(5 * MAX_CELLS, int)).assign_coords(r=np.arange(5.0 * MAX_CELLS))
    assert drawn(wide, "regime_map").images[0].get_array().shape[:2] == (2, MAX_CELLS)


def test_an_unfinished_store_says_so(chart):
    partial = chart.assign(regime=xarray.where(chart.r > 3, -1, chart.regime)).assign_attrs(
        status="unfinished"
    )
    axes = drawn(partial, "regime_map")
    assert "unfinished" in axes.get_title()
    assert colour_at(axes, 4, 0.3) == pytest.approx(to_rgba(style.NOT_COMPUTED), abs=0.01)


def test_series_and_orbit_diagrams_show_the_orbit(orbits):
    steady, cycle = drawn(orbits, "time_series").lines
    assert steady.get_xdata().tolist() == list(range(500, 510))
    assert steady.get_ydata() == pytest.approx(0.6) and cycle.get_label() == "$r$ = 3.2"
    marks = np.unique(drawn(orbits, "orbit_diagram").lines[0].get_xydata().round(9), axis=0)
    half_gap = np.sqrt(0.2 * 4.2) / 6.4
    expected = [[2.5, 0.6], [3.2, 4.2 / 6.4 - half_gap], [3.2, 4.2 / 6.4 + half_gap]]
    np.testing.assert_allclose(marks, expected, atol=1e-8)


def test_rounding_on_an_equilibrium_is_not_magnified(orbits):
    steady = orbits.sel(r=2.5)
    low, high = drawn(steady.assign(x=steady.x + 1e-15 * (steady.time % 2)), "time_series").get_ylim()
    assert low < 0.59 and high > 0.61


def test_a_portrait_in_three_dimensions_asks_for_such_axes(orbits):
    data = orbits.sel(r=3.2).assign(y=lambda d: 2 * d.x, z=lambda d: 3 * d.x)
    with pytest.raises(popflow.StudyError, match="projection='3d'"):
        drawn(data, "phase_portrait", variables=["x", "y", "z"])
    axes = popflow.plot(
        data, "phase_portrait", Figure().add_subplot(projection="3d"), variables=["x", "y", "z"]
    )
    np.testing.assert_array_equal(axes.lines[0].get_data_3d(), [data.x, data.y, data.z])


@pytest.mark.parametrize(
    ("plot", "options", "cause"),
    [
        ("regime_mpa", {}, "did you mean 'regime_map'"),
        ("scalar_map", {"variable": "lyapunow"}, "did you mean 'lyapunov'"),
        ("regime_map", {"select": {"r": 3.2}}, "needs 2 dimensions"),
        ("time_series", {}, "analysis: orbit"),
    ],
)
def test_a_plot_that_does_not_fit_its_data_is_refused(chart, plot, options, cause):
    with pytest.raises(popflow.StudyError, match=cause):
        drawn(chart, plot, **options)


def test_a_label_that_cannot_be_typeset_is_shown_as_typed(chart):
    axes = drawn(chart, "regime_map", title=r"from $\nonsense{ to $5")
    colour_at(axes, 3.2, 7)
    assert axes.get_title() == r"from \$\nonsense{ to \$5"
