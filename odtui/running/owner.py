"""The process that owns a stored run or study: its lock, its supervising thread, and the commands sent to it."""

import contextlib
import gc
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from typing import Any

from odtui.analysis import events
from odtui.building.compiling import compile_engine
from odtui.building.problem import FilterPlan
from odtui.compiled.cache import unsaved_warning
from odtui.plugins.loading import loaded_files
from odtui.store.files import file_size
from odtui.store.filter import RUNNING
from odtui.store.folder import Folder
from odtui.store.locks import Lock

_POLL_S = 0.05
_UNHURRIED_POLL_S = 0.1
_ANNOUNCE_EVERY_S = 0.25
COMPILING = "compiling"
PREPARING = "preparing"
SIMULATING = "simulating"
SEARCHING = "searching"
FITTING = "fitting"
WAITING = "waiting"
NO_WORKERS = "no workers"
WORKING = "working"
PHASES = {
    COMPILING: "Compiling the engine, once for each family of filters.",
    PREPARING: "Loading the engine and the ephemerides, and preparing the data.",
    SIMULATING: "Simulating the truth.",
    SEARCHING: "Searching the data for a first orbit.",
    WAITING: "Waiting for the first measurement.",
    NO_WORKERS: "The Dask scheduler has no workers. Waiting for one.",
}
MEASURED_PHASES = (COMPILING, SIMULATING, SEARCHING)  # which tell what share is done


class Owner:
    """Holds a folder's lock, and supervises its work in a thread.

    Subclasses give `_supervise`, which returns once nothing is left to do or `_leaving` is set.
    """

    def __init__(self, folder: Folder, lock: Lock, commands_read: int | None = None) -> None:
        self._folder = folder
        self._lock = lock
        self._commands_read = file_size(folder.commands.path) if commands_read is None else commands_read
        self._leaving: str | None = None  # the status to leave running work in
        self._wake = threading.Event()
        self._ended = threading.Event()
        self._started = False
        self._announced_s = 0.0
        self._announcing = threading.Lock()
        self.error: Exception | None = None
        self.yielding = False  # set before the start, where a screen shares the process

    def start(self) -> None:
        if not self._started:
            self._started = True
            threading.Thread(target=self._main, name="odtui owner", daemon=True).start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for the end, and return whether it has come."""
        return self._ended.wait(timeout_s)

    def nudge(self) -> None:
        """Have commands read now, and not at the next poll."""
        self._wake.set()

    def halt(self, status: str) -> None:
        """End soon, leaving what is running in this status."""
        self._leaving = self._leaving or status
        self.start()
        self.nudge()

    def detach(self) -> None:
        """Hand the work, and the lock with it, to a new process that has no terminal."""
        if self._started:
            self.halt(RUNNING)
            self.wait()
        descriptor = self._lock.descriptor
        if descriptor is not None:
            command = [
                sys.executable,
                "-P",
                "-m",
                "odtui.running.background",
                str(self._folder.path),
                str(descriptor),
                str(self._commands_read),
                *loaded_files(),
            ]
            with (self._folder.path / "background.log").open("ab") as log:
                subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[descriptor],
                    start_new_session=True,
                )
            self._lock.release()
        self._started = True
        self._ended.set()

    def _main(self) -> None:
        try:
            self._announce(phase=PREPARING)
            self._supervise()
        except Exception as error:
            self.error = error
        finally:
            if self._leaving != RUNNING:
                self._lock.release()
            self._ended.set()

    def _supervise(self) -> None:
        raise NotImplementedError

    def _rest(self, unhurried: bool = False) -> list[dict[str, Any]]:
        """Wait a moment, and return the commands that have come."""
        self._wake.wait(_UNHURRIED_POLL_S if unhurried else _POLL_S)
        self._wake.clear()
        commands = list(self._folder.commands.read(self._commands_read))
        if commands:
            _, self._commands_read = commands[-1]
        return [command for command, _ in commands]

    def _announce(self, **activity: Any) -> None:
        self._announced_s = time.monotonic()
        with self._announcing, contextlib.suppress(OSError):  # a full disk is reported where it loses something
            self._folder.announce(**activity)

    def _announce_share(self, phase: str, share: float) -> None:
        if time.monotonic() - self._announced_s > _ANNOUNCE_EVERY_S:
            self._announce(phase=phase, share=share)

    def _load_engine(self, plans: Iterable[FilterPlan] = (), then: str = PREPARING, with_a_batch: bool = False) -> None:
        shares: list[float] = []

        def tell(share: float) -> None:
            shares.append(share)
            self._announce_share(COMPILING, share)

        if compile_engine(plans, tell, with_a_batch) and self.yielding:
            gc.freeze()  # a sweep of Numba's objects would hold up a key for a tenth of a second
        if shares:
            self._announce(phase=then)
            if warning := unsaved_warning():
                with contextlib.suppress(OSError):
                    self._folder.log.append([events.note(warning, events.WARNING)])
