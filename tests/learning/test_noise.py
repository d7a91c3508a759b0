"""Learned noise is the noise that was simulated, and what cannot be learned is said."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from odtui.learning.allowance import with_allowance
from odtui.learning.innovations import innovations_of
from odtui.learning.lesson import learn, learn_noise
from odtui.learning.replay import replaying
from odtui.learning.summary import lesson_summary
from odtui.learning.tuning import Tuning
from tests.learning.cases import VENTING_PSD, arc_in, noisy_stations, worst_miss
from tests.support import EKF, scenario


def noise_of(arc):
    return lesson_summary(arc, learn_noise(arc))


@pytest.mark.parametrize("factors", [(0.1, 10), (10, 0.1)])
def test_the_noise_is_found_from_starts_ten_times_off(factors):
    found = noise_of(arc_in(noisy_stations(1, *factors)))
    assert 1 / 2 < found["acceleration_psd_km2_s3"] / VENTING_PSD < 2
    assert worst_miss(found["stations"]) < 0.1
    assert found["notes"] == []


def test_the_cost_of_a_step_is_scipys_gaussian_density():
    arc = arc_in(scenario(duration_days=0.05, filters=EKF))
    assert np.isnan(arc.steps["truth"]).all()
    found = innovations_of(arc, Tuning.of(arc.settings))
    step = np.flatnonzero(found.used.all(axis=1))[3]
    covariance = found.passed.spreads[step] + np.diag(found.passed.noise_sigmas[step] ** 2)
    scale = np.array([1e3, 1e6])  # to metres and mm/s, or SciPy calls it singular
    density = multivariate_normal(cov=covariance * np.outer(scale, scale)).logpdf(found.passed.values[step] * scale)
    assert -found.costs[step] == pytest.approx(density + np.log(scale).sum() + math.log(2 * math.pi))


def test_correlated_innovations_widen_sigma_as_for_an_autoregression():
    arc = arc_in(scenario(duration_days=4, filters=EKF, tracking={"stations": ["DSS-24"]}))
    found = innovations_of(arc, Tuning.of(arc.settings))
    assert with_allowance(arc, found) == (found.tuning, 1.0)
    sizes = found.passed.values / found.passed.sigmas
    found.passed.values[1:] = np.nan_to_num(sizes[1:] + sizes[:-1]) / math.sqrt(2) * found.passed.sigmas[1:]
    assert with_allowance(arc, found)[1] == pytest.approx(math.sqrt(1.5 / 0.5), rel=0.15)  # a correlation of a half


def test_a_replay_under_other_noise_is_the_filters_own_pass():
    forces = {"moon_degree": 70}
    start = {"elements": {"semi_major_axis_km": 1900, "eccentricity": 0.01, "inclination_deg": 80}}
    estimation = {"forces": forces, "initial_sigma": {"position_m": 5, "velocity_mm_s": 5}}
    keys = {"initial_state": start, "truth": {"forces": forces}, "estimation": estimation}
    arc = arc_in(scenario(duration_days=0.1, step_s=120, filters=EKF, **keys))
    given = Tuning.of(arc.settings)
    quick = replaying(arc, given)
    assert quick.replay
    other = replace(given, acceleration_psd=1e-15, measurement_sigma=tuple(2 * np.array(given.measurement_sigma)))
    assert innovations_of(quick, other).cost == pytest.approx(innovations_of(arc, other).cost, abs=0.05)
    assert abs(innovations_of(arc, given).cost - innovations_of(arc, other).cost) > 5


def test_the_noise_of_angles_is_learned():
    tracking = {"measure": ["angles"], "noise": {"angle_arcsec": 0.4}, "bias": None}
    estimation = {"solve_for": [], "measurement_sigma": {"angle_arcsec": 4}}
    found = noise_of(arc_in(scenario(step_s=600, tracking=tracking, estimation=estimation, filters=EKF)))
    assert [each["angle_arcsec"] for each in found["stations"].values()] == pytest.approx([0.4] * 3, rel=0.15)


def test_a_sigma_that_a_row_states_is_not_called_learned():
    tracking = {"measure": ["angles"], "bias": None}
    arc = arc_in(scenario(duration_days=6, step_s=1800, tracking=tracking, estimation={"solve_for": []}, filters=EKF))
    arc.steps["angle_sigmas"] = 1.0
    found = noise_of(arc)
    assert (found["stations"], found["noise"]) == ({}, {})
    assert "that the file states is kept" in found["notes"][0]


def test_stations_with_few_values_share_a_sigma_or_keep_their_own():
    assumed = {"measurement_sigma": {"range_m": 5}}
    found = noise_of(arc_in(scenario(duration_days=1, step_s=2400, estimation=assumed, filters=EKF)))
    assert len({each["range_m"] for each in found["stations"].values()}) == 1
    assert "share one range_m" in found["notes"][0]
    assumed["exclude"] = [{"station": "DSS-34", "type": "range", "to_day": 2}]
    arc = arc_in(scenario(duration_days=3, step_s=2400, estimation=assumed, filters=EKF))
    found = noise_of(arc)
    assert found["stations"]["DSS-34"]["range_m"] == 5 > 2 * found["noise"]["range_m"]
    assert "DSS-34: under 20 values, so range_m stays as given" in found["notes"]


def test_an_unlisted_burn_is_not_passed_off_as_noise():
    (warning,) = learn(arc_in(scenario("burn", duration_days=9, step_s=1800))).warnings
    assert 6.5 < float(warning.split()[1]) < 7.7  # it is on day 6.7, across the line of sight, and shows within a day
    assert "find_burns" in warning


def test_a_listed_burn_is_no_noise():
    burn = {"day": 1.5, "delta_v_m_s": [0.5, 0, 0], "error_percent": 2, "time_sigma_s": 10}
    lesson = learn(arc_in(scenario(duration_days=3, step_s=900, burns=[burn], filters=EKF)))
    assert (lesson.warnings, lesson.tuning.acceleration_psd < 1e-18) == ([], True)
