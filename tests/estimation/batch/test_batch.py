import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

import odtui
from odtui.analysis.statistics import consistency
from odtui.building.estimators import EstimatorBuilder
from odtui.building.simulation import simulate
from odtui.dynamics.forces.presets import PRESETS
from odtui.estimation import record
from odtui.estimation.smoother import smooth
from odtui.planning.planner import plan_problem
from odtui.store.catalogue import find
from odtui.tracking.trajectory import computed_values, propagate_truth
from tests.estimation.kalman.test_filters import assert_same_covariance
from tests.store.test_store import finish
from tests.support import DAY, EKF, NRHO, command, filter_segments, model_of, pooled, records, scenario

BATCH = {"batch": {"kind": "batch"}}
EXACT = {"truth": {"forces": "standard"}, "estimation": {"process_noise": None}}
FAR = {"initial_sigma": {"position_m": 1e6, "velocity_mm_s": 1e4}}


def fitted(problem, data, name="batch"):
    return EstimatorBuilder(problem.filters[name], data).segments(data, problem.seed)


@pytest.mark.parametrize("bias", ["constant", "per_pass"])
def test_with_no_process_noise_the_batch_is_the_smoother(bias):
    days = 16.5 if bias == "constant" else 3
    found = filter_segments(
        scenario(duration_days=days, tracking={"bias": {"kind": bias}}, filters=EKF | BATCH, **EXACT)
    )
    rows = found["batch"].records()
    smoothed = smooth(found["ekf"], len(rows))[0]
    sigmas = np.sqrt(record.variances(rows)[:, :6])
    assert np.abs((rows["state"][:, :6] - smoothed["state"]) / sigmas).max() < 0.05
    for row, other in zip(rows[::200], smoothed[::200], strict=True):
        # The filter linearises about a path that is tens of metres from the batch's, and three perilunes magnify that.
        assert_same_covariance(record.covariances(row, 6), record.covariances(other), 1e-2)
    assert np.nanmax(np.abs(rows["residual"] - smoothed["residual"][:, :2]) / rows["noise_sigma"]) < 0.01


@pytest.mark.parametrize("key", ["solve_for", "consider"])
def test_it_equals_scipys_fit_of_a_short_arc(key):
    estimation = {"process_noise": None, "initial_error": "none", "solve_for": [], key: ["station_bias"]}
    problem = plan_problem(scenario(duration_days=0.5, step_s=900, filters=BATCH, estimation=estimation))
    data, model = simulate(problem), model_of(PRESETS["standard"], DAY)
    sigma, seen = np.array(problem.filters["batch"].settings.initial_sigma), data.steps["link"] > 0

    def residuals(offset):
        steps, change = data.steps.copy(), sigma * np.pad(offset, (0, 12 - len(offset)))
        propagate_truth(model, NRHO + change[:6], steps)
        left = (steps["values"] - computed_values(model, steps))[:, :2] - change[6:].reshape(3, 2)[steps["station"]]
        return np.concatenate([(left / [1e-3, 0.333e-6])[seen].ravel(), offset])

    def jacobian(offset):
        return np.transpose([(residuals(offset + unit) - residuals(offset - unit)) / 2 for unit in np.eye(len(offset))])

    count = 12 if key == "solve_for" else 6
    fit = least_squares(residuals, np.zeros(count), jacobian)
    gain = np.linalg.pinv(fit.jac)
    sensitivity = gain @ jacobian(np.pad(fit.x, (0, 12 - count)))[: len(fit.jac), count:]
    expected = (gain @ gain.T + sensitivity @ sensitivity.T) * np.outer(sigma[:count], sigma[:count])
    first = fitted(problem, data).records()[0]
    assert (first["state"] - np.pad(NRHO, (0, 6)))[:count] / sigma[:count] == pytest.approx(fit.x, abs=2e-3)
    assert_same_covariance(record.covariances(first, count), expected, 1e-4)


def test_its_errors_are_as_large_as_it_says():
    found = pooled("nrho", 30, duration_days=4, step_s=1500, filters=BATCH, **EXACT)["batch"]
    assert consistency(found, 30)["verdict"] == "consistent"


def test_it_converges_from_1000_km_and_a_filter_goes_on_from_it():
    filters = BATCH | {"started": {"kind": "ekf", "start": "batch"}}
    for seed in range(1, 6):
        found = records(seed=seed, duration_days=2, estimation=FAR, filters=filters)
        assert [record.position_error_km(rows[-1]) < 0.4 for rows in found.values()] == [True, True]
        assert found["started"]["active"][[0, -1]].tolist() == [record.BATCH, record.EKF]


