"""Cutting a loop with a long chain of dependent instructions into several short loops.

A processor holds only about a hundred waiting instructions. Within one long chain it cannot reach the next
lanes, and its units stand idle. The stages give the same bits as the loop, and hand on their values in rows.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import count

from popflow.compiler.functions import Buffer, Function, Lanes, Place, Statement
from popflow.compiler.graph import ZERO, Value, ordered, rebuilt
from popflow.compiler.inlining import written_out
from popflow.compiler.vector_math import FORMULAS

# In clock cycles, roughly. The other operations take one.
_LATENCIES = {"add": 3, "multiply": 3, "floor": 3, "multiply_add": 4, "fma": 4, "divide": 13, "sqrt": 20}
# From about this many cycles, a chain slows its loop. A stage, and each row that it hands on, costs about as
# much as two instructions. Both were set by trial on ten maps, whose speed hardly depends on them.
_LONG_CHAIN, _ROW_COST = 40, 2
# A loop with more elementary functions or more nodes is left whole: its rows would not stay in the cache.
_MOST_FUNCTIONS, _MOST_NODES = 8, 200


class _Staged(Function):
    """People read it as it was written."""

    written: Function

    def __str__(self) -> str:
        return str(self.written)


def in_stages(function: Function, spare: Buffer, lanes: int) -> tuple[Function, int]:
    """The function with its loops cut, and how many rows of its argument `spare` it then uses.

    No loop may be longer than `lanes`, which is the length of those rows.
    """
    used: set[Place] = set()

    def cut(body: Sequence[Statement]) -> Iterator[Statement]:
        for statement in body:
            if isinstance(statement, Lanes):
                stages = list(_stages(statement, (spare.row(row * lanes) for row in count())))
                used.update(place for stage in stages[:-1] for place in stage.stores)
                yield from stages
            else:
                yield statement._replace(body=list(cut(statement.body)))

    staged = _Staged(*function._replace(body=list(cut(function.body))))
    staged.written = function
    return staged, len(used)


def _stages(loop: Lanes, rows: Iterator[Place]) -> Iterator[Lanes]:
    """The last stage does all of the loop's own stores, so that the others see the old numbers."""
    own = _in_each_lane([*loop.stores.values(), loop.total], loop)
    functions = {node for node in own if node.operation in FORMULAS}
    if not functions or len(functions) > _MOST_FUNCTIONS or len(own) > _MOST_NODES:
        yield loop
        return

    def expanded(node: Value, arguments: list[Value]) -> Value | None:
        return written_out(node.operation, arguments) if node in functions else None

    *results, total = rebuilt([*loop.stores.values(), loop.total], expanded)
    starts, last_uses = _times(_in_each_lane([*results, total], loop), {*results, total})
    kept, free = dict[Value, Place](), list[Place]()
    for cut in _cuts(starts, last_uses):
        loads = {**loop.loads, **kept}
        free += [kept.pop(node) for node in list(kept) if last_uses[node] > cut]
        new = [node for node in starts if last_uses[node] <= cut < starts[node] and node not in kept]
        kept |= {node: free.pop() if free else next(rows) for node in new}
        yield loop._replace(loads=loads, stores={kept[node]: node for node in new}, total=ZERO)
    stores = dict(zip(loop.stores, results, strict=True))
    yield loop._replace(loads={**loop.loads, **kept}, stores=stores, total=total)


def _in_each_lane(results: list[Value], loop: Lanes) -> list[Value]:
    """The computed nodes that differ between lanes. Any stage works out the others before its loop."""
    varying, nodes = {node for node, place in loop.loads.items() if place.is_row}, []
    for node in ordered(results, set(loop.loads)):
        if not varying.isdisjoint(node.arguments):
            varying.add(node)
            nodes.append(node)
    return nodes


def _times(nodes: list[Value], results: set[Value]) -> tuple[dict[Value, int], dict[Value, int]]:
    """How long before the loop's end each node must start, and how long before it is last used.

    A change of sign is left out, since it is free within the instruction that uses it.
    """
    starts, last_uses = dict.fromkeys(nodes, 0), dict.fromkeys(results, 0)
    for node in reversed(nodes):
        is_free = node.operation == "negate"
        starts[node] += 0 if is_free else _LATENCIES.get(node.operation, 1)
        use = last_uses[node] if is_free else starts[node]
        for argument in filter(starts.__contains__, node.arguments):
            starts[argument] = max(starts[argument], starts[node])
            last_uses[argument] = min(last_uses.get(argument, use), use)
    return {node: start for node, start in starts.items() if node.operation != "negate"}, last_uses


def _cuts(starts: dict[Value, int], last_uses: dict[Value, int]) -> list[int]:
    """The times before the end, longest first, at which cutting costs least in waiting and in rows."""
    begun, ended = sorted(starts.values()), sorted(last_uses[node] for node in starts)
    # For each time, the cheapest way from there to the end: its cost, its nodes and its cuts.
    best: dict[int, tuple[float, int, list[int]]] = {0: (0, 0, [])}
    for time in dict.fromkeys(begun):
        nodes = bisect_right(begun, time)
        handing_on = _ROW_COST * (1 + bisect_right(ended, time) - nodes)
        cost, end = min(
            (cost + (nodes - later) * math.hypot(1, (time - end) / _LONG_CHAIN), end)
            for end, (cost, later, _) in best.items()
            if time - end < 3 * _LONG_CHAIN
        )
        best[time] = cost + handing_on, nodes, [end, *best[end][2]]
    return best[begun[-1]][2][:-1]
