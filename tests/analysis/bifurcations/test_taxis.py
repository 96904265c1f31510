"""The uniform states of taxis models against the dispersion relations, solved by hand."""

import itertools

import numpy as np
import pytest

from tests.analysis.bifurcations.diagrams import close, diagram, event_types, events, span

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

UNIT = {"length": 1}


def predators(parameters, space=UNIT, model="inertial_predators", **settings):
    return diagram(model, parameters, {"N": 0.5, "P": "Pc"}, space=space, **settings)


def threshold(k, Pc=0.5, delta_P=0.05, nu=0.0):
    """kappa* of a mode, by the Routh-Hurwitz criterion."""
    a, b, c = 1 - Pc + 0.05 * k**2, delta_P * k**2, 1e-5 * k**2 + nu
    return (a + b) * (b + c) * (a + c) / (Pc * (1 - Pc) * k**2)


def wave_numbers(edges, count=60):
    half_waves = np.array(list(itertools.product(range(count), repeat=len(edges))))[1:]
    return half_waves, np.pi * np.linalg.norm(half_waves / edges, axis=1)


@pytest.mark.parametrize(
    ("delta_P", "kappa", "frequency"), [(0.2, 2.358795669, 1.40048), (0.05, 0.295541605, 0.70029251)]
)
def test_critical_taxis(delta_P, kappa, frequency):
    found = predators({"kappa": span(0, 6), "delta_P": delta_P})
    assert event_types(found) == ["hopf"]
    close(found.event_kappa, [kappa], 1e-9)
    close(found.event_frequency, [frequency])
    close(found.event_wave_number, [np.pi])
    assert found.event_mode == 1


@pytest.mark.parametrize(
    ("delta_P", "kappa", "ends"),
    [(0.2, 6, [0.175425667, 0.952354064]), (0.05, 2, [0.073337118, 0.987175647])],
)
def test_unstable_intervals(delta_P, kappa, ends):
    found = predators({"Pc": span(0, 2), "kappa": kappa, "delta_P": delta_P})
    assert event_types(found) == ["hopf", "hopf", "transcritical"]
    close(found.event_Pc, [*ends, 1], 1e-9)
    close(found.event_NP, found.event_Pc * (1 - found.event_Pc))


def test_the_predators_mass_is_the_mean_of_their_start():
    initial = {"N": "0.5 * (1 + 0.5 * cos(pi * x / length))", "P": "0.9 * (x / length)^2"}
    found = diagram("inertial_predators", {"kappa": span(0, 6)}, initial, space={"length": 2, "cells": 50})
    close(found.event_kappa, [threshold(np.pi / 2, Pc=0.3)])


def test_the_hopf_curve():
    found = events(predators({"Pc": span(0, 2), "kappa": span(0, 8), "delta_P": 0.2}), "hopf")
    close(found.event_kappa, threshold(np.pi, found.event_Pc, 0.2), 1e-7)
    close(found.event_kappa[[0, -1]], 8)


def test_with_friction_the_critical_mode_changes_with_the_length():
    found = predators({"kappa": span(0, 4), "nu": 0.3}, {"length": span(1, 5)})
    k = np.pi * np.arange(1, 30) / found.event_length.values[:, None]
    close(found.event_kappa, threshold(k, nu=0.3).min(axis=1), 1e-7)
    assert set(found.event_mode.values) == {1, 2, 3}


@pytest.mark.parametrize("box", [[2, 1], [1, 2], [1, 1.5, 2.5]])
def test_in_a_box_the_longest_edge_goes_first(box):
    found = predators({"kappa": span(0, 3)}, {"box": box})
    close(found.event_kappa, [threshold(np.pi / max(box))])
    assert found.event_half_waves.values.tolist() == [[int(edge == max(box)) for edge in box]]


def test_the_threshold_of_every_mode():
    found = predators({"kappa": span(0, 3)}, {"box": [1, 2, 1.5]}, follow="all")
    expected = np.unique(np.round(threshold(wave_numbers([1, 2, 1.5], 12)[1]), 10))
    close(found.event_kappa, expected[expected < 3])


def test_the_roots_of_each_mode():
    found = predators({"kappa": span(0, 2)}, modes=4).sel(branch=1)
    last = found.isel(point=found.branch_kappa.argmax("point"))
    for mode in (1, 2, 3):
        q = (mode * np.pi) ** 2
        roots = np.roots(np.poly([-0.5 - 0.05 * q, -0.05 * q, -1e-5 * q]) + np.array([0, 0, 0, 2 * 0.25 * q]))
        close(last.branch_root_real[mode], roots.real.max())
        close(abs(last.branch_root_imag[mode]), roots.imag.max())


def test_fast_taxis_never_destabilises():
    found = predators({"kappa": span(0, 1000)}, {"box": [2, 1]}, "fast_taxis_predators")
    assert event_types(found) == []
    coexistence = found.sel(branch=1)
    assert (coexistence.branch_stable == coexistence.branch_kappa.notnull()).all()
    close(coexistence.branch_N.dropna("point"), 0.5)


@pytest.mark.parametrize("edges", [[10], [1000], [10, 7], [10, 7, 4]])
def test_keller_segel(edges):
    space = {"box": edges} if len(edges) > 1 else {"length": edges[0]}
    found = diagram("keller_segel", {"chi": span(0, 10)}, {"u": 1, "c": 1}, space=space)
    half_waves, k = wave_numbers(edges, 400 if len(edges) == 1 else 10)
    thresholds = (k**2 + 1) ** 2 / k**2
    assert event_types(found) == ["turing"]
    close(found.event_chi, [thresholds.min()])
    assert found.event_half_waves.values.tolist() == [half_waves[thresholds.argmin()].tolist()]


def test_turing_without_taxis():
    found = diagram("schnakenberg", {"d": span(1, 30)}, {"u": 1, "v": 1}, space={"length": 20})
    # The Jacobian is [[0.8, 1], [-1.8, -1]], so a mode is neutral where (0.8 - q)(1 + d q) = 1.8.
    q = (np.arange(1, 6) * np.pi / 20) ** 2
    assert event_types(found) == ["turing"]
    close(found.event_d, [((1.8 / (0.8 - q) - 1) / q).min()])
