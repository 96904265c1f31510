"""Functions -> LLVM IR with explicit vectors, which needs no optimiser. No name of a user's gets into it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir

from popflow.compiler.arrays import PACK
from popflow.compiler.functions import Buffer, Function, Lanes, Place, Repeat, Statement, Sums
from popflow.compiler.graph import LANE, ZERO, Operand, Value, as_value, call, ordered
from popflow.compiler.instructions import CONDITIONS, FLOAT, INTEGER, OPERATIONS, Register, packed
from popflow.compiler.lookups import look_up
from popflow.compiler.vector_math import FUNCTIONS
from popflow.equations.tables import Lookup

# Sizes are in instructions, of which a function such as `exp` takes about this many.
_FUNCTION_SIZE = 30
# Up to here, two AVX2 registers to a value keep the processor busy. Beyond, they only spill.
_LARGEST_WIDE_LOOP = 300
# LLVM's time grows faster than the length of a function, so a longer loop calls its body in pieces.
_LONGEST_LOOP = 1200
_PIECE = 200
# The running sums that one loop keeps in registers.
_MOST_SUMS = 7
_TYPES = {"buffer": FLOAT.as_pointer(), "integer": INTEGER, "symbol": FLOAT}


def module_of(functions: Sequence[Function]) -> Any:
    """An llvmlite module that defines each of `functions` under its name."""
    module = ir.Module()
    for function in functions:
        builder = _define(module, function.name, FLOAT, [_TYPES[kind] for kind in function.signature])
        scope = _Scope(builder, dict(zip(function.arguments, builder.function.args, strict=True)))
        result = scope.zeroed(FLOAT)
        scope.run(function.body, result)
        builder.ret(builder.load(result))
    return module


def _define(module: Any, name: str, result: Any, arguments: Sequence[Any], linkage: str = "") -> Any:
    """Add an empty function to `module`, and return the builder of its body."""
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    function.linkage = linkage
    function.attributes.add("nounwind")
    return ir.IRBuilder(function.append_basic_block())


@dataclass
class _Scope:
    """A function being written, with its arguments and the indices of the loops round the present place."""

    builder: Any
    names: Mapping[Any, Any]

    def run(self, body: Sequence[Statement], result: Any) -> None:
        for statement in body:
            if isinstance(statement, Lanes):
                self._lanes(statement, result)
            elif isinstance(statement, Repeat):
                with self.loop(INTEGER(0), self.index(statement.times), 1) as index:
                    _Scope(self.builder, {**self.names, statement.counter: index}).run(statement.body, result)
            else:
                selector, case = self.index(statement.selector), self.index(statement.case)
                with self.builder.if_then(self.builder.icmp_signed("==", selector, case)):
                    self.run(statement.body, result)

    def index(self, operand: Operand) -> Any:
        value = as_value(operand)
        if not value.arguments:
            return self.names[value] if value.number is None else INTEGER(int(value.number))
        instruction = {"add": self.builder.add, "multiply": self.builder.mul, "negate": self.builder.neg}
        return instruction[value.operation](*map(self.index, value.arguments))

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int) -> Iterator[Any]:
        builder = self.builder
        before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", start, stop), body, after)
        builder.position_at_end(body)
        index = builder.phi(INTEGER)
        yield index
        following = builder.add(index, INTEGER(step), flags=("nsw",))
        index.add_incoming(start, before)
        index.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
        builder.position_at_end(after)

    def _lanes(self, lanes: Lanes, result: Any) -> None:
        builder, nodes, known = self.builder, lanes.nodes(), as_value(lanes.length).number
        computed = [node for node in nodes if node.arguments and node not in lanes.loads]
        size = len(lanes.stores) + sum(_FUNCTION_SIZE if n.operation in FUNCTIONS else 1 for n in computed)
        widest, count = PACK if size <= _LARGEST_WIDE_LOOP else PACK // 2, self.index(lanes.length)
        in_packs = builder.and_(count, INTEGER(-widest))
        loops = [(INTEGER(0), in_packs, widest)] if known is None or known >= widest else []
        if not lanes.in_whole_packs and (known is None or known % widest):
            loops.append((in_packs, count, 1))
        for start, stop, width in loops:
            pack = _Pack(self, lanes.loads, width, is_long=size > _LONGEST_LOOP)
            if not pack.is_long:
                pack.compute_uniform([node for node in nodes if node not in lanes.sums.products])
            sums = self.zeroed(pack.kind)
            with self.loop(start, stop, width) as pack.lane:
                pack.add_up(lanes.sums)
                total = pack.run_in_pieces(lanes) if pack.is_long else pack.run(lanes, nodes)
                if lanes.total is not ZERO:
                    builder.store(builder.fadd(builder.load(sums), total), sums)
            for lane in range(width if lanes.total is not ZERO else 0):
                one = builder.gep(builder.bitcast(sums, result.type), [INTEGER(lane)])
                builder.store(builder.fadd(builder.load(result), builder.load(one)), result)

    def reserve(self, kind: Any, count: int = 1) -> Any:
        """Room on the stack, taken once however often the present place is reached."""
        with self.builder.goto_entry_block():
            return self.builder.alloca(kind, count)

    def zeroed(self, kind: Any) -> Any:
        """The address of a sum that starts from 0 here."""
        address = self.reserve(kind)
        self.builder.store(kind(None), address)
        return address


@dataclass
class _Pack:
    """The values of `width` lanes, from `lane` on."""

    scope: _Scope
    loads: Mapping[Value, Place]
    width: int
    is_long: bool
    lane: Any = None
    registers: dict[Value, Register] = field(default_factory=dict)
    _at_lane: dict[Buffer, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.builder, self.kind = self.scope.builder, packed(FLOAT, self.width)

    def compute_uniform(self, nodes: Sequence[Value]) -> None:
        """What is the same in all lanes, before the loop."""
        for node in nodes:
            is_known = node is not LANE and all(argument in self.registers for argument in node.arguments)
            if not self.loads[node].is_row if node in self.loads else is_known:
                self.get(node)

    def add_up(self, sums: Sums) -> None:
        """Sums that share a loop also share their loads, which are what limits it."""
        builder, names = self.builder, list(sums.products)
        loops = -(-len(names) // _MOST_SUMS)
        for group in (names[i * len(names) // loops : (i + 1) * len(names) // loops] for i in range(loops)):
            times, before = self.scope.index(sums.times), builder.block
            with self.scope.loop(INTEGER(0), times, 1) as index:
                body, running = builder.block, [builder.phi(self.kind) for _ in group]
                scope = _Scope(builder, {**self.scope.names, sums.counter: index})
                pack, totals = _Pack(scope, {}, self.width, self.is_long, self.lane), []
                for name, total in zip(group, running, strict=True):
                    rows = (
                        Register(builder, builder.load(pack._address(row), align=8))
                        for row in sums.products[name]
                    )
                    totals.append(OPERATIONS["multiply_add"](*rows, Register(builder, total)).value)
            for name, total, following in zip(group, running, totals, strict=True):
                self.registers[name] = Register(builder, builder.phi(self.kind))
                for merged in (total, self.registers[name].value):
                    merged.add_incoming(self.kind(None), before)
                    merged.add_incoming(following, body)

    def run(self, lanes: Lanes, nodes: Sequence[Value]) -> Any:
        """Emit the body of the loop, and return its total."""
        for node in nodes:
            if node not in self.loads:
                self.get(node)
        results = {place: self.get(value).as_float().value for place, value in lanes.stores.items()}
        total = self.get(lanes.total).as_float().value
        for place, value in results.items():
            self.builder.store(value, self._address(place), align=8)
        return total

    def run_in_pieces(self, lanes: Lanes) -> Any:
        """As `run`, by calling functions that each take some steps, and hand on values through the stack."""
        total, inputs, seen = call("copy", lanes.total), set(self.loads.values()), set(self.loads)
        steps: list[tuple[Value, Place | None]] = []
        overwrites: list[tuple[Value, Place | None]] = []
        for place, value in [*lanes.stores.items(), (None, total)]:
            value = call("copy", value) if place in inputs else value
            steps += [(node, None) for node in ordered([value], seen) if node.arguments]
            (overwrites if place in inputs else steps).append((value, place))
        steps += overwrites
        pieces = [steps[first : first + _PIECE] for first in range(0, len(steps), _PIECE)]

        slots, earlier, needs = {total: 0}, set(lanes.sums.products), []
        for piece in pieces:
            read = (each for node, place in piece for each in ([node] if place else node.arguments))
            needs.append([node for node in dict.fromkeys(read) if node in earlier])
            for node in needs[-1]:
                slots.setdefault(node, len(slots))
            earlier.update(node for node, place in piece if not place)

        stack, names = self.scope.reserve(self.kind, len(slots)), self.scope.names
        given, module = [stack, self.lane, *names.values()], self.builder.module
        for name in (name for name in lanes.sums.products if name in slots):
            self.builder.store(self.registers[name].value, self.builder.gep(stack, [INTEGER(slots[name])]))
        for piece, needed in zip(pieces, needs, strict=True):
            label = module.get_unique_name("piece")
            builder = _define(module, label, ir.VoidType(), [each.type for each in given], "internal")
            kept, lane, *others = builder.function.args
            scope = _Scope(builder, dict(zip(names, others, strict=True)))
            pack = _Pack(scope, self.loads, self.width, is_long=True, lane=lane)
            for node in needed:
                slot = builder.gep(kept, [INTEGER(slots[node])])
                pack.registers[node] = Register(builder, builder.load(slot))
            for node, place in piece:
                register = pack.get(node)
                if place:
                    builder.store(register.as_float().value, pack._address(place), align=8)
                elif node in slots:
                    builder.store(register.as_float().value, builder.gep(kept, [INTEGER(slots[node])]))
            builder.ret_void()
            self.builder.call(builder.function, given)
        return self.builder.load(stack)

    def get(self, node: Value) -> Register:
        if node not in self.registers:
            is_computed = node.arguments and node not in self.loads
            self.registers[node] = self._compute(node) if is_computed else self._fetch(node)
        return self.registers[node]

    def _compute(self, node: Value) -> Register:
        operation, conditions = node.operation, CONDITIONS.get(node.operation, 0)
        given = [self.get(argument) for argument in node.arguments]
        arguments = [each.as_truth() if i < conditions else each.as_float() for i, each in enumerate(given)]
        if isinstance(operation, Lookup):
            return look_up(operation, *arguments)
        if not (self.is_long and operation in FUNCTIONS):
            return (OPERATIONS.get(operation) or FUNCTIONS[operation])(*arguments)
        # A long loop calls one copy of each elementary function.
        module, name = self.builder.module, f"{operation}.{self.width}"
        if name not in module.globals:
            builder = _define(module, name, self.kind, [self.kind] * len(arguments), "internal")
            inputs = [Register(builder, each) for each in builder.function.args]
            builder.ret(FUNCTIONS[operation](*inputs).value)
        return arguments[0].emit("call", module.globals[name], [each.value for each in arguments])

    def _fetch(self, node: Value) -> Register:
        builder, place = self.builder, self.loads.get(node)
        if place:
            loaded = Register(builder, builder.load(self._address(place), align=8))
            return loaded if place.is_row else loaded.broadcast(self.width)
        if node.number is not None:
            return Register.constant(builder, node.number, self.width)
        if node is not LANE and node not in self.scope.names:
            raise KeyError(f"'{node.label}' is neither loaded nor an argument")
        one = self.lane if node is LANE else self.scope.names[node]
        one = one if one.type == FLOAT else builder.sitofp(one, FLOAT)
        same = Register(builder, one).broadcast(self.width)
        if node is LANE and self.width > 1:
            return same + Register(builder, self.kind([float(lane) for lane in range(self.width)]))
        return same

    def _address(self, place: Place) -> Any:
        buffer, offset = self.scope.names[place.buffer], [self.scope.index(place.offset)]
        if not place.is_row:
            return self.builder.gep(buffer, offset)
        if place.buffer not in self._at_lane:
            self._at_lane[place.buffer] = self.builder.gep(buffer, [self.lane])
        address = self.builder.gep(self._at_lane[place.buffer], offset)
        return address if self.width == 1 else self.builder.bitcast(address, self.kind.as_pointer())
