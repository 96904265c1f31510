"""Regimes, averages and exponents, against published values and linear theory."""

import numpy as np
import pytest

from popflow.algorithms.classify import classify
from popflow.engines.ensemble import RunPlan
from popflow.settings.grid import Points
from popflow.study.loading import load
from tests.analysis.taxis.support import meanings, orbit, regimes, study


def leading_rate(Pc, kappa, delta_P, modes=32):
    rates = []
    for k in np.pi * np.arange(1, modes):
        prey = 1 - Pc
        matrix = [
            [-prey - 0.05 * k**2, -prey, 0],
            [0, -delta_P * k**2, -Pc * k],
            [-kappa * k, 0, -1e-5 * k**2],
        ]
        rates.append(np.linalg.eigvals(matrix).real.max())
    return max(rates)


def test_the_averages_of_figure_2():
    found = regimes(parameters={"Pc": [0.2, 0.5, 1, 1.5, 1.8]})
    assert meanings(found.regime) == ["periodic"] * 4 + ["equilibrium"]
    np.testing.assert_allclose(found.N_mean, [0.804, 0.543, 0.228, 0.091, 0], atol=0.003)
    np.testing.assert_allclose(found.NP_mean, [0.153, 0.232, 0.162, 0.078, 0], atol=0.003)
    assert found.N_alive.values.tolist() == found.NP_alive.values.tolist() == [True] * 4 + [False]
    assert found.P_alive.all()
    assert (found.mass_drift < 1e-12).all()


def test_a_cycle_agrees_with_its_own_orbit_and_has_one_zero_exponent():
    found = regimes(exponents=2)
    period = float(found.period)
    late = orbit(transient=500, record=period, sample_every=period / 400, fields=False)
    assert found.peaks_per_period == 1
    assert abs(late.N_mean[-1] - late.N_mean[0]) < 1e-6
    for name in ("N", "NP"):
        means = late[f"{name}_mean"][:-1]
        summary = [found[f"{name}_{statistic}"] for statistic in ("min", "mean", "max")]
        np.testing.assert_allclose(summary, [means.min(), means.mean(), means.max()], atol=1e-5)
    # The conserved mass of predators would add a second zero.
    assert abs(found.spectrum[0]) < 1e-4
    assert found.spectrum[1] < -0.01


def test_cycles_begin_at_the_critical_strength():
    critical, frequency = 2.358795669, 1.40048
    found = regimes(parameters={"kappa": [0.97 * critical, 1.03 * critical], "delta_P": 0.2}, record=1000)
    assert meanings(found.regime) == ["equilibrium", "periodic"]
    assert found.lyapunov[0] == pytest.approx(leading_rate(0.5, 0.97 * critical, 0.2), rel=0.02)
    # The wave is mirrored after half of its period, which the means cannot see.
    assert found.period[1] == pytest.approx(np.pi / frequency, rel=0.02)


