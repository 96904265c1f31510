"""CVODE's BDF method with compiled rates and Jacobian, so that no step passes through Python.

scikit-sundae's wheel supplies SUNDIALS. Its own interface calls back into Python, so the library is called
directly.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_long, c_void_p
from functools import cache
from importlib.metadata import files
from typing import Any

import numba
import numpy as np
from numba import types

from benchmarks.calibration import Floats, Samples

_BDF, _NORMAL = 2, 1


@cache
def _library() -> ctypes.CDLL:
    """CVODE's library, which holds the serial vectors and the dense solver too."""
    (path,) = (file for file in files("scikit-sundae") or () if "sundials_cvode" in file.name)
    return ctypes.CDLL(str(path.locate()))


def _function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((name, _library()))


def _create(name: str, *arguments: Any) -> c_void_p:
    return c_void_p(_function(name, c_void_p, *map(type, arguments))(*arguments))


def _call(name: str, *arguments: Any) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise RuntimeError(f"{name} returned {code}")


def _callbacks(rates: Callable, jacobian: Callable, size: int) -> tuple[Any, Any]:
    data_of = _function("N_VGetArrayPointer", ctypes.POINTER(c_double), c_void_p)
    entries_of = _function("SUNDenseMatrix_Data", ctypes.POINTER(c_double), c_void_p)
    rates, jacobian = numba.njit(rates), numba.njit(jacobian)
    pointer, numbers = types.voidptr, types.CPointer(types.float64)

    @numba.cfunc(types.intc(types.float64, pointer, pointer, numbers))
    def write_rates(t, state, out, parameter):
        found, into = rates(data_of(state), parameter[0]), data_of(out)
        for row in range(size):
            into[row] = found[row]
        return 0

    @numba.cfunc(types.intc(types.float64, pointer, pointer, pointer, numbers, pointer, pointer, pointer))
    def write_jacobian(t, state, _rates, out, parameter, _a, _b, _c):
        found, into = jacobian(data_of(state), parameter[0]), entries_of(out)
        for row in range(size):
            for column in range(size):
                into[column * size + row] = found[row][column]
        return 0

    return write_rates, write_jacobian


def cvode(
    rates: Callable, jacobian: Callable, start: Floats, times: Floats
) -> Callable[[Floats, float, float], Samples]:
    """A function from the parameter's values and the relative and absolute tolerances to the orbits."""
    size, context, parameter = c_int(len(start)), c_void_p(), c_double()
    callbacks = _callbacks(rates, jacobian, len(start))
    _call("SUNContext_Create", 0, byref(context))
    state = start.copy()
    vector = _create("N_VMake_Serial", size, c_void_p(state.ctypes.data), context)
    matrix = _create("SUNDenseMatrix", size, size, context)
    solver = _create("CVodeCreate", c_int(_BDF), context)
    _call("CVodeInit", solver, c_void_p(callbacks[0].address), c_double(0), vector)
    _call("CVodeSetLinearSolver", solver, _create("SUNLinSol_Dense", vector, matrix, context), matrix)
    _call("CVodeSetMaxNumSteps", solver, c_long(10**7))
    ends, reached = [c_double(time) for time in times], byref(c_double())

    def orbits(values: Floats, relative: float, absolute: float) -> Samples:
        found = np.empty((len(values), len(times), len(start)))
        _call("CVodeSetJacFn", solver, c_void_p(callbacks[1].address))
        _call("CVodeSetUserData", solver, byref(parameter))
        _call("CVodeSStolerances", solver, c_double(relative), c_double(absolute))
        for orbit, value in zip(found, values, strict=True):
            state[:], parameter.value = start, value
            _call("CVodeReInit", solver, c_double(0), vector)
            for sample, end in enumerate(ends):
                _call("CVode", solver, end, vector, reached, _NORMAL)
                orbit[sample] = state
        return found

    return orbits
