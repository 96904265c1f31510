import os
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from popflow.compiler import machine_code
from popflow.compiler.functions import Buffer, Function, Lanes
from popflow.compiler.graph import symbol
from popflow.errors import PopflowError

RATE = 0.1234567
DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    # Still valid machine code: only the constant differs.
    "altered": lambda content: content.replace(struct.pack("d", RATE), struct.pack("d", 0.7654321)),
}
PROGRAM = """
from popflow.compiler import machine_code
from popflow.engines.flows import rates
from popflow.equations.parser import parse
from popflow.equations.system import System
translate = machine_code.translate
machine_code.translate = lambda *given: print("compiled") or translate(*given)
rates.Rates(rates.Structure(System("t", {"x": parse("r * x - x^2")}, ("r",))), (True,), 1)
"""
generated = []


def generate(rate):
    generated.append(rate)
    work, x = Buffer("work"), symbol("x")
    return [Function("scale", [work], [Lanes(1, {x: work.row(0)}, {work.row(0): rate * x})])], None


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POPFLOW_CACHE", str(tmp_path))
    monkeypatch.setattr(machine_code, "_loaded", {})
    # Only popflow's own modules have a digest.
    monkeypatch.setattr(generate, "__module__", "popflow.compiler.graph")
    generated.clear()
    return tmp_path


def scaled(rate=RATE):
    work = np.ones(1)
    machine_code.compiled(generate, rate).call("scale", work)
    return work[0]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_made_again(cache, damage):
    scaled()
    (path,) = cache.rglob("code")
    content = path.read_bytes()
    assert DAMAGE[damage](content) != content
    path.write_bytes(DAMAGE[damage](content))
    for _ in range(2):
        machine_code._loaded.clear()
        assert (scaled(), len(generated)) == (RATE, 2)


def test_a_cache_that_cannot_be_mended_is_named(cache):
    scaled()
    (path,) = cache.rglob("code")
    path.unlink()
    path.mkdir()
    machine_code._loaded.clear()
    with pytest.raises(PopflowError, match=f"cache of compiled models in {cache}.*POPFLOW_CACHE"):
        scaled()


def test_threads_compile_each_model_once():
    rates = [2.0, 3.0] * 4
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(scaled, rates)) == rates
    assert sorted(generated) == [2.0, 3.0]


def test_of_two_processes_that_race_one_compiles():
    command = [sys.executable, "-c", PROGRAM]
    racing = [
        subprocess.Popen(
            command, env=os.environ | {"PYTHONHASHSEED": seed}, stdout=subprocess.PIPE, text=True
        )
        for seed in "12"
    ]
    assert sorted((process.communicate()[0], process.returncode) for process in racing) == [
        ("", 0),
        ("compiled\n", 0),
    ]
