"""Orbits and largest exponents by heyoka's batch mode, and the search for its fastest options."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import heyoka
import numpy as np

from benchmarks.calibration import SAMPLES, Floats, Samples, sample_times
from benchmarks.ode_models import Ode
from benchmarks.table import best_seconds

#: Its tolerance only chooses the order, so its errors come in steps of about seven times.
TOLERANCES = (1e-18, 1e-2)
BATCHES = (4, 8, 16, 32, 64)
#: In a record. The vector shares the state's error control, so it must not grow by many powers of ten.
RENORMALISATIONS = 20


@dataclass(frozen=True)
class Options:
    tolerance: float
    in_logarithms: bool
    batch: int = 4
    fast_math: bool = False

    def __str__(self) -> str:
        extras = ", fast_math" * self.fast_math + ", logarithms" * self.in_logarithms
        return f"heyoka, batches of {self.batch}{extras}"


def _equations(ode: Ode, in_logarithms: bool, with_vector: bool = False) -> list[tuple[Any, Any]]:
    variables = heyoka.make_vars(*ode.start)
    rates = (ode.log_rates if in_logarithms else ode.rates)(*variables, heyoka.par[0])
    if with_vector:
        # `var_ode_sys` differentiates by a start or a parameter. By the first start, that is one vector.
        return heyoka.var_ode_sys(list(zip(variables, rates, strict=True)), variables[:1]).sys
    return list(zip(variables, rates, strict=True))


def _integrator(ode: Ode, options: Options, with_vector: bool = False) -> Any:
    equations = _equations(ode, options.in_logarithms, with_vector)
    state = np.ones((len(equations), options.batch))
    return heyoka.taylor_adaptive_batch(equations, state, tol=options.tolerance, fast_math=options.fast_math)


def _start(ode: Ode, options: Options) -> tuple[Floats, np.ndarray]:
    """The start as a column, and which of its variables are logarithms."""
    is_log = np.array([options.in_logarithms and name in ode.logged.split() for name in ode.start])
    start = np.array(list(ode.start.values()), float)
    return np.where(is_log, np.log(start), start)[:, None], is_log


def reference(ode: Ode, values: Floats) -> Samples:
    """The orbits in long double, at its full precision."""
    wide, orbits = np.longdouble, []
    start, times = np.array(list(ode.start.values()), wide), np.append(0, sample_times(ode.duration))
    solver = heyoka.taylor_adaptive(_equations(ode, False), start, fp_type=wide, compact_mode=True)
    for value in values:
        solver.time, solver.state[:], solver.pars[0] = wide(0), start, value
        orbits.append(solver.propagate_grid(times.astype(wide))[-1][1:])
    return np.array(orbits, float)


def orbits(ode: Ode, values: Floats, options: Options) -> Callable[[], Samples]:
    """A function that gives the orbits at the `sample_times`."""
    solver, (start, is_log) = _integrator(ode, options), _start(ode, options)
    state, parameters = solver.state, solver.pars
    times = sample_times(ode.duration).tolist()

    def run() -> Samples:
        found = []
        for batch in values.reshape(-1, options.batch):
            solver.set_time(0.0)
            state[:], parameters[0] = start, batch
            # This is about a tenth faster than `propagate_grid`.
            for time in times:
                solver.propagate_until(time)
                found.append(state.copy())
        by_batch = np.reshape(found, (-1, SAMPLES, *state.shape))
        samples = by_batch.transpose(0, 3, 1, 2).reshape(len(values), SAMPLES, -1)
        samples[..., is_log] = np.exp(samples[..., is_log])
        return samples

    return run


def exponents(ode: Ode, values: Floats, options: Options, bare_transient: bool) -> Callable[[], Floats]:
    """A function that gives the largest exponents over the record. A bare transient has no tangent vector."""
    bare, solver = _integrator(ode, options), _integrator(ode, options, with_vector=True)
    start, size, every = _start(ode, options)[0], len(ode.start), ode.record / RENORMALISATIONS
    state, vector = solver.state[:size], solver.state[size:]

    def log_growth(duration: float) -> Floats:
        lengths = []
        for _ in range(round(duration / every)):
            solver.propagate_for(every)
            lengths.append(np.abs(vector).sum(axis=0))
            vector[:] /= lengths[-1]
        return np.log(lengths).sum(axis=0)

    def exponent(batch: Floats) -> Floats:
        solver.set_time(0.0)
        state[:], vector[:], solver.pars[0] = start, 1 / size, batch
        if bare_transient:
            bare.set_time(0.0)
            bare.state[:], bare.pars[0] = start, batch
            bare.propagate_until(float(ode.transient))
            solver.set_time(float(ode.transient))
            state[:] = bare.state
        else:
            log_growth(ode.transient)
        return log_growth(ode.record) / ode.record

    return lambda: np.concatenate([exponent(batch) for batch in values.reshape(-1, options.batch)])


def fastest(run_with: Callable[[Options], Callable[[], object]], forms: Iterable[Options]) -> Options:
    """The fastest of these forms of the equations, at any batch size, with or without `fast_math`."""
    choices = [
        replace(form, batch=batch, fast_math=fast_math)
        for form in forms
        for batch in BATCHES
        for fast_math in (False, True)
    ]
    return min(choices, key=lambda options: best_seconds(run_with(options)))
