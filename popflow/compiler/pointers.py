"""What the shared loops need of LLVM and numba does not offer: raw pointers, and loops that stay as written.

A pointer to the model's function lets a loop be compiled once for all models. Pointers to numbers spare
scalar loops the reference counts and the negative indices of numba's arrays.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils
from numba.core.typing import templates

from popflow.compiler.lane_fields import Lane


class _Reference(types.Type):
    """The address of a named tuple that does not change."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


class _Records(types.Type):
    """The address of an array of records."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"records of {record}")


extending.register_model(_Reference)(extending.models.OpaqueModel)
extending.register_model(_Records)(extending.models.OpaqueModel)
_ADDRESS = cgutils.voidptr_t


def reference_type(members: Any) -> _Reference:
    """Of a named tuple of this numba type, with each array as a flat pointer."""

    def flat(kind: Any) -> Any:
        if not isinstance(kind, types.Record):
            return types.CPointer(kind)
        return Lane(kind) if isinstance(kind.members[0][1], types.NestedArray) else _Records(kind)

    kinds = [flat(kind.dtype) if isinstance(kind, types.Array) else kind for kind in members]
    return _Reference(types.NamedTuple(kinds, members.instance_class))


@extending.intrinsic
def by_reference(_: Any, members: Any) -> Any:
    """A named tuple as one address, with each array as a flat pointer. It lasts as long as the caller.

    numba would copy every member at every call and at every use of one, which is slow to compile.
    """
    reference = reference_type(members)
    target = reference.target

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[0])
        for position, kind in enumerate(members):
            if isinstance(kind, types.Array):
                data = address_of(context, builder, kind, values[position])
                values[position] = builder.bitcast(data, context.get_value_type(target[position]))
        place = cgutils.alloca_once_value(builder, context.make_tuple(builder, target, values))
        # Empty assembly keeps the reads, which are declared invariant, after this write.
        barrier = ir.FunctionType(_ADDRESS, [_ADDRESS])
        return builder.asm(barrier, "", "=r,0,~{memory}", [builder.bitcast(place, _ADDRESS)], True)

    return reference(members), build


@extending.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(name)


@extending.lower_getattr_generic(_Reference)
def _read_member(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    place = builder.bitcast(address, context.get_value_type(reference.target).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, place, 0, reference.target.fields.index(name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@extending.type_callable(operator.getitem)
def _type_record(_: Any) -> Any:
    return lambda records, index: records.record if isinstance(records, _Records) else None


@extending.lower_builtin(operator.getitem, _Records, types.Integer)
def _find_record(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    record = context.get_value_type(signature.return_type)
    return builder.gep(builder.bitcast(given[0], record), [given[1]])


@extending.intrinsic
def shifted(_: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, types.intp), lambda _, builder, __, given: builder.gep(given[0], [given[1]])


def address_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """For other intrinsics: the pointer to an array's numbers. Any other value stays as it is."""
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


@extending.intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    """The address of a contiguous array, which its owner must keep alive."""
    signature = types.CPointer(array.dtype)(array)
    return signature, lambda context, builder, _, given: address_of(context, builder, array, given[0])


@extending.intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of numbers and pointers, and give its float64 result."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return types.float64(types.intp, arguments), build


def short_range(*ends: int) -> range:
    """`range` for a loop that mostly runs once or twice, which unrolling or vectorising would only slow."""
    return range(*ends)


class _ShortRange(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("short_range", types.intp)


@extending.register_model(_ShortRange)
class _ShortRangeModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp)])


extending.type_callable(short_range)(lambda _: lambda first, stop=None: _ShortRange())


@extending.lower_builtin(short_range, types.VarArg(types.Integer))
def _start_range(context: Any, builder: Any, signature: Any, ends: Any) -> Any:
    first = ends[0] if len(ends) == 2 else ends[0].type(0)
    counter = context.make_helper(builder, _ShortRange())
    counter.next, counter.stop = cgutils.alloca_once_value(builder, first), ends[-1]
    return counter._getvalue()


@extending.lower_builtin("iternext", _ShortRange)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _step_range(context: Any, builder: Any, signature: Any, given: Any, result: Any) -> None:
    counter = context.make_helper(builder, _ShortRange(), given[0])
    index = builder.load(counter.next)
    result.set_valid(builder.icmp_signed("<", index, counter.stop))
    result.yield_(index)
    # Empty assembly hides the count of turns from LLVM.
    hidden = builder.asm(
        ir.FunctionType(index.type, [index.type]), "", "=r,0", [builder.add(index, index.type(1))], False
    )
    builder.store(hidden, counter.next)
