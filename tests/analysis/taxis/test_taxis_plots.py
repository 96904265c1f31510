"""The plots of taxis runs, and of any orbit's sections and spectra, against closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import popflow
from popflow.errors import StudyError
from tests.analysis.taxis.support import orbit, regimes


@pytest.fixture(scope="module")
def run():
    return orbit(record=100, sample_every=0.05, tolerance=1e-3)


def drawn(dataset, plot, **options):
    figure = Figure()
    axes = popflow.plot(dataset, plot, figure.add_subplot(), **options)
    figure.draw_without_rendering()
    return axes


def with_signals(run, **signals):
    return run.assign({name: ("time", signal(run.time.values)) for name, signal in signals.items()})


def test_space_time_has_time_across_and_space_upwards(run):
    axes = drawn(run, "space_time", variable="P")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$t$", "$x$")
    np.testing.assert_allclose([*axes.get_xlim(), *axes.get_ylim()], [0, 100, 0, 1], atol=0.05)


def test_space_time_of_several_lengths_is_in_shares_of_the_length():
    lengths = orbit(space={"length": [1, 2], "cells": 32}, record=1)
    assert drawn(lengths, "space_time", select={"length": 2}).get_ylabel() == "$x / L$"


def test_a_section_is_where_the_level_is_crossed_upwards(run):
    circle = with_signals(run, N_mean=np.sin, NP_mean=np.cos, P_spread=lambda t: t)
    axes = drawn(circle, "poincare_section", section="N_mean", level=0.5, variables=["NP_mean", "P_spread"])
    cosines, times = axes.lines[0].get_data()
    np.testing.assert_allclose(times, np.pi / 6 + 2 * np.pi * np.arange(16), atol=1e-6)
    np.testing.assert_allclose(cosines, np.sqrt(0.75), atol=1e-6)

    returns = drawn(circle, "poincare_section", section="N_mean", variables="P_spread")
    np.testing.assert_allclose(np.diff(returns.lines[0].get_xydata()), 2 * np.pi, atol=1e-6)


def test_a_spectrum_peaks_at_the_frequency_and_sums_to_the_variance(run):
    wave = with_signals(run, N_mean=lambda t: 5 + 2 * np.sin(2 * np.pi * 0.7 * t))
    frequencies, density = drawn(wave, "power_spectrum", variable="N_mean").lines[0].get_data()
    assert frequencies[density.argmax()] == pytest.approx(0.7, abs=0.005)
    assert np.trapezoid(density, frequencies) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("level", [0.5, np.nan])
def test_a_run_at_rest_or_one_that_failed_can_be_drawn(run, level):
    flat = with_signals(run, N_mean=lambda t: level + 0 * t)
    assert not len(
        drawn(flat, "poincare_section", section="N_mean", variables="NP_mean").lines[0].get_xdata()
    )
    assert not drawn(flat, "power_spectrum", variable="N_mean").lines[0].get_ydata().any()


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_the_spectrum_of_a_run_that_overflows_can_be_drawn(run):
    exploding = with_signals(run, N_mean=lambda t: 10 ** (300 * t / t.max()))
    assert np.isfinite(drawn(exploding, "power_spectrum", variable="N_mean").get_ylim()).all()


def test_averages_are_drawn_beside_a_formula():
    found = regimes(parameters={"Pc": [0.6, 0.2], "kappa": 0.1}, tolerance=1e-3)
    axes = drawn(found, "curve_plot", y="N_mean", reference={"uniform": "1 - Pc + 0 * kappa"})
    averages, reference = (line.get_xydata() for line in axes.lines)
    np.testing.assert_allclose(averages, [[0.2, 0.8], [0.6, 0.4]], atol=1e-5)
    np.testing.assert_allclose(reference.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("plot", "options", "cause"),
    [
        ("space_time", {"variable": "N_mean"}, "N_mean"),
        ("poincare_section", {"section": "N_mean", "variables": "N_mean"}, "constant on its own section"),
        ("power_spectrum", {"variable": "duration"}, "no dimension time"),
        ("curve_plot", {"y": "N_mean", "reference": {"a": "Pd"}}, "Pd"),
    ],
)
def test_what_cannot_be_drawn_is_refused(run, plot, options, cause):
    with pytest.raises(StudyError, match=cause):
        drawn(run, plot, **options)
