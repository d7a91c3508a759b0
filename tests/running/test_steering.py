import numpy as np
import pytest

import odtui
from odtui.running.branching import plan_branch
from odtui.running.launching import new_run, stop
from odtui.store.catalogue import find
from odtui.store.filter import StoredFilter
from tests.store.test_store import contents, finish
from tests.support import EKF, scenario, wait_for


def last_alert(run, name):
    return [event for event in run.events(name) if event["kind"] == "alert"][-1]


def test_an_alert_holds_one_filter_on_its_step_and_is_not_raised_again():
    run = odtui.run("outage")
    stored, step = find(run.path), last_alert(run, "ekf")["step"]
    assert [(state.status, state.steps) for state in stored.states()] == [
        ("paused", step + 1),
        *[("finished", 951)] * 3,
    ]
    finish(stored, {"do": "step", "filter": "ekf"}, {"do": "step", "filter": "ekf"})
    assert (stored.states()[0].status, stored.states()[0].steps) == ("paused", step + 3)
    finish(stored, {"do": "resume"})
    assert (stored.states()[0].status, run.summary()["filters"][0]["divergence_alerts"]) == ("finished", 1)


@pytest.mark.parametrize(("policy", "status"), [("continue", "finished"), ("stop", "stopped")])
def test_the_scenario_chooses_what_an_alert_does(policy, status):
    found = odtui.run(scenario("outage", filters=EKF, alerts={"on_divergence": policy})).summary()["filters"][0]
    assert (found["status"], found["divergence_alerts"]) == (status, 1)


def test_pacing_pausing_and_stopping_change_no_record():
    case = scenario(duration_days=4)
    session = new_run(case, speed=3000)
    stored, watch = session.run, session.run.watch()
    session.start()
    wait_for(lambda: all(len(each.records) > 2 for each in stored.filters()))
    stored.commands.append([{"do": "pause"}])
    wait_for(lambda: {state.status for state in stored.states()} == {"paused"})
    assert stored.is_live
    stop(stored)
    watch.release()
    assert {(state.status, state.steps < 1000) for state in stored.states()} == {("stopped", True)}
    finish(stored, {"do": "speed", "speed": None}, {"do": "resume"})
    assert contents(stored) == contents(find(odtui.run(case).path))


def test_the_screen_hears_of_a_status_only_once_the_store_has_it(monkeypatch):
    session, shown, save = new_run(scenario(duration_days=0.1, filters=EKF)), {}, StoredFilter.save

    def saving(stored, state):
        shown[state.status] = session.states()[0].status
        save(stored, state)

    monkeypatch.setattr(StoredFilter, "save", saving)
    session.start()
    assert session.wait(60)
    assert (shown["finished"], session.states()[0].status) == ("running", "finished")


def test_a_branch_with_no_change_is_its_parent():
    run = odtui.run(scenario(duration_days=4, filters={"hybrid": {}}))
    finish(find(run.path), {"do": "branch", "filter": "hybrid", "step": 400, "changes": {}})
    assert np.array_equal(run.steps("hybrid.2")["covariance"], run.steps("hybrid")["covariance"])


def test_taking_the_alerts_advice_rescues_the_outage():
    run = odtui.run(scenario("outage", filters=EKF))
    step = last_alert(run, "ekf")["began_step"]
    finish(find(run.path), {"do": "branch", "filter": "ekf", "step": step, "changes": {"kind": "ukf"}})
    old, new = run.summary()["filters"]
    assert (old["status"], new["status"]) == ("paused", "finished")
    assert new["position_rmse_km"] < 0.05
    assert new["branch"] == {"parent": "ekf", "root": "ekf", "step": step, "changes": {"kind": "ukf"}}


def test_going_back_to_where_the_trouble_began_recovers_from_a_burn():
    run = odtui.run(scenario("burn", filters=EKF))
    alert = last_alert(run, "ekf")
    assert "unannounced burn" in alert["text"]
    finish(
        find(run.path), {"do": "branch", "filter": "ekf", "step": alert["began_step"], "changes": {"adaptive": True}}
    )
    new, steps = run.summary()["filters"][1], run.steps("ekf.2", smooth=True)
    assert (new["status"], new["divergence_alerts"]) == ("finished", 0)
    assert steps["position_error_km"][-1] < 3 * steps["position_sigma_km"][-1]
    assert np.array_equal(steps["smoothed_state"][-1], steps["state"][-1, :6])
    assert np.array_equal(steps["state"][: alert["began_step"]], run.steps("ekf")["state"][: alert["began_step"]])
    assert {"covariance", "innovations"} <= {
        event["text"].split()[0] for event in run.events("ekf.2") if event["kind"] == "adaptation"
    }


@pytest.mark.parametrize(
    ("step", "changes", "message"),
    [
        (5, {"solve_for": []}, "cannot add or drop states"),
        (5, {"gate_sigma": -1}, "gate_sigma: -1 is out of range"),
        (999, {}, "no usable estimate"),
    ],
)
def test_a_branch_that_cannot_be_made_says_why(step, changes, message):
    stored = find(odtui.run(scenario(duration_days=0.1, filters=EKF)).path)
    with pytest.raises(odtui.InputError, match=message):
        plan_branch(stored, stored.filter("ekf"), step, changes)


def test_a_switch_is_an_event_with_its_cause_and_value():
    run = odtui.run(scenario(duration_days=6, filters={"hybrid": {}}))
    switches = [event for event in run.events("hybrid") if event["kind"] == "switch"]
    assert [(event["to"], event["cause"]) for event in switches] == [("ukf", "distance"), ("ekf", "distance")]
    assert [event["value"] for event in switches] == pytest.approx([50_000] * 2, abs=100)
    assert [event["time_s"] / 86_400 for event in run.events("hybrid") if event["kind"] == "perilune"] == pytest.approx(
        [3.326], abs=0.004
    )
