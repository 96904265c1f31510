"""The decorators of every kernel, and the branch-free choices that generated code calls."""

from typing import Any

from numba import njit

from popflow.compiler.linking import LINK_ONLY
from popflow.compiler.loop_cache import cached

# Full fastmath would delete the checks for NaN and infinity. A kernel that held the GIL would starve
# its worker's heartbeat.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Only a joined module may be cached: numba does not notice a change to a callee in another file.
_JOINED = __name__.startswith("popflow_kernel_")
#: The options of a function that only compiled code calls.
CALLED: dict[str, Any] = {"no_cpython_wrapper": True, **LINK_ONLY}


def kernel(function: Any) -> Any:
    """An entry point, called from Python and cached on disk."""
    compiled = njit(cache=_JOINED, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return compiled if _JOINED else cached(compiled)


#: Called from other compiled functions only; without Python wrappers it compiles faster.
internal = njit(no_cfunc_wrapper=True, **CALLED, **_OPTIONS)
#: As `internal`, and always inlined, so that the calling loop can vectorise.
inlined = njit(forceinline=True, no_cfunc_wrapper=True, **CALLED, **_OPTIONS)


@inlined
def select(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


@inlined
def minimum(first: float, second: float) -> float:
    """Unlike the built-in, NaN if either is."""
    return second if (second < first) | (second != second) else first


@inlined
def maximum(first: float, second: float) -> float:
    return second if (second > first) | (second != second) else first
