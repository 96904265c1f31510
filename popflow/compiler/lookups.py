"""Reading an array that is a part of the machine code, so that the code does not grow with its length."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from popflow.compiler.instructions import FLOAT, INTEGER, Register, packed, select
from popflow.equations.tables import Lookup


def look_up(lookup: Lookup, argument: Register) -> Register:
    """What calling `lookup` gives, in each lane."""
    numbers, last = _array(argument.builder, lookup), len(lookup.numbers) - 1
    if not lookup.searches:
        within = select(argument > 0.0, select(argument < float(last), argument, float(last)), 0.0)
        return _gather(numbers, argument.emit("fptosi", within.value, packed(INTEGER, argument.width)))
    # Bisection without a branch: the answer is among `count` positions from `first` on.
    first, count = Register(argument.builder, packed(INTEGER, argument.width)(None)), last + 1
    while half := count // 2:
        middle, count = first + half, count - half
        is_passed = _gather(numbers, middle) <= argument
        first = first.emit("select", is_passed.value, middle.value, first.value)
    return first.emit("sitofp", first.value, argument.value.type)


def _array(builder: Any, lookup: Lookup) -> Any:
    if (name := str(lookup)) not in builder.module.globals:
        content = bytearray(lookup.numbers.tobytes())
        array = ir.GlobalVariable(builder.module, kind := ir.ArrayType(ir.IntType(8), len(content)), name)
        array.initializer, array.global_constant, array.linkage, array.align = (
            kind(content),
            True,
            "internal",
            8,
        )
    return builder.bitcast(builder.module.globals[name], FLOAT.as_pointer())


def _gather(numbers: Any, positions: Register) -> Register:
    builder = positions.builder
    if positions.width == 1:
        return positions.emit("load", builder.gep(numbers, [positions.value]))
    found = packed(FLOAT, positions.width)(ir.Undefined)
    for lane in map(ir.IntType(32), range(positions.width)):
        entry = builder.load(builder.gep(numbers, [builder.extract_element(positions.value, lane)]))
        found = builder.insert_element(found, entry, lane)
    return Register(builder, found)
