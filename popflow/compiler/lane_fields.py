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

    def __init__(self, kind: Any) -> None:
        self.kind, self.is_record = kind, isinstance(kind, types.Record)
        some = kind.members[0][1] if self.is_record else kind
        self.number, self.stride = some.dtype, kind.size // 8 if self.is_record else kind.shape[-1]
        self.item = self if self.is_record else self.number
        super().__init__(f"lane of {' '.join(kind.fields) if self.is_record else kind}")


@extending.register_model(Lane)
class _LaneModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lane: Lane) -> None:
        super().__init__(manager, lane, manager[lane.number].get_value_type().as_pointer())


@extending.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Lane

    def generic_resolve(self, lane: Lane, name: str) -> Any:
        field = lane.kind.typeof(name)
        return Lane(field) if field.ndim > 1 else lane.number


@extending.lower_getattr_generic(Lane)
def _read_field(_: Any, builder: Any, lane: Lane, address: Any, name: str) -> Any:
    place = cgutils.gep(builder, address, lane.kind.offset(name) // 8)
    return place if lane.kind.typeof(name).ndim > 1 else builder.load(place)


@extending.lower_setattr_generic(Lane)
def _write_field(_: Any, builder: Any, signature: Any, given: Any, name: str) -> None:
    builder.store(given[1], cgutils.gep(builder, given[0], signature.args[0].kind.offset(name) // 8))


@extending.type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    return lambda lane, index: lane.item(lane, types.intp) if isinstance(lane, Lane) else None


@extending.type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda lane, index, item: (
        types.none(lane, types.intp, lane.number) if isinstance(lane, Lane) else None
    )


@extending.lower_builtin(operator.getitem, Lane, types.intp)
@extending.lower_builtin(operator.setitem, Lane, types.intp, types.Number)
def _access_item(_: Any, builder: Any, signature: Any, given: Any) -> Any:
    lane, (address, index, *written) = signature.args[0], given
    place = builder.gep(address, [builder.mul(index, index.type(lane.stride))])
    if written:
        builder.store(written[0], place)
        return None
    return place if lane.is_record else builder.load(place)
