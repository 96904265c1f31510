"""A lattice step beside SciPy's real FFT, on large lattices, and with its pattern classified."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage

import popflow
from benchmarks.table import Row, best_seconds, markdown
from popflow.engines.lattice.kernel_shapes import kernel_weights

Mean = Callable[[np.ndarray], np.ndarray]
Work = Callable[[], object]
STEPS = 10_000
PEER_STEPS = 640
ROUNDS = 5
BATCHES = (1, 4, 16, 64)


def _two_age(state: list[np.ndarray], neighbours: Mean) -> list[np.ndarray]:
    x, y = state
    return [130 * y * np.exp(-0.6 * x - y), 0.5 * x + 0.15 * y + 0.1 * neighbours(y)]


def _ricker(state: list[np.ndarray], neighbours: Mean) -> list[np.ndarray]:
    grown = state[0] * np.exp(3 * (1 - state[0]))
    return [0.8 * grown + 0.2 * neighbours(grown)]


#: By name: the equations as a user types them, and the same step in NumPy with its constants folded.
MODELS: dict[str, tuple[dict[str, Any], Callable[..., list[np.ndarray]]]] = {
    "two ages": (
        {
            "equations": {
                "x": "a * y * exp(-rho * x - y)",
                "y": "r * x + v * y + m * v * (neighbours(y) - y)",
            },
            "parameters": {"a": 130, "r": 0.5, "v": 0.25, "rho": 0.6, "m": 0.4},
        },
        _two_age,
    ),
    "Ricker": (
        {
            "equations": {"x": "(1 - m) * x * exp(r * (1 - x)) + m * neighbours(x * exp(r * (1 - x)))"},
            "parameters": {"r": 3, "m": 0.2},
        },
        _ricker,
    ),
}


def _run(model: str, kernel: str, radius: int, size: int, **settings: Any) -> Any:
    typed = {"kind": "lattice", **MODELS[model][0]}
    scan = {
        "model": "typed",
        "space": {"shape": [size, size], "kernel": kernel, "radius": radius},
        "initial": {name: {"uniform": [0.4, 1.7]} for name in typed["equations"]},
        **settings,
    }
    return popflow.compute({"models": {"typed": typed}, "scans": {"run": scan}}, "run", cores=1)


def _by_fft(weights: np.ndarray, size: int) -> Mean:
    wrapped = np.roll(np.pad(weights, (0, size - len(weights))), (-(len(weights) // 2),) * 2, (0, 1))
    transfer = fft.rfft2(wrapped).real

    def neighbours(field: np.ndarray) -> np.ndarray:
        spectrum = fft.rfft2(field)
        spectrum *= transfer
        return fft.irfft2(spectrum, s=(size, size), overwrite_x=True)

    return neighbours


def _iterate(model: str, state: list[np.ndarray], neighbours: Mean, steps: int) -> np.ndarray:
    for _ in range(steps):
        state = MODELS[model][1](state, neighbours)
    return np.array(state)


def _orbit(model: str, kernel: str, radius: int, size: int, steps: int) -> Work:
    """The whole call, from reading the study to the dataset."""
    return partial(_run, model, kernel, radius, size, analysis="orbit", times=[steps])


def _in_turns(*works: Work) -> np.ndarray:
    """The best seconds of each. They take turns, so that a change in the machine's load meets them all."""
    return np.min([[best_seconds(work, repeats=1) for work in works] for _ in range(ROUNDS)], axis=0)


def _beside_fft(model: str, kernel: str, radius: int) -> Row:
    weights = kernel_weights(kernel, radius, 1)
    by_fft = _by_fft(weights, 50)
    orbit = _run(model, kernel, radius, 50, analysis="orbit", times=[0, 5]).to_dataarray().values
    start = list(orbit[:, 0])
    direct = _iterate(model, start, partial(ndimage.correlate, weights=weights, mode="wrap"), 5)
    ours, theirs = (
        np.abs(end / direct - 1).max() for end in (orbit[:, 1], _iterate(model, start, by_fft, 5))
    )

    peers = [
        partial(
            _iterate, model, [np.tile(field, (batch, 1, 1)) for field in start], by_fft, PEER_STEPS // batch
        )
        for batch in BATCHES
    ]
    seconds = _in_turns(_orbit(model, kernel, radius, 50, STEPS), *peers)
    by_batch = 1e6 * seconds[1:] / PEER_STEPS
    return Row(
        f"lattice step, 50 x 50, {model}, {kernel}, radius {radius}",
        1e6 * seconds[0] / STEPS,
        "µs",
        f"SciPy real FFT, {BATCHES[by_batch.argmin()]} at a time (one at a time: {by_batch[0]:.0f} µs)",
        by_batch.min(),
        f"5 steps against a direct sum: {ours:.0e}, FFT {theirs:.0e}",
    )


def _large_lattice(kernel: str) -> Row:
    works = [_orbit("two ages", kernel, 15, size, steps) for size, steps in ((50, 20_000), (500, 200))]
    small, large = 1e9 * _in_turns(*works) / (50**2 * 20_000)
    return Row(f"lattice site and step, 500 x 500, {kernel}", large, "ns", "50 x 50", small)


def _classifying() -> Row:
    """With the default settings of `patterns`, on a lattice that is chaotic throughout."""
    run = partial(_run, "two ages", "gaussian", 15, 50, members=8)
    run(analysis="patterns", members=1)
    simulating, both = _in_turns(
        partial(run, analysis="orbit", times=[2400]), partial(run, analysis="patterns")
    )
    classifying = both - simulating
    work = "classifying a lattice: sites, clusters, pattern and exponent"
    return Row(work, 1e3 * classifying / 8, "ms", "simulating its 2400 steps", 1e3 * simulating / 8)


def measure() -> list[Row]:
    rows = [
        _beside_fft("two ages", kernel, radius) for radius in (15, 24) for kernel in ("circle", "gaussian")
    ]
    rows += [_beside_fft("Ricker", "gaussian", 15), _beside_fft("Ricker", "exponential", 15)]
    return [*rows, _large_lattice("circle"), _large_lattice("gaussian"), _classifying()]


if __name__ == "__main__":
    print(markdown(measure()))
