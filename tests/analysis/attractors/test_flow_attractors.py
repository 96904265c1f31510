"""`attractors` over the starts of ordinary, and the histories of delay, differential equations."""

import numpy as np
from pytest import approx

from popflow.analysis.attractors.outputs import NoBasin
from tests.analysis.attractors.scans import attractors, axis, found, regimes
from tests.support import assert_same_bits

MACKEY_GLASS = {"parameters": {"tau": [2, 7, 17]}, "initial": {"x": axis(-1.5, 1.5, 11)}, "record": 4000}


def test_mackey_glass_has_two_mirror_images_of_each_attractor():
    scan = attractors("mackey_glass", **MACKEY_GLASS)
    for tau, regime in ((2, "equilibrium"), (7, "periodic"), (17, "chaotic")):
        point = scan.sel(tau=tau)
        assert regimes(point) == [regime] * 2
        assert point.basin.values.tolist() == [0] * 5 + [NoBasin.UNSTABLE] + [1] * 5
    assert scan.attractor_x_mean.values[0, :2] == approx([-1, 1])
    assert_same_bits(attractors("mackey_glass", **MACKEY_GLASS, tile=4), scan)


def test_a_family_lasts_through_a_hopf_point_and_a_doubling():
    scan = attractors("mackey_glass", parameters={"tau": axis(3, 15, 25)}, initial={"x": [-1.2, 0.5, 1.2]})
    two = scan.isel(attractor=[0, 1]).where(scan.n_attractors == 2, drop=True)
    assert two.sizes["tau"] >= 23
    assert len(np.unique(two.attractor_peaks_per_period)) >= 3
    np.testing.assert_array_equal(two.attractor_family, np.where(two.attractor_x_mean > 0, 1, 2))


def test_histories_that_vary_in_time():
    scan = attractors(
        "mackey_glass", parameters={"tau": 7}, initial={"x": {"uniform": ["t / 10 - 1", -0.1]}}, members=6
    )
    assert regimes(scan) == ["periodic"]
    assert scan.attractor_x_max[0] < 0


def test_the_five_cycles_and_the_chaos_of_the_forced_duffing_oscillator():
    # Ueda's two examples: two harmonics, two subharmonics of order 2 and one of order 3; and one chaos.
    initial = {"x": axis(-1.2, 1.2, 10), "v": axis(-1, 1, 10)}
    scan = attractors("duffing", cases=[{"k": 0.08, "B": 0.2}, {"k": 0.05, "B": 7.5}], initial=initial)
    cycles = found(scan.isel(case=0))
    assert sorted(cycles.attractor_period.values / (2 * np.pi)) == approx([1, 1, 2, 2, 3], abs=1e-5)
    assert regimes(scan.isel(case=1)) == ["chaotic"]
