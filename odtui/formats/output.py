"""Writes a file whole or not at all."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from odtui.errors import InputError

OEM_SUFFIXES = (".oem", ".kvn", ".xml")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is whole, so that a failure loses no earlier file."""
    scratch = path.with_name(f".{path.stem}-{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def file_stem(name: str) -> str:
    """A name, made fit to be part of a file's name."""
    return re.sub(r"[^\w-]+", "_", name)
