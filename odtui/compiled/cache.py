"""The folder of compiled code. Importing this does not import Numba."""

import functools
import hashlib
import importlib.metadata
import os
import sys
from pathlib import Path

from odtui.paths import PACKAGE, cache_folder

NUMERICAL_PACKAGES = ("compiled", "dynamics", "tracking", "estimation", "orbits")


@functools.cache
def engine_folder() -> Path:
    """The folder of compiled code for this source.

    It is named for all the numerical source, since Numba's own check misses an edit to a callee in another file.
    """
    digest = hashlib.sha256(f"{sys.version}{importlib.metadata.version('numba')}{PACKAGE}".encode())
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
