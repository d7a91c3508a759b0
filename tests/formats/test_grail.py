"""GRAIL-B from the DSN's own files, against the independent fit in their README; and JPL's states of GRAIL-A."""

from dataclasses import replace

import numpy as np
import pytest

import odtui
from odtui.analysis.comparison import compare, open_sources
from odtui.analysis.state import in_orbit_axes
from odtui.dynamics.ephemeris import Span
from odtui.dynamics.forces.model import FILTER_TOLERANCE, build_model
from odtui.dynamics.forces.presets import PRESETS
from odtui.formats.reading import read_trajectory
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth
from tests.support import DATA, needs_data, scenario

pytestmark = needs_data
REFERENCE_KM = [115.234908, 517.971363, -1706.677667]


def day_100(filters, compress_s=60):
    return scenario(
        None,
        epoch="2012-04-09T04:40:00",
        duration_days=9.3333 / 24,
        spacecraft={"mass_kg": 220, "area_m2": 5},
        initial_state={"position_km": [116.5, 516.9, -1707.8], "velocity_km_s": [-0.772, 1.419, 0.384]},
        tracking={
            "file": DATA / "grail/grblugf2012_100_0434smmmv1.odf",
            "compress_s": compress_s,
            "noise": {"range_rate_mm_s": 0.1},
        },
        estimation={
            "forces": {"moon_degree": 300, "moon_tide": True},
            "initial_sigma": {"position_m": 3000, "velocity_mm_s": 3000},
            "process_noise": {"acceleration_psd_km2_s3": 1e-17},
        },
        filters=filters,
    )


def test_day_100_is_fitted_from_2_km_off_and_a_smoother_stays_near_it():
    case = day_100({"batch": {"kind": "batch"}, "ekf": {"kind": "ekf", "start": "batch", "smooth": True}})
    run = odtui.run(case)
    (batch, ekf), steps = run.summary()["filters"], run.steps("batch")
    assert np.sqrt(np.nanmean(steps["residual"][:, 1] ** 2)) / 0.0657e-6 == pytest.approx(0.95, abs=0.03)  # mHz
    assert np.linalg.norm(steps["state"][0, :3] - REFERENCE_KM) < 0.001
    # The reference has one fewer: it leaves out the minute in which the reference frequency changes.
    assert [(row["station"], row["used"]) for row in batch["residuals"]] == [("DSS-24", 258), ("DSS-65", 67)]
    assert (ekf["status"], ekf["divergence_alerts"]) == ("finished", 0)
    assert compare(*open_sources([run.id] * 2, ["ekf", "batch"], smooth=True)).summary()["position_max_km"] < 0.02


@pytest.mark.parametrize("day", range(5))
def test_jpls_state_of_grail_a_is_carried_to_its_next(day):
    states = read_trajectory([DATA / "grail/grail_a_jpl.csv"], "moon", "J2000").arcs[0]
    start_et_s, end_et_s = states.times_et_s[day : day + 2]
    forces = replace(PRESETS["standard"], moon_degree=300, moon_tide=True)
    span = Span(start_et_s, end_et_s - start_et_s)
    steps = blank_steps(np.array([span.duration_s]))
    propagate_truth(build_model(forces, span, 5 / 220, 1.0, FILTER_TOLERANCE), states.states[day], steps)
    (found,) = steps["truth"]
    radial, along, across = np.abs(1e3 * in_orbit_axes(found, found - states.states[day + 1])[:3])
    assert max(radial, across) < 1
    assert along < 25
