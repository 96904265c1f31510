"""Packs: a few vector registers of float64 as one value, for loops that must be vector code.

LLVM's own vectoriser spends short rows on alias checks and scalar remainders, and keeps running sums in
registers only for the innermost loop. Packs have `+`, `-`, `*`, `/` and `abs`. Comparing them gives a mask
for `where`, and a float beside a pack stands for a pack full of it. `memory` is a contiguous array or a
pointer, and no bounds are checked.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add, and_, eq, gt, le, lt, mul, sub, truediv
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing import templates

from popflow.compiler import inlining
from popflow.compiler.arrays import PACK
from popflow.compiler.instructions import Register, intrinsic, select
from popflow.compiler.kernel_cache import target
from popflow.compiler.pointers import address_of
from popflow.compiler.vector_math import log

#: The numbers in a register. Narrower processors split these further.
REGISTER = 8 if "+avx512f" in target()[1] else 4
#: Smaller floats are slow.
SMALLEST_NORMAL = 2.0**-1022
#: For annotations.
Pack = Any

_VECTOR = ir.VectorType(ir.DoubleType(), REGISTER)
_INDICES = ir.VectorType(cgutils.int32_t, REGISTER)


class _Pack(types.Type):
    def __init__(self, registers: int, element: str = "double") -> None:
        self.registers, self.element = registers, element
        super().__init__(f"pack of {registers} {element}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


@extending.register_model(_Pack)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        register = _VECTOR if pack.element == "double" else ir.VectorType(cgutils.bool_t, REGISTER)
        super().__init__(manager, pack, ir.ArrayType(register, pack.registers))


_LINE = _Pack(PACK // REGISTER)


def _registers(builder: Any, pack: Any) -> list[Register]:
    return [Register(builder, value) for value in cgutils.unpack_tuple(builder, pack)]


def _places(context: Any, builder: Any, memory: Any, given: Any, count: int, stride: Any = None) -> list[Any]:
    """The addresses of `count` registers from `given[0][given[1]]` on; adjacent without a `stride`."""
    first = builder.gep(address_of(context, builder, memory, given[0]), [given[1]])
    offsets = (builder.mul(stride or cgutils.intp_t(REGISTER), cgutils.intp_t(row)) for row in range(count))
    return [builder.bitcast(builder.gep(first, [offset]), _VECTOR.as_pointer()) for offset in offsets]


def _load(memory: Any, count: int, context: Any, builder: Any, _: Any, given: Any) -> Any:
    places = _places(context, builder, memory, given, count, *given[2:3])
    return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])


@extending.intrinsic
def load(_: Any, memory: Any, start: Any) -> Any:
    """`memory[start : start + PACK]`."""
    return _LINE(memory, types.intp), partial(_load, memory, _LINE.registers)


@extending.intrinsic(prefer_literal=True)
def load_rows(_: Any, memory: Any, start: Any, stride: Any, rows: Any) -> Any:
    """A pack of a constant number of `rows`, each one register wide, that lie `stride` apart."""
    pack = _Pack(rows.literal_value)
    return pack(memory, types.intp, types.intp, rows), partial(_load, memory, pack.registers)


@extending.intrinsic(prefer_literal=True)
def zero_rows(_: Any, rows: Any) -> Any:
    pack = _Pack(rows.literal_value)
    return pack(rows), lambda context, *_: context.get_value_type(pack)(None)


@extending.intrinsic
def store(_: Any, memory: Any, start: Any, pack: Any) -> Any:
    """Write a pack's registers one after the other."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        places = _places(context, builder, memory, given, pack.registers)
        for register, place in zip(_registers(builder, given[2]), places, strict=True):
            # The fence stops LLVM from storing a choice between new and old under a mask, which is slow.
            builder.store(intrinsic("arithmetic.fence", register).value, place, align=8)

    return types.void(memory, types.intp, pack), emit