def test_a_standing_wave_that_fades_too_slowly_to_rest_is_an_equilibrium():
    parameters = {"Pc": 0.19, "kappa": 5.5, "delta_P": 0.2}
    found = regimes(parameters=parameters, space={"length": 1, "cells": 16})
    assert meanings(found.regime) == ["equilibrium"]
    assert found.lyapunov == pytest.approx(leading_rate(0.19, 5.5, 0.2), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*cannot show a pattern")
def test_a_uniform_start_on_an_unstable_state_is_not_an_equilibrium():
    found = regimes(initial={"N": 0.3, "P": "Pc"}, parameters={"kappa": 6, "delta_P": 0.2})
    assert meanings(found.regime) == ["unstable"]
    assert found.lyapunov == pytest.approx(leading_rate(0.5, 6, 0.2), rel=0.01)


def test_a_faint_start_is_followed_until_it_has_grown():
    found = regimes(
        initial={"N": "0.5 + 1e-12 * cos(pi * x)", "P": "Pc"}, parameters={"kappa": 4, "delta_P": 0.2}
    )
    assert meanings(found.regime) == ["periodic"]


def test_a_short_run_is_undecided_and_an_unresolved_one_has_failed():
    short = regimes(transient=0, record=4, max_duration=4)
    assert meanings(short.regime) == ["undecided"]
    assert np.isfinite(short.N_mean)
    coarse = regimes(space={"length": 4, "cells": 16, "max_cells": 16})
    assert (meanings(coarse.regime), meanings(coarse.outcome)) == (["failed"], ["unresolved"])
    assert np.isnan(coarse.N_mean) and np.isnan(coarse.lyapunov)


def test_a_point_has_the_same_bits_in_any_scan():
    alone = regimes(parameters={"Pc": 1.0}, tolerance=1e-4)
    among = regimes(parameters={"Pc": [0.2, 1.0]}, space={"length": [1.5, 1], "cells": 32}, tolerance=1e-4)
    for name, values in alone.data_vars.items():
        assert among[name].sel(Pc=1, length=1) == values, name


def test_keller_segel_patterns_where_linear_theory_says():
    # With r = D = 1 the mode k = 1 goes first, at chi = 4.
    start = {"u": "1 + 0.01 * cos(x)", "c": 1}
    space = {"length": "pi", "cells": 24}
    found = regimes("keller_segel", parameters={"chi": [3.9, 4.1]}, initial=start, space=space)
    assert meanings(found.regime) == ["equilibrium"] * 2
    assert found.u_spread[0] < 1e-6 and found.u_spread[1] > 0.1
    assert found.lyapunov[0] == pytest.approx(np.sqrt(3.9) - 2, rel=1e-3)


def test_a_turing_system_patterns_where_linear_theory_says():
    # The Jacobian is [[0.8, 1], [-1.8, -1]], so the threshold solves (0.8 d - 1)^2 = 4 d.
    critical = max(np.roots([0.64, -5.6, 1]))
    length = 2 * np.pi * critical**0.25
    start = {"u": "1 + 0.01 * cos(2 * pi * x / length)", "v": 0.9}
    settings = {
        "parameters": {"d": [0.98 * critical, 1.02 * critical]},
        "space": {"length": length, "cells": 24},
    }
    found = regimes("schnakenberg", initial=start, transient=2000, record=1000, **settings)
    assert meanings(found.regime) == ["equilibrium"] * 2
    assert found.u_spread[0] < 1e-6 and found.u_spread[1] > 0.05


def test_a_total_that_is_shared_between_species_adds_no_zero_exponent():
    model = {
        "equations": {"S": "gamma * I - beta * S * I", "I": "(beta * S * I - gamma * I) / 2"},
        "diffusion": {"S": 1, "I": 1},
        "parameters": {"beta": 2, "gamma": 1},
    }
    found = regimes(model, initial={"S": "0.8 + 0.1 * cos(pi * x)", "I": 0.1})
    assert meanings(found.regime) == ["equilibrium"]
    assert (found.S_mean, found.I_mean) == (pytest.approx(0.5), pytest.approx(0.25))
    assert found.lyapunov == pytest.approx(-0.5, rel=1e-3)
    assert found.mass_drift < 1e-12


def test_everything_dies_out():
    found = regimes("keller_segel", parameters={"r": -0.5}, initial={"u": "0.2 + 0.1 * cos(pi * x)", "c": 1})
    assert meanings(found.regime) == ["extinct"]
    assert found.lyapunov == pytest.approx(-0.5, rel=1e-3)


def test_well_mixed_lorenz_has_its_published_exponents():
    # Shifted to be positive. The first cosine mode repeats the largest exponent, less its diffusion.
    model = {
        "equations": {
            "u": "10 * (v - u)",
            "v": "(u - 40) * (28 - w) - (v - 40)",
            "w": "(u - 40) * (v - 40) - 8 / 3 * w",
        },
        "diffusion": dict.fromkeys("uvw", "3 / pi^2"),
    }
    start = {"u": "41 + 0.001 * cos(pi * x)", "v": 41, "w": 20}
    found = regimes(
        model, initial=start, space={"length": 1, "cells": 8}, transient=50, record=1000, exponents=3
    )
    assert meanings(found.regime) == ["chaotic"]
    np.testing.assert_allclose(found.spectrum, [0.906, 0, 0.906 - 3], atol=0.03)


def test_two_oscillators_give_a_cycle_or_a_torus_by_their_frequencies():
    def oscillator(p, q, frequency):
        growth = f"(1 - ({p} - 2)^2 - ({q} - 2)^2)"
        return {
            p: f"({p} - 2) * {growth} - {frequency} * ({q} - 2)",
            q: f"({q} - 2) * {growth} + {frequency} * ({p} - 2)",
        }

    equations = {"a": "p + 0.3 * r - a", **oscillator("p", "q", 1), **oscillator("r", "s", "omega")}
    model = {"equations": equations, "diffusion": dict.fromkeys(equations, 1), "parameters": {"omega": 1}}
    start = {"a": "2 + cos(pi * x)", "p": 3, "q": 2, "r": 3, "s": 2}
    settings = {"parameters": {"omega": [0.5, 0.618034]}, "space": {"length": 1, "cells": 8}}
    found = regimes(model, initial=start, record=1000, exponents=3, **settings)
    assert meanings(found.regime) == ["periodic", "quasiperiodic"]
    assert found.peaks_per_period.values.tolist() == [2, 0]
    assert found.period.values == pytest.approx([4 * np.pi, 0], rel=1e-5)
    np.testing.assert_allclose(found.spectrum[1], [0, 0, -1], atol=2e-3)
    np.testing.assert_allclose(found.a_mean, 2.6, atol=1e-4)


def test_the_states_at_the_peaks_of_a_circle_are_its_top():
    growth = "(1 - (p - 2)^2 - (q - 2)^2)"
    equations = {"p": f"(p - 2) * {growth} - (q - 2)", "q": f"(q - 2) * {growth} + (p - 2)"}
    model = {"equations": equations, "diffusion": {"p": 1, "q": 1}}
    scan = load(study(model, analysis="regimes", initial={"p": "3 + cos(pi * x)", "q": 2})).scans["s"]
    ((_, run),) = scan.ensembles(Points.on([]), RunPlan(300, 300, exponents=1, peaks=2))
    details = classify(run).details
    np.testing.assert_allclose(details["peak_states"][0], [[3, 2, 0, 0]] * 2, atol=1e-4)
    assert np.diff(details["peak_times"][0]) == pytest.approx(2 * np.pi, rel=1e-4)


def test_a_cycle_doubles_where_its_wave_loses_its_mirror_symmetry():
    settings = {"parameters": {"Pc": [0.17, 0.32], "kappa": 6, "delta_P": 0.2}, "tolerance": 1e-4}
    found = regimes(space={"length": 2, "cells": 32}, **settings)
    assert found.peaks_per_period.values.tolist() == [1, 2]
    assert found.period[1] / found.period[0] == pytest.approx(2, abs=0.25)


def test_a_cycle_that_attracts_weakly_has_no_positive_exponent():
    settings = {"parameters": {"Pc": 0.37, "kappa": 6, "delta_P": 0.2}, "tolerance": 1e-3}
    found = regimes(space={"length": 3.95, "cells": 32}, max_duration=1200, **settings)
    assert meanings(found.regime) == ["periodic"]
    assert abs(found.lyapunov) < 1e-3


def test_slow_taxis_has_a_torus_and_chaos():
    settings = {"parameters": {"Pc": 0.65, "kappa": 6, "delta_P": 0.2}, "tolerance": 1e-3}
    found = regimes(space={"length": [3.5, 4.3], "cells": 64}, **settings)
    assert meanings(found.regime) == ["chaotic", "quasiperiodic"]
    assert found.lyapunov[0] > 0.02 and abs(found.lyapunov[1]) < 1e-3


def test_a_box_has_the_cycle_of_its_longest_edge():
    start = {"N": "0.5 + 0.2 * cos(pi * x) + 0.05 * cos(2 * pi * y)", "P": "Pc"}
    settings = {"parameters": {"kappa": 4, "delta_P": 0.2}, "tolerance": 1e-4}
    box, line = (
        regimes(space={"box": [1, 0.5], "cells": [16, 8]}, initial=start, **settings),
        regimes(**settings),
    )
    assert meanings(box.regime) == ["periodic"]
    np.testing.assert_allclose([box.period, box.NP_mean], [line.period, line.NP_mean], rtol=1e-4)
