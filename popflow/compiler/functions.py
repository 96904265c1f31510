"""What a generated function does, as plain data. `machine_code.compiled` turns it into an address.

    work, sites, n = Buffer("work"), integer("sites"), symbol("n", fixed=True)
    x, r = symbol("x"), symbol("r", fixed=True)
    loads = {r: work.at(0), x: work.row(8 + sites)}
    step = Function("step", [work, sites, n], [Lanes(sites, loads, {loads[x]: r * x * (1 - x) + n})])

That is the C function `double step(double *work, int64_t sites, double n)`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from popflow.compiler.graph import ZERO, Operand, Value, as_value, ordered


class Buffer(NamedTuple):
    """An argument that points to float64s. Offsets count those, and are made of numbers and `integer`s."""

    name: str

    def row(self, offset: Operand) -> Place:
        """`buffer[offset + lane]`."""
        return Place(self, as_value(offset), True)

    def at(self, offset: Operand) -> Place:
        """`buffer[offset]`, the same for all lanes. It can only be loaded."""
        return Place(self, as_value(offset), False)


class Place(NamedTuple):
    buffer: Buffer
    offset: Value
    is_row: bool

    def __str__(self) -> str:
        return f"{self.buffer.name}[{_text(self.offset)}{' + lane' * self.is_row}]"


class Sums(NamedTuple):
    """Each symbol of `products` is the sum over `counter` in `range(times)` of two rows' product."""

    counter: Value
    times: Operand
    products: Mapping[Value, tuple[Place, Place]]


class Lanes(NamedTuple):
    """For each of `length` lanes: read the `loads` that are needed, compute, and write the `stores`.

    A store may overwrite a load of the very same `Place`, and all values still see the old number. Rows must
    not overlap in any other way. What is the same for all lanes is computed once. A lane's bits depend
    neither on its position nor on the length, so a length of 1 serves for plain scalar code.
    """

    length: Operand
    #: Where each symbol is. A larger part listed here, as `fixed_parts` are, is loaded and not computed.
    loads: Mapping[Value, Place]
    stores: Mapping[Place, Value]
    #: Its sum over the lanes is added to what the function returns. It is meant for counting.
    total: Value = ZERO
    #: A promise that the length is a multiple of `arrays.PACK`. It saves a second loop for the rest.
    in_whole_packs: bool = False
    sums: Sums = Sums(ZERO, 0, {})

    def nodes(self) -> list[Value]:
        """All that must be loaded or computed, each after its arguments."""
        results = [*self.stores.values(), self.total]
        computed = ordered(results, set(self.loads))
        used = dict.fromkeys([*(argument for node in computed for argument in node.arguments), *results])
        return [node for node in used if node in self.loads] + computed


class Repeat(NamedTuple):
    """`for counter in range(times)`, where `counter` is an `integer`."""

    counter: Value
    times: Operand
    body: Sequence[Statement]


class When(NamedTuple):
    """`if selector == case`, where `selector` is an `integer`."""

    selector: Value
    case: int
    body: Sequence[Statement]


Statement = Lanes | Repeat | When


class Function(NamedTuple):
    """It returns a float64, the sum of its `total`s. A caller may as well take it to return nothing."""

    name: str
    #: A `Buffer`, an `integer` for an int64 or a `symbol` for a float64. Values may use the last two freely.
    arguments: Sequence[Buffer | Value]
    body: Sequence[Statement]

    @property
    def signature(self) -> list[str]:
        """The kind of each argument: buffer, integer or symbol."""
        return ["buffer" if isinstance(each, Buffer) else each.operation for each in self.arguments]

    def __str__(self) -> str:
        """For people to read. Nothing is compiled from it."""
        names = (each.name if isinstance(each, Buffer) else _text(each) for each in self.arguments)
        return "\n    ".join([f"def {self.name}({', '.join(names)}):", *_listing(self.body)])


_FORMS = {"add": "{} + {}", "multiply": "{} * {}", "divide": "{} / {}", "multiply_add": "{2} + {0} * {1}"}
_FORMS |= {"negate": "-{}"} | {sign: f"{{}} {sign} {{}}" for sign in ("<", "<=", "==", "!=", "and", "or")}
_DEEPEST_LINE = 6


def _listing(body: Sequence[Statement]) -> Iterator[str]:
    for statement in body:
        if isinstance(statement, Lanes):
            yield f"for lane in range({_text(as_value(statement.length))}):"
        elif isinstance(statement, Repeat):
            yield f"for {statement.counter.label} in range({_text(as_value(statement.times))}):"
        else:
            yield f"if {_text(statement.selector)} == {statement.case}:"
        lines = _assignments(statement) if isinstance(statement, Lanes) else _listing(statement.body)
        yield from (f"    {line}" for line in lines)


def _assignments(lanes: Lanes) -> Iterator[str]:
    nodes, names, depths = lanes.nodes(), dict[Value, str](), Counter[Value]()
    uses = Counter(argument for node in nodes if node not in lanes.loads for argument in node.arguments)
    uses.update(lanes.stores.values())
    loop = f"for {lanes.sums.counter.label} in range({_text(as_value(lanes.sums.times))})"
    yield from (f"{_text(name)} = sum({a} * {b} {loop})" for name, (a, b) in lanes.sums.products.items())
    for node in nodes:
        depths[node] = 1 + max((depths[a] for a in node.arguments if a not in names), default=0)
        if node in lanes.loads or (node.arguments and uses[node] > 1) or depths[node] > _DEEPEST_LINE:
            text = str(lanes.loads.get(node) or _text(node, names))
            stem = "fixed" if node.is_fixed else "part"
            names[node] = _text(node) if node.label else f"{stem}_{len(names)}"
            yield f"{names[node]} = {text}"
    yield from (f"{place} = {_text(value, names)}" for place, value in lanes.stores.items())
    if lanes.total is not ZERO:
        yield f"result += {_text(lanes.total, names)}"


def _text(node: Value, names: Mapping[Value, str] = {}, is_operand: bool = False) -> str:
    if node in names or not node.arguments:
        return names.get(node) or node.label.removesuffix(".0").replace(" ", "_")
    form = _FORMS.get(node.operation)
    arguments = [_text(argument, names, form is not None) for argument in node.arguments]
    if form is None:
        return f"{node.operation}({', '.join(arguments)})"
    text = form.format(*arguments).replace("+ -", "- ")
    return f"({text})" if is_operand and node.operation != "negate" else text
