"""What a crosslink measures, its keys, and its files."""

import json
from pathlib import Path

import numpy as np
import pytest
from oem import OrbitEphemerisMessage
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

import odtui
from odtui.building.simulation import simulate, without_noise
from odtui.dynamics.constants import LIGHT_KM_S, MOON_RADIUS_KM
from odtui.dynamics.ephemeris import EARTH, TERMS, evaluate
from odtui.dynamics.forces.presets import PRESETS
from odtui.planning.planner import plan_problem
from odtui.tracking import steps as kinds
from odtui.tracking.channels import FREQUENCY, RANGE
from odtui.tracking.trajectory import computed_values
from odtui.tracking.visibility import in_sight
from tests.support import DAY, EKF, NEAR_MOON, NRHO, command, model_of, propagated, scenario, summaries

SHORT = {"duration_days": 0.5, "report": {"from_day": 0}, "filters": EKF}
LINK = {"between": ["NRHO", "DRO"]}


@pytest.mark.parametrize("count_s", [0, 60])
@pytest.mark.parametrize("legs", [1, 2])
def test_light_time_is_that_of_a_plain_root_finder(legs, count_s):
    forces, times_s = PRESETS["standard"], np.arange(0, 200.1, 0.5)
    paths = [propagated(forces, state, times_s) for state in (NEAR_MOON, NRHO)]
    observer, tracked = (CubicHermiteSpline(times_s, path[:, :3], path[:, 3:]) for path in paths)

    def leg_s(receiver, sender, time_s):
        return brentq(
            lambda s: np.linalg.norm(receiver(time_s) - sender(time_s - s)) - LIGHT_KM_S * s, 0, 1, xtol=1e-16
        )

    def range_km(time_s):
        down_s = leg_s(observer, tracked, time_s)
        return LIGHT_KM_S * (down_s if legs == 1 else (down_s + leg_s(tracked, observer, time_s - down_s)) / 2)

    steps = kinds.blank_steps(np.array([100.0]))
    steps["link"], steps["spacecraft"], steps["count_s"] = kinds.ONE_WAY + legs - 1, 1, count_s
    steps["observer_state"], steps["given"] = paths[0][200], paths[1][200]
    found, span_s = computed_values(model_of(forces, 200), steps)[0], count_s or 0.1
    assert found[RANGE] == pytest.approx(range_km(100), abs=1e-6)
    assert -299_792.458 * found[FREQUENCY] == pytest.approx(
        (range_km(100 + span_s / 2) - range_km(100 - span_s / 2)) / span_s, abs=5e-9
    )


def test_the_moon_and_the_earth_block_a_link_only_when_they_are_between():
    table = model_of(PRESETS["fast"], DAY).table
    table, times_s = table.reshape(-1, TERMS, table.shape[1]), np.zeros(5)
    earth = evaluate(table, times_s, EARTH, 3)[0]
    one = np.array([[9e3, 1730, 0], [9e3, 1745, 0], [9e3, 0, 0], 0.5 * earth, 0.5 * earth])
    other = np.array([[-9e3, 1730, 0], [-9e3, 1745, 0], [3e3, 0, 0], 1.1 * earth, 0.9 * earth])
    assert 1730 < MOON_RADIUS_KM < 1745
    assert in_sight(table, times_s, one, other).tolist() == [False, True, True, False, True]


def test_a_link_has_its_own_noise_bias_and_schedule_and_the_stations_keep_theirs():
    link = LINK | {
        "noise": {"range_m": 30},
        "bias": {"range_m": 0},
        "outages": [{"from_day": 1, "to_day": 2}],
        "measure": ["range"],
    }
    problem = plan_problem(
        scenario("liaison", tracking={"crosslinks": [link], "outages": [{"from_day": 3, "to_day": 4}]})
    )
    data, clean = simulate(problem), without_noise(problem, problem.seed).steps
    errors, days = data.steps["values"] - clean["values"], clean["time_s"] / DAY
    crossed, grounded = clean["station"] == data.stations.index("NRHO/DRO"), clean["station"] == 0
    assert errors[crossed, 0].std() == pytest.approx(0.03, rel=0.1)
    assert abs(errors[crossed, 0].mean()) < 0.003
    assert errors[grounded, 0].std() == pytest.approx(0.001, rel=0.15)
    assert np.isnan(errors[crossed, 1]).all()
    assert [{1, 3} - set(days[own].astype(int)) for own in (crossed, grounded)] == [{1}, {3}]
    assert problem.filters["both"].settings.measurement_sigma[3][0] == 0.03
    assert not any("NRHO/DRO" in name for name in problem.filters["both"].settings.states)


