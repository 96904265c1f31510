"""Scans of taxis models for the tests, and the finite differences that they are compared with."""

import numpy as np
from scipy.integrate import solve_ivp

import popflow

RIPPLE = {"N": "0.5 * (1 + 0.5 * cos(pi * x / length))", "P": "Pc"}


def study(model="inertial_predators", **settings):
    scan = {"model": model, "initial": RIPPLE, "space": {"length": 1, "cells": 32}, **settings}
    if isinstance(model, dict):
        return {"models": {"typed": {"kind": "taxis", **model}}, "scans": {"s": scan | {"model": "typed"}}}
    return {"scans": {"s": scan}}


def orbit(model="inertial_predators", **settings):
    return popflow.compute(study(model, analysis="orbit", **settings), "s", cores=1)


def regimes(model="inertial_predators", **settings):
    return popflow.compute(study(model, analysis="regimes", **settings), "s", cores=1)


def meanings(variable):
    names = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
    return [names[code] for code in variable.values.ravel()]


def finite_differences(prey, predators, edges, time, kappa, diffusion, viscosity=0.0, friction=0.0):
    """N and P of slow taxis at `time`, by central differences with each velocity on the faces of cells."""
    shape = prey.shape
    widths = [edge / cells for edge, cells in zip(edges, shape, strict=True)]
    faces = [tuple(n - (axis == i) for i, n in enumerate(shape)) for axis in range(len(shape))]
    ends = np.cumsum([np.prod(part) for part in (shape, shape, *faces)])

    def slope(field, axis):
        return np.diff(field, axis=axis) / widths[axis]

    def divergence(flux, axis):
        return slope(np.pad(flux, [(int(i == axis),) * 2 for i in range(flux.ndim)]), axis)

    def rates(_, state):
        parts = zip(np.split(state, ends[:-1]), (shape, shape, *faces), strict=True)
        N, P, *velocity = (part.reshape(form) for part, form in parts)
        of_prey, of_predators, of_velocity = N * (1 - P - N), 0, []
        for axis, v in enumerate(velocity):
            carried = v * (np.delete(P, 0, axis) + np.delete(P, -1, axis)) / 2
            of_prey = of_prey + diffusion * divergence(slope(N, axis), axis)
            of_predators = of_predators + divergence(diffusion * slope(P, axis) - carried, axis)
            across = sum(divergence(slope(v, other), other) for other in range(v.ndim) if other != axis)
            viscous = slope(divergence(v, axis), axis) + across
            of_velocity.append(kappa * slope(N, axis) + viscosity * viscous - friction * v)
        return np.concatenate([part.ravel() for part in (of_prey, of_predators, *of_velocity)])

    start = np.concatenate([prey.ravel(), predators.ravel(), np.zeros(ends[-1] - ends[1])])
    final = solve_ivp(rates, (0, time), start, t_eval=[time], rtol=1e-8, atol=1e-10).y[:, 0]
    return final[: ends[0]].reshape(shape), final[ends[0] : ends[1]].reshape(shape)
