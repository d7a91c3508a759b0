"""The regulator, the choice of a controller, and paths whose patch points slide in time."""

import itertools
import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import odtui
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.timescales import parse_epoch
from odtui.estimation import record
from odtui.orbits import regulator
from odtui.planning.check import check_scenario
from odtui.planning.planner import plan_problem
from odtui.store.catalogue import find
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.store.test_store import finish
from tests.support import DAY, command, model_of, records, scenario

ALL_DAY = {"tracking": {"passes": None}}


def on(family, period_days, days):
    return {"initial_state": {"orbit": {"family": family, "period_days": period_days}}, "duration_days": days}


@pytest.mark.parametrize(("family", "period_days"), [("l1_north_halo", 11), ("l2_lyapunov", 15)])
def test_an_unstable_orbit_is_held(family, period_days):
    rows = records("gateway", **on(family, period_days, 90), **ALL_DAY)["ukf"]
    assert rows["from_reference_km"].max() < 100
    assert 0 < 1e3 * np.linalg.norm(rows["delta_v_km_s"], axis=1).sum() < 25 * 90 / 365
    assert not (record.flags(rows) & record.ALERT).any()


def test_an_orbit_lost_with_a_good_estimate_is_blamed_on_the_controller():
    keys = on("l1_north_halo", 11, 90) | ALL_DAY | {"station_keeping": {"control": "crossing"}}
    (summary,) = odtui.run(scenario("gateway", **keys)).summary()["filters"]
    events = find().filter("ukf").events.entries()
    (alert,) = (event["text"] for event in events if event.get("cause") == "left_orbit")
    assert summary["left_orbit"]
    assert "set control to lqr" in alert
    assert "Track more" not in alert


def test_the_burn_is_that_of_the_algebraic_riccati_equation_where_nothing_changes(monkeypatch):
    """A saddle on each axis, sampled every two days, in the regulator's documented weights."""
    span_s, rate = 2 * DAY, 5e-6
    cosh, sinh = np.cosh(rate * span_s), np.sinh(rate * span_s)
    transition = np.kron([[cosh, sinh / rate], [rate * sinh, cosh]], np.eye(3))

    def fly(model, states, from_s, to_s):
        return states, np.array([transition if span else np.eye(6) for span in to_s - from_s])

    monkeypatch.setattr(regulator, "fly", fly)
    cost = regulator.costs_to_go(None, span_s * np.arange(60), np.zeros((60, 6)))[0]
    state = np.array([10, -20, 5, 1e-5, 3e-5, -2e-5])
    found = regulator.regulating_burn(None, state, np.zeros(6), 0.0, cost, 0.0)
    push = transition[:, 3:]
    steady = solve_discrete_are(transition, push, np.diag([1e-12] * 3 + [0] * 3), np.eye(3))
    expected = -np.linalg.solve(np.eye(3) + push.T @ steady @ push, push.T @ steady @ transition @ state)
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_regulated_flight_resumes_exactly():
    keys = on("l1_north_halo", 11, 20) | {"station_keeping": {"min_burn_mm_s": 0, "burns_per_revolution": 3}}
    stored = find(odtui.run(scenario("gateway", **keys)).id)
    whole = stored.filter("ukf").records.read()
    burns_s = whole["time_s"][whole["delta_v_km_s"].any(axis=1)]
    assert burns_s == pytest.approx(11 * DAY / 3 * np.arange(1, 6), abs=3600)
    stored.filter("ukf").cut(len(whole) // 2)
    finish(find(stored.id))
    assert np.array_equal(find(stored.id).filter("ukf").records.read()["state"], whole["state"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"duration_days": 20}, "up to 3 burns, by crossing control"),
        ({"duration_days": 20, "station_keeping": {"control": "lqr"}}, "5 a revolution, by lqr"),
        (on("dro", 10, 20), "by crossing control"),
        (on("l1_north_halo", 11, 20), "up to 12 burns, 7 a revolution, by lqr"),
        (on("l1_north_halo", 11, 20) | {"station_keeping": {"lead_hours": 60}}, "3 a revolution"),
        (on("l1_north_halo", 11, 20) | {"station_keeping": {"revolutions_ahead": 1}}, "by crossing control"),
    ],
)
def test_check_names_the_controller(keys, words):
    assert words in dict(check_scenario(scenario("gateway", **keys)))["station-keeping"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control": "crossing", "burns_per_revolution": 2}, "burns once a revolution"),
        ({"control": "lqr", "revolutions_ahead": 2}, "only with crossing control"),
        ({"burns_per_revolution": 40}, "6.6 hours apart.* lower burns_per_revolution"),
    ],
)
def test_keys_that_cannot_work_together_are_refused(keys, words):
    with pytest.raises(odtui.InputError, match=words):
        plan_problem(scenario("gateway", **on("l1_north_halo", 11, 20), station_keeping=keys))


def test_a_path_that_must_slide_in_time_is_ballistic_and_is_noted():
    dataset = plan_problem(scenario("gateway", **on("l1_lyapunov", 27, 30))).dataset
    patches = np.array(dataset.reference["patches"])
    assert np.ptp(np.diff(patches[1:, 0])) > DAY
    model = model_of(PRESETS["reference"], patches[-1, 0], epoch=parse_epoch("2025-01-01T00:00:00 UTC"))
    for before, after in itertools.pairwise(patches):
        steps = blank_steps(after[:1])
        propagate_truth(model, before[1:], steps, start_s=before[0])
        assert (np.linalg.norm((steps["truth"][0] - after[1:]).reshape(2, 3), axis=1) < [1e-2, 1e-6]).all()
    assert any("near a resonance" in note for note in dataset.notes)


def test_the_command_marks_distorted_periods_and_takes_the_member_that_clears_the_moon():
    (row,) = json.loads(command("orbit", "l1_north_halo", "--json").stdout)["families"]
    assert row["distorted_period_days"][0] < 8.6 < row["distorted_period_days"][1]
    member = ("orbit", "l1_north_halo", "--period-days", 8.6, "--epoch", "2025-01-01", "--days", 9, "--json")
    found = json.loads(command(*member).stdout)
    assert found["can_be_flown"]
    assert found["path_distance_km"] == pytest.approx([found["perilune_km"], found["apolune_km"]], rel=0.3)
