import numpy as np
import pytest
from matplotlib.figure import Figure

import popflow
from tests.analysis.bifurcations.diagrams import CUBIC, close, diagram, span


def draw(dataset, plot, axes=None, **options):
    axes = popflow.plot(dataset, plot, axes or Figure().add_subplot(), **options)
    axes.figure.draw_without_rendering()
    return axes


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.fixture(scope="module")
def branches():
    return diagram("logistic", {"r": span(1.5, 3.4)}, {"x": 0.3}, period=2)


@pytest.fixture(scope="module")
def curves():
    return diagram("periodic_ricker", {"alpha": span(0, 12), "rho": span(0, 3)}, {"x": 1}, step=0.03)


def test_stable_branches_are_solid_and_events_are_marked(branches):
    axes = draw(branches, "branch_diagram")
    assert legend(axes) == ["stable", "unstable", "period doubling"]
    drawn = [line for line in axes.lines if np.isfinite(line.get_ydata()).any()]
    solid = [line.get_xdata()[[0, -1]] for line in drawn if line.get_linestyle() == "-"]
    close(sorted(map(sorted, solid)), [[1.5, 3], [3, 3.4], [3, 3.4]], 1e-4)
    marks = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "D"])
    close(marks[np.isfinite(marks).all(axis=1)], [[3, 2 / 3]])


def test_growth_can_be_drawn(branches):
    assert draw(branches, "branch_diagram", variable="growth").get_ylabel() == "growth rate"


def test_a_branch_that_runs_away_does_not_flatten_the_rest():
    axes = draw(diagram(CUBIC, {"a": 1, "b": span(-1, 1)}, {"x": 0}), "branch_diagram")
    assert 5 < axes.get_ylim()[1] < 200


def test_an_empty_diagram_says_so():
    with pytest.warns(RuntimeWarning):
        empty = diagram(CUBIC, {"a": span(1, 2), "c": 1}, {"x": 0})
    assert [text.get_text() for text in draw(empty, "branch_diagram").texts] == ["no steady state found"]


def test_curves_alone(curves):
    axes = draw(curves, "curves", labels=[{"at": [5, 1], "text": "II"}])
    assert legend(axes) == ["transcritical", "fold", "period doubling", "excluded"]
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 12), (0, 3))
    assert axes.texts[0].get_text() == "II"


def test_curves_follow_the_axes_beneath(curves):
    axes = draw(curves, "curves", x="rho", types="fold")
    rho, alpha = draw(curves, "curves", axes, types="transcritical").lines[-1].get_data()
    close(alpha**2 - rho**2, 1)


def test_curves_of_unstable_states_are_drawn_on_request():
    found = diagram("hutchinson", {"r": span(0.5, 3), "tau": span(0.5, 3)}, {"N": 0.5}, step=0.03)
    assert len(draw(found, "curves").lines) == 1
    assert [line.get_alpha() is None for line in draw(found, "curves", show="all").lines] == [True, False]


def test_the_wrong_plot_or_name_is_refused(branches, curves):
    for dataset, plot, options, cause in [
        (branches, "curves", {}, "use `branch_diagram`"),
        (curves, "branch_diagram", {}, "use `curves`"),
        (branches, "branch_diagram", {"variable": "stable"}, "stable"),
        (curves, "curves", {"types": "flop"}, "flip"),
    ]:
        with pytest.raises(popflow.StudyError, match=cause):
            draw(dataset, plot, **options)
