"""Decorators for compiled functions.

Kernels never allocate: Python hands them their workspace. That lets reference counting be turned off, which
shortens both the compilation and every call.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from odtui.compiled.cache import engine_folder
from odtui.compiled.pipeline import InnerDispatcher, InnerPipeline

Function = TypeVar("Function", bound=Callable[..., Any])
# Fused multiply-add is allowed, but no reordering: NaN and round-off behave as written.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    options = {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, InnerDispatcher(function, targetoptions=options, pipeline_class=InnerPipeline))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    users_own, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(engine_folder())
    try:
        with contextlib.suppress(OSError):  # with no folder to write to, every start compiles, and says so
            engine_folder().mkdir(parents=True, exist_ok=True)
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_own
    return cast(Function, dispatcher)
