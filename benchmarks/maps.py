"""Regime maps, with period and largest exponent, beside JAX, pynamicalsys, a numba loop and NumPy.

Every tool takes the same random points through a transient of 4500 steps and a record of 500. Its periods
are compared with those of a NumPy run 20 times as long. JAX gives the exponent alone.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.plain_maps import (
    HASSELL,
    PREDATOR_PREY,
    RECORD,
    RICKER,
    THETA_RICKER,
    TRANSIENT,
    PlainMap,
    jax_batch,
    numba_loop,
    numpy_batch,
)
from benchmarks.table import Row, best_seconds, markdown
from popflow.algorithms.regime import Regime
from popflow.settings.grid import Points
from popflow.study.loading import load

Values = dict[str, np.ndarray]
Peer = Callable[[Values], tuple[np.ndarray, np.ndarray]]

STEPS = TRANSIENT + RECORD
#: The points that popflow is timed on: about one tile.
POINTS = 2**15
JAX_BATCHES, JAX_UNROLLS = (64, 256, 1024, 4096), (1, 2, 5)


def scan_of(plain: PlainMap, **changes: Any) -> Any:
    scan = {"model": "typed", "analysis": "regimes", "initial": plain.start}
    scan |= {"transient": TRANSIENT, "record": RECORD, **changes}
    return load({"models": {"typed": plain.model}, "scans": {"scan": scan}}).scans["scan"]


def first(values: Values, count: int) -> Values:
    return {name: column[:count] for name, column in values.items()}


def pynamicalsys_loop(plain: PlainMap, is_tuned: bool) -> Peer:
    """pynamicalsys with a compiled map and its exact Jacobian. It knows no forcing, so its map is a period.

    Tuned, the map overwrites its argument, and the search for a period goes on from the exponent's last
    state. Otherwise the map returns a new array, as its own models do, and each call has its own transient.
    """
    import numba
    from numba.np.unsafe.ndarray import to_fixed_tuple
    from pynamicalsys import DiscreteDynamicalSystem

    bare, step = numba.njit(plain.bare), numba.njit(plain.step)
    size, width, period = len(plain.start), len(plain.model["parameters"]), plain.forcing_period
    units = tuple(map(tuple, np.eye(size).tolist()))

    @numba.njit(error_model="numpy")
    def mapping(u, parameters):
        state = to_fixed_tuple(u, size)
        for n in range(period):
            state = bare(state, to_fixed_tuple(parameters, width), n)
        image = u if is_tuned else np.empty(size)
        for row in range(size):
            image[row] = state[row]
        return image

    @numba.njit(error_model="numpy")
    def jacobian(u, parameters, *_):
        matrix = np.empty((size, size))
        for column in range(size):
            state, vector = to_fixed_tuple(u, size), units[column]
            for n in range(period):
                state, vector = step(state, vector, to_fixed_tuple(parameters, width), n)
            for row in range(size):
                matrix[row, column] = vector[row]
        return matrix

    system = DiscreteDynamicalSystem(
        mapping=mapping, jacobian=jacobian, system_dimension=size, number_of_parameters=width
    )
    growth = {"transient_time": TRANSIENT // period, "num_exponents": 1, "return_last_state": True}
    returns = {"max_time": plain.longest_period // period, "tolerance": 1e-7, "stability_checks": 1}
    if not is_tuned:
        returns |= {"transient_time": STEPS // period - returns["max_time"], "max_time": STEPS // period}

    def loop(values: Values) -> tuple[np.ndarray, np.ndarray]:
        periods, exponents = [], []
        for parameters in np.stack(list(values.values()), axis=1):
            start = np.array(list(plain.start.values()))
            exponent, state = system.lyapunov(start, STEPS // period, parameters, **growth)
            found = system.period(state if is_tuned else start, parameters=parameters, **returns)
            periods.append(max(0, found) * period)
            exponents.append(exponent / period)
        return np.array(periods), np.array(exponents)

    return loop


def fastest_jax(plain: PlainMap, values: Values) -> tuple[str, Callable[[Values], np.ndarray]]:
    """JAX's name and its function, at its best batch size and unrolling."""

    def seconds_a_point(choice: tuple[int, int]) -> float:
        count = max(choice[0], 1024)
        return best_seconds(partial(jax_batch(plain, *choice), first(values, count))) / count

    batch, unroll = min(product(JAX_BATCHES, JAX_UNROLLS), key=seconds_a_point)
    return f"JAX, exponent only, batches of {batch}", jax_batch(plain, batch, unroll)


