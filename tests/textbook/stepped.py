"""Answers for maps and lattices: from theory, or from a plain iteration that shares no code with popflow."""

import numpy as np
from pytest import approx

DIVERGED = {"regime": "diverged"}
TORUS = {"regime": "quasiperiodic", "period": 0}


def extinct(exponent):
    return {"regime": "extinct", "period": 1, "lyapunov": approx(exponent, abs=1e-3)}


def rest(multiplier=None, **values):
    """An equilibrium at `values`, with the largest `multiplier` if that is known."""
    answer = {"regime": "equilibrium", "period": 1}
    answer |= {f"{name}_mean": approx(value, rel=1e-6, abs=1e-9) for name, value in values.items()}
    answer |= {f"{name}_alive": value != 0 for name, value in values.items()}
    return answer | ({} if multiplier is None else {"lyapunov": approx(np.log(abs(multiplier)), abs=1e-3)})


def cycle(period, regime="periodic", **outputs):
    return {"regime": regime, "period": period} | {k: approx(v, rel=1e-6) for k, v in outputs.items()}


def chaos(exponent=None):
    """The margin is three standard errors of a record of 1000 steps whose log slopes scatter by 0.7."""
    return {"regime": "chaotic", "period": 0} | ({"lyapunov": approx(exponent, abs=0.07)} if exponent else {})


def iterated(step, start, steps=6000):
    """The regime and period of `step`, a function of an array, from its last states and a second orbit."""
    state, orbit = np.array(start, float), []
    for _ in range(steps):
        orbit.append(state := np.array(step(state)))
    for period in range(1, 129):
        if np.abs(orbit[-1] - orbit[-1 - period]).max() < 1e-9 * np.abs(state).max():
            return rest() if period == 1 else cycle(period)
    gap, growth = 1e-8 * np.abs(state).max(), 0.0
    other = state + gap * np.random.default_rng(0).uniform(size=state.shape)
    for _ in range(steps):
        state, other = np.array(step(state)), np.array(step(other))
        stretch = np.linalg.norm(other - state) / gap
        other, growth = state + (other - state) / stretch, growth + np.log(stretch)
    assert growth / steps > 0.02 or abs(growth / steps) < 0.002, "too near a border to serve as an answer"
    return chaos() if growth / steps > 0.02 else TORUS
