"""The values of a check's formulas over a dataset."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from popflow.equations.expression import COMPARISONS, Expression, function_of
from popflow.scan.blocks import blocks
from popflow.settings.attributes import settings_of
from popflow.settings.output import flags_of


def categories_of(names: Collection[str], dataset: xarray.Dataset) -> dict[str, int]:
    """The code of each category of those variables among `names` that have categories."""
    variables = (dataset[name] for name in sorted(names) if name in dataset)
    return {flag: code for variable in variables for flag, code in flags_of(variable).items()}


def values_of(formulas: Sequence[Expression], dataset: xarray.Dataset) -> Iterator[list[NDArray[Any]]]:
    """Block by block, a flat array for each formula, over all points of the variables that any one names."""
    names = {name for formula in formulas for name in formula.names if name in dataset.variables}
    parameters = settings_of(dataset)["parameters"]
    fixed = {name: value for name, value in parameters.items() if isinstance(value, float)}
    for block in blocks(dataset, names):
        results = [np.atleast_1d(_evaluated(formula, fixed | block, dataset)) for formula in formulas]
        yield list(np.broadcast_arrays(*results, *block.values())[: len(formulas)])


def _evaluated(node: Expression, values: dict[str, Any], dataset: xarray.Dataset) -> Any:
    """Two variables may give one name different codes, so a name is read with the variable beside it."""
    function = getattr(node, "function", None)
    if function is None or function in COMPARISONS:
        return node.evaluate(categories_of(node.names, dataset) | values)
    operands = [_evaluated(child, values, dataset) for child in node.children]
    with np.errstate(all="ignore"):
        return function_of(function)(*operands)
