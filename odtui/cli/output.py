"""Standard output and standard error, and the exit codes."""

import contextlib
import io
import json
import locale
import os
import sys
from typing import Any

from odtui.transliteration import ERROR_HANDLER

DONE, FAILED, BAD_INPUT, HELD = range(4)


def has_terminal() -> bool:
    """The monitor reads standard input and draws on standard error."""
    return all(map(os.isatty, range(3))) and os.environ.get("TERM") != "dumb"


def _locale_is_utf8() -> bool:
    coerced_from_c = sys.flags.utf8_mode and os.environ.get("LC_CTYPE") == "C.UTF-8"  # as Python does at its start
    return locale.getencoding().replace("-", "").lower() == "utf8" and not coerced_from_c


def prepare_streams(ascii_only: bool) -> None:
    """A character that a terminal cannot show becomes the nearest that it can, in the monitor too."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            plain = ascii_only or (stream.isatty() and not _locale_is_utf8())
            stream.reconfigure(encoding="ascii" if plain else None, errors=ERROR_HANDLER)


def say(text: str) -> None:
    """Tell the user something that is not the command's result. What a file held cannot steer the terminal."""
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_rich(renderable: Any) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 120).print(renderable)
