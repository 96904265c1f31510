"""Names for the numbers of one lane, where memory keeps the lanes innermost so that loops vectorise."""

import operator
from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates


class Lane(types.Type):
    """The address of one lane's numbers, in records whose fields are arrays [lane] or [row, lane].

    `shifted` moves it along the lanes. An index moves it by whole records, or picks a row of a field.
    """

    label = "lane"

    class Model(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, lane: Any) -> None:
            super().__init__(manager, lane, manager[lane.number].get_value_type().as_pointer())

    def __init__(self, kind: Any) -> None:
        self.kind, self.is_record = kind, isinstance(kind, types.Record)
        some = kind.members[0][1] if self.is_record else kind
        self.number, self.stride = some.dtype, kind.size // 8 if self.is_record else kind.shape[-1]
        self.item = self if self.is_record else self.value_type()
        super().__init__(f"{self.label} of {' '.join(kind.fields) if self.is_record else kind}")

    def value_type(self) -> Any:
        return self.number

    def read(self, builder: Any, address: Any) -> Any:
        return builder.load(address)

    def write(self, builder: Any, address: Any, value: Any) -> None:
        builder.store(value, address)


extending.register_model(Lane)(Lane.Model)


@extending.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Lane

    def generic_resolve(self, lane: Lane, name: str) -> Any:
        field = lane.kind.typeof(name)
        return type(lane)(field) if field.ndim > 1 else lane.value_type()


@extending.lower_getattr_generic(Lane)
def _read_field(_: Any, builder: Any, lane: Lane, address: Any, name: str) -> Any:
    place = cgutils.gep(builder, address, lane.kind.offset(name) // 8)
    return place if lane.kind.typeof(name).ndim > 1 else lane.read(builder, place)


@extending.lower_setattr_generic(Lane)
def _write_field(_: Any, builder: Any, signature: Any, given: Any, name: str) -> None:
    lane = signature.args[0]
    lane.write(builder, cgutils.gep(builder, given[0], lane.kind.offset(name) // 8), given[1])


@extending.type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    return lambda lane, index: lane.item(lane, types.intp) if isinstance(lane, Lane) else None


@extending.type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda lane, index, item: (
        types.none(lane, types.intp, lane.item) if isinstance(lane, Lane) else None
    )


@extending.lower_builtin(operator.getitem, Lane, types.intp)
@extending.lower_builtin(operator.setitem, Lane, types.intp, types.Any)
def _access_item(_: Any, builder: Any, signature: Any, given: Any) -> Any:
    lane, (address, index, *written) = signature.args[0], given
    place = builder.gep(address, [builder.mul(index, index.type(lane.stride))])
    if written:
        lane.write(builder, place, written[0])
        return None
    return place if lane.is_record else lane.read(builder, place)
