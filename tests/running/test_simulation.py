import numpy as np
import pytest

from odtui.building.models import true_burns
from odtui.building.simulation import simulate, without_noise
from odtui.dynamics.spice import spice
from odtui.planning.planner import plan_problem
from tests.support import DAY, EPOCH, scenario


def data(extends="nrho", **keys):
    return simulate(plan_problem(scenario(extends, **keys)))


def test_the_nearest_station_above_the_mask_tracks():
    plan = plan_problem(scenario(step_s=3000))
    steps, expected = simulate(plan).steps, []
    with spice() as toolkit:
        for step in steps:
            time = EPOCH + step["time_s"]
            place = toolkit.pxform("J2000", "ITRF93", time) @ (
                step["truth"][:3] - toolkit.spkpos("EARTH", time, "J2000", "NONE", "MOON")[0]
            )
            ranges = {}
            for index, station in enumerate(plan.tracking.trackers[0].stations):
                longitude, latitude, _ = toolkit.recgeo(np.array(station.position_km), 6378.137, 1 / 298.257223563)
                line = place - station.position_km
                if toolkit.vsep(line, toolkit.latrec(1, longitude, latitude)) < np.radians(80):
                    ranges[index] = np.linalg.norm(line)
            expected.append(min(ranges, key=ranges.get, default=-1))
    assert steps["station"].tolist() == expected
    assert 0.06 < np.mean(steps["station"] < 0) < 0.08


@pytest.mark.parametrize(("side", "seen"), [(1, True), (-1, False)])
def test_the_moon_hides_what_is_behind_it(side, seen):
    with spice() as toolkit:
        earth = toolkit.vhat(toolkit.spkpos("EARTH", EPOCH, "J2000", "NONE", "MOON")[0])
    state = {"position_km": (side * 3000 * earth).tolist(), "velocity_km_s": [0, 0, 1.3]}
    steps = data(duration_days=0.005, step_s=60, initial_state=state, tracking={"elevation_mask_deg": -90}).steps
    assert set(steps["station"] >= 0) == {seen}


def test_the_same_seed_gives_the_same_data_and_another_does_not():
    first, again, other = (data(duration_days=1, seed=seed).steps.tobytes() for seed in (7, 7, 8))
    assert first == again != other


def errors(**tracking):
    plan = plan_problem(scenario(tracking=tracking, estimation={"solve_for": []}))
    steps = simulate(plan).steps
    seen = steps["station"] >= 0
    return steps[seen], (steps["values"] - without_noise(plan, 1).steps["values"])[seen, :2] * [1e3, 1e6]


def test_noise_has_its_sigma_and_a_white_bias_adds_to_it():
    assert errors(bias=None)[1].std(axis=0) == pytest.approx([1, 0.333], rel=0.04)
    assert errors(bias={"kind": "white"})[1].std(axis=0) == pytest.approx(np.hypot([1, 0.333], [2.5, 0.833]), rel=0.04)


@pytest.mark.parametrize("kind", ["constant", "per_pass"])
def test_a_bias_lasts_for_its_station_or_its_pass(kind):
    steps, found = errors(noise={"range_m": 1e-9}, bias={"kind": kind})
    levels = len(np.unique(found[:, 0].round(3)))
    assert levels == (3 if kind == "constant" else np.count_nonzero(np.diff(steps["station"], prepend=-1)))


def test_outages_and_passes_decide_when_there_is_tracking():
    schedule = {
        "passes": [{"from_day": 0.25, "to_day": 0.5, "every_days": 1}],
        "outages": [{"from_day": 1, "to_day": 2}],
    }
    steps = data(duration_days=3, tracking={"elevation_mask_deg": -90, **schedule}).steps
    day = steps["time_s"] / DAY
    assert np.array_equal(steps["station"] >= 0, (day % 1 >= 0.25) & (day % 1 < 0.5) & (day // 1 != 1))


def test_venting_comes_at_its_rate_and_size():
    case = scenario("crewed")
    problem = plan_problem(case)
    burns = true_burns(problem.truth, problem.dataset, 1)
    assert len(burns) == pytest.approx(24 * 16.5, abs=3 * np.sqrt(24 * 16.5))
    assert burns["delta_v_km_s"].std() == pytest.approx(0.5e-6, rel=0.07)
