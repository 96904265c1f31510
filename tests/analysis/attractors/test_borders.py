"""Continuation and simulation share no numerics, and must draw the same borders."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import popflow
from popflow.algorithms.continuation.codes import EventType
from popflow.analysis.attractors.outputs import AttractorRegime
from tests.analysis.attractors.scans import attractors, axis, study

ALPHA, RHO = axis(0.2, 17, 85), axis(0.1, 6.1, 61)


@pytest.fixture(scope="module")
def states():
    """At each grid point the number of living 2-cycles, or 10 for extinction; NaN where it is not known."""
    scan = attractors(
        "periodic_ricker",
        parameters={"alpha": ALPHA, "rho": RHO},
        initial={"x": axis(0.1, 6, 30)},
        keep_basins=False,
    )
    cycles = (scan.attractor_regime == AttractorRegime.PERIODIC) & (scan.attractor_period == 2)
    extinct = scan.attractor_regime == AttractorRegime.EXTINCT
    return (cycles + 10 * extinct).sum("attractor").where(scan.undecided_fraction == 0).values


@pytest.fixture(scope="module")
def curves():
    """The types of the events at which a stable state bifurcates, and their places in grid cells."""
    spans = {"alpha": ALPHA, "rho": RHO}
    parameters = {name: {"from": span["from"], "to": span["to"]} for name, span in spans.items()}
    settings = {"parameters": parameters, "initial": {"x": 1}, "period": 2, "nonnegative": True}
    events = popflow.compute(study("periodic_ricker", "bifurcations", **settings), "scan")
    cells = [
        (events[f"event_{name}"] - span["from"]) / (span["to"] - span["from"]) * (span["points"] - 1)
        for name, span in spans.items()
    ]
    stable = events.event_stable.values
    return events.event_type.values[stable], np.column_stack(cells)[stable]


def test_the_map_changes_within_a_cell_of_every_curve(states, curves):
    tested = set()
    for kind, place in zip(*curves, strict=True):
        row, column = np.round(place).astype(int)
        around = states[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
        if around.size == 9 and not np.isnan(around).any():
            assert np.ptp(around) > 0, (EventType(kind).name, place)
            tested.add(kind)
    assert tested == {EventType.TRANSCRITICAL, EventType.FOLD, EventType.FLIP}


def test_a_curve_passes_within_a_cell_of_every_border(states, curves):
    borders = [np.argwhere(abs(np.diff(states, axis=k)) > 0) + np.eye(2)[k] / 2 for k in (0, 1)]
    distances, _ = KDTree(curves[1]).query(np.concatenate(borders), p=np.inf)
    assert len(distances) > 200
    assert distances.max() <= 1
