"""Raw pointers, which let the solver be compiled once and call any model.

They also spare its scalar loops the reference counts and the negative indices of numba's arrays.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types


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
