"""Runs that have no initial state."""

from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.planning.check import check_scenario
from odtui.planning.planner import check_followable
from odtui.report.contents import make_report
from odtui.report.export import Export
from odtui.running.launching import new_run, take_over
from odtui.store.filter import STOPPED
from odtui.store.run import StoredRun
from tests.benchmarks.searches import GRAIL_DAYS, grail_case, radio_case, unknown_orbit
from tests.support import DATA, needs_data, run_study, scenario, wait_for

FILTERS = {"batch": {"kind": "batch"}, "ukf": {"kind": "ukf", "smooth": True}}


def halo(**keys):
    return unknown_orbit(radio_case("halo", 2, ["range", "range_rate"]), **keys)


def test_every_estimator_goes_on_from_the_search_and_an_export_has_its_start():
    run = odtui.run(halo(filters=FILTERS))
    summary = run.summary()
    truth = np.loadtxt("sim/truth.csv", delimiter=",", skiprows=1, usecols=range(-6, -3))
    (start,) = summary["first_orbit"]["candidates"]
    for row in summary["filters"]:
        assert (row["status"], row["warnings"]) == ("finished", [])
        assert np.linalg.norm(row["final_state"][:3] - truth[-1]) < 3 * np.linalg.norm(row["final_sigma_rtn"][:3])
    assert summary["filters"][1]["iterations"][0]["position_correction_km"] == 0  # a short arc leaves the start alone
    stored = StoredRun(run.path)
    (table,) = (each for each in make_report(stored).tables if each.name == "first_orbit")
    assert table.values()[0]["x_km"] == start["state"][0]

    Export(stored, stored.filter("ukf")).write(Path("found.yaml"))
    again = odtui.run("found.yaml")
    assert again.scenario.initial_state.position_km == start["state"][:3]
    assert again.summary()["first_orbit"] is None
    assert np.array_equal(again.steps("ukf")["state"], run.steps("ukf")["state"])

    followed = new_run(scenario("found.yaml", duration_days=2), follow=True)
    followed.start()
    wait_for(lambda: len(followed.run.filter("ukf").records) == summary["filters"][1]["steps"])
    followed.halt(STOPPED)
    assert followed.wait(60)
    assert followed.run.filter("ukf").records.read()["state"][-1, :3] == pytest.approx(truth[-1], abs=0.2)


def test_a_run_that_died_before_its_search_ended_and_a_study_find_the_same_start():
    case = halo(estimation={"initial_sigma": {"position_m": 100}}, filters={"ekf": {"kind": "ekf"}})
    run, lock = StoredRun.create(case)
    lock.release()
    session = take_over(run)
    session.start()
    assert session.wait(120)
    (row,) = odtui.open_run(run.path).summary()["filters"]
    assert (row["status"], row["iterations"]) == ("finished", [])  # with a σ of its own, it needs no batch
    assert run_study(case).groups[0].summary()["mean_nis"] == pytest.approx(row["mean_nis"], rel=1e-9)


def test_check_says_that_a_search_will_be_made_and_following_is_refused():
    case = halo()
    assert "will search" in dict(check_scenario(case))["start"]
    with pytest.raises(odtui.InputError, match="--follow cannot search"):
        check_followable(case)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"truth": {"forces": "fast"}}, "only with no `truth`"),
        ({"estimation": {"initial_error": "sampled"}}, "a draw needs an a priori"),
        ({"filters": {"ekf": {"kind": "ekf", "start": "prior"}}}, "`prior` needs an a priori"),
        ({"duration_days": 0.004}, "determines no orbit: it has 4 values"),
    ],
)
def test_what_a_search_cannot_serve_is_refused(keys, words):
    with pytest.raises(odtui.InputError, match=words):
        check_scenario(halo(**keys))


@needs_data
def test_one_way_frequency_alone_is_refused_before_its_station_is_asked_for():
    with pytest.raises(odtui.InputError, match=r"all one-way frequency.*Give a first guess"):
        check_scenario(scenario(None, tracking={"file": DATA / "artemis1/camras_2022-11-30.tdm"}))


@needs_data
def test_grail_b_is_fitted_from_doppler_alone():
    run = odtui.run(grail_case("100", degree=200))
    assert np.linalg.norm(run.steps("batch")["state"][0, :3] - GRAIL_DAYS["100"][-1]) < 0.005
    assert len(run.summary()["first_orbit"]["candidates"]) == 1
