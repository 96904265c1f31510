"""How the formulas of `vector_math.py` become instructions, in generated code and in numba's loops."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from llvmlite import ir
from numba import extending, types

from popflow.compiler.graph import Value, call, ordered, rebuilt, symbol
from popflow.compiler.instructions import CONDITIONS, OPERATIONS, Register, select

Formula = Callable[..., Value]

#: By name: what generated code computes for each function, and the same from registers to a register.
FORMULAS: dict[str, Formula] = {}
FUNCTIONS: dict[str, Callable[..., Register]] = {}
#: A binary exponent of at most this size belongs to a normal float.
_NORMAL_RANGE = 1021.0


def generated_as(name: str) -> Callable[[Formula], Formula]:
    """Make a formula the one that generated code uses for the function `name`."""

    def register(formula: Formula) -> Formula:
        FORMULAS[name], FUNCTIONS[name] = formula, partial(emit, formula)
        return formula

    return register


def elementary(formula: Formula) -> Callable[..., Any]:
    """List a function, and teach numba to emit it in place, so that the calling loop can vectorise."""
    signature = types.float64(*[types.float64] * formula.__code__.co_argcount)

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(formula, *(Register(builder, argument) for argument in arguments)).value

    extending.type_callable(formula)(lambda _: lambda x, y=None: signature)
    extending.lower_builtin(formula, *signature.args)(lower)
    return generated_as(formula.__name__)(formula)


def checked(name: str, *fallbacks: Formula) -> Formula:
    """A function of (result, exponent, *arguments), for generated code only.

    It is `result` where `exponent` is within the range of normal floats. Other lanes take the first of the
    `fallbacks` that is not NaN, and a pack without such lanes skips those.
    """
    FUNCTIONS[name] = partial(_check, name, fallbacks)
    return partial(call, name)


def emit(formula: Formula, *arguments: Register) -> Register:
    """Add the instructions of a formula."""
    inputs, nodes = _nodes(formula)
    registers = dict(zip(inputs, arguments, strict=True))
    for node in nodes:
        if node.number is not None:
            registers[node] = Register.constant(arguments[0].builder, node.number, arguments[0].width)
        elif node.arguments:
            given, conditions = (
                [registers[each] for each in node.arguments],
                CONDITIONS.get(node.operation, 0),
            )
            given = [each.as_truth() if i < conditions else each.as_float() for i, each in enumerate(given)]
            registers[node] = (OPERATIONS.get(node.operation) or FUNCTIONS[node.operation])(*given)
    return registers[nodes[-1]]


def written_out(name: str, arguments: Sequence[Value]) -> Value:
    """The function `name` of `arguments`, as the single instructions that `emit` would add."""
    inputs, nodes = _nodes(FORMULAS[name])
    given = dict(zip(inputs, arguments, strict=True))
    return rebuilt(nodes[-1:], lambda node, _: given.get(node))[0]


@cache
def _nodes(formula: Formula) -> tuple[list[Value], list[Value]]:
    inputs = [symbol(f"argument {place}") for place in range(formula.__code__.co_argcount)]
    return inputs, ordered([formula(*inputs)])


def _check(name: str, fallbacks: Sequence[Formula], *given: Register) -> Register:
    builder, kind, values = given[0].builder, given[0].value.type, [each.value for each in given]
    if (name := f"{name}.rare.{given[0].width}") not in builder.module.globals:
        function = ir.Function(builder.module, ir.FunctionType(kind, [kind] * len(given)), name)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        inner = ir.IRBuilder(function.append_basic_block())
        result, exponent, *arguments = (Register(inner, each) for each in function.args)
        is_open = _is_beyond(exponent)
        for fallback in fallbacks:
            result = select(is_open, emit(fallback, *arguments), result)
            is_open &= result.differs(result)
            with inner.if_then(inner.not_(is_open.any())):
                inner.ret(result.value)
        inner.ret(result.value)

    before = builder.block
    with builder.if_then(_is_beyond(given[1]).any(), likely=False):
        mended, rare = builder.call(builder.module.globals[name], values), builder.block
    either = builder.phi(kind)
    either.add_incoming(values[0], before)
    either.add_incoming(mended, rare)
    return Register(builder, either)


def _is_beyond(exponent: Register) -> Register:
    return exponent.emit("fcmp_unordered", ">", exponent.value, exponent.like(_NORMAL_RANGE))
