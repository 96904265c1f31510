"""Eight float64 as one value, with `+`, `-`, `*` and `abs`.

The rows of a taxis run are a few dozen numbers long. LLVM's own vectoriser would spend them on alias
checks and scalar remainders, and cannot keep a matrix product's sums in registers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending

from popflow.engines.pde.layout import PACK

#: A bare pointer. An array would be passed as seven words, with an atomic count of references.
Memory = Any

_VECTOR = ir.VectorType(ir.DoubleType(), PACK)
_INDICES = ir.VectorType(ir.IntType(32), PACK)
# A numba signature, and the function that emits its instructions.
_Lowering = tuple[Any, Callable[..., Any]]


class _PackType(numba.types.Type):
    """The numba type of a pack."""


_PACK_TYPE = _PackType(f"{__name__}.pack")


@extending.register_model(_PackType)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@extending.intrinsic
def memory_of(_: Any, array: Any) -> _Lowering:
    """The address of a contiguous array, which its owner must keep alive."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return numba.types.CPointer(array.dtype)(array), emit


def _address(builder: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(values[0], [values[1]]), _VECTOR.as_pointer())


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * PACK))


def _call_vector(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v{PACK}f64", fnty=kind), values)


@extending.intrinsic
def load(_: Any, memory: Any, start: Any) -> _Lowering:
    """`memory[start : start + PACK]`."""
    signature = _PACK_TYPE(memory, numba.int64)
    return signature, lambda _, builder, __, values: builder.load(_address(builder, values), align=8)


@extending.intrinsic
def store(_: Any, memory: Any, start: Any, pack: Any) -> _Lowering:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(values[2], _address(builder, values), align=8)

    return numba.void(memory, numba.int64, _PACK_TYPE), emit


@extending.intrinsic
def splat(_: Any, number: Any) -> _Lowering:
    """A pack of one number."""
    return _PACK_TYPE(numba.float64), lambda _, builder, __, values: _broadcast(builder, values[0])


@extending.intrinsic
def multiply_add(_: Any, first: Any, second: Any, addend: Any) -> _Lowering:
    signature = _PACK_TYPE(_PACK_TYPE, _PACK_TYPE, _PACK_TYPE)
    return signature, lambda _, builder, __, values: _call_vector(builder, "fmuladd", *values)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _reduction(join: Callable[..., Any]) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        pack = values[0]
        for distance in (4, 2, 1):
            partners = _INDICES([lane ^ distance for lane in range(PACK)])
            pack = join(builder, pack, builder.shuffle_vector(pack, pack, partners))
        return builder.extract_element(pack, ir.IntType(32)(0))

    return emit


@extending.intrinsic
def larger(_: Any, first: Any, second: Any) -> _Lowering:
    return _PACK_TYPE(_PACK_TYPE, _PACK_TYPE), lambda _, builder, __, values: _larger(builder, *values)


@extending.intrinsic
def total(_: Any, pack: Any) -> _Lowering:
    return numba.float64(_PACK_TYPE), _reduction(ir.IRBuilder.fadd)


@extending.intrinsic
def largest(_: Any, pack: Any) -> _Lowering:
    return numba.float64(_PACK_TYPE), _reduction(_larger)


@extending.intrinsic
def flushed(_: Any, pack: Any, floor: Any) -> _Lowering:
    """The pack with 0 for each number that is smaller in size than `floor`."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        tiny = builder.fcmp_ordered("<", _call_vector(builder, "fabs", values[0]), values[1])
        return builder.select(tiny, _VECTOR([0.0] * PACK), values[0])

    return _PACK_TYPE(_PACK_TYPE, _PACK_TYPE), emit


def _define(function: Callable[..., Any], arity: int, instruction: Callable[..., Any]) -> None:
    """Give packs an operator of Python's."""
    arguments = (_PACK_TYPE,) * arity

    def result(*given: Any) -> Any:
        return _PACK_TYPE if given == arguments else None

    typer = (lambda first: result(first)) if arity == 1 else (lambda first, second: result(first, second))
    extending.type_callable(function)(lambda _: typer)
    extending.lower_builtin(function, *arguments)(
        lambda _, builder, __, values: instruction(builder, *values)
    )


_define(operator.add, 2, ir.IRBuilder.fadd)
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, ir.IRBuilder.fmul)
_define(abs, 1, lambda builder, pack: _call_vector(builder, "fabs", pack))
