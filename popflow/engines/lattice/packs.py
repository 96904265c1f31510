"""A pack: a few rows of a few adjacent sites, held in vector registers.

LLVM vectorises only the innermost loop, which would keep the running sums of `migration` in memory.
These intrinsics let an ordinary numba loop keep them in registers. They check no bounds.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_HAS_WIDE_REGISTERS = "+avx512f" in (config.CPU_FEATURES or llvm.get_host_cpu_features().flatten())
#: The sites across a pack, and its rows. Four packs must fit into the registers.
PACK_WIDTH, PACK_ROWS = (8, 5) if _HAS_WIDE_REGISTERS else (4, 3)

_VECTOR = ir.VectorType(ir.DoubleType(), PACK_WIDTH)
_ZERO_VECTOR = ir.Constant(_VECTOR, None)
_vectors = cgutils.unpack_tuple


class _Pack(types.Type):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(f"Pack({rows})")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        super().__init__(manager, pack, ir.ArrayType(_VECTOR, pack.rows))


def _address(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _row_start(builder: Any, start: Any, stride: Any, row: int) -> Any:
    return builder.add(start, builder.mul(stride, stride.type(row)))


@intrinsic(prefer_literal=True)
def zero_pack(typing: Any, rows: Any) -> Any:
    pack = _Pack(rows.literal_value)
    return pack(rows), lambda context, *_: ir.Constant(context.get_value_type(pack), None)


@intrinsic(prefer_literal=True)
def load_pack(typing: Any, array: Any, start: Any, stride: Any, rows: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        starts = [_row_start(builder, arguments[1], arguments[2], row) for row in range(rows.literal_value)]
        addresses = [_address(context, builder, signature, arguments[0], index) for index in starts]
        return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])

    return _Pack(rows.literal_value)(array, types.intp, types.intp, rows), build


@intrinsic
def store_pack(typing: Any, array: Any, start: Any, pack: Any) -> Any:
    """Write the rows of a pack one after the other."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = _address(context, builder, signature, arguments[0], arguments[1])
        for row, vector in enumerate(_vectors(builder, arguments[2])):
            builder.store(vector, builder.gep(first, [cgutils.intp_t(row)]), align=8)

    return types.void(array, types.intp, pack), build


def _elementwise(instruction: str) -> Callable[..., Any]:
    @intrinsic
    def combine(typing: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rows = map(getattr(builder, instruction), *(_vectors(builder, pack) for pack in arguments))
            return cgutils.pack_array(builder, list(rows))

        return first(first, second), build

    return combine


add_packs = _elementwise("fadd")
multiply_packs = _elementwise("fmul")


@intrinsic
def sum_pack(typing: Any, pack: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = reduce(builder.fadd, _vectors(builder, arguments[0]))
        lanes = [builder.extract_element(total, cgutils.int32_t(lane)) for lane in range(PACK_WIDTH)]
        return reduce(builder.fadd, lanes)

    return types.float64(pack), build


@intrinsic
def add_weighted(typing: Any, total: Any, weight: Any, pack: Any) -> Any:
    """`total + weight * pack`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{PACK_WIDTH}f64")
        weights = _ZERO_VECTOR
        for lane in range(PACK_WIDTH):
            weights = builder.insert_element(weights, arguments[1], cgutils.int32_t(lane))
        pairs = zip(_vectors(builder, arguments[2]), _vectors(builder, arguments[0]), strict=True)
        return cgutils.pack_array(builder, [builder.call(fused, [weights, *pair]) for pair in pairs])

    return total(total, types.float64, pack), build


def _shedding(leaving: int) -> Callable[..., Any]:
    """Add one outer row of a pack to memory; the others move its way, and a row of zeros comes in."""

    @intrinsic
    def shed(typing: Any, array: Any, start: Any, pack: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            rows = _vectors(builder, arguments[2])
            address = _address(context, builder, signature, arguments[0], arguments[1])
            builder.store(builder.fadd(builder.load(address, align=8), rows.pop(leaving)), address, align=8)
            return cgutils.pack_array(builder, [_ZERO_VECTOR, *rows] if leaving else [*rows, _ZERO_VECTOR])

        return pack(array, types.intp, pack), build

    return shed


shed_first_row = _shedding(0)
shed_last_row = _shedding(-1)
