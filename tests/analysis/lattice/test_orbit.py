import numpy as np
import pytest

from tests.analysis.lattice.lattices import (
    FORCED,
    KANEKO,
    KERNELS,
    MIGRATION,
    PAPER,
    compute,
    direct_neighbours,
    perturbed,
)

RANDOM = {"uniform": [0.1, 0.9]}
MIXED = {"mean": RANDOM, "total": RANDOM, "twice": RANDOM}


@pytest.mark.parametrize(
    ("kernel", "expected"),
    [
        ("circle", (2.4149926815847, 3.4596806618118, 1.9760613625227)),
        ("square", (2.4383086736485, 2.6613706173078, 1.8674702237994)),
        ("gaussian", (2.4166824927408, 7.1795505574997, 2.0448385708175)),
    ],
)
def test_ten_steps_of_the_paper(kernel, expected):
    space = {"shape": [50, 50], "kernel": kernel, "radius": 15}
    y = compute(PAPER, "orbit", space=space, initial=perturbed(15), times=[10]).y.sel(time=10).values
    assert (y[24, 24], y[24, 30], y.mean()) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("shape", "radius", "boundary"),
    [
        *[
            (shape, radius, boundary)
            for shape, radius in [
                ([13, 22], 6),
                ([23, 9], 3.5),
                ([3, 5], 1),
                ([16, 64], 2),
                ([101], 7),
                ([3], 1),
            ]
            for boundary in ("periodic", "closed")
        ],
        ([4, 7], 9, "closed"),
        ([2, 2], 1, "closed"),
        ([2], 3, "closed"),
    ],
)
def test_every_kernel_and_edge_is_the_direct_sum(shape, radius, boundary):
    space = {"shape": shape, "kernel": KERNELS, "radius": radius, "decay": 0.7, "boundary": boundary}
    orbit = compute(MIGRATION, "orbit", space=space, initial=MIXED, record=2)
    for kernel in KERNELS:
        run = orbit.sel(kernel=kernel)
        mean, twice = run["mean"].values, run.twice.values
        settings = (kernel, radius, boundary, 0.7)
        np.testing.assert_allclose(mean[1], direct_neighbours(mean[0], *settings), rtol=1e-12)
        nested = direct_neighbours(mean[1] * direct_neighbours(twice[1], *settings), *settings)
        np.testing.assert_allclose(twice[2], nested, rtol=1e-12)


@pytest.mark.parametrize("shape", [[1, 12], [12, 1]])
def test_a_single_row_or_column_is_a_ring(shape):
    ring, flat = (
        compute(MIGRATION, "orbit", space={"shape": s, "radius": 2}, initial=MIXED) for s in (12, shape)
    )
    np.testing.assert_array_equal(flat.total.squeeze(), ring.total)


def test_the_stored_kernels_have_the_published_sizes():
    space = {"shape": [50, 50], "kernel": KERNELS, "radius": [2, 15]}
    weights = compute(PAPER, "orbit", space=space, initial=perturbed(1), record=0, weights=True).kernel_weight
    offsets = ["row_offset", "column_offset"]
    assert (weights > 0).sum(offsets).sel(radius=15).values.tolist() == [960, 480, 708, 708, 708, 708]
    np.testing.assert_allclose(weights.sum(offsets), 1)
    assert weights.sel(kernel="square", radius=2, row_offset=-2, column_offset=2) == 1 / 24


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
def test_migration_alone_conserves_the_total(boundary):
    space = {"shape": [17, 26], "kernel": KERNELS, "radius": 5, "boundary": boundary}
    total = compute(MIGRATION, "orbit", space=space, initial=MIXED, times=[0, 200]).total
    sums = total.sum(["row", "column"])
    np.testing.assert_allclose(sums.sel(time=200), sums.sel(time=0), rtol=1e-12)
    assert total.sel(time=200).std() < 0.01 * total.sel(time=0).std()


def test_without_migration_each_site_is_the_single_map():
    settings = {"space": {"shape": [7, 9], "radius": 3}, "initial": {"x": RANDOM, "y": RANDOM}}
    orbit = compute(PAPER, "orbit", parameters={"m": 0}, record=20, **settings)
    x, y = orbit.x.values[0], orbit.y.values[0]
    for _ in range(20):
        x, y = 130 * y * np.exp(-0.6 * x - y), 0.5 * x + 0.25 * y
    np.testing.assert_allclose(orbit.y.values[20], y, rtol=1e-9)


