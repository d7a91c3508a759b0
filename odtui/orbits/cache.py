"""Keeps families and reference paths beside the compiled engine, whose folder is named for the code that made them."""

import contextlib
import hashlib
import os
from collections.abc import Callable

import numpy as np

from odtui.arrays import Array
from odtui.compiled.cache import engine_folder


def cached(key: object, compute: Callable[[], Array]) -> Array:
    """The array stored for `key`, or else computed and stored. With nowhere to write, it is computed each time."""
    path = engine_folder() / f"orbit-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return np.load(path)
    found = compute()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_suffix(f".{os.getpid()}.npy")
        np.save(scratch, found)
        scratch.replace(path)
    return found
