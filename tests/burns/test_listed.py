import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odtui
from odtui.building.models import true_burns
from odtui.dynamics.burns import impulses
from odtui.dynamics.constants import MOON_GM
from odtui.dynamics.forces.presets import ForceSet
from odtui.planning.planner import plan_problem
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.burns.hunting import NO_BIAS, PLAIN
from tests.support import DAY, NEAR_MOON, command, filter_segments, model_of, scenario, summaries

KINDS = {kind: {"kind": kind} for kind in ("batch", "ekf", "ukf", "lkf", "iekf", "ud", "srif", "srckf", "gmm")}
KINDS |= {"started": {"kind": "ekf", "start": "batch", "smooth": True}}
SHORT = PLAIN | {"duration_days": 2, "step_s": 600, "tracking": NO_BIAS}


@pytest.mark.parametrize("vnb", [False, True])
def test_a_thrust_is_flown_as_scipy_flies_it(vnb):
    thrust_km_s2 = np.array([0.06, -0.02, 0.03]) / 400

    def motion(_, state, thrusting):
        position, velocity = state[:3], state[3:]
        along, normal = (each / np.linalg.norm(each) for each in (velocity, np.cross(position, velocity)))
        axes = np.array([along, normal, np.cross(along, normal)]) if vnb else np.eye(3)
        gravity = -MOON_GM * position / np.linalg.norm(position) ** 3
        return np.append(velocity, gravity + thrust_km_s2 @ axes if thrusting else gravity)

    expected = [NEAR_MOON]
    for span_s, thrusting in ((130, False), (170, True), (230, True), (470, False)):
        solved = solve_ivp(motion, (0, span_s), expected[-1], "DOP853", args=(thrusting,), rtol=1e-13, atol=1e-13)
        expected.append(solved.y[:, -1])
    burns = impulses([130.0], 400 * thrust_km_s2)
    burns["duration_s"] = 400
    burns["vnb"] = vnb
    steps = blank_steps(np.array([300.0, 1000.0]))
    moon_alone = ForceSet(moon_degree=0, earth=False, bodies=(), radiation_pressure=False)
    propagate_truth(model_of(moon_alone, 1000), NEAR_MOON, steps, burns)
    assert steps["truth"][:, :3] == pytest.approx(np.array(expected)[[2, 4], :3], abs=5e-5)
    assert steps["truth"][:, 3:] == pytest.approx(np.array(expected)[[2, 4], 3:], abs=5e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"error_mm_s": 50},
        {"error_mm_s": 50, "time_sigma_s": 900},
        {"error_mm_s": 50, "duration_s": 5000},
        {"error_mm_s": 5, "duration_s": 1500, "time_sigma_s": 100},
    ],
    ids=["impulse", "late", "thrust", "late thrust"],
)
def test_every_estimator_solves_for_a_listed_burn(keys):
    case = scenario(burns=[{"day": 0.71, "delta_v_m_s": [0.6, -0.7, 0.4], **keys}], filters=KINDS, **SHORT)
    problem = plan_problem(case)
    (flown,) = true_burns(problem.truth, problem.dataset, case.seed)
    for found in odtui.run(case).summary()["filters"]:
        assert (found["filter"], found["status"], found["measurements_rejected"]) == (found["filter"], "finished", 0)
        assert (found["warnings"], found["parameters"]) == ([], {})
        (burn,) = found["solved_burns"]
        assert burn["listed"]
        assert max(burn["sigma_m_s"]) < 2e-3
        assert np.abs((burn["delta_v_m_s"] - 1e3 * flown["delta_v_km_s"]) / burn["sigma_m_s"]).max() < 4
        assert abs(burn["day"] * DAY - flown["time_s"]) <= 4 * burn["time_sigma_s"] + 1e-6
        assert burn["time_sigma_s"] <= 0.1 * keys.get("time_sigma_s", 0)


def test_a_batch_start_takes_in_an_early_burn_and_a_late_burn_is_not_edited_away():
    burns = [{"day": day, "delta_v_m_s": [0.4, 0, 0], "axes": "vnb", "error_mm_s": 40} for day in (0.04, 1.9)]
    for found in summaries(burns=burns, filters={name: KINDS[name] for name in ("batch", "started")}, **SHORT).values():
        assert (found["status"], found["measurements_rejected"], len(found["solved_burns"])) == ("finished", 0, 2)
        assert found["final_position_error_km"] < 4 * np.linalg.norm(found["final_sigma_rtn"][:3])


