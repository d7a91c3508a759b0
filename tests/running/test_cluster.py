"""What goes wrong on a Dask cluster is named. The clusters here are threads of this process, on loopback."""

import pytest
from distributed import LocalCluster

import odtui
from odtui.errors import explain
from odtui.running import cluster, study
from odtui.running.launching import new_study
from odtui.running.owner import NO_WORKERS
from tests.support import EKF, scenario, wait_for


@pytest.fixture
def waiting(monkeypatch):
    """A scheduler with no workers, and a study that has said so."""
    monkeypatch.setattr(study, "_LOOK_EVERY_S", 0.05)
    keys = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **keys) as local:
        runner = new_study(scenario(duration_days=0.1, filters=EKF, study={"trials": 2}), local.scheduler_address)
        runner.start()
        wait_for(lambda: runner.study.activity().get("phase") == NO_WORKERS)
        yield local, runner


def test_a_study_waits_for_its_first_worker(waiting):
    local, runner = waiting
    local.scale(1)
    assert runner.wait(120)
    assert (runner.error, runner.study.progress()) == (None, 1)


def test_a_worker_with_another_odtui_is_refused(waiting, monkeypatch):
    local, runner = waiting
    monkeypatch.setattr(cluster, "build_name", lambda: "odtui 0.0.1")
    local.scale(1)
    assert runner.wait(120)
    assert isinstance(runner.error, odtui.InputError)
    assert "has odtui 0.0.1, and this is odtui" in str(runner.error)
    assert runner.study.progress() == 0


def test_a_lost_scheduler_is_named(waiting):
    local, runner = waiting
    address = local.scheduler_address
    local.close()
    assert runner.wait(120)
    assert explain(runner.error).startswith(f"the Dask scheduler at {address} was lost")
