import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odtui
from odtui.building.models import true_model
from odtui.building.problem import Dynamics
from odtui.dynamics.constants import MOON_GM
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.spice import spice
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.plugins.examples import MINE, textbook_ekf
from tests.support import EKF, EPOCH, NEAR_MOON, records, summaries

MOON_ALONE = {"preset": "fast", "moon_degree": 0, "earth": False, "radiation_pressure": False}


def everything(time_s, state, sun_km, earth_km):
    """A force that depends on each argument, and is a thousandth of gravity or more."""

    def along(axis):
        drag_and_spring = -1e-6 * state[3 + axis] - 1e-10 * state[axis]
        return drag_and_spring + 1e-15 * sun_km[axis] + 1e-13 * earth_km[axis] * math.cos(time_s / 5000)

    return along(0), along(1), along(2)


def by_scipy(start, to_s):
    def rates(time_s, state):
        with spice() as toolkit:
            sun, earth = (toolkit.spkpos(body, EPOCH + time_s, "J2000", "NONE", "MOON")[0] for body in ("SUN", "EARTH"))
        gravity = -MOON_GM * state[:3] / np.linalg.norm(state[:3]) ** 3
        return np.append(state[3:], gravity + everything(time_s, state, sun, earth))

    return solve_ivp(rates, (0, to_s), start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


def flown(forces, start, times_s):
    steps = blank_steps(np.array(times_s, float))
    propagate_truth(true_model(Dynamics(forces, 0, 0, (), ()), Span(EPOCH, times_s[-1])), start, steps)
    return steps["truth"][-1]


def test_a_force_is_integrated_as_scipy_does():
    odtui.custom_force("everything")(everything)
    forces = ForceSet(earth=False, custom=("everything",))
    expected = by_scipy(NEAR_MOON, 20_000)
    for times_s in ([20_000], np.linspace(0, 20_000, 401)):
        np.testing.assert_allclose(flown(forces, NEAR_MOON, times_s), expected, rtol=0, atol=1e-6)


def test_close_above_the_moon_long_steps_give_what_short_ones_do():
    odtui.custom_force("everything")(everything)
    forces = ForceSet(100, earth=False, custom=("everything",))
    low = np.array([1838.0, 0, 0, 0, 0.3, 1.61])
    long, short = (flown(forces, low, times_s) for times_s in ([3000], np.arange(0, 3001, 2)))
    assert np.linalg.norm(long - short) < 1e-5  # the force moves it by 7 km


def test_its_partials_are_in_the_transition_matrix():
    odtui.custom_force("everything")(everything)
    found = []

    @odtui.custom_filter("probe")
    class Probe(textbook_ekf()):
        def predict(self, state, covariance, step):
            sizes = np.diag([1e-2] * 3 + [1e-5] * 3)
            differences = (step.propagate(state + sizes) - step.propagate(state - sizes)).T / (2 * sizes.diagonal())
            found.append((step.transition(state)[1], differences))
            return super().predict(state, covariance, step)

    forces = MOON_ALONE | {"custom": "everything"}
    filters = {"probe": {"kind": "probe", "solve_for": [], "forces": forces}}
    records(duration_days=0.02, step_s=600, truth={"forces": forces}, filters=filters)
    transition, differences = found[-1]
    assert abs(transition[3, 3] - 1) > 5e-4  # the drag
    np.testing.assert_allclose(transition, differences, rtol=1e-5, atol=1e-6)


def test_a_filter_that_knows_the_force_follows_the_truth():
    odtui.custom_force("everything")(everything)
    textbook_ekf()
    forces = {"preset": "standard", "custom": ["everything"]}
    filters = {name: {"kind": name, "forces": forces} for name in ("ukf", "batch", *MINE)}
    rows = summaries(duration_days=0.2, truth={"forces": forces}, filters=EKF | filters)
    assert rows.pop("ekf")["status"] == "paused"
    for row in rows.values():
        assert row["status"] == "finished"
        assert row["position_rmse_km"] < 0.3


def _raises(time_s, state, sun_km, earth_km):
    return 0.0, 0.0, 1e-15 * state[3 + int(time_s / 1000)]


def _two_numbers(time_s, state, sun_km, earth_km):
    return 0.0, 0.0


def _not_for_numba(time_s, state, sun_km, earth_km):
    return 0.0, 0.0, pytest.approx(0).expected


@pytest.mark.parametrize(
    ("force", "lines_down", "cause"),
    [(_raises, 1, "IndexError"), (_two_numbers, 0, "returned (0.0, 0.0)"), (_not_for_numba, 1, "Numba cannot compile")],
)
def test_a_faulty_force_fails_its_filter_alone_and_names_its_line(force, lines_down, cause):
    odtui.custom_force("faulty")(force)
    rows = summaries(duration_days=0.1, filters=EKF | {"bad": {"kind": "ukf", "forces": {"custom": "faulty"}}})
    assert (rows["ekf"]["status"], rows["bad"]["status"]) == ("finished", "failed")
    assert f"{__file__}, line {force.__code__.co_firstlineno + lines_down}" in rows["bad"]["message"]
    assert cause in rows["bad"]["message"]
    (row,) = summaries(duration_days=0.1, filters=EKF, truth={"forces": {"custom": "faulty"}}).values()
    assert cause in row["message"]
