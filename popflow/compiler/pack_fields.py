"""The fields of a pack of lanes at once, and what loops without branches need of packs besides arithmetic."""

import operator
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils

from popflow.compiler.instructions import OPERATIONS, Register, intrinsic, select
from popflow.compiler.lane_fields import Lane
from popflow.compiler.packs import _LINE, _VECTOR, REGISTER, _elementwise, _Pack, _registers

_ONE_BITS, _TWO_TO_52_BITS = map(int, np.array([1.0, 2.0**52]).view(np.int64))
_BIAS = 2.0**52 + 1023.0


class _Packs(Lane):
    """As a `Lane`, whose fields are packs."""

    label = "packs"

    def value_type(self) -> Any:
        return _LINE

    def read(self, builder: Any, address: Any) -> Any:
        return cgutils.pack_array(
            builder, [builder.load(place, align=8) for place in _places(builder, address)]
        )

    def write(self, builder: Any, address: Any, pack: Any) -> None:
        for register, place in zip(_registers(builder, pack), _places(builder, address), strict=True):
            # The fence stops LLVM from storing a choice between new and old under a mask, which is slow.
            builder.store(intrinsic("arithmetic.fence", register).value, place, align=8)


def _places(builder: Any, address: Any) -> list[Any]:
    places = (cgutils.gep(builder, address, row * REGISTER) for row in range(_LINE.registers))
    return [builder.bitcast(place, _VECTOR.as_pointer()) for place in places]


extending.register_model(_Packs)(Lane.Model)


@extending.intrinsic
def packs_at(_: Any, lanes: Any, first: Any) -> Any:
    """As `shifted`, but the fields of the result are those of `PACK` lanes. A float may be stored in them."""
    return _Packs(lanes.kind)(lanes, types.intp), lambda _, builder, __, given: builder.gep(
        given[0], [given[1]]
    )


@extending.lower_cast(types.Float, _Pack)
def _fill(_: Any, builder: Any, __: Any, pack: Any, number: Any) -> Any:
    return cgutils.pack_array(builder, [Register(builder, number).broadcast(REGISTER).value] * pack.registers)


def _rough_log2(number: Register) -> Register:
    part = ((number.bits() & (2**52 - 1)) | _ONE_BITS).from_bits() - 1.0
    whole = ((number.bits() >> 52) | _TWO_TO_52_BITS).from_bits() - _BIAS
    return intrinsic("fmuladd", part, intrinsic("fmuladd", part, -0.3466, 1.3466), whole)


def _rough_exp2(exponent: Register) -> Register:
    part = exponent - (whole := intrinsic("floor", exponent))
    size = intrinsic("fmuladd", part, intrinsic("fmuladd", part, 0.3431, 0.6569), 1.0)
    return size * ((whole + _BIAS).bits() << 52).from_bits()


#: (pack): to within 0.01, read off the bits of numbers that are not negative; over 1023 for infinity and NaN.
rough_log2 = _elementwise(_rough_log2)
#: (pack): to within 0.4%, for exponents within the range of float64.
rough_exp2 = _elementwise(_rough_exp2)
#: (first, second), and `second` where either is NaN.
smaller = _elementwise(lambda first, second: select(first < second, first, second))
#: (first, second), and NaN where either is.
larger_or_nan = _elementwise(OPERATIONS["max"])

_elementwise(lambda mask: mask.emit("not_", mask.value), operator.invert, "truth")
for _operator in (operator.or_, operator.ge):
    _elementwise(_operator, _operator, "truth")
_elementwise(Register.differs, operator.ne, "truth")
_elementwise(operator.neg, operator.neg)
