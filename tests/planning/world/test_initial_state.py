"""Starts from elements, and the axes that a start may have."""

import math

import numpy as np
import pytest

import odtui
from odtui.dynamics.constants import EARTH_GM, MOON_GM
from odtui.dynamics.spice import spice
from odtui.planning.planner import plan_problem
from tests.support import EPOCH, scenario, write_scenario

ANGLES = {"inclination_deg": 71, "node_deg": 200, "argument_of_perilune_deg": 33}
ELLIPSE = {"semi_major_axis_km": 9000, "eccentricity": 0.4, **ANGLES}
HYPERBOLA = {"semi_major_axis_km": -5000, "eccentricity": 1.6, **ANGLES}
SHORT = {"epoch": "2024-01-01T00:00:00", "duration_days": 0.01, "step_s": 600}


def start(**keys):
    return np.array(plan_problem(scenario(None, **SHORT, initial_state=keys)).dataset.start)


def elements_of(state, center="moon", frame="MOON_PA", gm=MOON_GM):
    """SPICE's way back from a state, which the product does not use for this."""
    with spice() as toolkit:
        about = state - toolkit.spkezr(center, EPOCH, "J2000", "NONE", "moon")[0]
        conic = toolkit.oscltx((about.reshape(2, 3) @ toolkit.pxform("J2000", frame, EPOCH).T).ravel(), EPOCH, gm)
    names = [*ANGLES, "mean_anomaly_deg", "true_anomaly_deg"]
    angles = dict(zip(names, map(math.degrees, conic[[2, 3, 4, 5, 8]]), strict=True))
    return {"semi_major_axis_km": conic[9], "eccentricity": conic[1], **angles}


@pytest.mark.parametrize("conic", [ELLIPSE, HYPERBOLA])
@pytest.mark.parametrize("anomaly", ["true_anomaly_deg", "mean_anomaly_deg"])
def test_each_conic_is_placed_by_either_anomaly(conic, anomaly):
    given = conic | {anomaly: 75}
    found = elements_of(start(elements=given))
    assert {key: found[key] for key in given} == pytest.approx(given)


@pytest.mark.parametrize(
    ("axes", "center", "frame", "gm"),
    [
        ({"frame": "J2000"}, "moon", "J2000", MOON_GM),
        ({"frame": "ECLIPJ2000", "center": "moon"}, "moon", "ECLIPJ2000", MOON_GM),
        ({"frame": "MOON_ME"}, "moon", "MOON_ME", MOON_GM),
        ({"center": "earth"}, "earth", "J2000", EARTH_GM),
        ({"center": "earth", "frame": "ECLIPJ2000"}, "earth", "ECLIPJ2000", EARTH_GM),
    ],
)
def test_elements_are_about_their_centre_and_in_their_frame(axes, center, frame, gm):
    given = ELLIPSE | {"semi_major_axis_km": 90_000, "true_anomaly_deg": 140}
    found = elements_of(start(elements=given, **axes), center, frame, gm)
    assert {key: found[key] for key in given} == pytest.approx(given)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"orbit": {"family": "dro", "period_days": 10}, "frame": "J2000"}, "frame: a named orbit"),
        ({"orbit": {"family": "dro", "period_days": 10}, "center": "earth"}, "center: a named orbit"),
        ({"cr3bp": [0.1, 0, 0, 0, 0.5, 0], "center": "moon"}, "center: a cr3bp state is barycentric"),
        ({"elements": ELLIPSE | {"plane": "orbit"}, "frame": "J2000"}, "name different axes"),
        ({"elements": ELLIPSE | {"eccentricity": 1.2}}, "makes a hyperbola. Give a negative one"),
        ({"elements": HYPERBOLA | {"eccentricity": 0.2}}, "makes an ellipse. Give a positive one"),
        ({"elements": ELLIPSE | {"eccentricity": 1}}, "a parabola"),
        ({"elements": HYPERBOLA | {"eccentricity": 2, "true_anomaly_deg": 130}}, "within ±120"),
        ({"elements": ELLIPSE | {"true_anomaly_deg": 0, "mean_anomaly_deg": 9}}, "takes the place of"),
        ({"elements": ELLIPSE | {"eccentric_anomaly_deg": 9}}, "Convert it to these"),
        ({"elements": ELLIPSE | {"argument_of_latitude_deg": 9}}, "Convert it to these"),
    ],
)
def test_a_start_that_would_be_misplaced_is_refused(keys, complaint):
    with pytest.raises(odtui.InputError, match=complaint):
        start(**keys)


def test_elements_inherit_neither_the_axes_of_a_state_nor_the_other_anomaly():
    state = {"position_km": [3e5, 0, 0], "velocity_km_s": [0, 1, 0], "center": "earth", "frame": "J2000"}
    write_scenario("state.yaml", **SHORT, initial_state=state)
    write_scenario("true.yaml", extends="state.yaml", initial_state={"elements": ELLIPSE | {"true_anomaly_deg": 5}})
    case = scenario("true.yaml", initial_state={"elements": {"mean_anomaly_deg": 50}})
    assert elements_of(np.array(plan_problem(case).dataset.start))["mean_anomaly_deg"] == pytest.approx(50)


@pytest.mark.parametrize("when", [{"epoch": "2023-12-30T00:00:00"}, {"day": -2}])
def test_a_burn_before_the_start_is_noted_and_not_flown(when):
    burns = [when | {"delta_v_m_s": [5, 0, 0]}, {"day": 0.005, "delta_v_m_s": [0, 1, 0]}]
    problem = plan_problem(scenario(None, **SHORT, initial_state={"elements": ELLIPSE}, burns=burns))
    for dynamics in (problem.truth.dynamics, problem.filters["ekf"].dynamics):
        assert [burn.time_s for burn in dynamics.burns] == [432]
    assert "the burn on day -2 is before the start" in problem.dataset.notes[0]


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({"companions": {f"c{number}": {} for number in range(11)}}, "11 entries. Give at most 8"),
        ({"initial_state": {"position_km": [1] * 5}}, "5 entries. Give at most 3"),
        ({"initial_state": {"position_km": [1]}}, "1 entry. Give at least 3"),
    ],
)
def test_too_many_or_too_few_entries_are_counted(keys, count):
    with pytest.raises(odtui.InputError, match=f"this has {count}"):
        scenario(**keys)
