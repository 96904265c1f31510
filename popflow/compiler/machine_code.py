"""Generated functions as machine code, which is kept on disk. Loops in numba call it by its address."""

from __future__ import annotations

import ctypes
import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from popflow.compiler import kernel_cache
from popflow.compiler.emission import module_of
from popflow.compiler.functions import Function
from popflow.equations import sources

#: It returns the functions, and any facts about them that JSON can hold, such as how many rows they use.
Generator = Callable[..., tuple[Sequence[Function], Any]]

_ARRAY = np.ctypeslib.ndpointer(np.float64, flags="C")
_C_TYPES: dict[str, Any] = {"buffer": _ARRAY, "integer": ctypes.c_int64, "symbol": ctypes.c_double}
_loaded: dict[str, MachineCode] = {}


class MachineCode:
    """The functions of one generator, loaded for as long as the process lives."""

    def __init__(self, content: bytes) -> None:
        header, _, code = content.partition(b"\n")
        self.facts, self.listing, signatures = json.loads(header)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        #: By the name of the function.
        self.addresses = {name: self._engine.get_function_address(name) for name in signatures}
        self._callables = {
            name: ctypes.CFUNCTYPE(ctypes.c_double, *(_C_TYPES[kind] for kind in kinds))(self.addresses[name])
            for name, kinds in signatures.items()
        }

    def call(self, name: str, *arguments: Any) -> float:
        """Call a function from Python, with a contiguous array of float64 for each `Buffer`."""
        return self._callables[name](*arguments)


def compiled(generate: Generator, *arguments: Any) -> MachineCode:
    """The machine code of `generate(*arguments)`, which is called only if that code is not on disk yet.

    `repr(arguments)` and the source of the generator's module, with all that it imports, must identify it.
    """
    key = kernel_cache.checksum(f"{_code_digest(generate)} {arguments!r}".encode())
    if key not in _loaded:
        # LLVM's state is shared with numba.
        with global_compiler_lock, kernel_cache.in_turn(key):
            if key not in _loaded:
                if (content := kernel_cache.read(key)) is None:
                    kernel_cache.write(key, content := translate(*generate(*arguments)))
                _loaded[key] = MachineCode(content)
    return _loaded[key]


def listings() -> list[str]:
    """The functions that this process has loaded, for people to read."""
    return [code.listing for code in _loaded.values()]


def translate(functions: Sequence[Function], facts: Any = None) -> bytes:
    """What a `MachineCode` is made from: a line of JSON, then an object file."""
    machine, module = _target_machine(), module_of(functions)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    signatures = {function.name: function.signature for function in functions}
    header = json.dumps([facts, "\n\n".join(map(str, functions)), signatures])
    return header.encode() + b"\n" + machine.emit_object(parsed)


@cache
def _code_digest(generate: Generator) -> str:
    modules = sources.closure([__name__, generate.__module__])
    return f"{generate.__module__} {generate.__qualname__} {sources.digest(modules)}"


def _target_machine() -> Any:
    """A new one each time, since an engine owns its own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), kernel_cache.target()
    # As numba chooses for code that is loaded into a running process.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )
