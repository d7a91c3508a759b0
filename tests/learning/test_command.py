"""`odtui learn`, and the scenario that it writes."""

import json
import subprocess
from pathlib import Path

import pytest

import odtui
from odtui.planning.planner import plan_problem
from tests.support import EKF, PROGRAM, UKF, command, write_scenario

SHORT = {"extends": "nrho", "duration_days": 2, "step_s": 900}


def learned(*arguments, output="tuned.yaml"):
    """What the command prints, and the plans of the scenario that it writes."""
    found = json.loads(command("learn", *arguments, "-o", output, "--json").stdout)
    return found, plan_problem(odtui.load_scenario(output)).filters


def test_the_scenario_holds_what_was_learned_and_what_was_set():
    write_scenario(**SHORT)
    found, plans = learned("case.yaml", "--set", "tracking.noise.range_m=4", output="elsewhere/tuned.yaml")
    assert odtui.load_scenario("elsewhere/tuned.yaml").tracking.noise.range_m == 4
    assert (list(found["held_out"]), found["terms"], len(plans) > 1) == (["given", "noise"], [], True)
    for plan in plans.values():
        assert plan.settings.noise.acceleration_psd == found["acceleration_psd_km2_s3"]
        in_metres = [row[0] * 1e3 for row in plan.settings.measurement_sigma[:3]]
        assert in_metres == pytest.approx([each["range_m"] for each in found["stations"].values()])
        assert in_metres == pytest.approx([4] * 3, rel=0.3)


def test_terms_become_states_and_are_learned_afresh_the_next_time():
    truth = {"forces": {"terms": [{"name": "earth_radial", "value": 1e-10}]}}
    burns = [{"day": 2, "delta_v_m_s": [0.1, 0, 0], "error_percent": 1}]
    write_scenario(**SHORT | {"duration_days": 9, "step_s": 3600}, truth=truth, burns=burns, filters=EKF)
    _, plans = learned("case.yaml")
    state = next(each for each in plans["ekf"].settings.parameters if each.name == "earth_radial_km_s2")
    assert state.value * 1e10 == pytest.approx(1, rel=0.05)
    _, plans = learned("tuned.yaml", "--set", "truth.forces.terms=[]", output="again.yaml")
    assert plans["ekf"].dynamics.forces.terms == ()


def test_a_filter_with_a_model_of_its_own_is_tuned_alone():
    write_scenario(**SHORT, filters={"ekf": {"solve_for": ["station_bias", "acceleration"]}, **UKF})
    found, plans = learned("case.yaml")
    assert plans["ukf"].settings.noise.acceleration_psd == 1e-20
    markov = plans["ekf"].settings.parameters[0]
    assert {"sigma_km_s2": markov.sigma, "decay_s": markov.decay_s} == found["gauss_markov"]
    assert list(learned("case.yaml", "--filter", "ukf")[1]) == ["ukf"]


def test_a_companion_shares_the_process_noise_and_forces_are_refused():
    found, plans = learned("liaison", "--set", "duration_days=2", "--set", "report=null")
    assert (found["forces"], "NRHO/DRO" in found["stations"]) == ("refused", True)
    assert {each.acceleration_psd for each in plans["both"].settings.noises} == {found["acceleration_psd_km2_s3"]}


def test_a_scenario_with_no_start_is_searched_first():
    command("simulate", "nrho", "--set", "duration_days=1", "--set", "tracking.bias=null", "-o", "sim")
    write_scenario(tracking={"file": "sim/tracking.csv", "noise": {"range_m": 3}}, filters=EKF)
    assert learned("case.yaml")[0]["noise"]["range_m"] == pytest.approx(1, rel=0.25)


def test_a_killed_run_leaves_the_old_file_and_a_rerun_gives_the_same():
    arguments = ["learn", write_scenario(**SHORT), "-o", "tuned.yaml", "--headless"]
    report = command(*arguments).stdout
    whole = Path("tuned.yaml").read_text()
    Path("tuned.yaml").write_text("old")
    with subprocess.Popen([*PROGRAM, *arguments], stderr=subprocess.PIPE, text=True) as process:
        assert any("Learning" in line for line in process.stderr)
        process.kill()
    assert Path("tuned.yaml").read_text() in ("old", whole)
    assert (command(*arguments).stdout, Path("tuned.yaml").read_text()) == (report, whole)
    assert "Held out, after day" in report


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "case.yaml"], "cannot replace it"),
        (["-o", "tuned.txt"], "End its name in .yaml"),
        (["--set", "duration_days=0.05"], "too little to learn from"),
    ],
)
def test_a_mistake_is_refused(arguments, message):
    assert message in command("learn", write_scenario(**SHORT), *arguments, code=2).stderr
