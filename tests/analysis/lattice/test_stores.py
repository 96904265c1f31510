import shutil

import numpy as np

from tests.analysis.lattice.lattices import KANEKO, compute, study
from tests.support import assert_same_bits, opened, popflow, save

RANDOM = {"x": {"uniform": [0.1, 0.9]}}
SHORT = {"transient": 50, "record": 40}


def test_more_members_and_radii_leave_the_old_runs_as_they_are(update, tmp_path):
    def settings(members, radii):
        return {"space": {"shape": [9, 11], "radius": radii}, "initial": RANDOM, "members": members, **SHORT}

    assert update(study(KANEKO, "patterns", **settings(3, [1, 2])), "s") == 6
    assert update(study(KANEKO, "patterns", **settings(5, [1, 2])), "s") == 4
    assert update(study(KANEKO, "patterns", **settings(5, [1, 2, 4])), "s") == 5
    assert_same_bits(opened(tmp_path / "study/s.zarr"), compute(KANEKO, "patterns", **settings(5, [1, 2, 4])))


def test_a_finer_axis_of_a_perturbation_reuses_the_old_runs(update):
    def scan(values):
        start = {"background": 0.3, "sites": [{"at": 4, "value": values}]}
        return study(KANEKO, "regimes", space={"shape": 9}, initial={"x": start}, **SHORT)

    assert [update(scan(values), "s") for values in ([0.1, 0.9], [0.1, 0.5, 0.9])] == [2, 1]


def test_stored_kernels_grow_with_the_largest_radius(update, tmp_path):
    for radii in ([1, 2], [1, 2, 3]):
        space = {"shape": 9, "radius": radii}
        update(study(KANEKO, "orbit", space=space, initial=RANDOM, record=0, weights=True), "s")
    weights = opened(tmp_path / "study/s.zarr").kernel_weight
    np.testing.assert_array_equal(weights.sel(radius=1), [0, 0, 0.5, 0, 0.5, 0, 0])


def test_an_output_larger_than_the_disk_is_refused_before_the_run(tmp_path):
    members = int(shutil.disk_usage(tmp_path).free / 1e9) + 2
    large = study(KANEKO, "orbit", space={"shape": [500, 500]}, initial=RANDOM, record=500, members=members)
    printed = popflow("run", save(tmp_path / "large.yaml", large), cwd=tmp_path, status=2)
    assert "disk" in printed or "too large" in printed
    assert not list(tmp_path.glob("results/**/*.zarr*"))
