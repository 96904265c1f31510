"""The cache of shared loops, tried on small kernels in a copy of the package that the tests may edit."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import popflow

RATE = 0.1234567
CALLEE = f"""
from popflow.compiler.compiling import internal

@internal
def scaled(x):
    return {RATE} * x
"""
LOOPS = """
from popflow.callee import scaled
from popflow.compiler.compiling import kernel

@kernel
def inner(x: float) -> float:
    return scaled(x)

@kernel
def outer(x: float) -> float:
    return inner(x) + inner(1.0)
"""
# One holds the address of an array, and one needs a symbol that numba registers late.
TIED = """
import numpy as np
from popflow.compiler.compiling import kernel

SCATTERED = np.arange(8.0)[::2]

@kernel
def scattered(index: int) -> float:
    return SCATTERED[index]

@kernel
def hashed(index: int) -> bool:
    return hash("abc"[index]) == hash("b")
"""
CALL = """
from concurrent.futures import ThreadPoolExecutor
from popflow.loops import inner, outer
(result,) = set(ThreadPoolExecutor(4).map(outer, [1.0] * 4))
print(result, outer.stats.cache_misses.total())
"""
CACHED, COMPILED = [str(2 * RATE), "0"], [str(2 * RATE), "1"]
DAMAGE = {
    "cut": lambda content: content[: len(content) // 2],
    # Still valid machine code, with another constant.
    "altered": lambda content: content.replace(struct.pack("d", RATE), struct.pack("d", 0.7654321)),
}


@pytest.fixture
def root(tmp_path):
    shutil.copytree(Path(popflow.__file__).parent, tmp_path / "popflow")
    (tmp_path / "popflow/callee.py").write_text(CALLEE)
    (tmp_path / "popflow/loops.py").write_text(LOOPS)
    return tmp_path


def start(root, program):
    environment = os.environ | {"POPFLOW_CACHE": str(root / "cache"), "PYTHONPATH": str(root)}
    command = [sys.executable, "-c", program]
    return subprocess.Popen(command, cwd=root, env=environment, stdout=subprocess.PIPE, text=True)


def run(root, program):
    return start(root, program).communicate()[0].split()


def test_racing_processes_and_threads_compile_once(root):
    racers = [start(root, CALL), start(root, CALL)]
    assert sorted(racer.communicate()[0].split() for racer in racers) == [CACHED, COMPILED]


def test_a_damaged_file_is_made_again(root):
    assert run(root, CALL) == COMPILED
    for damage in DAMAGE.values():
        files = {path: path.read_bytes() for path in (root / "cache").rglob("code")}
        for path, content in files.items():
            assert path.write_bytes(damage(content)) and path.read_bytes() != content
        assert run(root, CALL) == COMPILED
    assert run(root, CALL) == CACHED


def test_an_edit_of_a_callee_is_noticed_even_while_a_process_runs(root):
    edit = f"import popflow.loops; open('popflow/callee.py', 'w').write({CALLEE.replace(str(RATE), '4.0')!r})"
    assert run(root, edit + CALL) == COMPILED
    assert run(root, CALL) == ["8.0", "1"]


def test_a_kernel_links_to_one_from_the_cache(root):
    assert run(root, "from popflow.loops import inner; print(inner(1.0))") == [str(RATE)]
    assert run(root, CALL + "print(inner.stats.cache_hits.total())") == [*COMPILED, "1"]


def test_code_that_depends_on_its_process_works_in_the_next(root):
    (root / "popflow/tied.py").write_text(TIED)
    program = "from popflow.tied import *; print(hashed(1), scattered(3), hashed.stats.cache_hits.total())"
    assert [run(root, program), run(root, program)] == [["True", "6.0", "0"], ["True", "6.0", "1"]]


def test_loops_are_compiled_ahead_by_a_process_that_loads_no_numba(root):
    program = """
import sys
from popflow.compiler.shared_loops import compile_loops, missing_loops, needed_loops
missing = missing_loops(needed_loops(["popflow.callee", "popflow.loops"]))
compile_loops(missing, cores=2)
print(*missing, missing_loops(["popflow.loops"]), "numba" in sys.modules)
"""
    assert run(root, program) == ["popflow.loops", "[]", "False"]
    assert run(root, CALL) == CACHED
