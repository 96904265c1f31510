"""What each analysis gives on a few small scans, as recorded for its present `method_version`.

`python -m tests.recorded` records them again. It refuses results that have moved under the same version,
unless `--unreleased` says that no user has that version yet.

Processors round differently, so numbers are compared within `TOLERANCE`, and the scans keep clear of
bifurcations. Of a chaotic orbit only the verdict and the rough exponent are compared.
"""

import json
import re
import sys
from typing import NamedTuple

import numpy as np

import popflow
from tests.kinds import EXAMPLES, INTERVALS, bifurcations
from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "recorded"
TOLERANCE = 1e-6
#: For values near zero. Rounding can change a solver's steps, and so its error, which is held to 1e-8.
NEGLIGIBLE = 1e-7
_VALUES_KEPT = 24


class Probe(NamedTuple):
    scan: dict
    #: A pattern for the variables whose values are compared.
    compared: str = ".*"
    tolerance: float = TOLERANCE


def _changed(kind, example, **changes):
    return EXAMPLES[kind][example].scan | {"tile": None} | changes


_HARVESTED = {
    "kind": "ode",
    "equations": {"N": "r * N * (1 - N) - 2 * N * (mod(t, 1) < w)"},
    "parameters": {"r": 0.5, "w": 0.1},
}
_SEASONS = {"model": _HARVESTED, "parameters": {"w": [0.1, 0.3]}, "initial": {"N": [0.2, 0.5]}}
_CULLED = {
    "kind": "ode",
    "equations": {"N": "r * N * (1 - N)"},
    "parameters": {"r": 1},
    "events": {
        "cull": {"when": "N > 0.8", "set": {"N": "N / 2"}},
        "stock": {"at": [3], "set": {"N": "N + 0.1"}},
    },
}
_STIFF = {"kind": "ode", "equations": {"x": "k * (cos(t) - x)"}, "parameters": {"k": 1}}
_REGULAR = {
    "map": {"parameters": {"r": [0.5, 2.5, 3.2, 3.5, 3.835, 4.5]}},
    "lattice": {"parameters": {"a": 52, "m": [0.1, 0.9]}, "transient": 500},
}

PROBES = {
    **{
        f"{kind}_{analysis}": Probe(_changed(kind, analysis, **_REGULAR.get(kind, {})))
        for kind, examples in EXAMPLES.items()
        for analysis in examples
    },
    **{f"{kind}_bifurcations": Probe(bifurcations(kind)) for kind in INTERVALS},
    "forced_orbit": Probe(_SEASONS | {"analysis": "orbit", "record": 10}),
    "forced_regimes": Probe(_SEASONS | {"analysis": "regimes"}),
    "forced_attractors": Probe(_SEASONS | {"analysis": "attractors"}),
    "events_regimes": Probe(
        {"model": _CULLED, "analysis": "regimes", "parameters": {"r": [0.5, 2]}, "initial": {"N": 0.1}}
    ),
    "stiff_orbit": Probe(
        {
            "model": _STIFF,
            "analysis": "orbit",
            "parameters": {"k": [1, 1e9]},
            "initial": {"x": 0},
            "record": 10,
        }
    ),
    "map_chaos": Probe(
        _changed("map", "regimes", parameters={"r": [3.7, 4]}, record=20_000), "regime|period|lyapunov", 0.05
    ),
}


def outputs_of(dataset, compared=".*"):
    """Each variable's dimensions, type and categories, with some of its values and the mean size of all."""
    found = {}
    for name, variable in sorted(dataset.variables.items()):
        values = variable.values.ravel()
        is_text = values.dtype.kind in "UOT"
        form = f"{'text' if is_text else values.dtype} {dict(variable.sizes)}"
        found[name] = {"form": f"{form} {variable.attrs.get('flag_meanings', '')}".strip()}
        if is_text:
            found[name]["form"] += f" {values.tolist()}"
        elif re.fullmatch(compared, name) and values.size:
            kept = values[np.linspace(0, values.size - 1, min(values.size, _VALUES_KEPT)).astype(int)]
            finite = np.abs(values[np.isfinite(values)].astype(float))
            numbers = [*kept, finite.size, finite.mean() if finite.size else 0]
            found[name]["values"] = " ".join(f"{float(number):.9g}" for number in numbers)
    return found


def moved(before, after, tolerance=TOLERANCE):
    """The names of the variables that differ between two results of `outputs_of`."""

    def is_same(one, other):
        first, second = (np.array(entry.get("values", "").split(), float) for entry in (one, other))
        is_alike = one.get("form") == other.get("form") and first.shape == second.shape
        return is_alike and np.allclose(first, second, rtol=tolerance, atol=NEGLIGIBLE, equal_nan=True)

    return [name for name in sorted(before | after) if not is_same(before.get(name, {}), after.get(name, {}))]


def computed(name):
    dataset = popflow.compute({"scans": {name: PROBES[name].scan}}, name, cores=1)
    return {
        "method_version": dataset.attrs["method_version"],
        "outputs": outputs_of(dataset, PROBES[name].compared),
    }


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_bytes())


def complaint(name, before, after):
    """Why `after` may not replace `before`, or None if it may."""
    names = moved(before["outputs"], after["outputs"], PROBES[name].tolerance)
    if names and after["method_version"] <= before["method_version"]:
        return f"{name}: {', '.join(names)} moved, so raise the analysis's method_version"
    return None


def record(is_unreleased):
    """Returns the complaints. A record that still holds is left as it is, whatever its last digits."""
    FOLDER.mkdir(exist_ok=True)
    complaints = []
    for name in PROBES:
        path, after = FOLDER / f"{name}.json", computed(name)
        if path.exists():
            before = recorded(name)
            found = complaint(name, before, after)
            if found and not is_unreleased:
                complaints.append(found)
                continue
            if not found and before["method_version"] == after["method_version"]:
                continue
        path.write_text(json.dumps(after, indent=1) + "\n", encoding="utf-8")
        print(f"{name}: recorded for version {after['method_version']}")
    return complaints


if __name__ == "__main__":
    sys.exit("\n".join(record("--unreleased" in sys.argv)) or 0)
