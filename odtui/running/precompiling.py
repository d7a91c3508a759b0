"""Compiles every family before it is needed: at once for `odtui compile`, or on the core that the monitor leaves idle.

Run as a program, this is the second process of either. Its work comes back through the cache.
"""

import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from odtui.building import compiling
from odtui.building.problem import Progress
from odtui.compiled.cache import engine_folder, has_cache, unsaved_warning
from odtui.estimation.record import MEMORY
from odtui.running.cores import CORES
from odtui.store import locks

VARIABLE = "ODTUI_COMPILE_AHEAD"
_SEARCH = "search"
FAMILIES = (*compiling.PARTS, _SEARCH)
_OF_THE_SECOND_PROCESS = (MEMORY,)  # which takes about as long as all the others
_LOWEST_PRIORITY = 19


def _compile(family: str) -> None:
    if family != _SEARCH:
        compiling.compile_parts({family})
        return
    from odtui.dynamics.burns import NO_BURNS
    from odtui.first_orbit.paths import World, states_at

    states_at(World(compiling.small_model(), NO_BURNS), np.zeros((0, 6)), 0.0, np.zeros(1))


def _mark_as_complete() -> None:
    if not unsaved_warning():
        with contextlib.suppress(OSError):
            (engine_folder() / "complete").touch()


def _is_complete() -> bool:
    return (engine_folder() / "complete").exists()


@contextlib.contextmanager
def _second_process(families: Sequence[str]) -> Iterator[None]:
    """Have another process compile these meanwhile, or with none named, all. Leaving the block waits for it."""
    command = [sys.executable, "-P", "-m", "odtui.running.precompiling", *families]
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    except OSError:  # what it would have compiled is compiled where it is needed
        yield
        return
    with process:
        yield
        process.wait()


def compile_everything(progress: Progress) -> None:
    """Compile or load each family in this process, with a second to share the work."""
    compiling.compile_engine(progress=lambda share: progress(share / len(FAMILIES)))
    theirs = _OF_THE_SECOND_PROCESS if CORES > 1 and not _is_complete() else ()
    with _second_process(theirs) if theirs else contextlib.nullcontext():
        for done, family in enumerate((each for each in FAMILIES if each not in theirs), start=1):
            _compile(family)
            progress(done / len(FAMILIES))
    for family in theirs:
        _compile(family)
    _mark_as_complete()


def compile_on_an_idle_core() -> None:
    """Once this process has the engine that it needs itself, have the other families compiled, until it exits."""

    def attend() -> None:
        compiling.HAS_LOADED.wait()
        if not _is_complete():
            with _second_process(()):
                pass

    if CORES > 1 and os.environ.get(VARIABLE) != "0":
        threading.Thread(target=attend, name="odtui compiling", daemon=True).start()


def _exit_with_the_parent() -> None:
    """Standard input is a pipe that closes when the parent ends, however that ends. Numba saves only whole files."""
    sys.stdin.buffer.read()
    os._exit(0)


def _main(families: Sequence[str]) -> None:
    gc.disable()
    if not families:
        if not (has_cache() and locks.acquire(engine_folder() / "compiling.lock")):  # another monitor may hold it
            return
        os.nice(_LOWEST_PRIORITY)
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    for family in families or FAMILIES:
        _compile(family)
    if not families:
        _mark_as_complete()


if __name__ == "__main__":
    _main(sys.argv[1:])
    os._exit(0)
