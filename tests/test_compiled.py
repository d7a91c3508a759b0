"""Compiling by Numba's public API, where its internals are not as expected; and a cache that is damaged or full."""

import json
import os
import resource
import subprocess
import sys

import llvmlite.binding
import numba
import pytest

from odtui.compiled import cache, jit, pipeline

# A shared function, inner kernels and SIMD, without the minutes that the whole engine would take.
_SCRIPT = """
import json, sys, numba.core.codegen, numba.core.compiler, numpy as np
{change}
from numba import float64
from odtui.compiled import jit
from odtui.compiled.simd import make_vector
from odtui.dynamics.forces.shadow import sunlit_fraction

@jit.shared(float64(float64))
def lit(off_axis_km):
    return sunlit_fraction(make_vector(1.5e8, 0.0, 0.0), make_vector(1e4, off_axis_km, 0.0), 1737.4)

@jit.entry_point
def fill(values):
    for i in range(len(values)):
        values[i] = lit(values[i])

fill(values := np.array([0.0, 1737.4, 3000.0]))
print(json.dumps([jit._PIPELINE is None, *values]))
"""


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['odtui.compiled.pipeline'] = None",
        "from odtui.compiled import pipeline; pipeline._OuterLibrary.finalize = lambda self: self._renamed\n"
        "numba.version_info = numba.version_info._replace(short=(9, 0))",
    ],
    ids=["an import fails", "a newer Numba has renamed something"],
)
def test_it_falls_back_on_the_public_api(tmp_path, change):
    (tmp_path / "script.py").write_text(_SCRIPT.format(change=change))
    environment = os.environ | {"ODTUI_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, env=environment, timeout=240)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [True, 0, pytest.approx(0.5, abs=0.01), 1]  # the limb halves the Sun


def test_this_numba_passes_the_trial():
    assert jit._passes_a_trial(pipeline)


def _square_by(route):
    """A function that compiles `_square` anew by that route, through the cache."""
    signature = numba.float64(numba.float64)
    if route == "public":
        return lambda: jit._public_callback(jit._square, signature, True)
    return lambda: pipeline.callback(jit._square, signature, {}, True)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "engine_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_faults", [])
    return tmp_path


@pytest.mark.parametrize(
    ("route", "ending", "damage"),
    [
        *((route, ending, "emptied") for route in ("pipeline", "public") for ending in ("nbc", "nbi")),
        *((route, "nbc", "cut") for route in ("pipeline", "public")),
        ("pipeline", "nbc", "holed"),
    ],
)
def test_a_damaged_cache_file_is_compiled_again(own_cache, route, ending, damage):
    make = _square_by(route)
    make()
    (path,) = own_cache.glob(f"*/*.{ending}")
    whole = path.read_bytes()
    path.write_bytes({"emptied": b"", "cut": whole[:500], "holed": whole[:200] + bytes(300) + whole[500:]}[damage])
    again, _, last = make(), make(), make()
    assert (again.ctypes(3.0), again.cache_hits, last.cache_hits) == (9, 0, 1)


@pytest.mark.parametrize("route", ["pipeline", "public"])
def test_a_full_cache_is_done_without_and_named(own_cache, route):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        made = _square_by(route)()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert made.ctypes(3.0) == 9
    assert "(File too large), so the next start compiles it again" in cache.unsaved_warning()


def test_another_processor_has_another_folder(monkeypatch):
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_name", lambda: "another")
    assert cache.engine_folder.__wrapped__() != cache.engine_folder()
