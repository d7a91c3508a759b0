import json
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import odtui
from odtui.plugins import loading, registry
from odtui.running.launching import new_study
from odtui.store.catalogue import find
from odtui.store.filter import STOPPED
from tests.plugins.examples import MINE, load_example, textbook_ekf, write_example
from tests.support import EKF, command, scenario, wait_for, write_scenario


def test_a_mended_filter_resumes_and_its_run_opens_without_it():
    sound = Path(write_example("my_ensemble.py")).read_text()
    broken = sound.replace(
        "        n, r =", "        assert step.time_s < 3000, 'too late'\n        print(step.time_s)\n        n, r ="
    )
    Path("broken.py").write_text(broken)
    line = broken.splitlines().index("        assert step.time_s < 3000, 'too late'") + 1
    case = write_scenario(extends="nrho", duration_days=0.1, filters={"enkf": {"kind": "enkf"}})
    assert "--plugin FILE" in command("check", case, code=2).stderr
    done = command("run", case, "--json", "--plugin", "broken.py", code=1)
    assert f"broken.py, line {line}, in update: AssertionError: too late" in done.stderr
    assert json.loads(done.stdout)["filters"][0]["steps"] == 10  # and nothing that the filter printed

    assert json.loads(command("report", "--json").stdout)["filters"][0]["status"] == "failed"
    command("export", "-o", "part.oem", "--predict-days", "0.1")
    assert "The custom filter 'enkf' is needed" in command("resume", code=2).stderr
    command("resume", "--detach", "--plugin", "my_ensemble.py")
    wait_for(lambda: not find(None).is_live)
    resumed = odtui.open_run().steps("enkf")
    with pytest.raises(odtui.InputError, match="smoothing enkf: The custom filter 'enkf' is needed"):
        odtui.open_run().steps("enkf", smooth=True)

    load_example("my_ensemble.py")
    np.testing.assert_array_equal(resumed["state"], odtui.run(case).steps("enkf")["state"])


def test_a_scenario_loads_no_code():
    Path("mine.py").write_text("open('was-run', 'w')")
    sys.path.insert(0, str(Path.cwd()))
    for kind in ("mine", "mine.py", "mine:Mine", "./mine.py"):
        with pytest.raises(odtui.InputError, match="is not a choice here"):
            scenario(filters={"a": {"kind": kind}})
    assert not Path("was-run").exists()


def test_an_installed_package_is_loaded_and_a_broken_one_is_named():
    Path(write_example("my_ekf.py")).rename("installed_ekf.py")
    Path("installed_wreck.py").write_text("\nraise RuntimeError('no licence')")
    (info := Path("ours-1.0.dist-info")).mkdir()
    (info / "METADATA").write_text("Name: ours\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[odtui.plugins]\nwreck = installed_wreck\nours = installed_ekf\n")
    sys.path.insert(0, str(Path.cwd()))
    loading.load_installed.cache_clear()
    with pytest.warns(UserWarning, match=r"wreck could not be loaded: .*installed_wreck.py, line 2: RuntimeError"):
        assert scenario(filters=MINE).filters["mine"].kind == "mine"
    assert loading.packed() == b""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import odtui\ndef f(:", r"bad.py, line 2: SyntaxError"),
        ("\nimport no_such_module", r"bad.py, line 2: ModuleNotFoundError"),
        ("import odtui\n@odtui.custom_filter\nclass A: ...", r"line 2: .*needs a name"),
        ("import odtui\n@odtui.custom_filter('EKF')\nclass A: ...", r"one of odtui's own"),
        ("import odtui\n@odtui.custom_filter('a')\nclass A: ...", r"A has no `predict`"),
        ("import odtui\n@odtui.custom_switch('a')\ndef a(state): ...", r"called with \(state, covariance, step\)"),
        ("import odtui\n@odtui.custom_switch('wide')\ndef a(x, p, step): ...", r"already the switch of .*my_rule.py"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(text, message):
    load_example("my_rule.py")
    Path("bad.py").write_text(text)
    with pytest.raises(odtui.InputError, match=message):
        loading.load_files(["bad.py"])


def test_a_study_from_python_sweeps_its_options():
    load_example("my_ensemble.py")
    case = scenario(duration_days=0.02, filters={"enkf": {"kind": "enkf"}})
    key = "filters.enkf.options.members"
    few, many = odtui.study(case, trials=1, steps_s=[600], vary={key: np.array([30, 40])}).summary()["groups"]
    assert (few["varied"], many["varied"]) == ({key: 30}, {key: 40})
    assert few["position_rmse_km"] != many["position_rmse_km"]


def test_an_interrupted_study_of_own_code_is_not_taken_up_unasked():
    textbook_ekf()
    case = scenario(duration_days=0.02, filters=MINE)
    for _ in range(2):
        runner = new_study(case)
        assert not runner.continued
        runner.halt(STOPPED)
        assert runner.wait(60)


def test_a_study_runs_it_here_and_on_a_cluster_and_reports_without_it():
    textbook_ekf()
    case = scenario(duration_days=0.1, filters=EKF | MINE)
    here = odtui.study(case, trials=3, steps_s=[600])
    ours, mine = here.summary()["groups"]
    assert (mine["filter"], mine["trials"], mine["step_s"]) == ("mine", 3, 600)
    assert mine["position_rmse_km"] == pytest.approx(ours["position_rmse_km"], rel=1e-4)
    assert "<table>" in here._repr_html_()

    keys = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **keys) as local:
        Path("my_ekf.py").unlink()
        _, there = odtui.study(case, trials=3, steps_s=[600], scheduler=local.scheduler_address).summary()["groups"]
    assert there["position_rmse_km"] == pytest.approx(mine["position_rmse_km"], rel=1e-12)

    registry.REGISTERED.clear()
    assert "drawn without mine" in command("report", "-o", "cost.png", "--figure", "cost").stderr
