"""Attractors of lattices and PDEs, on models with an Allee effect whose basins are known."""

import itertools

import numpy as np
import pytest

import popflow
from popflow.algorithms.regime import Regime
from popflow.report.inspection import inspect_point
from popflow.study.loading import load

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


def test_a_parameter_in_a_perturbation_makes_starts():
    model = PATCHES | {"parameters": {"a": 0.3, "m": 0.002, "size": 1}}
    start = {"x": {"background": 0, "sites": [{"at": 2, "value": "size"}]}}
    found = attractors(model, space={"shape": 5}, parameters={"size": [0.1, 0.5, 0.9, 1.2]}, initial=start)
    np.testing.assert_allclose(found.basin_fraction[:2], [0.75, 0.25])


ALLEE = {
    "kind": "taxis",
    "equations": {"u": "u * (1 - u) * (u - a)"},
    "diffusion": {"u": "D"},
    "parameters": {"a": 0.3, "D": 1, "level": 0.5},
}


@pytest.mark.parametrize("keep_basins", [True, False])
def test_a_well_mixed_habitat_survives_from_above_the_threshold(keep_basins):
    levels = np.linspace(0.05, 0.95, 10)
    keys = {"space": {"length": 1, "cells": 8}, "keep_basins": keep_basins}
    keys |= {"initial": {"u": "level * (1 + 0.01 * D * cos(pi * x))"}}
    found = attractors(ALLEE, parameters={"a": [0.3, 0.6], "D": [1, 2], "level": list(levels)}, **keys)
    assert set(found.n_attractors.dims) == {"a", "D"}
    assert (found.n_attractors == 2).all()
    survives = found.basin_fraction.where(found.attractor_regime == Regime.EQUILIBRIUM).sum("attractor")
    np.testing.assert_allclose(survives.transpose("D", "a"), [[0.7, 0.4]] * 2)


def test_turing_patterns_are_told_apart_by_their_waves_and_mirror_images_are_one():
    """On this length Schnakenberg's model has stable patterns of 3 and of 4 half waves."""
    model = {
        "kind": "taxis",
        "equations": {"u": "0.1 - u + u^2 * v", "v": "0.9 - u^2 * v"},
        "diffusion": {"u": 1, "v": 20},
        "parameters": {"waves": 3, "sign": 1},
    }
    start = {"u": "1 + 0.3 * sign * cos(waves * pi * x / length) + 0.001 * cos(pi * x / length)", "v": 0.9}
    keys = {"space": {"length": 20}, "parameters": {"waves": [3, 4], "sign": [-1, 1]}, "initial": start}
    basin = attractors(model, **keys).basin
    assert (basin >= 0).all() and basin.sel(waves=3, sign=1) == basin.sel(waves=3, sign=-1)
    assert basin.sel(waves=3, sign=1) != basin.sel(waves=4, sign=1)


def test_the_cycle_of_a_well_mixed_habitat_is_that_of_its_reactions():
    equations = {"N": "N * (1 - N / 4) - N * P / (1 + N)", "P": "N * P / (1 + N) - 0.5 * P"}
    starts = {"N": {"uniform": [0.5, 2]}, "P": {"uniform": [0.5, 2]}}
    model = {"kind": "taxis", "equations": equations, "diffusion": {"N": 1, "P": 1}}
    found = attractors(model, space={"length": 1, "cells": 8}, initial=starts, members=4)
    plain = attractors({"kind": "ode", "equations": equations}, initial=starts, members=4)
    assert (found.n_attractors, found.attractor_regime[0], found.basin_fraction[0]) == (1, Regime.PERIODIC, 1)
    np.testing.assert_allclose(found.attractor_period[0], plain.attractor_period[0], rtol=1e-4)
    # The prey peak on their nullcline.
    peak = plain.attractor_N_max.values[0]
    np.testing.assert_allclose(found.attractor_P_samples[0], (1 - peak / 4) * (1 + peak), rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (PATCHES, {"space": {"shape": 4}, "initial": {"x": [0.1, 0.5, 0.9]}}),
        (ALLEE, {"space": {"length": 1, "cells": 8}, "initial": {"u": [0.1, 0.5, 0.9]}}),
    ],
    ids=["lattice", "pde"],
)
def test_plots_and_inspect_read_them(model, keys, tmp_path):
    given = study(model, parameters={"a": [0.3, 0.6]}, **keys)
    found = popflow.compute(given, "basins")
    for kind in ("basin_map", "basin_fractions", "orbit_diagram"):
        assert popflow.plot(found, kind).has_data()
    said = []
    inspect_point(load(given), "basins", ["a=0.3"], tmp_path, said.append)
    assert "  attractor_regime: equilibrium, extinct" in said and list(tmp_path.glob("*.png"))


# Rosenzweig and MacArthur's model has one attractor: a focus below K = 3, and a cycle above. With equal
# diffusion that is uniform.
PREDATION = {
    "kind": "ode",
    "equations": {"u": "u * (1 - u / K) - u * v / (1 + u)", "v": "u * v / (1 + u) - 0.5 * v"},
    "parameters": {"K": 4},
}
MIXING = PREDATION | {"kind": "taxis", "diffusion": {"u": 1, "v": 1}}
SCATTERED = {"initial": {name: {"uniform": [0.5, 1.5]} for name in "uv"}, "members": 5}


def test_a_pattern_that_fades_slowly_from_a_cycle_is_no_attractor_of_its_own():
    found = attractors(MIXING, space={"length": 30, "cells": 16}, parameters={"K": 3.3}, **SCATTERED)
    assert found.basin_fraction[0] == 1 and found.attractor_regime[0] == Regime.PERIODIC


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (PREDATION, {"parameters": {"K": 2.999}}),
        (MIXING, {"parameters": {"K": 2.98}, "space": {"length": 1, "cells": 8}}),
    ],
)
def test_starts_that_still_spiral_into_a_focus_share_it(model, keys):
    found = attractors(model, **keys, **SCATTERED)
    assert found.basin_fraction[0] == 1 and found.attractor_regime[0] == Regime.EQUILIBRIUM
    np.testing.assert_allclose(found.attractor_u_samples[0], 1, atol=1e-3)


def test_a_species_that_dies_beside_a_cycle_is_not_alive():
    """The prey stay below K = 4, so w falls at a rate of at least 0.02."""
    model = MIXING | {"equations": {"w": "w * (0.02 * u - 0.1)"} | MIXING["equations"]}
    found = attractors(model, space={"length": 1, "cells": 8}, initial={"u": 1, "v": 1, "w": [0, 1e-3, 1]})
    assert found.basin_fraction[0] == 1 and (found.regime == Regime.PERIODIC).all()
    assert not found.w_alive.any()
