"""What the solver needs of LLVM and numba does not offer: raw pointers, and loops that stay as written.

A pointer to the model's function lets the solver be compiled once for all models. Pointers to numbers spare
its scalar loops the reference counts and the negative indices of numba's arrays.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils


@extending.intrinsic
def as_pointers(_: Any, arrays: Any) -> Any:
    """A named tuple of arrays as one of pointers. Arrays of records stay arrays, but are not counted."""
    kinds = [kind if isinstance(kind.dtype, types.Record) else types.CPointer(kind.dtype) for kind in arrays]
    result = types.NamedTuple(kinds, arrays.instance_class)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        members = []
        for position, kind in enumerate(arrays):
            array = context.make_array(kind)(context, builder, builder.extract_value(arguments[0], position))
            array.meminfo = array.meminfo.type(None)
            members.append(array._getvalue() if kinds[position] is kind else array.data)
        return context.make_tuple(builder, result, members)

    return result(arrays), build


@extending.intrinsic
def shifted(_: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, types.intp), lambda _, builder, __, given: builder.gep(given[0], [given[1]])


@extending.intrinsic
def call_rates(
    _: Any, address: Any, arguments: Any, delayed: Any, constants: Any, out: Any, lanes: Any
) -> Any:
    """Call the C function at `address` with the other arguments."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given[1:]])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), given[1:])
        return context.get_dummy_value()

    return types.void(types.intp, arguments, delayed, constants, out, types.intp), build


def few(*ends: int) -> range:
    """`range` for a loop that mostly runs once or twice, which unrolling or vectorising would only slow."""
    return range(*ends)


class _Few(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("few", types.intp)


@extending.register_model(_Few)
class _FewModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp)])


extending.type_callable(few)(lambda _: lambda first, stop=None: _Few())


@extending.lower_builtin(few, types.VarArg(types.Integer))
def _start_few(context: Any, builder: Any, signature: Any, ends: Any) -> Any:
    first = ends[0] if len(ends) == 2 else ends[0].type(0)
    counter = context.make_helper(builder, _Few())
    counter.next, counter.stop = cgutils.alloca_once_value(builder, first), ends[-1]
    return counter._getvalue()


@extending.lower_builtin("iternext", _Few)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _step_few(context: Any, builder: Any, signature: Any, given: Any, result: Any) -> None:
    counter = context.make_helper(builder, _Few(), given[0])
    index = builder.load(counter.next)
    result.set_valid(builder.icmp_signed("<", index, counter.stop))
    result.yield_(index)
    # Empty assembly hides the count of turns from LLVM.
    hidden = builder.asm(
        ir.FunctionType(index.type, [index.type]), "", "=r,0", [builder.add(index, index.type(1))], False
    )
    builder.store(hidden, counter.next)
