"""Scans of flows for the tests, and the plain integrator that they are compared with."""

import numpy as np

import popflow

#: Linear, with a delay that may be anything. It passes through 0, so it is not integrated in logarithms.
FEEDBACK = {"kind": "delay", "equations": {"x": "-a * x(t - tau)"}, "parameters": {"a": 1, "tau": 1}}
POWER = {"kind": "ode", "equations": {"x": "-k * x^p"}, "parameters": {"k": 1, "p": 1}}
FORCED = {
    "kind": "ode",
    "equations": {"x": "-k * (x - cos(t) - b * cos(w * t))"},
    "parameters": {"k": 1, "b": 0, "w": 2},
    "observables": {"square": "x^2"},
}


def study(model, **settings):
    if isinstance(model, dict):
        return {"models": {"typed": model}, "scans": {"s": {"model": "typed", **settings}}}
    return {"scans": {"s": {"model": model, **settings}}}


def orbit(model, **settings):
    return popflow.compute(study(model, analysis="orbit", **settings), "s", cores=1)


def regimes(model, **settings):
    return popflow.compute(study(model, analysis="regimes", **settings), "s", cores=1)


def attractors(model, **settings):
    return popflow.compute(study(model, analysis="attractors", **settings), "s", cores=1)


def ode(parameters=None, **equations):
    return {"kind": "ode", "equations": equations, "parameters": parameters or {}}


def delay(parameters=None, **equations):
    return ode(parameters, **equations) | {"kind": "delay"}


def meanings(variable):
    names = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
    return [names[code] for code in variable.values.ravel()]


def fixed_steps(rate, history, delay, steps, delays):
    """u' = rate(u, u(t - delay)) from a constant history: classical Runge-Kutta, `steps` to a delay.

    The past between two steps is Hermite's cubic. Gives u at every step, along the first axis.
    """
    h = delay / steps
    values, middles = [history] * (steps + 1), [history] * steps
    for n in range(steps * delays):
        u = values[-1]
        a = rate(u, values[n])
        b = rate(u + h / 2 * a, middles[n])
        c = rate(u + h / 2 * b, middles[n])
        d = rate(u + h * c, values[n + 1])
        values.append(u + h / 6 * (a + 2 * b + 2 * c + d))
        middles.append((u + values[-1]) / 2 + h / 8 * (a - rate(values[-1], values[n + 1])))
    return np.array(values[steps:])