def test_a_uniform_start_stays_exactly_uniform_even_in_chaos():
    space = {"shape": [37, 50], "kernel": KERNELS, "radius": 7}
    y = compute(PAPER, "orbit", space=space, initial={"x": 0.01, "y": 15}, transient=2000, record=20).y
    assert (y == y.isel(row=0, column=0)).all()
    assert len(np.unique(y)) == 21


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
def test_an_invasion_leaves_sites_out_of_reach_exactly_empty(boundary):
    space = {"shape": [61, 70], "kernel": KERNELS, "radius": 3, "boundary": boundary}
    orbit = compute(PAPER, "orbit", space=space, initial=perturbed(15, (30, 35), background=0), record=60)
    assert (orbit.y >= 0).all() and (orbit.x >= 0).all()
    down, across = abs(orbit.row - 30), abs(orbit.column - 35)
    assert (orbit.y.where(np.maximum(down, across) > 3 * orbit.time, 0) == 0).all()
    assert (orbit.y.where(down + across <= 3 * orbit.time, 1) > 0).all()


def test_kanekos_lattice_and_its_observable():
    orbit = compute(KANEKO, "orbit", space={"shape": 100}, initial={"x": RANDOM}, record=15)
    x = orbit.x.values[0]
    for _ in range(15):
        f = 3.8 * x * (1 - x)
        x = 0.7 * f + 0.15 * (np.roll(f, 1) + np.roll(f, -1))
    assert orbit.x.dims == ("time", "column")
    np.testing.assert_allclose(orbit.x.values[15], x, rtol=1e-11)
    np.testing.assert_allclose(orbit.square, orbit.x**2)


def test_forcing_starts_at_step_zero():
    start = {"u": 0, "w": 0, "x": 1}
    x = compute(FORCED, "orbit", space={"shape": 5}, parameters={"b": 1}, initial=start, record=2).x.values[
        :, 0
    ]
    np.testing.assert_allclose(x[1:], [4 / np.e, 2 * x[1] * np.exp(-x[1])])


def test_chosen_times_rows_and_sites_are_parts_of_the_whole():
    settings = {"space": {"shape": [8, 11], "radius": 2}, "initial": {"x": RANDOM}}
    whole = compute(KANEKO, "orbit", record=40, **settings).x
    part = compute(
        KANEKO, "orbit", times=[7, 0], transient=30, record=10, sample_every=5, rows=[6, 2], **settings
    )
    assert part.x.equals(whole.sel(time=[0, 7, 30, 35, 40], row=[6, 2]))
    sites = compute(KANEKO, "orbit", record=40, sites=[[1, 10], [7, 0]], **settings)
    np.testing.assert_array_equal(sites.x, whole.values[:, [1, 7], [10, 0]])
    assert sites.site_column.values.tolist() == [10, 0]


def test_a_member_depends_on_the_seed_and_its_number_alone():
    settings = {"space": {"shape": [6, 7]}, "initial": {"x": RANDOM}, "record": 50}
    many = compute(KANEKO, "orbit", members=5, seed=3, parameters={"eps": [0.1, 0.3]}, **settings).x
    alone = compute(KANEKO, "orbit", members=[4], seed=3, **settings).x
    np.testing.assert_array_equal(alone.squeeze(), many.sel(member=4, eps=0.3))
    assert len(np.unique(many.sel(time=0))) == 5 * 42
    assert not (compute(KANEKO, "orbit", members=[4], seed=4, **settings).x == alone).any()


def test_starts_from_expressions_and_perturbed_sites():
    sites = [{"at": [[0, 1], [2, 2]], "value": [5, 6]}, {"at": [1, 0], "value": "10 * m"}]
    initial = {"x": "row + column / 10", "y": {"background": 1, "sites": sites}}
    start = compute(PAPER, "orbit", space={"shape": [3, 4]}, initial=initial, record=0).sel(
        y_initial=6, time=0
    )
    assert start.x.values[2, 3] == 2.3
    assert start.y.values.tolist() == [[1, 6, 1, 1], [4, 1, 1, 1], [1, 1, 6, 1]]


def test_several_perturbed_axes_are_named_by_their_sites():
    sites = [{"at": [0, 1], "value": [5, 6]}, {"at": [1, 0], "value": [7, 8, 9]}]
    initial = {"x": 1, "y": {"background": [1, 2], "sites": sites}}
    orbit = compute(PAPER, "orbit", space={"shape": [3, 3]}, initial=initial, record=0)
    y = orbit.y.sel(y_initial=2, y_initial_0_1=5, y_initial_1_0=9, time=0).values
    assert y[:2, :2].tolist() == [[2, 5], [9, 2]]


def test_an_escaping_run_is_nan_from_then_on_and_harms_no_other():
    settings = {"space": {"shape": 20}, "initial": {"x": RANDOM}, "times": [0, 100]}
    x = compute(KANEKO, "orbit", parameters={"r": [5, 3.8]}, **settings).x
    assert np.isnan(x.sel(r=5, time=100)).all() and np.isfinite(x.sel(time=0)).all()
    np.testing.assert_array_equal(x.sel(r=3.8), compute(KANEKO, "orbit", **settings).x)
