"""The folder of compiled code. Importing this does not import Numba."""

import functools
import hashlib
import sys
from pathlib import Path

from odtui.paths import PACKAGE, cache_folder

NUMERICAL_PACKAGES = ("compiled", "dynamics", "tracking", "estimation", "orbits")


@functools.cache
def engine_folder() -> Path:
    """Named for all the numerical source, since Numba's own check misses an edit to a callee in another file."""
    digest = hashlib.sha256(f"{sys.version}{PACKAGE}".encode())
    for package in NUMERICAL_PACKAGES:
        for source in sorted((PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return cache_folder() / f"engine-{digest.hexdigest()[:16]}"


def is_compiled() -> bool:
    return any(engine_folder().glob("*/loop.advance*.nbc"))
