"""What holds for all the loops that models share."""

import os
import platform
import re
import subprocess
import sys

import pytest

from tests.support import ROOT

EVERY_ANALYSIS = """
import importlib, pathlib
import popflow
from popflow.compiler.shared_loops import needed_loops
from popflow.study.loading import load
from tests.recorded import PROBES

files = [path for path in pathlib.Path("popflow").rglob("*.py") if "\\n@kernel\\n" in path.read_text()]
modules = [importlib.import_module(".".join(path.with_suffix("").parts)) for path in files]
kernels = {each for module in modules for each in vars(module).values() if hasattr(each, "declared")}
for name, probe in PROBES.items():
    study, before = {"scans": {"s": probe.scan}}, {each for each in kernels if each.signatures}
    popflow.compute(study, "s", cores=1)
    loaded = load(study).scans["s"]
    foreseen = needed_loops([type(loaded).__module__], loaded.unused_code())
    for each in kernels - before:
        if each.signatures and each.__module__ not in foreseen:
            print(name, "did not foresee", each)
for each in kernels:
    if set(each.signatures) - {each.declared}:
        print(each, "declares", each.declared, "and was called with", each.signatures)
print("called", sum(bool(each.signatures) for each in kernels))
"""
NEW_MODEL = """
import sys
from numba.core import event
import popflow
from popflow.compiler import machine_code

translate, translated = machine_code.translate, []
machine_code.translate = lambda *given: translated.append(given) or translate(*given)
model = {"kind": "map", "equations": {"x": sys.argv[1]}, "parameters": {"r": float(sys.argv[2])}}
scan = {"model": model, "analysis": "orbit", "initial": {"x": 1}, "record": 2}
with event.install_recorder("numba:compile") as compiled:
    last = popflow.compute({"scans": {"s": scan}}, "s").x.values[-1]
print(last, len(translated), bool(compiled.buffer))
"""
ASSEMBLY = """
from popflow.engines.maps.lanes import advance
advance.compile(advance.declared)
print(advance.inspect_asm(advance.declared))
"""


def start(program, *arguments, **variables):
    command, environment = [sys.executable, "-c", program, *arguments], os.environ | variables
    return subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True)


def test_each_loop_is_foreseen_and_called_with_the_one_signature_that_it_declares():
    *faults, last = start(EVERY_ANALYSIS).communicate()[0].splitlines()
    assert faults == []
    assert int(last.removeprefix("called ")) > 10


def test_a_model_compiles_once_even_when_two_processes_race_and_compiles_no_loop(tmp_path):
    def orbit(equation, r):
        return start(NEW_MODEL, equation, r, POPFLOW_CACHE=str(tmp_path))

    racers = [orbit("r * x", "2"), orbit("r * x", "2")]
    assert sorted(racer.communicate()[0].split()[:2] for racer in racers) == [["4.0", "0"], ["4.0", "1"]]
    assert orbit("r * x", "3").communicate()[0].split() == ["9.0", "0", "False"]
    assert orbit("r + x", "3").communicate()[0].split() == ["7.0", "1", "False"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 instruction set")
def test_the_loop_of_maps_is_vector_code_for_avx2(tmp_path):
    target = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    code = start(ASSEMBLY, POPFLOW_CACHE=str(tmp_path), **target).communicate()[0]
    assert len(re.findall(r"vfn?m(add|sub)\d+pd.*ymm", code)) > 10
    # Stores under a mask take several times as long on some processors.
    assert not re.findall(r"vfn?m(add|sub)\d+sd|vmulsd|vm(in|ax)sd|vmaskmov", code)
    assert not re.search(r"\b_?log\b", code)
