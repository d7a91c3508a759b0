"""The σ and the states that a comparison takes from each side."""

import math

import numpy as np
import pytest

import odtui
from odtui.analysis.comparison import compare, open_sources
from odtui.dynamics.constants import MOON_GM
from odtui.dynamics.timescales import format_epoch
from odtui.units import length
from tests.formats.samples import NEW_YEAR_TDB, OEM, saved
from tests.support import EKF, command, scenario

RADIUS_KM = 2000.0
RATE = math.sqrt(MOON_GM / RADIUS_KM**3)


def circle(variances_by_minute):
    lines = [OEM.partition("META_STOP")[0] + "META_STOP"]
    for time_s in range(0, 3601, 60):
        cos, sin = math.cos(RATE * time_s), math.sin(RATE * time_s)
        state = RADIUS_KM * np.array([cos, sin, 0, -RATE * sin, RATE * cos, 0])
        lines.append(" ".join([format_epoch(NEW_YEAR_TDB + time_s, "TDB"), *map(str, state)]))
    lines.append("COVARIANCE_START")
    for minute, variances in variances_by_minute.items():
        lines += [f"EPOCH = {format_epoch(NEW_YEAR_TDB + 60 * minute, 'TDB')}", "COV_REF_FRAME = RTN"]
        lines += ["0 " * i + str(variance) for i, variance in enumerate([*variances, 1e-9, 1e-9, 1e-9])]
    return "\n".join([*lines, "COVARIANCE_STOP", ""])


def test_between_a_files_covariances_the_sigma_turns_with_the_orbit():
    saved(circle({0: [1, 400, 9], 40: [1, 400, 9], 60: [1, 1400, 9]}), "a.oem")
    sigmas, _ = compare(*open_sources(["a.oem", "a.oem"], [], False)).sigmas
    assert sigmas[:41, :3] == pytest.approx(np.tile([1, 20, 3], (41, 1)))
    assert sigmas[50, :3] == pytest.approx([1, 30, 3])


def test_a_sigma_that_rounds_to_a_metre_is_shown_in_metres():
    assert [length(km) for km in (0.9999999e-3, 0.999e-3)] == ["1.00 m", "999 mm"]


def test_between_a_runs_steps_the_sigma_lies_between_theirs():
    keys = {
        "duration_days": 0.5,
        "initial_state": {"elements": {"semi_major_axis_km": RADIUS_KM, "inclination_deg": 80}},
        "truth": {"forces": "fast"},
        "tracking": {"outages": [{"to_day": 1}]},
        "estimation": {"forces": "fast", "process_noise": None},
        "filters": EKF,
    }
    fine, coarse = (odtui.run(scenario(step_s=step_s, **keys)) for step_s in (120, 1200))
    own, found = compare(*open_sources([fine.id, coarse.id], [], False)).sigmas
    assert found[::10, :3] == pytest.approx(own[::10, :3], rel=0.01)
    assert found[5::10, :3] ** 2 == pytest.approx((found[:-1:10, :3] ** 2 + found[10::10, :3] ** 2) / 2)


def test_smooth_picks_the_smoothed_states_of_an_export():
    run = odtui.run(scenario(duration_days=0.5, step_s=1200, filters=EKF, estimation={"initial_error": "sampled"}))
    command("export", "--smooth", "--predict-days", 0.1, "-o", "e.oem", "-o", "e.npz", "-o", "e.csv")
    for name in ("e.npz", "e.csv"):
        filtered, smoothed = (compare(*open_sources(["e.oem", name], [], smooth)) for smooth in (False, True))
        assert smoothed.summary()["position_max_km"] < 1e-5 < filtered.summary()["position_rms_km"]
        assert smoothed.summary()["end_et_s"] == filtered.summary()["end_et_s"]
        assert "e.oem has only one set of states, which --smooth does not change" in smoothed.notes
        assert compare(*open_sources([run.id, name], [], True)).summary()["position_max_km"] < 1e-5
