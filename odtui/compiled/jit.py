"""Decorators for compiled functions. They use `pipeline` where this Numba allows, and else its public API alone."""

import contextlib
import ctypes
import functools
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core import event
from numba.extending import lower_builtin, type_callable

from odtui.compiled.cache import engine_folder, has_cache, record_unsaved

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is allowed, but no reordering: NaN and round-off behave as written.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_NEWEST_TESTED = (0, 68)
_LINKING = threading.RLock()
# What Numba's own cache raises for a full disk or a cut file. That of `pipeline` copes with both.
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


@contextlib.contextmanager
def _our_cache() -> Iterator[bool]:
    """Point Numba at the engine's folder, and yield whether it can be written to. If not, every start compiles."""
    with _LINKING:
        users_own = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(engine_folder())
        try:
            yield has_cache()
        finally:
            numba.config.CACHE_DIR = users_own


def _passes_a_trial(pipeline: Any) -> bool:
    """Whether each way of compiling, and of loading from the cache, works on a small function."""
    twice = pipeline.inner(lambda number: 2.0 * number, _OPTIONS)
    if pipeline.outer(lambda number: twice(number) + twice(1), _OPTIONS, False)(3.0) != 8.0:
        return False
    with _our_cache() as cache:
        made = [pipeline.callback(_square, numba.float64(numba.float64), _OPTIONS, cache) for _ in range(2)]
    return all(each.ctypes(3.0) == 9.0 for each in made)


def _square(number: float) -> float:
    return number * number


def _usable_pipeline() -> Any:
    """The `pipeline` module, or None if it fails. A Numba newer than those tested is put to a trial, once."""
    mark = engine_folder() / "pipeline-works"
    try:
        from odtui.compiled import pipeline

        if numba.version_info.short > _NEWEST_TESTED and not mark.exists():
            if not _passes_a_trial(pipeline):
                return None
            with contextlib.suppress(OSError):
                mark.touch()
    except Exception:
        return None
    return pipeline


_PIPELINE = _usable_pipeline()


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    if _PIPELINE:
        return cast(Function, _PIPELINE.inner(function, _OPTIONS))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _discard_saved(function: Callable[..., Any], error: Exception) -> None:
    """Remove a function's files from the cache, so that the next start saves them anew."""
    if isinstance(error, OSError):
        record_unsaved(error)
    for path in engine_folder().glob(f"*/*.{function.__name__}-*.nb[ic]"):
        with contextlib.suppress(OSError):
            path.unlink()


def _public_callback(function: Callable[..., Any], signature: Any, cache: bool) -> Any:
    try:
        return numba.cfunc(signature, cache=cache, **_OPTIONS)(function)
    except _CACHE_FAULTS as error:
        _discard_saved(function, error)
        return numba.cfunc(signature, **_OPTIONS)(function)


class _Shared:
    """A function with machine code of its own. Its callers read its address from a symbol, which `link` fills."""

    def __init__(self, function: Callable[..., Any], signature: Any, on_demand: bool) -> None:
        self.function = function
        self.signature = signature
        self.on_demand = on_demand
        self.symbol = f"{function.__module__}.{function.__name__}"
        self.address = ctypes.c_void_p()
        llvmlite.binding.add_symbol(self.symbol, ctypes.addressof(self.address))

    def link(self) -> None:
        with _our_cache() as cache:
            if not self.address:
                if _PIPELINE:
                    self._code = _PIPELINE.callback(self.function, self.signature, _OPTIONS, cache)
                else:
                    self._code = _public_callback(self.function, self.signature, cache)
                self.address.value = self._code.address

    def call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, *kinds = map(context.get_value_type, (signature.return_type, *signature.args))
        pointer = ir.FunctionType(result, kinds).as_pointer()
        slot = builder.module.globals.get(self.symbol) or ir.GlobalVariable(builder.module, pointer, self.symbol)
        return builder.call(builder.load(slot), arguments)


_SHARED: dict[Callable[..., Any], _Shared] = {}


def shared(signature: Any, on_demand: bool = False) -> Callable[[Function], Function]:
    """Compile a large function into machine code of its own, which other compiled code calls by its address.

    So it is compiled once for all its callers, and they can be compiled meanwhile. It cannot raise. One that is
    `on_demand` must be given to `link` before any call reaches it.
    """

    def decorate(function: Function) -> Function:
        _SHARED[function] = own = _Shared(function, signature, on_demand)
        type_callable(function)(lambda context: functools.wraps(function)(lambda *_: signature))
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(own.call)
        return function

    return decorate


def link(function: Callable[..., Any]) -> None:
    """Compile a shared function, or load it from the cache, so that compiled code can call it."""
    _SHARED[function].link()


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached."""
    with _our_cache() as cache:
        options = _OPTIONS | {"nogil": True}
        if _PIPELINE:
            dispatcher = _PIPELINE.outer(function, options, cache)
        else:
            dispatcher = numba.njit(cache=cache, **options)(function)

    @functools.wraps(dispatcher, updated=())
    def linked(*arguments: Any) -> Any:
        for each in list(_SHARED.values()):
            if not (each.address or each.on_demand):
                each.link()
        try:
            return dispatcher(*arguments)
        except _CACHE_FAULTS as error:
            # The call was not begun. What could not be saved is compiled by now, and what could not be read is gone.
            _discard_saved(function, error)
            return dispatcher(*arguments)

    return cast(Function, linked)


class _Listener(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = tell

    def on_start(self, _: Any) -> None:
        """Do nothing: only the end of a compilation counts."""

    def on_end(self, _: Any) -> None:
        self._tell()


def each_compilation(tell: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Within this, `tell` is called for each function that is compiled, and for none that is loaded from the cache."""
    return event.install_listener("numba:compile", _Listener(tell))


def compile_for(entry: Any, *arguments: Any) -> None:
    """Compile an entry point without calling it, and without the shared functions that a call would need."""
    entry.__wrapped__.compile(tuple(map(numba.typeof, arguments)))