def in_turns(ours: Callable[[], object], theirs: Callable[[], object], count: int) -> tuple[float, float]:
    """Each side's least microseconds a point, with `count` points for the peer. They take turns."""
    seconds = np.min([[best_seconds(work, 1) for work in (ours, theirs)] for _ in range(4)], axis=0)
    return 1e6 * seconds[0] / POINTS, 1e6 * seconds[1] / count


def beside_peers(plain: PlainMap, checked: int) -> Iterator[Row]:
    values = plain.draw(np.random.default_rng(0), POINTS)
    scan, points, work = scan_of(plain), Points(POINTS, values), f"regime map: {plain.name}"
    found = scan.compute(points)
    truth, _ = numpy_batch(plain, first(values, checked), 20 * STEPS - RECORD, RECORD)
    decided = found["regime"][:checked] != Regime.UNDECIDED
    right = (found["period"][:checked] == truth)[decided].mean()
    accuracy = f"{right:.2%} of {checked:,} periods right, {1 - decided.mean():.2%} undecided"

    peer_name, exponents_of = fastest_jax(plain, values)
    some = first(values, max(JAX_BATCHES))
    gaps = np.abs(exponents_of(some) - found["lyapunov"][: max(JAX_BATCHES)])
    ours, theirs = in_turns(partial(scan.compute, points), partial(exponents_of, some), max(JAX_BATCHES))
    agreement = f"exponents agree to {np.nanmedian(gaps):.0e} at half of the points"
    yield Row(work, ours, "µs a point", peer_name, theirs, f"{accuracy}; {agreement}")

    peers: list[tuple[str, Peer, int]] = [
        ("pynamicalsys, tuned", pynamicalsys_loop(plain, is_tuned=True), 400),
        ("pynamicalsys, two plain calls", pynamicalsys_loop(plain, is_tuned=False), 400),
        ("plain numba loop", numba_loop(plain), 1000),
        ("NumPy batch", partial(numpy_batch, plain, transient=TRANSIENT, record=RECORD), 2000),
    ]
    for name, peer, count in peers:
        periods, _ = peer(first(values, count))
        ours, theirs = in_turns(partial(scan.compute, points), partial(peer, first(values, count)), count)
        both = f"{accuracy}; peer {(periods == truth[:count]).mean():.1%} of {count:,}"
        yield Row(work, ours, "µs a point", name, theirs, both)

    steps = round(found["duration"].mean())
    last_state = scan_of(plain, analysis="orbit", transient=steps, record=0)
    ours, bare = in_turns(partial(scan.compute, points), partial(last_state.compute, points), POINTS)
    note = f"{steps:,} steps a point on average, {1e3 * bare / steps:.2f} ns a bare step"
    yield Row(f"{work}, over its bare arithmetic", ours / bare, "times", accuracy=note)


@contextmanager
def one_core() -> Iterator[None]:
    """JAX starts a thread for each core that it may use, and handing work between them costs it time."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def measure() -> list[Row]:
    rows: list[Row] = []
    with np.errstate(all="ignore"), one_core():
        for plain in (RICKER, PREDATOR_PREY, THETA_RICKER, HASSELL):
            rows += beside_peers(plain, 10_000 if plain in (RICKER, PREDATOR_PREY) else 2_000)
    return rows


if __name__ == "__main__":
    print(markdown(measure()))
