"""The solver, through `orbit`, against closed forms and finite differences."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.analysis.taxis.support import finite_differences, meanings, orbit

DAMPED = {"Pc": 0.5, "kappa": 2, "delta_v": 0.02, "nu": 0.1}


def centres(cells, edge=1.0):
    return edge * (np.arange(cells) + 0.5) / cells


def test_finite_differences_converge_to_it_at_their_own_order():
    errors = []
    for cells in (25, 50, 100):
        found = orbit(parameters=DAMPED, space={"length": 1, "cells": cells}, record=3, tolerance=1e-8)
        prey = 0.5 * (1 + 0.5 * np.cos(np.pi * centres(cells)))
        N, P = finite_differences(prey, np.full(cells, 0.5), [1], 3, 2, 0.05, 0.02, 0.1)
        errors.append(max(np.abs(found.N[-1] - N).max(), np.abs(found.P[-1] - P).max()))
    assert errors[-1] < 2e-3
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


def test_finite_differences_converge_to_it_in_a_box():
    start = {"N": "0.5 + 0.2 * cos(pi * x / 2) * cos(pi * y) + 0.1 * cos(pi * y)", "P": "Pc"}
    errors = []
    for cells in ([18, 11], [36, 22]):
        space = {"box": [2, 1], "cells": cells}
        found = orbit(parameters=DAMPED, space=space, initial=start, record=1.5, sample_every=1.5)
        N, P = finite_differences(found.N[0].values, found.P[0].values, [2, 1], 1.5, 2, 0.05, 0.02, 0.1)
        errors.append(np.sqrt(((found.N[-1] - N) ** 2 + (found.P[-1] - P) ** 2).mean()))
    assert found.P.dims == ("time", "x", "y")
    assert errors[-1] < 5e-3
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_the_error_follows_the_tolerance():
    finals = [orbit(record=10, sample_every=10, tolerance=10.0**-k).P[-1] for k in (4, 6, 8, 11)]
    for digits, final in zip((4, 6, 8), finals, strict=False):
        assert 1e-3 * 10.0**-digits < np.abs(final - finals[-1]).max() < 10 * 10.0**-digits


@pytest.mark.parametrize(("kappa", "length", "mode"), [(2, 1, 1), (0.2, 1, 1), (6, 3, 4)])
@pytest.mark.parametrize("amplitude", [1e-5, 1e-9])
def test_a_small_perturbation_follows_linear_theory(kappa, length, mode, amplitude):
    start = {"N": f"1 - Pc + {amplitude} * cos({mode} * pi * x / length)", "P": "Pc"}
    space = {"length": length, "cells": 32}
    found = orbit(parameters={"kappa": kappa}, space=space, initial=start, record=8, sample_every=2)
    k = mode * np.pi / length
    matrix = np.array(
        [[-0.5 - 0.05 * k**2, -0.5, 0], [0, -0.05 * k**2, -0.5 * k], [-kappa * k, 0, -1e-5 * k**2]]
    )
    expected = np.array([expm(matrix * time)[1, 0] for time in found.time.values])
    measured = 2 * ((found.P - 0.5) * np.cos(k * found.x)).mean("x") / amplitude
    np.testing.assert_allclose(measured, expected, rtol=1e-2, atol=1e-3 * np.abs(expected).max())


def test_steps_are_not_bound_by_diffusion():
    # Explicit steps would number 2 * 100 * 256^2 * 10.
    space = {"length": 1, "cells": 256}
    found = orbit(
        parameters={"delta_N": 100, "delta_P": 100}, space=space, record=10, sample_every=10, max_steps=1000
    )
    assert meanings(found.outcome) == ["completed"]
    np.testing.assert_allclose(found.N[-1], 0.5, atol=1e-4)


def test_fast_taxis_returns_to_the_uniform_state():
    found = orbit("fast_taxis_predators", parameters={"kappa": [0.5, 6]}, transient=200, record=0)
    np.testing.assert_allclose(found.N, 0.5, atol=1e-9)
    np.testing.assert_allclose(found.P, 0.5, atol=1e-9)


def test_predator_mass_is_kept():
    found = orbit(parameters={"Pc": [0.2, 1.5]}, record=300, sample_every=10)
    assert float(found.P_spread.isel(time=-1).min()) > 0.05
    assert np.abs(found.P.mean("x") / found.Pc - 1).max() < 1e-12
    assert found.mass_drift.max() < 1e-12


@pytest.mark.parametrize("along", ["x", "y"])
def test_a_box_that_is_uniform_along_one_edge_equals_the_interval(along):
    order = slice(None, None, 1 if along == "x" else -1)
    # The other edge is long enough to be unstable, so rounding must not seed it.
    space = {"box": [1, 2.5][order], "cells": [48, 7][order]}
    start = {"N": f"0.5 * (1 + 0.5 * cos(pi * {along}))", "P": "Pc"}
    box = orbit(space=space, initial=start, record=100, sample_every=25)
    line = orbit(space={"length": 1, "cells": 48}, record=100, sample_every=25)
    assert np.abs(box.P - line.P.rename(x=along)).max() < 1e-9


def test_a_uniform_start_warns_and_stays_uniform():
    with pytest.warns(UserWarning, match="cannot show a pattern"):
        found = orbit(
            initial={"N": 0.3, "P": "Pc"}, transient=300, record=0, space={"length": 1, "cells": 37}
        )
    assert found.N_spread.max() == 0


def test_an_unresolved_run_is_refined_and_says_so():
    hard = {"parameters": {"Pc": 0.65, "kappa": 6, "delta_P": 0.2}, "record": 15, "sample_every": 0.5}
    found = orbit(space={"length": 4, "cells": 50}, **hard)
    fine = orbit(space={"length": 4, "cells": 250}, **hard)
    assert meanings(found.outcome) == ["completed"]
    assert 50 < found.resolution < 250
    assert -1e-6 * found.P.max() * 1.5 < found.smallest_density <= found.P.min() + 1e-6
    np.testing.assert_allclose(found.P, fine.P[:, 2::5], atol=1e-4)

    capped = orbit(space={"length": 4, "cells": 50, "max_cells": 50}, **hard)
    assert meanings(capped.outcome) == ["unresolved"]
    assert np.isfinite(capped.P).all("x").values.tolist() == (capped.time <= capped.duration).values.tolist()
    assert 0 < capped.duration < 15


def test_a_box_is_refined_along_the_edge_that_needs_it():
    start = {"N": "0.5 * (1 + 0.5 * cos(pi * y))", "P": "Pc"}
    found = orbit(space={"box": [1, 1], "cells": [8, 12]}, initial=start, record=5, fields=False)
    assert found.resolution == 8
    assert found.resolution_y > 12


def test_a_rough_start_keeps_its_mass_and_stays_positive():
    starts = {"N": "0.2 + x", "P": "where(x < 0.25, 2, 0)"}
    found = orbit(initial=starts, space={"length": 1, "cells": 64}, record=2, sample_every=0.01)
    assert meanings(found.outcome) == ["completed"]
    np.testing.assert_allclose(found.P_mean, 0.5, rtol=1e-13)
    np.testing.assert_allclose(found.N[0], 0.2 + found.x, atol=1e-13)
    assert found.smallest_density > -1e-5


def test_a_random_start_depends_on_member_and_site_only():
    noise = {"N": {"uniform": [0.45, 0.55]}, "P": "Pc"}
    many = orbit(initial=noise, members=3, seed=4, record=1, sample_every=1)
    one = orbit(initial=noise, members=[2], seed=4, parameters={"kappa": [1, 2]}, record=1, sample_every=1)
    assert meanings(many.outcome) == ["completed"] * 3
    assert 0.02 < many.N.isel(time=0).std("x").min() < 0.04
    np.testing.assert_array_equal(many.N.sel(member=2), one.N.sel(member=2, kappa=2))


def test_means_alone_and_an_axis_of_lengths():
    settings = {"space": {"length": [1, 1.5], "cells": 48}, "record": 3, "sample_every": 0.1}
    whole, means = orbit(**settings), orbit(fields=False, **settings)
    assert means.sizes == {"length": 2, "time": 31}
    np.testing.assert_array_equal(whole.x, centres(48))
    np.testing.assert_allclose(means.NP_mean, whole.NP.mean("x"), rtol=1e-6)
    np.testing.assert_allclose(means.P_spread, whole.P.std("x"), atol=1e-6)


GENERAL = {
    "equations": {"a": "g * a^2 - loss + shade * cos(pi * x)", "b": 0, "c": 0},
    "diffusion": {"a": "Da", "b": 0.1},
    "taxis": {"b": [{"towards": "a", "strength": "pull"}, {"towards": "c", "strength": "-push"}]},
    "parameters": {"g": 0, "loss": 0, "shade": 0, "Da": 0, "pull": 0, "push": 0},
}
GENERAL_START = {"a": "1 + 0.5 * cos(pi * x)", "b": 1, "c": "1 + cos(2 * pi * x)"}


def test_several_movements_add_up_to_the_boltzmann_profile():
    found = orbit(
        GENERAL, initial=GENERAL_START, parameters={"pull": 0.3, "push": 0.1}, transient=200, record=0
    )
    profile = np.exp((0.3 * found.a - 0.1 * found.c) / 0.1)
    np.testing.assert_allclose(found.b, profile / profile.mean(), rtol=1e-5)


def test_reactions_may_depend_on_the_place():
    found = orbit(GENERAL, initial=GENERAL_START, parameters={"shade": 0.2, "Da": 1}, transient=20, record=0)
    np.testing.assert_allclose(found.a[0], 1 + 0.2 / np.pi**2 * np.cos(np.pi * found.x), rtol=1e-9)


def test_each_way_of_ending_is_named_and_harms_no_other_point():
    cases = [{"g": 0, "loss": 0}, {"g": 1, "loss": 0}, {"g": 0, "loss": 1}]
    settings = {"initial": GENERAL_START, "parameters": {"Da": 10}, "record": 2, "bound": 10, "fields": False}
    found = orbit(GENERAL, cases=cases, **settings)
    assert meanings(found.outcome) == ["completed", "diverged", "negative_density"]
    assert found.duration.values == pytest.approx([2, 0.9, 1], abs=0.02)
    assert meanings(orbit(record=300, max_steps=100).outcome) == ["too_many_steps"]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_noise_does_not_colonise_the_empty_land_ahead_of_a_front(tolerance):
    settings = {"space": {"length": 150, "cells": 200}, "initial": {"u": "exp(-x^2)", "c": 0}, "record": 60}
    found = orbit("keller_segel", parameters={"chi": 0}, sample_every=15, tolerance=tolerance, **settings)
    # Fisher's equation by explicit finite differences on 3000 cells, which keep densities however small.
    np.testing.assert_allclose(150 * found.u_mean, [0.89, 24.55, 53.45, 82.84, 112.41], atol=0.1)
