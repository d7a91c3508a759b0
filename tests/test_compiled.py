"""Where Numba's internals are not as expected, the engine is compiled by its public API."""

import json
import os
import subprocess
import sys

import pytest

from odtui.compiled import jit, pipeline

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
