"""Keeps runs alive when the terminal is lost, and gives the terminal back when the process is told to end.

A stalled link blocks the screen's thread, where Python would run a signal handler. So signals are read from a pipe,
by a thread that needs nothing of the screen.
"""

import contextlib
import os
import select
import signal
import termios
import threading
from collections.abc import Callable

from odtui.tui.open_runs import OpenRuns
from odtui.tui.terminal_title import RESTORE_TITLE

_LOOK_EVERY_S = 0.25
_PATIENCE_S = 1.0
_ENDING = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT)
# Off: mouse, focus, paste and resize reports, and the keyboard protocol. On: wrapping, the cursor, the main screen.
_RESTORE = "".join(
    f"\x1b[{code}" for code in "?1000l ?1003l ?1015l ?1006l ?1004l ?2004l ?2048l <u ?2026l 0m ?7h ?25h ?1049l".split()
)


def _terminal_is_gone() -> bool:
    try:
        termios.tcgetattr(0)
    except termios.error:
        return True
    return False


def _ending_signal(signals: list[int]) -> int | None:
    """The first of these signals that tells the process to end."""
    return next((number for number in signals if number in _ENDING), None)


class HangupHandler:
    def __init__(self, open_runs: OpenRuns, close_screen: Callable[[], None]) -> None:
        self._open_runs = open_runs
        self._close_screen = close_screen
        self._modes = termios.tcgetattr(0)
        self._screen_closed = threading.Event()
        self._signals, self._wake = os.pipe()
        os.set_blocking(self._wake, False)
        signal.set_wakeup_fd(self._wake, warn_on_full_buffer=False)
        for number in (signal.SIGHUP, *_ENDING):
            signal.signal(number, lambda *_: None)
        self._thread = threading.Thread(target=self._watch, name="odtui hang-up", daemon=True)
        self._thread.start()

    def screen_closed(self) -> None:
        """Say that the screen has closed. If it was lost, this never returns: the process ends with its runs."""
        self._screen_closed.set()
        os.write(self._wake, b"\0")
        self._thread.join()

    def _next_signals(self) -> list[int]:
        """The signals that have come, after a short wait for one."""
        readable, _, _ = select.select([self._signals], [], [], _LOOK_EVERY_S)
        return list(os.read(self._signals, 4096)) if readable else []

    def _watch(self) -> None:
        while True:
            signals = self._next_signals()
            ending = _ending_signal(signals)
            if ending or signal.SIGHUP in signals or _terminal_is_gone():
                break
            if self._screen_closed.is_set():
                return
        if ending:
            self._open_runs.stop_all()
        self._let_go()
        self._open_runs.start()
        while not self._open_runs.ended:
            ending = ending or _ending_signal(self._next_signals())
            if ending:
                self._open_runs.stop_all()
                break
        os._exit(128 + ending if ending else 0)

    def _let_go(self) -> None:
        if _terminal_is_gone():
            self._unplug()
        with contextlib.suppress(RuntimeError):  # it has already closed
            self._close_screen()
        if not self._screen_closed.wait(_PATIENCE_S):
            restoring = threading.Thread(target=self._restore, daemon=True)  # a stalled terminal would block this one
            restoring.start()
            restoring.join(_PATIENCE_S / 2)
        self._unplug()
        self._open_runs.unwatch()

    def _restore(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            termios.tcsetattr(0, termios.TCSANOW, self._modes)
            os.write(2, (RESTORE_TITLE + _RESTORE).encode())

    @staticmethod
    def _unplug() -> None:
        """Cut off the terminal. Input becomes a silent pipe: at an end of file, the screen's reader would spin."""
        os.dup2(os.pipe()[0], 0)
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for descriptor in (1, 2):
            os.dup2(nowhere, descriptor)
