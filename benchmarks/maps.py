"""Regime maps, with period and largest exponent, beside pynamicalsys, a numba loop and NumPy.

Every tool takes the same random points through a transient of 4500 steps and a record of 500. Its periods
are compared with those of a NumPy run 20 times as long.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.plain_maps import (
    PREDATOR_PREY,
    RECORD,
    RICKER,
    THETA_RICKER,
    TRANSIENT,
    PlainMap,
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


def beside_peers(plain: PlainMap, checked: int) -> Iterator[Row]:
    values = plain.draw(np.random.default_rng(0), POINTS)
    scan, points, work = scan_of(plain), Points(POINTS, values), f"regime map: {plain.name}"
    found = scan.compute(points)
    truth, _ = numpy_batch(plain, first(values, checked), 20 * STEPS - RECORD, RECORD)
    decided = found["regime"][:checked] != Regime.UNDECIDED
    right = (found["period"][:checked] == truth)[decided].mean()
    accuracy = f"{right:.2%} of {checked:,} periods right, {1 - decided.mean():.2%} undecided"

    def microseconds(work: Callable[[], object], count: int) -> float:
        return 1e6 * best_seconds(work, repeats=2) / count

    peers: list[tuple[str, Peer, int]] = [
        ("pynamicalsys, tuned", pynamicalsys_loop(plain, is_tuned=True), 400),
        ("pynamicalsys, two plain calls", pynamicalsys_loop(plain, is_tuned=False), 400),
        ("plain numba loop", numba_loop(plain), 1000),
        ("NumPy batch", partial(numpy_batch, plain, transient=TRANSIENT, record=RECORD), 2000),
    ]
    for name, peer, count in peers:
        periods, _ = peer(first(values, count))
        theirs = microseconds(partial(peer, first(values, count)), count)
        ours = microseconds(partial(scan.compute, points), POINTS)
        both = f"{accuracy}; peer {(periods == truth[:count]).mean():.1%} of {count:,}"
        yield Row(work, ours, "µs a point", name, theirs, both)

    steps = round(found["duration"].mean())
    last_state = scan_of(plain, analysis="orbit", transient=steps, record=0)
    bare = microseconds(partial(last_state.compute, points), POINTS)
    multiple = microseconds(partial(scan.compute, points), POINTS) / bare
    note = f"{steps:,} steps a point on average, {1e3 * bare / steps:.2f} ns a bare step"
    yield Row(f"{work}, over its bare arithmetic", multiple, "times", accuracy=note)


def measure() -> list[Row]:
    rows: list[Row] = []
    with np.errstate(all="ignore"):
        for plain, checked in ((RICKER, 10_000), (PREDATOR_PREY, 10_000), (THETA_RICKER, 2_000)):
            rows += beside_peers(plain, checked)
    return rows


if __name__ == "__main__":
    print(markdown(measure()))
