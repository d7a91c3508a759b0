"""Valid input that is probably a mistake does not pass in silence."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.planning.planner import plan_problem
from tests.formats.samples import OEM, saved, tdm
from tests.support import DATA, EKF, command, needs_data, scenario, write_scenario

RANGE = "RANGE = 2024-01-01T00:10:00 421000"
FALLING = {"position_km": [1837, 0, 0], "velocity_km_s": [0, 1, 0]}


def notes(extends="nrho", **keys):
    return "\n".join(plan_problem(scenario(extends, **keys)).dataset.notes)


@pytest.mark.parametrize(
    ("keys", "remark"),
    [
        ({"initial_state": {"velocity_km_s": [38, 55, 28]}}, "at 72.5 km/s; check its units"),
        ({"step_s": 1e7}, "only one step"),
        ({"filters": {"hybrid": {"switch": {"by": "time", "epochs": [1, 2]}}}}, "none of the switch epochs of hybrid"),
        ({"burns": [{"day": 20, "delta_v_m_s": [1, 0, 0]}]}, "after the end of the run"),
        ({"truth": {"file": "o.oem"}, "epoch": None, "duration_days": None}, "set initial_state to null"),
        ({"tracking": {"file": "t.tdm", "two_way": "round_trip"}}, "should tracking.two_way be half?"),
        (
            {"tracking": {"file": "t.tdm", "two_way": "half", "measure": ["range"]}},
            "1 measurement not in tracking.measure",
        ),
    ],
)
def test_a_likely_mistake_gets_a_note(keys, remark):
    saved(OEM, "o.oem")
    saved(tdm(RANGE, "DOPPLER_INSTANTANEOUS = 2024-01-01T00:10:00 0.1"), "t.tdm")
    assert remark in notes(**keys)


@needs_data
def test_the_splice_in_capstones_path_is_found_and_none_in_a_smooth_one():
    assert "jumps by 181 m after 2022-11-27T13:1" in notes(
        None, truth={"file": DATA / "horizons/capstone_2022-11-25.txt"}
    )
    assert [notes(None, truth={"file": DATA / name}) for name in ("orekit/nrho_2024.oem", "published/truth.csv")] == [
        "",
        "",
    ]


def test_a_mistyped_year_is_named_by_its_line():
    saved(tdm(RANGE, RANGE, RANGE.replace("2024", "2042")), "t.tdm")
    with pytest.raises(odtui.InputError, match=r"t\.tdm, line 14: the time is 2042-01-01"):
        notes(duration_days=None, tracking={"file": "t.tdm", "two_way": "half"})


def test_no_output_replaces_an_input():
    odtui.run(scenario(None, truth={"file": saved(OEM, "truth.oem")}))
    Path("link.csv").symlink_to("truth.oem")
    for arguments in ("export -o truth.oem", "report -o link.csv", "simulate case.yaml -o ."):
        assert "this is an input of case" in command(*arguments.split(), code=2).stderr
    assert Path("truth.oem").read_text() == OEM


def test_a_study_that_failed_throughout_says_why_and_exits_with_1():
    write_scenario(extends="nrho", initial_state=FALLING, filters=EKF)
    assert (
        "ekf at 300 s failed in 2 trials: with seed 1, the true trajectory hit the Moon"
        in command("study", "case.yaml", "--trials", 2, code=1).stdout
    )
    assert json.loads(command("report", "--json").stdout)["groups"][0]["failed"] == 2


def test_a_hybrid_that_never_switched_is_said_to():
    assert "hybrid never switched" in command("run", "nrho", "--set", "duration_days=1").stdout


def test_overrides_may_be_numpys_and_pythons_own_types():
    overrides = {
        "seed": np.int64(3),
        "epoch": datetime.datetime(2024, 2, 1),
        "initial_state.position_km": np.full(3, 9e3),
    }
    case = odtui.load_scenario("nrho", overrides)
    assert (case.seed, case.epoch, case.initial_state.position_km) == (3, "2024-02-01T00:00:00", [9e3] * 3)
