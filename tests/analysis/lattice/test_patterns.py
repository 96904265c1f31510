import tracemalloc

import numpy as np
import pytest

from popflow.algorithms.patterns.pattern import Pattern
from popflow.algorithms.regime import Regime
from tests.analysis.lattice.lattices import KANEKO, PAPER, compute, perturbed

RANDOM = {"x": {"uniform": [0.1, 0.9]}}


@pytest.mark.parametrize(
    ("r", "regime", "period", "bands"),
    [
        (0.5, Regime.EXTINCT, 1, 0),
        (2.8, Regime.EQUILIBRIUM, 1, 0),
        (3.5, Regime.PERIODIC, 4, 0),
        (3.74, Regime.PERIODIC, 5, 0),
        # The bands of the logistic map merge at 3.5748, 3.5926 and 3.6786; its 3-band chaos ends at 3.8568.
        (3.5742, Regime.CHAOTIC, 0, 8),
        (3.585, Regime.CHAOTIC, 0, 4),
        (3.65, Regime.CHAOTIC, 0, 2),
        (3.853, Regime.CHAOTIC, 0, 3),
        (3.95, Regime.CHAOTIC, 0, 1),
    ],
)
def test_uncoupled_sites_have_the_periods_and_bands_of_the_logistic_map(r, regime, period, bands):
    found = compute(
        KANEKO,
        "patterns",
        space={"shape": [4, 5]},
        initial=RANDOM,
        parameters={"r": r, "eps": 0},
        record=1000,
    )
    assert (found.site_regime == regime).all()
    assert (found.site_period == period).all() and (found.site_bands == bands).all()


def test_sites_on_different_attractors_are_told_apart():
    settings = {"space": {"shape": [9, 9]}, "parameters": {"m": 0}, "transient": 5000, "record": 1000}
    found = compute(PAPER, "patterns", variable="y", initial=perturbed(15, (2, 3)), **settings)
    odd, others = found.sel(row=2, column=3), found.drop_sel(row=2)
    assert (odd.site_regime, odd.site_bands, odd.solitary, odd.cluster) == (Regime.CHAOTIC, 3, True, -1)
    assert (others.site_period == 4).all() and (others.cluster == 0).all()
    np.testing.assert_allclose(others.site_amplitude, 3.92574 - 1.28753, atol=1e-4)
    assert (found.pattern, found.n_solitary, found.n_clusters) == (Pattern.HOMOGENEOUS, 1, 1)


def test_a_circle_makes_a_disc_with_a_solitary_centre_even_across_the_edges():
    space = {"shape": [50, 50], "kernel": "circle", "radius": 15}
    found = compute(PAPER, "patterns", variable="y", space=space, initial=perturbed(15, (1, 48)))
    assert (found.pattern, found.n_domains, found.n_clusters, found.n_solitary) == (Pattern.SPOTS, 1, 2, 1)
    assert found.solitary.sel(row=1, column=48) and (found.cluster == 1).sum() == 708


def test_a_run_has_the_same_pattern_without_its_sites():
    settings = {"space": {"shape": [20, 24]}, "initial": RANDOM, "parameters": {"r": [3.3, 3.7]}}
    kept, dropped = (compute(KANEKO, "patterns", keep_sites=keep, **settings) for keep in (True, False))
    assert dropped.equals(kept.drop_dims(["row", "column"]))


def test_a_short_record_of_a_field_at_rest():
    # The uncoupled logistic map at r = 2 rests at 0 and at 0.5.
    settings = {"space": {"shape": [20, 24]}, "parameters": {"r": 2, "eps": 0}, "transient": 0, "record": 2}
    found = compute(KANEKO, "patterns", initial={"x": "where(mod(row, 10) < 5, 0.5, 0)"}, **settings)
    assert (found.pattern, found.n_domains, found.n_clusters) == (Pattern.STRIPES, 2, 4)


def test_a_member_rerun_as_an_orbit_is_the_stored_snapshot():
    settings = {"space": {"shape": [12, 10]}, "initial": RANDOM, "seed": 5, "parameters": {"r": 4}}
    ensemble = compute(KANEKO, "patterns", members=3, transient=300, record=17, **settings)
    alone = compute(KANEKO, "orbit", members=[2], times=[317], **settings)
    np.testing.assert_array_equal(ensemble.x.sel(member=2), alone.x.squeeze())
    assert (ensemble.pattern == Pattern.INCOHERENT).all()


def test_runs_that_escape_die_or_are_excluded():
    cases = [{"r": 5, "eps": 0.3}, {"r": 3, "eps": -1}, {"r": 0.9, "eps": 0}]
    found = compute(KANEKO, "patterns", space={"shape": [6, 6]}, initial=RANDOM, cases=cases)
    assert found.pattern.values.tolist() == [Pattern.UNCLASSIFIED, Pattern.UNCLASSIFIED, Pattern.HOMOGENEOUS]
    assert found.site_regime[:, 0, 0].values.tolist() == [Regime.DIVERGED, Regime.EXCLUDED, Regime.EXTINCT]
    assert np.isnan(found.mean_coherence[:2]).all()


def test_memory_grows_with_neither_steps_nor_members():
    def peak(record, members):
        settings = {"space": {"shape": [40, 40]}, "initial": RANDOM, "keep_sites": False, "transient": 0}
        tracemalloc.start()
        found = compute(KANEKO, "patterns", record=record, members=members, **settings)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert "row" not in found.dims
        return size

    peak(800, 1)
    assert max(peak(16_000, 2), peak(800, 12)) < 1.1 * peak(800, 2)
