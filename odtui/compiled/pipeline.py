"""Makes Numba compile each kernel once. This is the only use of its internals, and `jit` can do without it.

Left alone, Numba optimises a function and emits its machine code, and then does both again inside every caller,
all the way up; and it compiles a new copy for each constant argument. An inner kernel here stops at LLVM IR. The
outermost function links each kernel that it reaches, optimises them together, and alone becomes machine code.
"""

import contextlib
import fcntl
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import config, types
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from odtui.compiled.cache import record_unsaved

# Kernels never allocate: Python hands them their workspace. So there are no references to count.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
# For closures, `with`, array expressions and constant arguments, none of which a kernel has.
_NEEDLESS_PASSES = {
    "with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables",
    "find_literally", "literal_unroll", "nopython_rewrites", "annotate_types", "LiteralPropagation",
}  # fmt: skip
_CHECKSUM_BYTES = 4


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _InnerLibrary(_Library):
    codegen = SimpleNamespace(set_env=lambda name, env: None)  # there is no machine code to tell

    def finalize(self) -> None:
        self._finalized = True


class _OuterLibrary(_Library):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        own = {function.name for function in self._final_module.functions if not function.is_declaration}
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, _InnerLibrary):
                self._final_module.link_in(library._final_module, preserve=True)
                reached += [each for each in dict.fromkeys(library._linking_libraries) if each not in reached]
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name in own):
                function.linkage = binding.Linkage.internal
        self._linking_libraries = [library for library in reached if not isinstance(library, _InnerLibrary)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Run one of Numba's two rounds of optimisation; the other is for counted references.

        Loops are neither vectorised nor unrolled, since they are short, or SIMD already.
        """
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = False
        tuning.slp_vectorization = False
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _OuterPipeline(Compiler):
    LIBRARY: type[_Library] = _OuterLibrary

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.LIBRARY(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _InnerPipeline(_OuterPipeline):
    LIBRARY = _InnerLibrary


class _InnerDispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template([types.unliteral(argument) for argument in arguments], keywords)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


class _CheckedFiles(IndexDataCacheFile):
    """Takes a damaged file for a missing one. Numba saves with no fsync, so a crash can cut one or leave holes."""

    def save(self, key: Any, data: Any) -> None:
        """One process at a time, or two signatures of a function could be given the same file."""
        with Path(f"{self._index_path}.lock").open("w") as lock:
            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            super().save(key, data)

    def _dump(self, value: Any) -> bytes:
        data: bytes = super()._dump(value)
        return data + _checksum(data)

    def _load_data(self, name: str) -> Any:
        saved = Path(self._data_path(name)).read_bytes()
        data = saved[:-_CHECKSUM_BYTES]
        return pickle.loads(data) if data and saved == data + _checksum(data) else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling what is damaged can raise anything
            return {}


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            record_unsaved(error)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load cached code without importing all that Numba can compile, and SciPy, which takes most of a second."""
        return self._load_overload(signature, context)


def _cache_of(function: Callable[..., Any]) -> Any:
    """A cache in the engine's folder, or none. Numba would turn to a folder that is not named for the source."""
    try:
        cache = _Cache(function)
    except RuntimeError:  # it found nowhere at all
        return NullCache()
    return cache if Path(cache.cache_path).is_relative_to(config.CACHE_DIR) else NullCache()


def inner(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A kernel that stops at LLVM IR, to be linked into its callers."""
    options = {"nopython": True, "no_cpython_wrapper": True, **_OPTIONS, **options}
    return _InnerDispatcher(function, targetoptions=options, pipeline_class=_InnerPipeline)


def outer(function: Callable[..., Any], options: dict[str, Any], cache: bool) -> Any:
    """A function that Python can call, with every kernel that it reaches linked in."""
    options = {"nopython": True, **_OPTIONS, **options}
    dispatcher = CPUDispatcher(function, targetoptions=options, pipeline_class=_OuterPipeline)
    if cache:
        dispatcher._cache = _cache_of(function)
    return dispatcher


def callback(function: Callable[..., Any], signature: Any, options: dict[str, Any], cache: bool) -> Any:
    """A compiled C function, with every kernel that it reaches linked in."""
    made = CFunc(function, (signature.args, signature.return_type), {}, _OPTIONS | options, _OuterPipeline)
    if cache:
        made._cache = _cache_of(function)
    made.compile()
    return made
