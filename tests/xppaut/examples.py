"""Import the examples of Debian's `xppaut`, and compare each orbit with that of `xppaut -silent`.

    python -m tests.xppaut.examples [NAME...]

The rule was fixed before any result was seen. A flow is compared over its first 100 sampling intervals, or
its whole time if that is shorter, and a map over 20 steps. At each sample, every variable and auxiliary
quantity must be within 1e-3 of its own largest size, plus 1e-6. XPPAUT runs the same file with an accurate
solver: Runge-Kutta at a 200th of the interval, or CVODE at 1e-10 if the file asks for a stiff method.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

import popflow
from popflow.xppaut.study import imported

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")


def xppaut(text, options=""):
    """The rows that XPPAUT writes for the file `text`, with `options` after its own."""
    model = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    # In silent mode, named sets are run in place of the file's own values, and `only` hides columns.
    model = re.sub(r"(?im)^(set|only) (.*\\\n)*.*", "", model)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(f"{model}\n{options}\ndone\n", encoding="latin-1")
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=False
        )
        return np.loadtxt(Path(folder, "output.dat"), ndmin=2)


def compare(path):
    """The largest error as a share of what is allowed, and whether the orbit moves at all."""
    written = imported(path).text
    study = YAML(typ="safe").load(written)
    (model,), scan = study["models"].values(), study["scans"]["orbit"]
    text = path.read_text(encoding="latin-1")
    if model["kind"] == "map":
        every, count, solver = 1, 20, "nout=1"
    else:
        every = scan["sample_every"]
        count = min(100, round((scan.get("transient", 0) + scan["record"]) / every))
        is_stiff = re.search(r"(?im)^@.*meth\w*=[cgs2]", text)
        solver = f"meth=cvode,tol=1e-10,atol=1e-10,dt={every},nout=1"
        solver = solver if is_stiff else f"meth=rungekutta,dt={every / 200},nout=200"
        scan.pop("bound", None)
    scan.update(transient=0, record=count * every, sample_every=every)
    rows = xppaut(text, f"@ {solver},total={(count + 1) * every},trans=-1e9,bound=1e30,maxstor=5000")[
        : count + 1
    ]
    found = popflow.compute(study, "orbit", cores=1)
    # A parameter that an event sets is a variable only here.
    names = [name for name in model["equations"] if f": {name} is a variable here" not in written]
    ours = np.column_stack([found[name].values for name in (*names, *model.get("observables", ()))])
    theirs = rows[:, 1:]
    if ours.shape != theirs.shape or not np.allclose(rows[:, 0] - rows[0, 0], found.time, atol=1e-3 * every):
        return np.inf, True
    errors = np.abs(ours - theirs) / (1e-3 * np.abs(theirs).max(axis=0) + 1e-6)
    return np.nan_to_num(errors, nan=np.inf).max(), bool(np.ptp(theirs, axis=0).any())


def main(names):
    counts = Counter()
    for path in [EXAMPLES / f"{name}.ode" for name in names] or sorted(EXAMPLES.glob("*.ode")):
        try:
            error, moves = compare(path)
            verdict = "differs" if error > 1 else "agrees" if moves else "agrees, at rest"
            detail = f"{error:.2g} of the allowed error"
        except popflow.StudyError as refusal:
            verdict, detail = "refused", str(refusal).split("\n")[0].removeprefix(f"{path}:")
        except FileNotFoundError:
            verdict, detail = "imported", "XPPAUT itself writes no orbit"
        counts[verdict] += 1
        print(f"{path.stem:16}{verdict:17}{detail}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(sys.argv[1:])
