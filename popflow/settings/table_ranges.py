"""Refusing a scan that is known beforehand to ask a table for a value outside its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from popflow.equations.expression import Delayed, Expression, Neighbours
from popflow.equations.tables import leaves, reads
from popflow.settings.base import Spec, SpecError
from popflow.settings.grid import Points

if TYPE_CHECKING:
    from popflow.settings.scan import Scan

#: Where a span of time or space is sampled, as shares of it.
SHARES = np.linspace(0, 1, 257)
_MOST_POINTS = 1_000_000

Spans = Callable[[Points], Mapping[str, Any]]


def formulas_of(settings: Any) -> Iterator[Expression]:
    """Every formula in some settings, however deep."""
    if isinstance(settings, Expression):
        yield settings
    elif isinstance(settings, Spec | dict):
        for entry in dict(settings).values():
            yield from formulas_of(entry)
    elif isinstance(settings, tuple) and settings and not isinstance(settings[0], float):
        for entry in settings:
            yield from formulas_of(entry)


def check_ranges(scan: Scan, formulas: Iterable[Expression], spans: Spans | None = None) -> None:
    for refusal in out_of_range(scan, formulas, spans):
        raise refusal


def out_of_range(scan: Scan, formulas: Iterable[Expression], spans: Spans | None) -> Iterator[SpecError]:
    """Of the arguments that depend on the parameters alone, or also on the names that `spans` gives.

    It gives each of these as samples [point, sample]. Other arguments are only known during the run.
    """
    model, most = scan.model, _MOST_POINTS // (len(SHARES) if spans else 1)
    for table, argument, conditions in dict.fromkeys(r for f in formulas if model.tables for r in reads(f)):
        terms = [node for tree in (argument, *conditions) for node in tree.walk()]
        if any(isinstance(node, Delayed | Neighbours) for node in terms):
            continue
        names = argument.names.union(*(condition.names for condition in conditions))
        points = scan.points_to_check({*model.parameters, "length"} if spans else names, most)
        values = {name: column[:, None] for name, column in scan.parameter_values(points).items()}
        sampled = spans(points) if spans else {}
        if not names <= (values := values | dict(sampled)).keys():
            continue
        outside = leaves(table, argument, conditions).evaluate(values) + np.zeros((len(points), 1)) != 0
        for index in np.flatnonzero(outside.any(axis=1))[:1]:
            asked = np.broadcast_to(argument.evaluate(values), outside.shape)[index]
            sample = np.where(outside[index], np.abs(asked - table.x.mean()), -1).argmax()
            name = next(name for name, given in model.tables.items() if given.function == table)
            cause = f"the table {name} goes {model.tables[name].extent}, but is read at {asked[sample]:.10g}"
            for key in sorted(names & sampled.keys()):
                cause += f", where {key} = {np.broadcast_to(sampled[key], outside.shape)[index, sample]:.10g}"
            advice = "stay within its rows, add rows, or give it `repeat` if it is periodic"
            yield scan.refusal_at(points, index, names, f"{cause}; {advice}")
