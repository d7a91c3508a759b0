"""Whole scenarios against figures from an independent implementation, and against their own covariance."""

import numpy as np
import pytest

from odtui.analysis.statistics import consistency
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import with_noise, without_noise
from odtui.estimation import record
from odtui.planning.planner import plan_problem
from tests.support import DAY, EKF, UKF, pooled, records, scenario, summaries

PLAIN = {kind: {"kind": kind} for kind in ("ekf", "ckf", "ukf")}


@pytest.mark.parametrize(("step_s", "rmse_km"), [(3000, 5.3), (1500, 5.0), (300, 4.6), (30, 4.0)])
def test_the_studys_tuning_with_the_stations_on_the_earth(step_s, rmse_km):
    """At 30 s the reference is of the EKF alone."""
    for found in summaries("thesis", step_s=step_s, filters=PLAIN if step_s > 30 else EKF).values():
        assert found["position_rmse_km"] == pytest.approx(rmse_km, rel=0.1)
        assert found["mean_nis"] < 0.01


@pytest.mark.parametrize(("step_s", "sigma_km"), [(3000, 0.061), (300, 0.041)])
def test_nrho_errs_by_no_more_than_its_sigma(step_s, sigma_km):
    for found in pooled("nrho", 20, step_s=step_s).values():
        assert found["position_sigma_km"] == pytest.approx(sigma_km, rel=0.1)
        assert found["position_rmse_km"] < 1.2 * found["position_sigma_km"]
        assert 0.9 < found["mean_nis"] < 1.1


def test_over_many_seeds_of_nrho(trials=30):
    variants = {
        "adaptive": {"adaptive": True},
        "considered": {"consider": ["station_bias"]},
        "ignored": {"solve_for": []},
    }
    found = pooled("nrho", trials, filters=EKF | {name: {"kind": "ekf", **keys} for name, keys in variants.items()})
    assert [found[name]["divergence_alerts"] for name in ("ekf", "adaptive", "considered")] == [0, 0, 0]
    assert found["adaptive"]["position_rmse_km"] < 1.1 * found["ekf"]["position_rmse_km"]
    assert 0.75 < found["considered"]["position_rmse_km"] / found["considered"]["position_sigma_km"] < 1.2
    assert consistency(found["ignored"], trials)["verdict"] == "overconfident"


def test_the_unscented_schmidt_filter_never_updates_what_it_considers():
    rows = records(
        duration_days=4, filters=UKF, estimation={"solve_for": [], "consider": ["station_bias", "reflectivity"]}
    )["ukf"]
    assert rows["state"][:, 6:] == pytest.approx(np.tile([1.3, 0, 0, 0, 0, 0, 0], (len(rows), 1)), abs=1e-12)
    assert record.variances(rows)[-1, 6:] == pytest.approx(record.variances(rows)[0, 6:], rel=1e-9, abs=0)


def test_biases_drawn_for_each_pass_are_tracked():
    found = pooled("nrho", 20, step_s=1500, filters=EKF, tracking={"bias": {"kind": "per_pass"}})["ekf"]
    assert found["position_rmse_km"] < 1.2 * found["position_sigma_km"]
    assert 0.95 < found["mean_nis"] < 1.05


def test_in_outage_the_ekf_pauses_and_the_others_finish():
    found = summaries("outage")
    assert (found["ekf"]["status"], found["ekf"]["divergence_alerts"]) == ("paused", 1)
    assert "too wide for a linearised update" in found["ekf"]["message"]
    for name in ("ckf", "ukf", "auto"):
        assert found[name]["status"] == "finished"
        assert max(found[name]["position_rmse_km"], found[name]["final_position_error_km"]) < 0.05


def test_an_unannounced_burn_alerts_the_ekf_and_the_adaptive_filter_recovers(trials=20):
    recovered, problem = 0, plan_problem(scenario("burn"))
    exact = without_noise(problem, 0)
    builders = {name: EstimatorBuilder(plan, exact) for name, plan in problem.filters.items()}
    for seed in range(1, trials + 1):
        data = with_noise(problem, exact, seed)
        found = {name: each.segments(data, seed).records() for name, each in builders.items()}
        plain, rows = found["ekf"], found["adaptive"]
        alert = np.flatnonzero(record.flags(plain) & record.ALERT)[0]
        assert 0 < plain["measured"][: alert + 1][plain["time_s"][: alert + 1] > 6.7 * DAY].sum() <= 10
        assert not (record.flags(rows) & record.ALERT).any()
        later = rows[rows["time_s"] >= 7.7 * DAY]
        recovered += np.all(record.position_error_km(later) < 3 * record.position_sigma_km(later))
    assert recovered >= 0.95 * trials


def test_an_announced_burn_is_flown_through_with_its_execution_error():
    burn = {"day": 1.001, "delta_v_m_s": [2, 0, 1], "axes": "vnb", "error_percent": 1}
    for found in pooled("nrho", 30, duration_days=3, step_s=600, burns=[burn]).values():
        assert found["diverged"] == 0
        assert 0.7 < found["position_rmse_km"] / found["position_sigma_km"] < 1.3


def test_a_wrong_radiation_coefficient_is_recovered():
    estimation = {"spacecraft": {"reflectivity": 0.7 * 1.3}, "solve_for": ["station_bias", "reflectivity"]}
    for found in summaries(estimation=estimation).values():
        estimate = found["parameters"]["reflectivity"]
        assert abs(estimate["value"] - 1.3) < 3 * estimate["sigma"] < 0.3 * 1.3


def test_gauss_markov_accelerations_absorb_a_missing_force():
    blind = {"forces": {"radiation_pressure": False}}
    compensated = {
        "solve_for": ["station_bias", "acceleration"],
        "gauss_markov": {"sigma_km_s2": 1e-10, "decay_s": 1e6},
    }
    filters = {"plain": {"kind": "ekf"}, "ekf": {"kind": "ekf", **compensated}, "ukf": {"kind": "ukf", **compensated}}
    found = pooled("nrho", 3, step_s=1500, spacecraft={"area_m2": 30}, estimation=blind, filters=filters)
    assert [found[name]["diverged"] for name in filters] == [3, 0, 0]


def test_a_crewed_vehicle_is_tracked_through_its_venting():
    for found in pooled("crewed", 12, estimation={"smooth": False}).values():
        assert found["diverged"] == 0
        assert 0.6 < found["position_rmse_km"] / found["position_sigma_km"] < 1.4
