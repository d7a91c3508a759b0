"""Runs the program in a fork of a process that has done its imports, which are most of a short command's time.

A command with an environment of its own, and a plain `Terminal`, start it afresh as a user does.
"""

import fcntl
import functools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import termios
from multiprocessing import forkserver
from pathlib import Path

import pytest

from odtui.cli.main import main

_IMPORTED = [
    "tests.forking",
    "odtui.running.launching",
    "odtui.running.trials",
    "odtui.report.saving",
    "odtui.report.export",
    "odtui.report.figures.drawings",
    "numba.np.arraymath",
    "scipy.stats",
    "spiceypy",
]
_READ_WHEN_USED = ("ODTUI_RUNS", "ODTUI_ON_ALERT", "PYTEST_CURRENT_TEST")


def _settings():
    return {key: value for key, value in os.environ.items() if key not in _READ_WHEN_USED}


@functools.cache
def _server_settings():
    forkserver.set_forkserver_preload(_IMPORTED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent.parent), prepend=os.pathsep)
        forkserver.ensure_running()
    return _settings()


def _child(arguments, environment, connect):
    os.environ.clear()
    os.environ.update(environment)
    connect()
    sys.argv = ["odtui", *arguments]
    main()


class Fork:
    """The program, with as much of `Popen` as tests use. The child calls `connect` for its standard streams."""

    def __init__(self, arguments, environment, connect):
        _server_settings()
        self._process = multiprocessing.get_context("forkserver").Process(
            target=_child, args=(arguments, environment, connect)
        )
        self._process.start()
        self.kill = self._process.kill
        self.terminate = self._process.terminate

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.returncode

    def send_signal(self, number):
        os.kill(self._process.pid, number)


def connect_to_terminal(name, controlling):
    os.setsid()
    terminal = os.open(name, os.O_RDWR | os.O_NOCTTY)
    if controlling:
        fcntl.ioctl(terminal, termios.TIOCSCTTY, 0)
    sys.stdin.close()
    for descriptor in range(3):
        os.dup2(terminal, descriptor)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", errors="backslashreplace", closefd=False)


def _connect_to_files(paths):
    for descriptor, path in enumerate(paths, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)


def run_program(arguments, **options):
    if options or _settings() != _server_settings():
        return subprocess.run(
            [sys.executable, "-m", "odtui", *arguments], capture_output=True, text=True, timeout=240, **options
        )
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("out", "error")]
        child = Fork(arguments, dict(os.environ), functools.partial(_connect_to_files, paths))
        child.wait(300)
        child.kill()
        return subprocess.CompletedProcess(arguments, child.returncode, *(path.read_text() for path in paths))
