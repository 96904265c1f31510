"""Formulas -> the source of their values and exact first derivatives."""

from __future__ import annotations

from popflow.compiler import codegen, symbolic
from popflow.equations.expression import Expression


def generate(formulas: tuple[Expression, ...], arguments: tuple[Expression, ...]) -> str:
    """Each argument is a name or a delayed term."""
    symbols = {argument: symbolic.symbol(str(argument)) for argument in arguments}
    stores = {}
    for row, formula in enumerate(formulas):
        value = symbolic.to_sympy(formula, symbols)
        stores[f"table[{row}, {len(arguments)}]"] = value
        for column, symbol in enumerate(symbols.values()):
            if symbol in value.free_symbols:
                stores[f"table[{row}, {column}]"] = value.diff(symbol)
    loads = {symbol: f"arguments[{column}]" for column, symbol in enumerate(symbols.values())}
    lines = codegen.statements(loads, stores, indent=4)
    return "\n".join(["@internal", "def write_table(arguments, table):", *lines, ""])
