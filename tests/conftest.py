import gc
import os
import subprocess
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from odtui.building.compiling import compile_engine
from tests.support import PROGRAM

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # sweeps of what imports and the compiler leave would take an eighth of the time


def pytest_xdist_setupnodes():
    """Compile every family before the workers start, or each of them would. A single process compiles what it needs."""
    subprocess.run([*PROGRAM, "compile"], check=True)


@pytest.fixture(scope="session", autouse=True)
def engine(tmp_path_factory):
    """Compiled once, and cached for the processes that tests start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ODTUI_RUNS", str(tmp_path_factory.mktemp("shared-runs")))
        patch.setenv("ODTUI_COMPILE_AHEAD", "0")
        patch.setenv("LC_ALL", "C.UTF-8")
        for name in ("NO_COLOR", "FORCE_COLOR", "COLUMNS", "LINES", "COLORFGBG", "ODTUI_ON_ALERT"):
            patch.delenv(name, raising=False)
        compile_engine()
        yield


@pytest.fixture(autouse=True)
def own_environment():
    """A Dask cluster leaves variables behind, after which `run_program` could fork no command."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("ODTUI_RUNS", str(tmp_path / "runs"))
    monkeypatch.chdir(tmp_path)