def test_a_start_from_a_batch_counts_no_value_twice():
    found = filter_segments(
        scenario(duration_days=2, filters=EKF | {"started": {"kind": "ekf", "start": "batch"}}, **EXACT)
    )
    plain, started = (each.records() for each in found.values())
    assert_same_covariance(record.covariances(started[-1]), record.covariances(plain[-1]), 1e-4)
    one, other = (smooth(each, len(plain))[0] for each in found.values())
    assert np.abs(one["state"] - other["state"])[:, :3].max() < 1e-5


def test_wild_values_are_edited_and_do_no_harm():
    problem = plan_problem(scenario(duration_days=4, filters=BATCH, estimation=FAR))
    data, random = simulate(problem), np.random.default_rng(3)
    steps, wild = data.steps.copy(), random.random((len(data.steps), 2)) < 0.02
    steps["values"][:, :2] += (
        wild * random.choice([-1, 1], wild.shape) * 10 ** random.uniform(1.3, 7, wild.shape) * [1e-3, 0.333e-6]
    )
    clean, spoilt = (fitted(problem, each).records() for each in (data, replace(data, steps=steps)))
    assert np.array_equal(spoilt["rejected_in_a_row"] > 0, wild & ~np.isnan(steps["values"][:, :2]))
    assert (
        np.linalg.norm(spoilt["state"][:, :3] - clean["state"][:, :3], axis=1).max()
        < 0.5 * record.position_sigma_km(clean).max()
    )


def test_a_start_that_is_too_sure_is_named():
    command("simulate", "nrho", "--set", "duration_days=1", "-o", "sim")
    start = {"position_km": (NRHO[:3] + 3).tolist(), "velocity_km_s": NRHO[3:].tolist()}
    case = scenario(
        duration_days=1,
        initial_state=start,
        truth=None,
        tracking={"file": "sim/tracking.csv"},
        estimation={"initial_sigma": {"position_m": 0.01, "velocity_mm_s": 1e-5}, "solve_for": []},
        filters=BATCH,
    )
    (row,) = odtui.run(case).summary()["filters"]
    assert "the start's σ may be holding it back" in row["message"]


def test_a_fit_that_cannot_hold_is_an_alert_and_process_noise_is_named():
    summary = odtui.run(
        scenario(
            "burn",
            duration_days=9,
            step_s=1500,
            burns=[{"day": 4, "delta_v_m_s": [5, 0, 0], "announced": False}],
            filters=BATCH,
        )
    ).summary()
    (row,) = summary["filters"]
    assert (row["status"], row["divergence_alerts"]) == ("paused", 1)
    assert re.search("does not fit|did not converge", row["message"])
    assert "batch is a batch, which has no process noise" in summary["notes"][0]


@pytest.mark.parametrize("keys", [{"kind": "batch"}, {"kind": "ukf", "start": "batch"}])
@pytest.mark.parametrize(("iterations", "steps"), [(3, 0), (None, 20), (None, 400)])
def test_it_resumes_bit_for_bit_from_any_iteration_or_step(keys, iterations, steps):
    run = find(odtui.run(scenario(duration_days=2, estimation=FAR, filters={"own": keys})).id)
    stored = run.filter("own")
    whole, entries = stored.records.path.read_bytes(), stored.iterations.entries()
    stored.cut(steps)
    stored.iterations.path.unlink()
    stored.iterations.append(entries[:iterations])
    finish(run, {"do": "resume"})
    assert (stored.records.path.read_bytes() == whole, stored.iterations.entries()) == (True, entries)


def test_a_low_orbit_resumes_bit_for_bit_though_its_memo_and_its_a_priori_path_are_lost():
    forces = {"preset": "standard", "moon_degree": 80}
    case = scenario(
        duration_days=0.1,
        step_s=60,
        initial_state={"position_km": [1790, 0, 0], "velocity_km_s": [0, -0.6583, 1.5184]},
        truth={"forces": forces},
        estimation={"forces": forces, "initial_sigma": {"position_m": 300, "velocity_mm_s": 100}},
        filters=BATCH,
    )
    run = find(odtui.run(case).id)
    stored = run.filter("batch")
    whole, entries = stored.records.read(), stored.iterations.entries()
    with_one_thread = filter_segments(case)["batch"].records()
    for name in ("state", "innovation", "innovation_sigma"):
        assert np.array_equal(with_one_thread[name], whole[name], equal_nan=True)
    assert np.isfinite(whole["innovation"]).any()
    for iterations, steps in ((len(entries) - 1, 0), (len(entries), 70)):
        stored.cut(steps)
        stored.iterations.path.unlink()
        stored.iterations.append(entries[:iterations])
        finish(run, {"do": "resume"})
        assert (stored.records.read().tobytes() == whole.tobytes(), stored.iterations.entries()) == (True, entries)