def _spill(leaving: int) -> Any:
    """Add one outer row of a pack to memory; the others move its way, and a row of zeros comes in."""

    @extending.intrinsic
    def spill(_: Any, memory: Any, start: Any, pack: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
            rows, zeros = cgutils.unpack_tuple(builder, given[2]), _VECTOR(None)
            (place,) = _places(context, builder, memory, given, 1)
            builder.store(builder.fadd(builder.load(place, align=8), rows.pop(leaving)), place, align=8)
            return cgutils.pack_array(builder, [zeros, *rows] if leaving else [*rows, zeros])

        return pack(memory, types.intp, pack), emit

    return spill


def _reduction(join: Callable[..., Any]) -> Any:
    """Join the halves of a pack until one number is left."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        vector, distance = reduce(join, _registers(builder, given[0])), REGISTER
        while distance := distance // 2:
            partners = _INDICES([lane ^ distance for lane in range(REGISTER)])
            vector = join(vector, vector.emit("shuffle_vector", vector.value, vector.value, partners))
        return builder.extract_element(vector.value, cgutils.int32_t(0))

    return extending.intrinsic(lambda _, pack: (types.float64(pack), emit))


def _elementwise(instruction: Callable[..., Any], function: Any = None, element: str = "double") -> Any:
    """Make `function`, or a new one, apply `instruction(*registers)` to packs and floats."""
    function = function or (lambda *_: NotImplemented)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, given: Any, _: Any) -> Any:
            sizes = {kind.registers for kind in given if isinstance(kind, _Pack)}
            if len(sizes) == 1 and all(isinstance(kind, _Pack) or kind == types.float64 for kind in given):
                return _Pack(sizes.pop(), element)(*given)
            return None

    def emit(_: Any, builder: Any, signature: Any, given: Any) -> Any:
        operands = (
            _registers(builder, value)
            if isinstance(kind, _Pack)
            else [Register(builder, value).broadcast(REGISTER)] * signature.return_type.registers
            for kind, value in zip(signature.args, given, strict=True)
        )
        return cgutils.pack_array(builder, [result.value for result in map(instruction, *operands)])

    templates.infer_global(function, types.Function(Typing))
    for leading in range(3):
        extending.lower_builtin(function, *[types.float64] * leading, _Pack, types.VarArg(types.Any))(emit)
    return function


def _arithmetic(name: str, first: Register, second: Register) -> Register:
    """Unlike a `Register`'s own operators, it may be fused."""
    return first.emit(name, first.value, second.value)


def _larger(first: Register, second: Register) -> Register:
    return select(first > second, first, second)


@extending.intrinsic
def splat(_: Any, number: Any) -> Any:
    """A pack of `PACK` times one number."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return cgutils.pack_array(
            builder, [Register(builder, given[0]).broadcast(REGISTER).value] * _LINE.registers
        )

    return _LINE(types.float64), emit


#: (memory, start, pack), as `_spill` says.
spill_first_row, spill_last_row = _spill(0), _spill(-1)
#: (pack): the sum and the greatest of its numbers.
total, largest = _reduction(partial(_arithmetic, "fadd")), _reduction(_larger)
#: (first, second, addend), rounded once where the processor can.
multiply_add = _elementwise(partial(intrinsic, "fmuladd"))
#: (first, second), and `second` where either is NaN.
larger = _elementwise(_larger)
#: (pack, floor): 0 for each number that is smaller in size than `floor`.
flushed = _elementwise(lambda pack, floor: select(abs(pack) < floor, 0.0, pack))
#: (mask, if_true, if_false).
where = _elementwise(select)
square_root = _elementwise(partial(intrinsic, "sqrt"))
logarithm = _elementwise(partial(inlining.emit, log))

for _name, _operator in {"fadd": add, "fsub": sub, "fmul": mul, "fdiv": truediv}.items():
    _elementwise(partial(_arithmetic, _name), _operator)
for _operator in (and_, lt, le, gt):
    _elementwise(_operator, _operator, "truth")
_elementwise(Register.equals, eq, "truth")
_elementwise(abs, abs)
