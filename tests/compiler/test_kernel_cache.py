import struct
import sys

import pytest

from popflow.compiler import kernel_cache, kernels
from popflow.errors import PopflowError

RATE = 0.1234567
SOURCE = f"""
from numba import njit
@njit(cache=True)
def scaled(x):
    return {RATE} * x
@njit(cache=True)
def twice(x):
    return scaled(scaled(x))
"""
DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    # Still a valid file: only the constant differs, in the source and in the machine code.
    "altered": lambda content: content.replace(b"0.1234567", b"0.7654321").replace(
        struct.pack("d", RATE), struct.pack("d", 0.7654321)
    ),
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POPFLOW_CACHE", str(tmp_path))
    yield tmp_path
    sys.modules.pop("popflow_kernel_small", None)


def load_and_call():
    """The result of the kernel, loaded anew, and whether it had to be compiled."""
    module = kernels._import(*kernel_cache.source_file("small", lambda: SOURCE))
    return module.twice(1.0), bool(module.twice.stats.cache_misses)


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        (e, d)
        for e in ("py", "nbi", "nbc", "checksum")
        for d in DAMAGE
        if d != "altered" or e in ("py", "nbc")
    ],
)
def test_a_damaged_file_is_made_again(cache, ending, damage):
    assert load_and_call() == (RATE * RATE, True)
    files = {path: path.read_bytes() for path in cache.rglob(f"*.{ending}")}
    for path, content in files.items():
        path.write_bytes(DAMAGE[damage](content))
    assert any(path.read_bytes() != content for path, content in files.items())

    assert load_and_call()[0] == RATE * RATE
    assert load_and_call() == (RATE * RATE, False)


def test_a_cache_that_cannot_be_mended_is_named(cache):
    load_and_call()
    for path in list(cache.rglob("*.nbi")):
        path.unlink()
        path.mkdir()
    with pytest.raises(PopflowError, match=f"cache of compiled models in {cache}.*POPFLOW_CACHE"):
        load_and_call()
