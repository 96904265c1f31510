"""What the kernels promise whatever the model: the same bits, any dimension, vector instructions."""

import os
import pickle
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.plain_maps import PREDATOR_PREY, RICKER, THETA_RICKER
from popflow.compiler import kernels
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
    loaded = len(kernels.generated_sources())
    model = {"kind": "map", "equations": {"x": "r * x * (1 - x)"}, "parameters": {"r": 3.2}}
    assert regimes(model, parameters={"r": [3.3]}, initial={"x": 0.1}, record=33, bound=10).period == 2
    assert len(kernels.generated_sources()) == loaded
    loops = scan(model, initial={"x": 0.1}).system().loops
    assert len(loops.run_leg.signatures) == len(loops.trace.signatures) == 1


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


PRINT_KERNEL = """
import pickle, sys
from popflow.engines.maps.system import MapSystem

equations, parameters, signature = pickle.load(sys.stdin.buffer)
kernel = MapSystem(equations, {}, parameters)._loops.run_leg
kernel.compile(signature)
print(kernel.inspect_asm(signature))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 instruction set")
def test_a_model_with_exp_log_power_and_sin_vectorises_for_avx2(tmp_path):
    regimes(RICKER.model, initial=RICKER.start)
    (signature,) = scan(RICKER.model, initial=RICKER.start).system()._loops.run_leg.signatures
    model = scan(THETA_RICKER.model, initial=THETA_RICKER.start).model
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    code = subprocess.check_output(
        [sys.executable, "-c", PRINT_KERNEL],
        input=pickle.dumps((model.equations, list(model.parameters), signature)),
        env=os.environ | target | {"POPFLOW_CACHE": str(tmp_path)},
    ).decode()
    assert len(re.findall(r"vfn?m(add|sub)\d+pd.*ymm", code)) > 100
    assert not re.findall(r"vfn?m(add|sub)\d+sd|vmulsd|vm(in|ax)sd", code)
    assert not re.search(r"\b_?(exp|log|pow|sin|cos)\b", code)
