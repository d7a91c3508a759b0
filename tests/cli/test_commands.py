import json
import subprocess
import sys
from pathlib import Path

import pytest

from odtui.store.catalogue import stored_paths
from tests.support import EKF, command, summaries, write_scenario

RUN_KEYS = set(
    "filter status steps position_rmse_km velocity_rmse_km_s position_sigma_km final_position_error_km "
    "final_state mean_nis measurements_used measurements_rejected switches sigma_point_share "
    "divergence_alerts cpu_s".split()
)
STUDY_KEYS = set(
    "filter step_s trials position_rmse_km position_sigma_km mean_nis sigma_point_share diverged cpu_s".split()
)


def test_init_check_run_report_and_export():
    command("init")
    assert "already exists" in command("init", code=2).stderr
    assert "2,017" in command("check", "scenario.yaml").stdout
    tables = command("run", "scenario.yaml", "--set", "duration_days=4").stdout
    assert "Position RMSE up to each perilune" in tables
    assert command("report").stdout == tables
    command("report", "-o", "out/r.md", "-o", "out/r.tex")
    assert (
        "--filter picks another of ekf, ukf, auto" in command("export", "-o", "out/e.oem", "--center", "earth").stderr
    )
    assert "1,153 covariances" in command("inspect", "out/e.oem").stdout
    assert sorted(path.name for path in Path("out").iterdir()) == ["e.oem", "r.md", "r.tex"]


def test_an_alert_exits_with_3_and_resume_finishes():
    done = command("run", "outage", "--json", "--filter", "ekf", code=3)
    document = json.loads(done.stdout)
    assert set(document["filters"][0]) >= RUN_KEYS
    assert [row["status"] for row in document["filters"]] == ["paused"]
    assert "ekf diverged on day" in done.stderr
    assert json.loads(command("resume", document["id"], "--json").stdout)["filters"][0]["status"] == "finished"


def test_a_failure_exits_with_1():
    falling = "initial_state={position_km: [3000, 0, 0], velocity_km_s: [0, 0, 0]}"
    assert "hit the Moon" in command("run", "nrho", "--set", falling, code=1).stdout


def test_the_whole_study_is_seven_filters_at_four_steps():
    groups = json.loads(command("study", "thesis", "--json").stdout)["groups"]
    assert len({(group["filter"], group["step_s"]) for group in groups}) == 28
    assert all(set(group) >= STUDY_KEYS and group["trials"] == 1 for group in groups)
    assert all(bool(group["switches"]) == ("-" in group["filter"]) for group in groups)


@pytest.mark.parametrize(("truth", "tracking"), [("truth.csv", "tracking.csv"), ("truth.oem", "tracking.tdm")])
def test_simulated_files_give_the_run_that_made_them(truth, tracking):
    short = write_scenario("short.yaml", extends="nrho", duration_days=2, filters=EKF)
    command("simulate", short, "-o", "sim")
    assert Path("sim/truth.csv").read_text().startswith("et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n")
    direct = summaries(short)["ekf"]
    read = summaries(short, truth={"file": f"sim/{truth}"}, tracking={"file": f"sim/{tracking}", "two_way": "half"})[
        "ekf"
    ]
    for key in ("steps", "measurements_used", "position_rmse_km", "mean_nis"):
        assert read[key] == pytest.approx(direct[key], rel=1e-3)
    blind = summaries(short, truth=None, tracking={"file": f"sim/{tracking}", "two_way": "half"})["ekf"]
    assert (blind["position_rmse_km"], blind["final_position_error_km"], blind["mean_nis"]) == (
        None,
        None,
        read["mean_nis"],
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nrho --set step_s=-1 --json", "--set: step_s: -1 is out of range"),
        ("run nrho --filter efk", "no such filter"),
        ("run nrho --speed fast", "--speed fast: this is not a speed"),
        ("run nrho --follow", "--follow needs a file"),
        ("study nrho --steps 300,x", "--steps 300,x: these are not step sizes"),
        ("study nrho --steps 0.001", "over the limit"),
        ("study nrho --trials 0", "--trials"),
        ("report", "There is no run yet"),
        ("inspect nothing.oem", "nothing.oem: No such file"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message):
    done = command(*arguments.split(), code=2)
    assert message in done.stderr
    assert not done.stdout
    assert not stored_paths()


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import odtui.cli.main", "numpy"),
        ("import odtui.tui.app, odtui.tui.screens.monitor, odtui.tui.screens.launcher", "numba"),
    ],
)
def test_what_is_slow_to_import_waits_until_it_is_needed(code, unwanted):
    assert subprocess.run([sys.executable, "-c", f"{code}, sys; sys.exit({unwanted!r} in sys.modules)"]).returncode == 0


def test_an_escape_in_a_users_text_never_reaches_the_terminal():
    name = write_scenario("a\x1b[2Jb.yaml", extends="nrho", description="c\x1b]0;d\x07", duration_days=0.1)
    done = [
        command("run", name, "--headless"),
        command("report", "-o", "r.md"),
        command("runs"),
        command("check", name),
    ]
    assert "]0;d" in done[0].stdout
    assert "\x1b" not in "".join(each.stdout + each.stderr for each in done) + Path("r.md").read_text()
