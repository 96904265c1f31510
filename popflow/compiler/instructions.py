"""LLVM's instructions as Python's operators, alike for one number and for a pack of lanes."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache, partialmethod
from typing import Any

from llvmlite import ir

FLOAT, INTEGER, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
# numba lets LLVM fuse every instruction that has no flag, which would spoil exact sums.
_EXACT = ("",)
_INTEGER_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor"}
_INTEGER_OPERATORS |= {"<<": "lshift", ">>": "rshift"}


def packed(element: Any, width: int) -> Any:
    """The type of `width` lanes."""
    return element if width == 1 else ir.VectorType(element, width)


@cache
def _constant(text: str, is_float: bool, width: int) -> Any:
    """By its text, which tells 0 from -0."""
    one = FLOAT(float(text)) if is_float else INTEGER(int(text))
    return one if width == 1 else packed(one.type, width)([one] * width)


class Register:
    """The result of an instruction: floats, integers or truths. An operator on it emits the next one."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.width, self.element = getattr(value.type, "count", 1), getattr(value.type, "element", value.type)

    @classmethod
    def constant(cls, builder: Any, number: float, width: int) -> Register:
        return cls(builder, _constant(repr(number), True, width))

    def like(self, other: Register | float) -> Any:
        """The LLVM value of a register, or of a number in this one's type."""
        if isinstance(other, Register):
            return other.value
        return _constant(repr(other), self.element == FLOAT, self.width)

    def emit(self, instruction: str, *operands: Any, **options: Any) -> Register:
        return Register(self.builder, getattr(self.builder, instruction)(*operands, **options))

    def _arithmetic(self, name: str, other: Register | float, mirrored: bool = False) -> Register:
        operands = (self.like(other), self.value) if mirrored else (self.value, self.like(other))
        if self.element == FLOAT:
            return self.emit(f"f{name}", *operands, flags=_EXACT)
        return self.emit(name, *operands)

    def _compare(self, sign: str, other: Register | float) -> Any:
        of_floats = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
        instruction = of_floats if self.element == FLOAT else "icmp_signed"
        return self.emit(instruction, sign, self.value, self.like(other))

    __add__, __radd__ = partialmethod(_arithmetic, "add"), partialmethod(_arithmetic, "add", mirrored=True)
    __sub__, __rsub__ = partialmethod(_arithmetic, "sub"), partialmethod(_arithmetic, "sub", mirrored=True)
    __mul__, __rmul__ = partialmethod(_arithmetic, "mul"), partialmethod(_arithmetic, "mul", mirrored=True)
    __truediv__ = partialmethod(_arithmetic, "div")
    __rtruediv__ = partialmethod(_arithmetic, "div", mirrored=True)
    __and__, __or__ = partialmethod(_arithmetic, "and_"), partialmethod(_arithmetic, "or_")
    __xor__, __lshift__ = partialmethod(_arithmetic, "xor"), partialmethod(_arithmetic, "shl")
    # It shifts in zeros: AVX2 has no 64-bit shift that keeps the sign.
    __rshift__ = partialmethod(_arithmetic, "lshr")
    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    equals, differs = partialmethod(_compare, "=="), partialmethod(_compare, "!=")

    def __neg__(self) -> Register:
        return self.emit("fneg", self.value)

    def __abs__(self) -> Register:
        return intrinsic("fabs", self)

    def bits(self) -> Register:
        return self.emit("bitcast", self.value, packed(INTEGER, self.width))

    def from_bits(self) -> Register:
        return self.emit("bitcast", self.value, packed(FLOAT, self.width))

    def as_truth(self) -> Register:
        return self if self.element == TRUTH else self.differs(0.0)

    def as_float(self) -> Register:
        return select(self, 1.0, 0.0) if self.element == TRUTH else self

    def any(self) -> Any:
        """Whether one of the lanes is true, as LLVM's single truth."""
        flags = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self.builder.icmp_unsigned("!=", flags, flags.type(0))

    def broadcast(self, width: int) -> Register:
        if width == 1:
            return self
        empty, index = packed(self.element, width)(ir.Undefined), ir.IntType(32)
        first = self.builder.insert_element(empty, self.value, index(0))
        return self.emit("shuffle_vector", first, empty, packed(index, width)(None))


def intrinsic(name: str, *operands: Register | float) -> Register:
    """One of LLVM's own functions of floats."""
    some = next(operand for operand in operands if isinstance(operand, Register))
    module, kind = some.builder.module, some.value.type
    name = f"llvm.{name}.{f'v{some.width}' * (some.width > 1)}f64"
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(kind, [kind] * len(operands)), name)
    return some.emit("call", module.globals[name], [some.like(operand) for operand in operands])


def select(condition: Register, if_true: Register | float, if_false: Register | float) -> Register:
    floats = Register.constant(condition.builder, 0.0, condition.width)
    return condition.emit("select", condition.value, floats.like(if_true), floats.like(if_false))


def _on_bits(operation: Callable[..., Register]) -> Callable[..., Register]:
    return lambda x, y: operation(x.bits(), y.bits()).from_bits()


#: The graph's operations that take a few instructions. Unlike C's, `min` and `max` are NaN if either side is.
OPERATIONS: dict[str, Callable[..., Register]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "multiply_add": lambda *operands: intrinsic("fmuladd", *operands),
    "abs": abs,
    "sqrt": lambda x: intrinsic("sqrt", x),
    "floor": lambda x: intrinsic("floor", x),
    "min": lambda x, y: select(y.differs(y), y, select(y < x, y, x)),
    "max": lambda x, y: select(y.differs(y), y, select(y > x, y, x)),
    "<": operator.lt,
    "<=": operator.le,
    "==": lambda x, y: x.equals(y),
    "!=": lambda x, y: x.differs(y),
    "and": operator.and_,
    "or": operator.or_,
    "where": select,
    "copy": lambda x: x,
    # For the formulas of elementary functions. Unlike `multiply_add`, `fma` rounds once on any processor.
    "fma": lambda *operands: intrinsic("fma", *operands),
    "copysign": lambda x, y: intrinsic("copysign", x, y),
    "has_no_bits": lambda x: x.bits().equals(0),
    **{f"bits {sign}": _on_bits(getattr(operator, name)) for sign, name in _INTEGER_OPERATORS.items()},
}
#: How many of an operation's first arguments are truths.
CONDITIONS = {"and": 2, "or": 2, "where": 1}
