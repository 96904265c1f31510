"""Attractors of lattices and PDEs, on models with an Allee effect whose basins are known."""

import itertools

import numpy as np
import pytest

import popflow
from popflow.algorithms.regime import Regime

pytestmark = pytest.mark.filterwarnings("ignore:.*(a uniform start|exactly uniform)")

GROWTH = "x * exp((1 - x) * (x - a))"
PATCHES = {
    "kind": "lattice",
    "equations": {"x": f"(1 - m) * {GROWTH} + m * neighbours({GROWTH})"},
    "parameters": {"a": 0.3, "m": 0.5},
}


def study(model, **keys):
    return {"scans": {"basins": {"model": model, "analysis": "attractors", **keys}}}


def attractors(model, **keys):
    return popflow.compute(study(model, **keys), "basins")


def test_a_uniform_lattice_survives_from_above_the_threshold():
    starts = np.linspace(0.025, 0.975, 20)
    found = attractors(
        PATCHES, space={"shape": [3, 4]}, parameters={"a": [0.3, 0.6]}, initial={"x": list(starts)}
    )
    regimes = found.attractor_regime.isel(attractor=found.basin)
    expected = np.where(starts > found.a.values[:, None], Regime.EQUILIBRIUM, Regime.EXTINCT)
    assert (found.n_attractors == 2).all() and (regimes == expected).all()
    np.testing.assert_allclose(found.attractor_x_mean[:, :2], [[1, 0], [0, 1]], atol=1e-8)


def test_frozen_patterns_are_counted_up_to_shifts_and_mirror_images():
    """Weakly coupled sites each stay full or empty, so the attractors of a ring are its binary bracelets."""
    model = PATCHES | {"parameters": {"a": 0.3, "m": 0.002, "code": 0}}
    start = {"x": "0.01 + 0.98 * (mod(code, 2^(column + 1)) >= 2^column)"}
    found = attractors(
        model, space={"shape": 6}, parameters={"code": list(range(64))}, initial=start, max_attractors=16
    )
    rings = [[code >> site & 1 for site in range(6)] for code in range(64)]
    bracelets = [
        min(tuple(np.roll(side, k)) for side in (ring, ring[::-1]) for k in range(6)) for ring in rings
    ]
    assert found.n_attractors == len(set(bracelets)) == 13
    for first, second in itertools.combinations(range(64), 2):
        assert (found.basin.values[first] == found.basin.values[second]) == (
            bracelets[first] == bracelets[second]
        )


def test_chaos_in_space_and_time_is_one_attractor_and_its_uniform_part_is_none():
    local = "4 * x * (1 - x)"
    model = {"kind": "lattice", "equations": {"x": f"0.95 * {local} + 0.05 * neighbours({local})"}}
    found = attractors(model, space={"shape": 16}, initial={"x": {"uniform": [0.1, 0.9]}}, members=20)
    assert (found.n_attractors, found.attractor_regime[0], found.basin_fraction[0]) == (1, Regime.CHAOTIC, 1)
    assert attractors(model, space={"shape": 16}, initial={"x": [0.2, 0.41]}).unstable_fraction == 1