def test_solving_for_a_burn_gives_a_filter_the_orbit_that_taking_it_as_noise_does():
    filters = {"solved": {"kind": "ekf"}, "noise": {"kind": "ekf", "solve_burns": False}}
    burns = [{"day": 1, "delta_v_m_s": [0.4, 0, 0], "axes": "vnb", "error_mm_s": 20}]
    solved, noise = summaries(burns=burns, filters=filters, **SHORT).values()
    assert solved["final_state"] == pytest.approx(noise["final_state"], abs=1e-6)
    assert solved["final_sigma_rtn"] == pytest.approx(noise["final_sigma_rtn"], rel=1e-5)
    assert noise["solved_burns"] == []


def test_a_companion_s_thrust_is_seen_over_a_crosslink_and_solved_for():
    burn = {"day": 0.5, "delta_v_m_s": [0.3, 0.1, 0], "error_mm_s": 20, "duration_s": 3000}
    found = summaries("liaison", duration_days=1.5, companions={"DRO": {"burns": [burn]}})["both"]
    assert (found["status"], found["measurements_rejected"], found["solved_burns"]) == ("finished", 0, [])
    assert max(found["companions"]["DRO"]["solved_burns"][0]["sigma_m_s"]) < 0.01


LOW = {"elements": {"semi_major_axis_km": 1940, "inclination_deg": 85, "node_deg": 90}}


@pytest.mark.parametrize("kind", ["ekf", "ud"])
@pytest.mark.parametrize(
    ("solve_burns", "duration_s"), [(False, 0), (False, 600), (True, 0)], ids=["noise", "thrust as noise", "solved"]
)
def test_a_filter_s_sigma_allows_for_the_delay_of_a_burn_whose_axes_turn(kind, solve_burns, duration_s):
    burn = {"day": 0.1, "delta_v_m_s": [2, 0, 0], "axes": "vnb", "error_mm_s": 2, "time_sigma_s": 20}
    keys = SHORT | {"duration_days": 0.14, "step_s": 120, "initial_state": LOW}
    keys |= {"burns": [burn | {"duration_s": duration_s}], "filters": {"f": {"kind": kind, "solve_burns": solve_burns}}}
    keys["tracking"] = NO_BIAS | {"elevation_mask_deg": -90}
    last = [filter_segments(scenario(seed=seed, **keys))["f"].records()[-1] for seed in range(6)]
    assert np.mean([row["nees"] for row in last]) / 6 < 2  # χ² of 36 degrees is above 72 once in 3,000


def test_a_delta_v_is_doubted_where_adaptation_took_up_a_burn_s_lateness():
    flown = {"day": 0.71, "delta_v_m_s": [0.5, 0.1, 0], "announced": False}
    planned = {"day": 0.7, "delta_v_m_s": [0.45, 0, 0], "error_mm_s": 150}
    vent = {"day": 1.6, "delta_v_m_s": [0.05, 0.05, 0.05], "announced": False}
    filters = {
        "untimed": {"kind": "ekf", "adaptive": True, "burns": [planned]},
        "timed": {"kind": "ekf", "adaptive": True, "burns": [planned | {"time_sigma_s": 900}]},
    }
    untimed, timed = summaries(burns=[flown, vent], filters=filters, **SHORT).values()
    assert "beside the listed burn on day 0.700" in " ".join(untimed["warnings"])
    assert timed["adaptations"]
    assert "listed burn" not in " ".join(timed["warnings"])


def test_the_notes_count_a_companion_s_burn_and_the_report_says_how_long_a_burn_lasts():
    burn = {"day": 0.2, "delta_v_m_s": [0.3, 0.1, 0], "error_mm_s": 20, "duration_s": 600, "time_sigma_s": 60}
    filters = {"noise": {"kind": "ekf", "solve_burns": False}, "solved": {"kind": "ekf"}}
    run = odtui.run(scenario("liaison", duration_days=0.4, companions={"DRO": {"burns": [burn]}}, filters=filters))
    notes = " ".join(run.summary()["notes"])
    assert "noise does not solve for 1 burn, from day 0.2, whose errors it takes as noise" in notes
    assert "leaves out the data within 3.00 min" in notes
    assert re.search(r"lasts.*\n.*\n.* 10.0 min +listed", command("report").stdout)
