import datetime
import io
import json
from pathlib import Path

import pytest

import odtui
from odtui.cli.deleting import delete
from odtui.errors import InputError
from odtui.running.launching import new_run, stop
from odtui.store.catalogue import find, stored_paths
from tests.store.test_store import finish
from tests.support import EKF, command, run_study, scenario

SHORT = {"duration_days": 0.1, "filters": EKF}


def begun(days_ago, path):
    manifest = json.loads((path / "manifest.json").read_text())
    manifest["created"] = (datetime.datetime.now(datetime.UTC) - datetime.timedelta(days_ago)).isoformat()
    (path / "manifest.json").write_text(json.dumps(manifest))
    return path


def test_it_shows_the_size_and_deletes_only_on_a_yes(monkeypatch, capsys):
    run = odtui.run(scenario(**SHORT))
    size = sum(file.stat().st_size for file in run.path.rglob("*") if file.is_file())
    assert "--yes" in command("delete", run.id, code=2).stderr
    for answer, stays in (("\n", True), ("no\n", True), ("y\n", False)):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        delete([run.id])
        assert f"{size / 1e3:.0f} kB  run, finished" in capsys.readouterr().out
        assert run.path.exists() == stays


def test_by_age_it_takes_runs_and_studies_and_leaves_the_young_and_the_live():
    begun(40, odtui.run(scenario(**SHORT)).path)
    begun(31, run_study(scenario(**SHORT)).study.path)
    young, live = begun(29, odtui.run(scenario(**SHORT)).path), new_run(scenario(**SHORT), speed=1)
    begun(50, live.run.path)
    live.start()
    assert f"{live.run.id} is live" in command("delete", "--older-than-days", 30, "--yes").stderr
    with pytest.raises(InputError, match="odtui stop"):
        delete([young.name, live.run.id], yes=True)
    assert stored_paths() == [young, live.run.path]
    stop(live.run)
    watching = live.run.watch()
    with pytest.raises(InputError, match="monitor"):
        delete([live.run.id], yes=True)
    watching.release()


def test_a_branch_goes_alone_and_the_others_stay_whole():
    run = odtui.run(scenario(**SHORT))
    for parent in ("ekf", "ekf.2"):
        finish(find(run.id), {"do": "branch", "filter": parent, "step": 5, "changes": {"kind": "ukf"}})
    before = run.summary()["filters"][2]
    with pytest.raises(InputError, match="not a branch"):
        delete([run.id], ["ekf"], yes=True)
    delete([run.id], ["ekf.2"], yes=True)
    assert run.summary()["filters"][1] == before
    finish(find(run.id), {"do": "branch", "filter": "ekf", "step": 5, "changes": {"kind": "ckf"}})
    assert run.filters == ["ekf", "ekf.3", "ekf.4"]


def test_it_needs_a_choice_takes_a_damaged_run_and_leaves_other_folders():
    run = odtui.run(scenario(**SHORT))
    Path("site").mkdir()
    Path("site/manifest.json").write_text('{"name": "a web page"}')
    for names in ([], [""], ["site"]):
        with pytest.raises(InputError):
            delete(names, yes=True)
    (run.path / "manifest.json").write_text("{")
    delete([run.id], yes=True)
    assert (Path("site/manifest.json").exists(), run.path.exists()) == (True, False)
