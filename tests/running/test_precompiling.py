"""Compiling every family ahead of its first use."""

import os
import re
import subprocess
import sys
import threading

import pytest

from odtui.building import compiling
from odtui.paths import PACKAGE
from odtui.running import precompiling
from odtui.store import locks
from tests.support import command, wait_for

_LIST_SIGNATURES = """
import importlib, sys
from odtui.compiled import jit
from odtui.running.precompiling import compile_everything
compile_everything(lambda share: None)
for module, name in (each.split(":") for each in sys.argv[1:]):
    print(name, len(getattr(importlib.import_module(module), name).__wrapped__.signatures))
for shared in jit._SHARED.values():
    print(shared.symbol, int(bool(shared.address)))
"""
_PARENT = """
import sys
from odtui.running import precompiling
with precompiling._second_process(()):
    sys.stdin.read()
"""


def test_every_entry_point_and_shared_function_is_compiled_for_all_its_uses():
    entry_points = [
        f"{'.'.join(path.relative_to(PACKAGE.parent).with_suffix('').parts)}:{name}"
        for path in PACKAGE.rglob("*.py")
        for name in re.findall(r"^@entry_point\ndef (\w+)", path.read_text(), re.MULTILINE)
    ]
    done = subprocess.run([sys.executable, "-c", _LIST_SIGNATURES, *entry_points], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = dict(line.split() for line in done.stdout.splitlines())
    assert counts.pop("advance") == "2"  # the plain loop, and that of the variants
    assert len(counts) > 10
    assert {name for name, count in counts.items() if count != "1"} == set()


def test_the_command_fails_where_nothing_can_be_saved(tmp_path):
    (tmp_path / "file").touch()
    done = command("compile", code=1, env=os.environ | {"ODTUI_CACHE": str(tmp_path / "file/cache")})
    assert "set ODTUI_CACHE to another folder" in done.stderr


def test_one_process_compiles_in_the_background_and_it_ends_with_a_killed_parent(tmp_path):
    environment = os.environ | {"ODTUI_CACHE": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", _PARENT], stdin=subprocess.PIPE, env=environment) as parent:
        try:
            (lock,) = wait_for(lambda: list(tmp_path.glob("*/compiling.lock")))
            wait_for(lambda: locks.is_held(lock))
            second = subprocess.run([sys.executable, "-c", _PARENT], input=b"", env=environment, timeout=240)
            assert (second.returncode, locks.is_held(lock)) == (0, True)
        finally:
            parent.kill()
    wait_for(lambda: not locks.is_held(lock))
    assert not (lock.parent / "complete").exists()


@pytest.mark.parametrize(("variable", "is_complete", "expected"), [("", False, [()]), ("0", False, []), ("", True, [])])
def test_the_monitor_starts_it_after_its_own_compiling_unless_it_is_needless(
    monkeypatch, variable, is_complete, expected
):
    started = []
    monkeypatch.setenv(precompiling.VARIABLE, variable)
    monkeypatch.setattr(precompiling, "CORES", 2)
    monkeypatch.setattr(precompiling, "_is_complete", lambda: is_complete)
    monkeypatch.setattr(precompiling, "_second_process", lambda families: started.append(families) or threading.Lock())
    monkeypatch.setattr(compiling, "HAS_LOADED", threading.Event())
    precompiling.compile_on_an_idle_core()
    assert started == []
    compiling.HAS_LOADED.set()
    wait_for(lambda: all(thread.name != "odtui compiling" for thread in threading.enumerate()))
    assert started == expected
