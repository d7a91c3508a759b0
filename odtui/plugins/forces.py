"""Compiles a user's force into a C function for the engine, with its partials. Importing this imports Numba.

Machine code cannot raise. So a force that fails leaves its arguments behind, and is called with them again in Python
to find the file and the line.
"""

import ctypes
import functools
import math
import re
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from odtui.arrays import Array
from odtui.dynamics.ensemble import EXCHANGE_SHAPE
from odtui.dynamics.forces import custom as rows
from odtui.faults import OwnCodeError, call_own, leave_force_fault, place_of, source_of

_DIFFERENCE_STEP = 3e-8  # of the position's or the velocity's size, as for the gradient of gravity
_LEAST_SIZE = 0.1  # in km or km/s, so that a spacecraft at rest has a step too
_SIGNATURE = numba.intp(numba.types.CPointer(numba.float64))
_IN_PYTHON = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.POINTER(ctypes.c_double))
_COMPILING = threading.Lock()


def _fault_in_python(function: Callable[..., Any], exchange: Array) -> str | None:
    """What goes wrong when Python calls the force with these arguments."""
    state = exchange[rows.POSITION_ROW : rows.VELOCITY_ROW + 1].flatten()
    time_s = float(exchange[rows.TIME_ROW, rows.TIME_S])
    try:
        with np.errstate(all="ignore"):
            answer = call_own(function, time_s, state, exchange[rows.SUN_ROW], exchange[rows.EARTH_ROW])
        acceleration = np.array(answer, float)
    except OwnCodeError as error:
        return str(error)
    except (TypeError, ValueError):
        acceleration = np.zeros(0)
    if acceleration.shape != (3,) or not np.isfinite(acceleration).all():
        shown = " ".join(repr(answer).split())
        return f"{place_of(function)}: the force returned {shown:.60}. Return three finite numbers, in km/s²"
    return None


def _reporter(function: Callable[..., Any], otherwise: str) -> Any:
    """A C function that fails, and leaves word of why. `otherwise` is the cause if Python finds none."""

    def report(pointer: Any) -> int:
        exchange = np.ctypeslib.as_array(pointer, EXCHANGE_SHAPE).copy()
        leave_force_fault(lambda: _fault_in_python(function, exchange) or otherwise)
        return 1

    return _IN_PYTHON(report)


def _filler(force: Any) -> Any:
    """A compiled function that fills an exchange from this force, and says whether it could."""

    @numba.njit
    def evaluate(exchange: Array, out: Array) -> bool:
        state = exchange[rows.POSITION_ROW : rows.VELOCITY_ROW + 1].flatten()
        time_s = exchange[rows.TIME_ROW, rows.TIME_S]
        answer = force(time_s, state, exchange[rows.SUN_ROW].copy(), exchange[rows.EARTH_ROW].copy())
        if len(answer) != 3:
            return False
        out[0], out[1], out[2] = answer[0], answer[1], answer[2]
        return math.isfinite(out[0] + out[1] + out[2])

    @numba.njit
    def fill(exchange: Array) -> bool:
        """The acceleration, and its partials by forward differences. On failure, the arguments are those at fault."""
        acceleration = exchange[rows.ACCELERATION_ROW]
        if not evaluate(exchange, acceleration):
            return False
        if not exchange[rows.TIME_ROW, rows.WANTS_PARTIALS]:
            return True
        for index in range(6):
            vector = exchange[rows.POSITION_ROW + index // 3]
            partials = exchange[rows.PARTIALS_ROW + index]
            held = vector[index % 3]
            step = _DIFFERENCE_STEP * max(abs(vector[0]), abs(vector[1]), abs(vector[2]), _LEAST_SIZE)
            vector[index % 3] += step
            if not evaluate(exchange, partials):
                return False
            vector[index % 3] = held
            for axis in range(3):
                partials[axis] = (partials[axis] - acceleration[axis]) / step
        return True

    return fill


def _c_function(force: Any, report: Any) -> tuple[Any, Any]:
    fill = _filler(force)

    @numba.cfunc(_SIGNATURE)
    def called(pointer: Any) -> int:
        try:
            succeeded = fill(numba.carray(pointer, EXCHANGE_SHAPE))
        except Exception:
            succeeded = False
        return 0 if succeeded else report(pointer)

    return called.ctypes, (called, report)


def _describe_refusal(function: Callable[..., Any], error: Exception) -> str:
    """Numba's long complaint, as the user's file and line and its first cause."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = place_of(function)
    if (source := source_of(function)) and (line := re.search(rf'{re.escape(source[0])}(?:", line | \()(\d+)', text)):
        place = f"{source[0]}, line {line[1]}"
    causes = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    cause = causes[0] if causes else type(error).__name__
    remedy = "Use only what Numba supports, and mark any helper with @numba.njit"
    return f"{place}: Numba cannot compile this force ({cause.rstrip(':.'):.200}). {remedy}"


@functools.cache
def _machine_code(code: Any) -> tuple[Any, Any]:
    """A C function, and what must live as long as it does. A force that cannot be compiled fails when it is called."""
    function = code.py_func if is_jitted(code) else code
    report = _reporter(function, f"{place_of(function)}: the force fails when compiled, and not in Python")
    try:
        return _c_function(numba.njit(boundscheck=True)(function), report)
    except Exception as error:
        return _reporter(function, _describe_refusal(function, error)), None


def address_of(code: Any) -> int:
    with _COMPILING:
        pointer, _ = _machine_code(code)
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0
