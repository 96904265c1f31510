"""Kinks, switches and narrow bumps are followed, or leave the diagram incomplete."""

import numpy as np
import pytest

from tests.analysis.bifurcations.diagrams import close, diagram, event_types, span

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HARVEST = {
    "kind": "ode",
    "equations": {"N": "N * (1 - N) - h * N * (N > level) - 2 * N * exp(-((h - c) / 0.0005)^2)"},
    "parameters": {"h": 0, "level": 0.5, "c": -1},
}


def test_a_stock_that_rests_on_its_threshold_is_not_left_out_in_silence():
    with pytest.warns(RuntimeWarning, match="rests on a switch"):
        assert not diagram(HARVEST, {"h": span(0.6, 0.9)}, {"N": 0.3}).complete
    assert diagram(HARVEST, {"h": span(0, 0.4)}, {"N": 0.3}).complete


def test_a_threshold_that_is_written_in_two_ways_is_one_switch():
    model = HARVEST | {"equations": {"N": "N * (1 - N) - h * N * (N > level) * (0 < N - level)"}}
    with pytest.warns(RuntimeWarning, match="rests on a switch"):
        assert not diagram(model, {"h": span(0.6, 0.9)}, {"N": 0.3}).complete


def test_a_bump_that_is_narrower_than_a_step_has_its_events():
    found = diagram(HARVEST, {"h": span(0, 1), "level": 5, "c": 0.513}, {"N": 0.3})
    assert found.complete and event_types(found) == ["transcritical"] * 2
    close(found.event_h, 0.513 + 0.0005 * np.sqrt(np.log(2)) * np.array([-1, 1]))


def test_a_window_that_is_narrower_than_a_step_is_noticed():
    model = {
        "kind": "ode",
        "equations": {"N": "h - N + 0.1 * (N > 0.52 and N < 0.521)"},
        "parameters": {"h": 0},
    }
    with pytest.warns(RuntimeWarning):
        assert not diagram(model, {"h": span(0.43, 1)}, {"N": 0.3}).complete


def test_a_branch_is_followed_round_a_corner():
    found = diagram(
        {"kind": "ode", "equations": {"x": "h - abs(x)"}, "parameters": {"h": 0}},
        {"h": span(-1, 1)},
        {"x": 1},
    )
    assert found.complete and event_types(found) == ["nonsmooth"]
    close(found.event_h, [0], 4e-6)
    close([found.branch_x.min(), found.branch_x.max()], [-1, 1])
