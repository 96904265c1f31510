"""The decorators of every kernel, and choices without branches for their loops."""

import inspect
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from numba import njit, typeof, types

from popflow.compiler.linking import LINK_ONLY
from popflow.compiler.loop_cache import cached

# Full fastmath would delete the checks for NaN and infinity. A kernel that held the GIL would starve
# its worker's heartbeat.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# The options of a function that only compiled code calls.
_CALLED: dict[str, Any] = {"no_cpython_wrapper": True, **LINK_ONLY}


def kernel(function: Any) -> Any:
    """An entry point, called from Python and cached on disk.

    Annotate it with numbers, arrays of `arrays.py` and tuples of these. That is the signature, `declared`,
    for which it is compiled ahead of a first run. Any other is compiled when it is first called.
    """
    compiled = _compiled(function)
    kinds = inspect.get_annotations(function, eval_str=True)
    compiled.declared = tuple(typeof(example_of(kinds[name])) for name in kinds if name != "return")
    return cached(compiled)


def internal(function: Any) -> Any:
    """Called from other compiled functions only; without Python wrappers it compiles faster."""
    return _compiled(function, **_CALLED)


def inlined(function: Any) -> Any:
    """As `internal`, and always inlined, so that the calling loop can vectorise."""
    return _compiled(function, forceinline=True, **_CALLED)


def seldom(function: Any) -> Any:
    """As `internal`, but kept apart. That is inlined everywhere if its first caller is `inlined`."""
    return _compiled(function, forceinline=False, **_CALLED)


def _compiled(function: Any, **options: Any) -> Any:
    compiled: Any = njit(no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    template = compiled.get_call_template
    # numba would compile the function anew for each constant that it is given.
    compiled.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    return compiled


def example_of(kind: Any) -> Any:
    """A value of the annotated kind."""
    if get_origin(kind) is Annotated:
        _, dtype, axes = get_args(kind)
        return np.empty((0,) * axes, dtype)
    if get_origin(kind) is tuple:
        return tuple(map(example_of, get_args(kind)))
    if hasattr(kind, "_fields"):
        return kind(*map(example_of, inspect.get_annotations(kind, eval_str=True).values()))
    if kind not in (int, float, bool):
        raise TypeError(f"a kernel cannot take {kind}; annotate an array as compiler/arrays.py does")
    return kind()


@inlined
def select(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


@inlined
def maximum(first: float, second: float) -> float:
    """Unlike the built-in, NaN if either is."""
    return second if (second > first) | (second != second) else first