def test_a_companion_takes_what_it_leaves_out_but_burns_and_name():
    start = {"elements": {"semi_major_axis_km": 9000}}
    keys = {
        "spacecraft": {"area_m2": 50},
        "burns": [{"day": 1, "delta_v_m_s": [1, 0, 0]}],
        "companions": {
            "A": {"initial_state": start, "spacecraft": {"mass_kg": 100}, "initial_sigma": {"velocity_mm_s": 3}},
            "B": {"initial_state": start, "truth": {"venting": None}, "initial_error": "none"},
        },
    }
    problem = plan_problem(scenario("liaison", **keys))
    (_, a, b), plan = problem.companion_truths, problem.filters["both"]
    assert (a.dynamics.area_to_mass_m2_kg, a.dynamics.burns, a.dynamics.forces) == (0.5, (), PRESETS["reference"])
    assert (a.venting_interval_s, b.venting_interval_s) == (3600, 0)
    assert plan.settings.initial_sigma[12:18] == pytest.approx([1] * 3 + [3e-6] * 3)
    assert [each.sampled_start for each in plan.companions] == [True, True, False]
    assert {noise.acceleration_psd for noise in plan.settings.noises} == {1e-20}
    assert "A: nothing measures it; give it a crosslink or stations" in problem.dataset.notes


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"tracking": {"crosslinks": [{"between": ["NRHO", "DR0"]}]}},
            r"crosslinks\[0\].between: there is no spacecraft DR0",
        ),
        (
            {"tracking": {"crosslinks": [LINK, {"between": ["dro", "NRHO"]}]}},
            r"crosslinks\[1\].between: .* listed once",
        ),
        ({"tracking": {"crosslinks": [], "stations": []}}, "nothing would be measured"),
        ({"companions": {"nrho": {}}}, "companions.nrho: a station or another spacecraft"),
        ({"companions": {"DSS-14": {}}}, "companions.DSS-14: a station"),
        (
            {"companions": {"DRO": {"initial_state": {"position_km": [9, 0, 0]}}}},
            "companions.DRO.initial_state: .* inside it",
        ),
        (
            {"companions": {"DRO": {"process_noise": {"fading_memory_s": 9}}}},
            "DRO.process_noise.fading_memory_s: unknown",
        ),
        ({"estimation": {"measurement_sigma": {"stations": {"NRHO/DRA": {}}}}}, "no station or link NRHO/DRA"),
    ],
)
def test_a_fault_is_named_where_it_stands(keys, said):
    with pytest.raises(odtui.InputError, match=said):
        plan_problem(scenario("liaison", **keys))


@pytest.mark.parametrize("orbit", ["solved", "known"])
def test_the_files_of_a_simulation_give_its_results_again(orbit):
    companion = {"orbit": orbit, "stations": ["DSS-24", "DSS-54"], "spacecraft": {"name": "Relay 1"}}
    expected = summaries("liaison", **SHORT, companions={"DRO": companion})["ekf"]
    command("simulate", "case.yaml", "-o", "data")
    assert "PARTICIPANT_1 = NRHO\nPARTICIPANT_2 = Relay 1" in Path("data/tracking.tdm").read_text()
    for name in ("tdm", "csv"):
        found = summaries(
            "liaison",
            **SHORT | {"duration_days": None},
            truth={"file": "data/truth.csv"},
            companions={"DRO": companion | {"truth": {"file": "data/truth-DRO.oem"}}},
            tracking={"file": f"data/tracking.{name}", "two_way": "half"},
        )["ekf"]
        assert "NRHO/DRO range_bias_km" in found["parameters"]
        for own, wanted in ((found, expected), (found["companions"]["DRO"], expected["companions"]["DRO"])):
            assert own["final_state"] == pytest.approx(wanted["final_state"], abs=2e-4)
            assert [row["used"] for row in own["residuals"]] == [row["used"] for row in wanted["residuals"]]
    with pytest.raises(odtui.InputError, match=r"tracking.csv, line \d+: unknown spacecraft Relay 1"):
        plan_problem(scenario("liaison", tracking={"file": "data/tracking.csv"}))
    with pytest.raises(odtui.InputError, match="name the others under companions"):
        plan_problem(scenario(tracking={"file": "data/tracking.csv"}))


def test_reports_exports_and_studies_are_by_spacecraft():
    scenario("liaison", **SHORT, estimation={"smooth": True})
    row = json.loads(command("run", "case.yaml", "--json").stdout)["filters"][0]
    dro, run = row["companions"]["DRO"], odtui.open_run()
    steps = run.steps("ekf", spacecraft="dro")
    assert dro["position_rmse_km"] == pytest.approx(np.sqrt(np.mean(steps["position_error_km"] ** 2)))
    assert dro["smoothed_position_sigma_km"] < dro["position_sigma_km"]
    assert np.array_equal(steps["state"][:, :6], run.steps("ekf")["state"][:, 6:12])
    assert [each["station"] for each in dro["residuals"]] == ["NRHO/DRO"] * 2
    assert not any(name.startswith("DRO") for name in row["parameters"])
    command("export", "--spacecraft", "DRO", "--predict-days", "0.1", "-o", "dro.oem")
    (segment,) = OrbitEphemerisMessage.open("dro.oem")
    assert segment.metadata["OBJECT_NAME"] == "DRO"
    assert next(iter(segment)).position == pytest.approx(steps["state"][1, :3])
    compared = json.loads(command("compare", run.id, "dro.oem", "--spacecraft", "DRO", "--json").stdout)
    assert compared["position_max_km"] < 1e-6
    command("report", "-o", "report.md")
    assert "| ekf | DRO | solved |" in Path("report.md").read_text()
    group = json.loads(command("study", "case.yaml", "--json").stdout)["groups"][0]["companions"]["DRO"]
    assert [group[key] for key in ("position_rmse_km", "smoothed_position_sigma_km")] == pytest.approx(
        [dro["position_rmse_km"], dro["smoothed_position_sigma_km"]]
    )
