"""The folder of compiled code. Importing this does not import Numba."""

import functools
import hashlib
import importlib.metadata
import os
import sys
from pathlib import Path

from odtui.paths import PACKAGE, cache_folder

NUMERICAL_PACKAGES = ("compiled", "dynamics", "tracking", "estimation", "orbits")
_faults: list[str] = []


def _processor() -> str:
    """What machine code depends on. A home folder may be shared between machines."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        features = ""
    return f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {features}"


@functools.cache
def engine_folder() -> Path:
    """The folder of compiled code for this source and this processor.

    It is named for all the numerical source, since Numba's own check misses an edit to a callee in another file.
    """
    digest = hashlib.sha256(f"{sys.version}{importlib.metadata.version('numba')}{PACKAGE}{_processor()}".encode())
    for package in NUMERICAL_PACKAGES:
        for source in sorted((PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return cache_folder() / f"engine-{digest.hexdigest()[:16]}"


def has_cache() -> bool:
    """Make the engine's folder if need be, and say whether it can be written to."""
    try:
        engine_folder().mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(engine_folder(), os.W_OK)


def is_compiled() -> bool:
    return any(engine_folder().glob("*/loop.advance*.nbc"))


def record_unsaved(error: OSError) -> None:
    _faults.append(error.strerror or str(error))


def unsaved_warning() -> str | None:
    """What to tell the user, if this process compiled something that it could not keep."""
    if has_cache() and not _faults:
        return None
    cause = _faults[0] if _faults else "it cannot be written to"
    return (
        f"Compiled code could not be saved in {cache_folder()} ({cause}), so the next start compiles it again. "
        "Make room there, or set ODTUI_CACHE to another folder."
    )
