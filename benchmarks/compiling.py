"""The wait for a new model's first result, beside JAX. Each figure is wall time in a fresh process.

Counted: reading the study, importing popflow's engine, loading the shared loops from the cache, compiling the
model, and one point of `regimes` as a dataset. For JAX: tracing, compiling, and that point's exponent.
Not counted: starting Python, importing other libraries, and starting JAX's backend.
A model is new because one of its constants is. Each small model's figure is the least of three.
"""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import popflow
from benchmarks.command import run
from benchmarks.table import Row
from popflow.study import bundled
from popflow.study.document import from_file

Scan = dict[str, Any]

_LIBRARIES = ("numba", "llvmlite.binding", "scipy.linalg", "xarray", "dask.array", "pydantic")
_TRANSIENT, _RECORD = 2000, 1000
#: Constants near 1 that no earlier model of this process had.
_NEW = (1 + serial * 1e-6 for serial in count(1))


def small(kind: str, c: float) -> Scan:
    """A model of two variables with the constant `c`."""
    host, parasitoid = f"H * exp(r * ({c} - H) - a * P)", "H * (1 - exp(-a * P))"
    prey, predator = f"H * ({c} - H / r) - H * P / (1 + H)", "H * P / (1 + H) - P / a"
    model, settings = {
        "map": ({"equations": {"H": host, "P": parasitoid}}, {"transient": _TRANSIENT, "record": _RECORD}),
        "ode": ({"equations": {"H": prey, "P": predator}}, {}),
        "delay": ({"equations": {"H": prey.replace("H / r", "H(t - 1) / r"), "P": predator}}, {}),
        "lattice": (
            {"equations": {"H": f"0.8 * {host} + 0.2 * neighbours({host})", "P": parasitoid}},
            {"space": {"shape": [8, 8]}, "initial": {"H": {"uniform": [0.4, 0.6]}, "P": 0.2}},
        ),
        "taxis": (
            {
                "equations": {"H": prey, "P": predator},
                "diffusion": {"H": 1, "P": 1},
                "taxis": {"P": {"towards": "H", "strength": 1}},
            },
            {"space": {"length": 2, "cells": 16}, "initial": {"H": "0.5 + 0.1 * cos(x)", "P": 0.2}},
        ),
    }[kind]
    model |= {"kind": kind, "parameters": {"r": 1.5, "a": 2.5}}
    return {"model": model, "initial": {"H": 0.5, "P": 0.2}} | settings


def community(kind: str, competition: np.ndarray) -> Scan:
    """Lotka-Volterra or Ricker competition, with each term that is not zero written out."""
    equations = {}
    for i, row in enumerate(competition):
        growth = "r - " + " - ".join(f"{weight:.4f} * u{j}" for j, weight in enumerate(row) if weight)
        equations[f"u{i}"] = f"u{i} * ({growth})" if kind == "ode" else f"u{i} * exp({growth})"
    model = {"kind": kind, "equations": equations, "parameters": {"r": 1}}
    return {"model": model, "initial": dict.fromkeys(equations, 0.5)}


def first_result(scan: Scan, cache: Path) -> tuple[float, str, float]:
    """The seconds to a scan's result, its regime and its exponent."""
    os.environ["POPFLOW_CACHE"] = str(cache)
    for library in _LIBRARIES:
        import_module(library)
    start = time.perf_counter()
    found = popflow.compute({"scans": {"s": scan | {"analysis": "regimes"}}}, "s")
    seconds = time.perf_counter() - start
    flags = dict(zip(found.regime.flag_values, found.regime.flag_meanings.split(), strict=True))
    return seconds, flags[found.regime.item()], found.lyapunov.item()


def first_result_of_jax() -> tuple[float, float]:
    """The seconds to the exponent of the small map, and that exponent."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    parameters = [jax.device_put(np.array([value])) for value in (1.5, 2.5)]

    def exponent(r: Any, a: Any) -> Any:
        def image(state: Any) -> Any:
            host, parasitoid = state
            escaping = jnp.exp(-a * parasitoid)
            return jnp.stack([host * jnp.exp(r * (1 - host)) * escaping, host * (1 - escaping)])

        def step(carried: Any, _: None) -> Any:
            state, tangent = jax.jvp(image, carried[:1], carried[1:])
            length = jnp.linalg.norm(tangent)
            return (state, tangent / length), jnp.log(length)

        start = jnp.array([0.5, 0.2]), jnp.array([0.6, 0.8])
        return jax.lax.scan(step, start, length=_TRANSIENT + _RECORD)[1][_TRANSIENT:].mean()

    start = time.perf_counter()
    found = np.asarray(jax.jit(jax.vmap(exponent))(*parameters)).item()
    return time.perf_counter() - start, found


def _apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def _small_models(scratch: Path) -> Iterator[Row]:
    for kind in ("map", "ode", "delay", "lattice", "taxis"):
        cold, *warm = (_apart(first_result, small(kind, next(_NEW)), scratch / kind) for _ in range(4))
        seconds, regime, exponent = min(warm)
        work, found = f"a new model of two variables: {kind}", f"{regime}, exponent {exponent:.4f}"
        if kind == "map":
            theirs, their_exponent = min(_apart(first_result_of_jax) for _ in range(3))
            found += f"; peer {their_exponent:.4f}"
            yield Row(work, seconds, "s", "JAX, exponent only", theirs, found)
        else:
            yield Row(work, seconds, "s", accuracy=found)
        yield Row(f"the same from an empty cache, on all cores: {kind}", cold[0], "s")


def _large_models(scratch: Path) -> Iterator[Row]:
    dense = np.eye(50) + np.random.default_rng(0).uniform(0.001, 0.02, (50, 50))
    ring = np.eye(200) + 0.2 * np.roll(np.eye(200), 1, axis=1) + 0.1 * np.roll(np.eye(200), -1, axis=1)
    for work, kind, competition in (
        ("an ODE of 50 species, all interacting, written out", "ode", dense),
        ("a map of 200 variables on a ring", "map", ring),
        ("an ODE of 200 variables on a ring", "ode", ring),
    ):
        seconds, regime, exponent = _apart(first_result, community(kind, competition), scratch / kind)
        yield Row(work, seconds, "s", accuracy=f"{regime}, exponent {exponent:.4f}")


def _edited_study(scratch: Path) -> Iterator[Row]:
    def edit_and_run() -> float:
        study = from_file(bundled.templates()["map"]).data
        study["models"]["parasitism"]["equations"]["H"] += f" * {next(_NEW)}"
        return run(study, scratch / "study", 2, scratch / "cache").wall_seconds

    cold, *warm = (edit_and_run() for _ in range(4))
    work = "the whole `popflow run` of the map template on two cores"
    yield Row(f"{work}, after an edit of its equation", min(warm), "s")
    yield Row(f"{work}, from an empty cache", cold, "s")


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        return [*_small_models(scratch), *_large_models(scratch), *_edited_study(scratch)]
