"""Parts of a loop that are kernels of their own, so that they compile beside it, and only if they are needed.

The loop calls a part by its address. It hands over what it has `by_reference` as plain integers.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils

from popflow.compiler.compiling import example_of
from popflow.compiler.pointers import reference_type


@cache
def address_of_part(kernel: Any) -> int:
    """The kernel must take only integers, and give nothing."""
    kernel.compile(kernel.declared)
    result = kernel.overloads[kernel.declared]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@extending.intrinsic
def call_part(_: Any, address: Any, arguments: Any) -> Any:
    """Call the part at `address` with a tuple of references and integers."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        values = cgutils.unpack_tuple(builder, given[1])
        words = [
            builder.ptrtoint(v, cgutils.intp_t) if isinstance(v.type, ir.PointerType) else v for v in values
        ]
        kinds = [types.intp] * len(words)
        function = builder.inttoptr(
            given[0], context.call_conv.get_function_type(types.none, kinds).as_pointer()
        )
        room = [cgutils.alloca_once(builder, each.pointee) for each in function.type.pointee.args[:2]]
        builder.call(function, [*room, *words])

    return types.void(types.intp, arguments), build


@extending.intrinsic
def reference_at(_: Any, address: Any, members: Any) -> Any:
    """The reference that a part was handed, to a named tuple of the class `members`."""
    reference = reference_type(typeof(example_of(members.instance_class)))
    return reference(types.intp, members), lambda _, builder, __, given: builder.inttoptr(
        given[0], cgutils.voidptr_t
    )
