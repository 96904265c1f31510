import os
import subprocess
import sys

PROGRAM = """
import sys
from numba.core import event
import popflow
model = {"kind": "map", "equations": {"x": "r * x"}, "parameters": {"r": float(sys.argv[1])}}
scan = {"model": model, "analysis": "orbit", "initial": {"x": 1}, "record": 2}
with event.install_recorder("numba:compile") as compiled:
    last = popflow.compute({"scans": {"s": scan}}, "s").x.values[-1]
print(last, bool(compiled.buffer), "sympy" in sys.modules)
"""


def test_a_model_compiles_once_even_when_two_processes_race(tmp_path):
    def start(r):
        environment = os.environ | {"POPFLOW_CACHE": str(tmp_path)}
        return subprocess.Popen(
            [sys.executable, "-c", PROGRAM, r], env=environment, stdout=subprocess.PIPE, text=True
        )

    first, second = (process.communicate()[0].split() for process in [start("2"), start("2")])
    assert first[0] == second[0] == "4.0"
    assert "True" in (first[1], second[1])
    assert start("3").communicate()[0].split() == ["9.0", "False", "False"]
