"""`python -m benchmarks [NAME...]` prints the tables of docs/performance.md. Run it on an idle machine."""

from __future__ import annotations

import os
import sys
from importlib import import_module

from benchmarks.table import markdown

NAMES = (
    "maps",
    "attractors",
    "bifurcations",
    "odes",
    "stiff",
    "flows",
    "lattice",
    "taxis",
    "compiling",
    "workflow",
    "scale",
)


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
    # Before NumPy is imported: each peer gets one core, as popflow does.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    for name in chosen or NAMES:
        print(f"\n### {name}\n\n{markdown(import_module(f'benchmarks.{name}').measure())}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
