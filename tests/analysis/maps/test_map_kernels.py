"""What the kernels promise whatever the model: the same bits, any dimension, exact slopes."""

import numpy as np
import pytest

from benchmarks.plain_maps import PREDATOR_PREY, RICKER
from popflow.compiler import machine_code
from popflow.engines.maps.compiled import CompiledMap
from popflow.equations.parser import parse
from popflow.equations.system import System
from popflow.settings.grid import Points
from tests.analysis.maps.scans import names, regimes, scan


@pytest.mark.parametrize(
    ("plain", "settings"),
    [(RICKER, {}), (PREDATOR_PREY, {}), (PREDATOR_PREY, {"exponents": 3}), (RICKER, {"analysis": "orbit"})],
)
def test_bits_depend_on_no_lane_or_batch(plain, settings):
    analysis = scan(plain.model, initial=plain.start, transient=600, record=300, **settings)
    rng = np.random.default_rng(1)
    points = Points(700, plain.draw(rng, 700))
    whole = analysis.compute(points)
    for part in np.split(rng.permutation(700), [1, 2, 3, 5, 12, 76, 141, 400]):
        for name, values in analysis.compute(points.take(part)).items():
            assert values.tobytes() == whole[name][part].tobytes(), name


def test_other_parameters_and_settings_compile_nothing():
    regimes("logistic", initial={"x": 0.3})
    loaded = len(machine_code.listings())
    model = {"kind": "map", "equations": {"x": "r * x * (1 - x)"}, "parameters": {"r": 3.2}}
    assert (
        regimes(model, parameters={"r": [3.3]}, initial={"x": 0.1}, record=33, bound=10, exponents=1).period
        == 2
    )
    assert len(machine_code.listings()) == loaded


def test_a_ring_of_20_populations():
    """In a uniform state each Fourier mode is the lone map's multiplier times a known factor."""
    grown = [f"x{i} * exp(r * (1 - x{i}))" for i in range(20)]
    equations = {f"x{i}": f"(1 - m) * {grown[i]} + m * {grown[i - 1]}" for i in range(20)}
    model = {"kind": "map", "equations": equations, "parameters": {"r": 1.5, "m": 0.3}}
    found = regimes(
        model, parameters={"r": [1.5, 2.2, 4]}, initial=dict.fromkeys(equations, 0.3), exponents=20
    )
    assert names(found) == ["equilibrium", "periodic", "chaotic"]
    modes = np.sort(np.log(abs(0.7 + 0.3 * np.exp(2j * np.pi * np.arange(20) / 20))))[::-1]
    np.testing.assert_allclose(found.spectrum[0], np.log(0.5) + modes, atol=1e-8)
    cycle = found.sel(r=2.2)
    multiplier = (1 - 2.2 * cycle.x0_min) * (1 - 2.2 * cycle.x0_max)
    np.testing.assert_allclose(cycle.spectrum, float(np.log(abs(multiplier))) / 2 + modes, atol=1e-7)


def compiled_map(equations, parameters=(), vectors=1):
    return CompiledMap(
        System("n", {name: parse(text) for name, text in equations.items()}, parameters), 0, vectors
    )


def test_jacobians_are_those_worked_out_by_hand():
    """With rows that are fixed, empty, forced or a bare variable, over more points than there are lanes."""
    model = compiled_map({"x": "a * y * exp(-x) + n * z", "y": "-x / a", "z": "a", "w": "y - w^2"}, ("a",))
    rng = np.random.default_rng(0)
    a, states = rng.uniform(1, 2, 70), rng.uniform(0, 1, (70, 4))
    orbit, jacobians = model.trace(model.constants(a[:, None]), states, np.arange(70), 5, np.arange(3), 2)
    for step, (x, y, _, w) in enumerate(orbit[:2]):
        expected = np.zeros((4, 4, 70))
        expected[0, 0], expected[0, 1], expected[0, 2] = -a * y * np.exp(-x), a * np.exp(-x), 5 + step
        expected[1, 0], expected[3, 1], expected[3, 3] = -1 / a, 1, -2 * w
        np.testing.assert_allclose(jacobians[step], expected, rtol=1e-14)


@pytest.mark.parametrize("forcing", ["", " + n / 64"])
def test_samples_at_any_gaps_are_those_of_single_steps(forcing):
    """Unforced, this map takes its steps in pairs. Forced, its n wraps within a run of steps."""
    equations = {"x": parse(f"0.9 * y{forcing}"), "y": parse("0.5 - x * x")}
    model, at = CompiledMap(System("n", equations, ()), 3, 1), np.array([0, 1, 4, 6, 71, 200])
    orbit, _ = model.trace(model.constants(np.empty((1, 0))), np.array([[0.1, 0.2]]), np.arange(1), 2, at)
    expected = [(0.1, 0.2)]
    for step in range(2, 202):
        x, y = expected[-1]
        expected.append((0.9 * y + bool(forcing) * (step % 3) / 64, 0.5 - x * x))
    np.testing.assert_allclose(orbit[..., 0], np.array(expected)[at], rtol=1e-12)


def test_an_absent_population_has_a_slope_under_a_root():
    model = compiled_map({"x": "x * (2 - x^b - sqrt(x))", "y": "y / 2"}, ("b",))
    constants, states = model.constants(np.array([[0.3]])), np.array([[0.0, 1.0]])
    _, jacobians = model.trace(constants, states, np.arange(1), 0, np.array([1]), 1)
    assert jacobians[0, :, :, 0].tolist() == [[2, 0], [0, 0.5]]


def test_code_grows_with_the_equations_and_not_with_the_jacobian():
    def lines(size):
        everyone = " + ".join(f"x{i}" for i in range(size))
        compiled_map({f"x{i}": f"x{i} * exp(1.25 - ({everyone}))" for i in range(size)}, vectors=size)
        return machine_code.listings()[-1].count("\n")

    assert lines(24) < 2 * lines(12)
