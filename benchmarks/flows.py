"""A sweep of a delay equation against jitcdde, at equal measured error.

Each side's tolerance is set so that its samples err by about `TARGET`: the median, over a subsample of
the points, of each one's largest relative error. The reference is popflow at a tolerance of 1e-12. That
jitcdde's error falls to the target shows that the two agree.
"""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.calibration import Samples, calibrate, sample_times, sampler, spread
from benchmarks.table import Row, best_in_turn

POINTS, PEER_POINTS, TARGET = 2048, 8, 5e-6
START = 0.5


@dataclass(frozen=True)
class Sweep:
    name: str
    equation: str
    parameter: str
    span: tuple[float, float]
    delay: float
    duration: float
    #: The same rate for jitcdde, from the present value, the delayed one, the parameter and `exp`.
    peer_rate: Callable[..., Any]
    #: Whether that is the rate of the logarithm, a change by hand that saves jitcdde steps.
    in_logarithms: bool = False


SWEEPS = [
    Sweep("Hutchinson", "r * x * (1 - x(t - 1))", "r", (1.6, 2.5), 1, 200,
          lambda u, past, r, exp: r * (1 - exp(past)), in_logarithms=True),
    Sweep("Mackey-Glass", "b * x(t - 14) / (1 + x(t - 14)^10) - 0.1 * x", "b", (0.13, 0.2), 14, 1000,
          lambda x, past, b, exp: b * past / (1 + past**10) - 0.1 * x),
    Sweep("Nicholson's blowflies", "p * x(t - 15) * exp(-x(t - 15)) - 0.175 * x", "p", (2, 3), 15, 1000,
          lambda x, past, p, exp: p * past * exp(-past) - 0.175 * x),
]  # fmt: skip


def ours(sweep: Sweep, values: Samples, tolerance: float) -> Callable[[], Samples]:
    model = {"kind": "delay", "equations": {"x": sweep.equation}, "parameters": {sweep.parameter: 1}}
    return sampler(model, {"x": START}, {sweep.parameter: values}, sweep.duration, tolerance)


def peer(sweep: Sweep, values: Samples) -> Callable[[float], Callable[[], Samples]]:
    """jitcdde, compiled once with the parameter among its `control_pars`."""
    import symengine
    from jitcdde import jitcdde, t, y

    parameter = symengine.Symbol("parameter")
    rate = sweep.peer_rate(y(0), y(0, t - sweep.delay), parameter, symengine.exp)
    solver = jitcdde(
        [rate], control_pars=[parameter], delays=[sweep.delay], max_delay=sweep.delay, verbose=False
    )
    # Its build would read the pyproject.toml of the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C()
    times = sample_times(sweep.duration)

    def orbit(value: float, tolerance: float) -> Samples:
        solver.purge_past()
        solver.constant_past([np.log(START) if sweep.in_logarithms else START])
        solver.set_parameters(value)
        absolute, relative = (tolerance, 0) if sweep.in_logarithms else (0, tolerance)
        solver.set_integration_parameters(atol=absolute, rtol=relative, first_step=0.01)
        solver.adjust_diff(shift_ratio=1e-8)
        states = np.array([solver.integrate(time) for time in times])
        return np.exp(states) if sweep.in_logarithms else states

    return lambda tolerance: lambda: np.array([orbit(value, tolerance) for value in values])


def compare(sweep: Sweep) -> Row:
    values = np.linspace(*sweep.span, POINTS)
    few = spread(values, PEER_POINTS)
    reference = ours(sweep, few, 1e-12)()
    tolerance, error = calibrate(lambda tolerance: ours(sweep, few, tolerance), reference, TARGET)
    peer_at = peer(sweep, few)
    peer_tolerance, peer_error = calibrate(peer_at, reference, TARGET)
    seconds, peer_seconds = best_in_turn([ours(sweep, values, tolerance), peer_at(peer_tolerance)])
    return Row(
        f"delay sweep, {sweep.name} to t = {sweep.duration:g}, per point",
        1e6 * seconds / POINTS,
        "µs",
        "jitcdde",
        1e6 * peer_seconds / PEER_POINTS,
        f"error {error:.1e} beside {peer_error:.1e}",
    )


def measure() -> list[Row]:
    with warnings.catch_warnings():
        # jitcdde warns when a sample lies within the step that it has just taken.
        warnings.simplefilter("ignore")
        return [compare(sweep) for sweep in SWEEPS]
