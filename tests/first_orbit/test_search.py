"""The search by itself, against the truth of simulations."""

from dataclasses import replace

import numpy as np
import pytest

from odtui.building.models import burn_table, force_model
from odtui.building.simulation import simulate
from odtui.first_orbit.moves import Chart
from odtui.first_orbit.observations import Observations
from odtui.first_orbit.paths import World, equations_of, states_at
from odtui.first_orbit.search import find_orbits
from odtui.first_orbit.usable import usable_steps
from odtui.first_orbit.wording import search_warnings
from odtui.planning.planner import plan_problem
from odtui.tracking.steps import blank_steps
from tests.benchmarks.searches import angles_case, radio_case, searched, unlisted_burn
from tests.support import DATA, NEAR_MOON, NRHO, needs_data, scenario


@pytest.mark.parametrize(("family", "measure"), [("frozen", ["range_rate"]), ("translunar", ["range", "range_rate"])])
def test_the_true_orbit_is_found_among_blunders(family, measure):
    case = radio_case(family, 1, measure)
    data = simulate(plan_problem(case))
    data.steps["values"][::25] += 0.5
    found, is_listed, _ = searched(case, data)
    (only,) = found["candidates"]
    assert is_listed
    assert found["determined"]
    assert only["edited"] == np.sum(~np.isnan(data.steps["values"][::25]))
    assert only["weighted_rms"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("family", ["halo", "retrograde", "translunar"])
@pytest.mark.parametrize("nights", [2, 3])
def test_the_true_orbit_is_found_from_angles_with_a_blunder_at_the_end_of_a_night(family, nights):
    case, data = angles_case(family, 6, nights)
    data.steps["values"][3, :2] += 42  # 60″ in all
    found, is_listed, _ = searched(case, data)
    assert is_listed
    assert found["candidates"][0]["edited"] == 2
    assert found["candidates"][0]["weighted_rms"] < 1.5


@pytest.mark.parametrize(("family", "m_s"), [("halo", 5), ("low", 0.05)])
def test_the_start_is_found_from_the_data_before_an_unlisted_burn(family, m_s):
    found, is_listed, _ = searched(radio_case(family, 1, ["range", "range_rate"], 2, burns=unlisted_burn(0.7, m_s)))
    assert is_listed
    assert found["candidates"][0]["weighted_rms"] < 1.5


def test_one_night_determines_no_orbit():
    (warning,) = search_warnings(searched(*angles_case("halo", 3, nights=1)).found)
    assert warning.startswith("The data determines no orbit: the search had 8 values over 1")
    assert "Add another night" in warning


def test_one_pass_of_a_halo_orbit_determines_none():
    found = searched(radio_case("halo", 1, ["range_rate"], days=0.25)).found
    assert len(found["candidates"]) > 1
    (warning,) = search_warnings(found)
    assert warning.startswith("The data determines no orbit")
    assert "Add passes from other stations" in warning


def test_a_wild_misfit_is_blamed_on_the_data_and_not_on_its_amount():
    (warning,) = search_warnings({"candidates": [{"weighted_rms": 2e6}], "determined": False, "from_s": 0, "to_s": 9e4})
    assert "none fits all its" in warning
    assert "Add" not in warning


def test_a_rival_is_named_with_its_rms():
    best = {"weighted_rms": 1.02}
    found = {"candidates": [best, {"weighted_rms": 1.25}], "determined": True, "types": ["range_rate"]}
    (warning,) = search_warnings(found)
    assert "1 rival orbit" in warning
    assert "1.25 beside 1.02" in warning


@needs_data
def test_raw_doppler_of_grail_b_gives_its_height_under_the_default_forces():
    problem = plan_problem(scenario(None, tracking={"file": DATA / "grail/grblugf2012_099_0620smmmv1.odf"}))
    plan = problem.filters["ekf"]
    told = []
    sigma = plan.settings.measurement_sigma
    found = find_orbits(problem.dataset, plan.dynamics, sigma, watcher=lambda _, stage: told.append(stage))
    assert told[0].startswith("attempt 1: ")
    assert told[-1].startswith("degree 20: 1 orbit over 1")
    assert found["usable_values"] == 11_937 + 9_299  # as the data's README counts them
    (only,) = found["candidates"]
    assert found["values"] <= 300 < len(problem.dataset.steps) / 50
    assert 40 < only["lowest_km"] < only["highest_km"] < 70  # the data's README has 43 to 67 km


def test_equations_agree_with_differences_on_both_sides_of_a_burn():
    burns = [{"day": 0.1, "delta_v_m_s": [3, -2, 1]}]
    problem = plan_problem(scenario(duration_days=0.3, step_s=3000, burns=burns, truth={"forces": "standard"}))
    data = simulate(problem)
    dynamics = problem.filters["ekf"].dynamics
    world = World(force_model(dynamics, data), burn_table(dynamics))
    time_s, state = data.steps[["time_s", "truth"]][5]
    assert states_at(world, state[None], time_s, np.zeros(1))[0, 0] == pytest.approx(NRHO, abs=1e-3)
    nudges = np.diag([1.0] * 3 + [1e-4] * 3)
    equations = equations_of(world, usable_steps(data), np.vstack([state, state + nudges, state - nudges]), time_s)
    differences = (equations[7:, :, 6] - equations[1:7, :, 6]).T / 2
    assert equations[0, :, :6] @ nudges == pytest.approx(differences, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("near_km", [0, 1e5])
def test_a_move_is_the_correction_to_first_order(near_km):
    chart = Chart(0.0, np.array([3e5, 2e5, 1e5, -0.5, 0.8, 0.3]), near_km)
    states = np.array([NRHO, NEAR_MOON])
    corrections = np.random.default_rng(1).standard_normal((2, 6)) * chart.scales(states) * 1e-7
    assert chart.moved(states, corrections) - states == pytest.approx(corrections, rel=1e-4)


def test_thinning_keeps_a_short_pass_and_a_rare_type():
    steps = blank_steps(np.concatenate([np.arange(20_000.0), [50_000.0], 90_000 + np.arange(20_000.0)]))
    steps["values"][:, 1] = 1.0
    steps["values"][777, 0] = 1.0
    thin = Observations(steps, np.ones(steps["values"].shape)).thinned(30)
    assert len(thin.steps) <= 31
    assert {777, 50_000} <= set(thin.times_s)


def test_a_start_is_found_from_states():
    case = scenario(duration_days=1, tracking={"measure": ["state"]}, estimation={"solve_for": []})
    data = replace(simulate(plan_problem(case)), start=NRHO.tolist())
    assert searched(case, data).is_listed
