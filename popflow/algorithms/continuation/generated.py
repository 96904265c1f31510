"""What `generator.generate` writes for a model, declared for readers and type checkers."""

from typing import Any


def write_table(arguments: Any, table: Any) -> None:
    """Row i of `table` gets formula i's derivative by each argument, then its value. Zeros are left alone."""
    raise NotImplementedError
