"""Runs the program in a fork of a process that has done its imports, which are most of a short command's time.

tests/tui/test_terminal.py, and any command with an environment of its own, start it afresh as a user does.
"""

import functools
import multiprocessing
import os
import subprocess
import sys
import tempfile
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
]


def _settings():
    return {key: value for key, value in os.environ.items() if key not in ("ODTUI_RUNS", "PYTEST_CURRENT_TEST")}


@functools.cache
def _server_settings():
    forkserver.set_forkserver_preload(_IMPORTED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent.parent), prepend=os.pathsep)
        forkserver.ensure_running()
    return _settings()


def _child(arguments, environment, paths):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(paths, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["odtui", *arguments]
    main()


def run_program(arguments, **options):
    if options or _settings() != _server_settings():
        return subprocess.run(
            [sys.executable, "-m", "odtui", *arguments], capture_output=True, text=True, timeout=240, **options
        )
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("out", "error")]
        child = multiprocessing.get_context("forkserver").Process(
            target=_child, args=(arguments, dict(os.environ), paths)
        )
        child.start()
        child.join(300)
        child.kill()
        return subprocess.CompletedProcess(arguments, child.exitcode, *(path.read_text() for path in paths))
