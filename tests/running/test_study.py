import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import odtui
from odtui.analysis.pooling import Pool
from odtui.cli.stored import report
from odtui.planning.studies import trial_scenario
from odtui.running import study, trials
from odtui.running.launching import new_study, stop
from tests.support import EKF, UKF, run_study, scenario, wait_for


def numbers(pool):
    return [group.summary() | {"cpu_s": None} for group in pool.groups]


def test_a_trial_is_the_run_of_its_seed_and_a_group_pools_them():
    case = scenario(
        "outage",
        seed=11,
        filters=EKF | UKF,
        alerts={"on_divergence": "continue"},
        study={"trials": 3, "steps_s": [3000, 1500]},
    )
    pool = run_study(case)
    assert [(group.step_s, group.name) for group in pool.groups] == [
        (3000, "ekf"),
        (3000, "ukf"),
        (1500, "ekf"),
        (1500, "ukf"),
    ]
    runs = [odtui.run(trial_scenario(case, 1500, trial)).summary()["filters"] for trial in range(3)]
    for index, group in enumerate(pool.groups[2:]):
        rmse = np.array([rows[index]["position_rmse_km"] for rows in runs])
        assert group.rmse_km == pytest.approx(rmse, rel=1e-12)
        assert group.summary()["position_rmse_km"] == pytest.approx(np.sqrt(np.mean(rmse**2)))
        assert group.summary()["diverged"] == sum(rows[index]["divergence_alerts"] > 0 for rows in runs)
    assert pool.groups[2].summary()["diverged"] > 0


@pytest.fixture
def small_tasks(monkeypatch):
    """Three trials of a day to a task, so that a short study has many."""
    monkeypatch.setattr(study, "_BATCH_STEPS", 80)
    return {"duration_days": 1, "step_s": 3000}


def test_an_interrupted_study_goes_on_where_it_stopped(small_tasks, monkeypatch):
    has_stopped = threading.Event()
    run_trials = trials.run_trials

    def hold_all_but_the_first(*arguments):
        first_trial, _ = arguments[-1][0]
        if first_trial > 0:
            has_stopped.wait()
        return run_trials(*arguments)

    monkeypatch.setattr(trials, "run_trials", hold_all_but_the_first)
    case = scenario(**small_tasks, filters=EKF, study={"trials": 25})
    runner = new_study(case)
    runner.start()
    try:
        wait_for(runner.study.progress)
        stop(runner.study)
    finally:
        has_stopped.set()
    assert (runner.study.status(), runner.study.progress() < 1) == ("stopped", True)
    kept = runner.study.results.path.read_bytes()
    runner.study.results.path.write_bytes(kept + b'{"torn')
    continued = run_study(case)
    assert (continued.study.id, continued.count) == (runner.study.id, 25)
    assert runner.study.results.path.read_bytes().startswith(kept)
    fresh = run_study(case)
    assert fresh.study.id != continued.study.id
    assert numbers(fresh) == numbers(continued)


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(small_tasks, monkeypatch):
    case = scenario(**small_tasks, filters=EKF | UKF, study={"trials": 45})
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster, set_as_default=False) as client:
            victim = next(iter(client.run(os.getpid).values()))
        runner = new_study(case, cluster.scheduler_address)
        batches = list(runner._batches())

        def killing_halfway():
            yield from batches[:15]
            wait_for(runner.study.progress)
            os.kill(victim, signal.SIGKILL)
            yield from batches[15:]

        monkeypatch.setattr(runner, "_batches", killing_halfway)
        runner.start()
        assert runner.wait(180)
    assert runner.error is None
    assert numbers(Pool(runner.study)) == numbers(run_study(case))


def test_a_report_reads_the_trials_once(monkeypatch):
    stored, reads = run_study(scenario(duration_days=0.1, study={"trials": 3})).study, []
    read = type(stored).read
    monkeypatch.setattr(type(stored), "read", lambda *given: reads.append(given) or read(*given))
    report(stored.id, [Path("report.html"), Path("report.json")], as_json=True)
    assert len(reads) == 1
