"""A model's named expressions and functions, and how they are put in place in a formula.

Every use of a named expression is the same node, so it is computed once.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from popflow.equations.expression import SHORTHANDS, Applied, Delayed, Expression, ExpressionError, Name
from popflow.equations.parser import MAX_CHAIN, parse

#: Of one formula. Definitions that use each other twice double its size at each level.
MAX_TERMS = 20_000


class Definition(NamedTuple):
    #: Empty for a named expression.
    arguments: tuple[str, ...]
    body: Expression


_SHORTHANDS = {name: Definition(tuple(own), parse(text)) for name, (own, text) in SHORTHANDS.items()}


class DefinitionError(ExpressionError):
    """A mistake in the definition `name`."""

    def __init__(self, cause: str, name: str) -> None:
        super().__init__(cause)
        self.name = name


def with_definitions(tree: Expression, definitions: Mapping[str, Definition]) -> Expression:
    """`tree` with `definitions`, which come from `expanded`, in place. It keeps its `written` form."""
    whole = _put_in_place(tree, {}, definitions)
    return tree if whole == tree else whole.written_as(tree)


def expanded(written: Mapping[str, Definition]) -> dict[str, Definition]:
    """The definitions in terms of the model's other names alone, each after those that it uses."""
    uses = {name: sorted((body.names - set(own)) & set(written)) for name, (own, body) in written.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        first, *others = reversed(error.args[1])
        circle = f"{first} uses {', which uses '.join(others)}"
        raise DefinitionError(f"the definitions go round in a circle: {circle}", first) from None
    done: dict[str, Definition] = {}
    for name in order:
        arguments, body = written[name]
        # With a space, so that they are never taken for the model's names within another definition.
        own = {argument: Name(f"{argument} of {name}") for argument in arguments}
        try:
            done[name] = Definition(tuple(map(str, own.values())), _put_in_place(body, own, done))
        except ExpressionError as error:
            raise DefinitionError(str(error), name) from None
    return done


def _put_in_place(
    tree: Expression, arguments: Mapping[str, Expression], definitions: Mapping[str, Definition]
) -> Expression:
    @cache
    def put(node: Expression) -> Expression:
        if not any(name in arguments or name in definitions or name in SHORTHANDS for name in node.names):
            return node
        children = tuple(map(put, node.children))
        name = node.name if isinstance(node, Name | Applied | Delayed) else ""
        if name in arguments:
            return _argument(node, arguments[name], children)
        if name not in definitions and not isinstance(node, Applied):
            return node if children == node.children else _within_limits(node.with_children(children))
        own, body = definitions.get(name) or _SHORTHANDS[name]
        if len(children) != len(own):
            raise ExpressionError(_miscounted(name, own, len(children)))
        return _put_in_place(body, dict(zip(own, children, strict=True)), {})

    return put(tree)


def _argument(node: Expression, given: Expression, times: tuple[Expression, ...]) -> Expression:
    if isinstance(node, Name):
        return given
    if isinstance(node, Delayed) and isinstance(given, Name):
        return _within_limits(Delayed(given.name, *times))
    raise ExpressionError(f"only a variable has a past, and {given} is given in the place of one")


def _miscounted(name: str, arguments: tuple[str, ...], given: int) -> str:
    if not arguments:
        fixes = f"write just {name}, or {name} * (...) to multiply, or define it as {name}(u)"
        return f"{name} is defined without arguments; {fixes}"
    head = f"{name}({', '.join(argument.split()[0] for argument in arguments)})"
    return f"{head} takes {len(arguments)} argument{'s' * (len(arguments) > 1)}, not {given}"


def _within_limits(tree: Expression) -> Expression:
    if tree.size > MAX_TERMS:
        limit = f"has more than the limit of {MAX_TERMS:,} terms"
    elif tree.height > MAX_CHAIN:
        limit = f"chains more than the limit of {MAX_CHAIN} operations"
    else:
        return tree
    raise ExpressionError(f"with its definitions written out, the expression {limit}")
