"""Standard output and standard error, and the exit codes."""

import contextlib
import io
import json
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from odtui.transliteration import ERROR_HANDLER, printable, spell, without_controls

DONE, FAILED, BAD_INPUT, HELD = range(4)
LOOK_EVERY_S = 0.25  # at work that a command waits for
_BAR_AFTER_S = 0.5


def has_terminal() -> bool:
    """Whether all three streams are a terminal. The monitor reads standard input and draws on standard error."""
    return all(map(os.isatty, range(3))) and os.environ.get("TERM") != "dumb"


def _locale_is_utf8() -> bool:
    """Whether the locale's name says UTF-8. SSH brings the name even where this machine lacks that locale."""
    lc_all, lc_ctype, lang = (os.environ.get(variable, "") for variable in ("LC_ALL", "LC_CTYPE", "LANG"))
    if sys.flags.utf8_mode and lc_ctype == "C.UTF-8":  # Python sets this itself, in place of a locale that it lacks
        lc_ctype = ""
    return "utf" in (lc_all or lc_ctype or lang).lower()


def prepare_streams(ascii_only: bool) -> None:
    """Make the streams write the nearest character that the terminal can show, in the monitor too."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            plain = ascii_only or (stream.isatty() and not _locale_is_utf8())
            stream.reconfigure(encoding="ascii" if plain else None, errors=ERROR_HANDLER)


def say(text: str, end: str = "\n") -> None:
    """Tell the user something that is not the command's result. What a file held cannot steer the terminal."""
    with contextlib.suppress(OSError):
        print(printable(spell(text)), end=end, file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_rich(renderable: Any, to_stderr: bool = False) -> None:
    from rich.console import Console
    from rich.segment import Segment, Segments

    stream = sys.stderr if to_stderr else sys.stdout
    console = Console(stderr=to_stderr, width=None if stream.isatty() else 120)
    console.print(Segments(Segment(without_controls(part.text), part.style) for part in console.render(renderable)))


@contextlib.contextmanager
def progress_bar(name: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. Before the first share and after the last, a clock shows life.

    Nothing is shown without a terminal, or for work that is soon over.
    """
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4)
    unmeasured = bars.add_task(printable(name), total=None)
    measured = bars.add_task(printable(name), total=1, visible=False)

    def show(share: float) -> None:
        bars.update(measured, completed=share, visible=share < 1)
        bars.update(unmeasured, visible=share >= 1)

    delay = threading.Timer(_BAR_AFTER_S, bars.start)
    delay.start()
    try:
        yield show
    finally:
        delay.cancel()
        delay.join()
        if bars.live.is_started:
            bars.stop()


def print_facts(facts: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in facts)
    print("\n".join(printable(f"{label:{width}}  {value}") for label, value in facts))
