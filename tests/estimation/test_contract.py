"""One contract for every kind of filter."""

import math

import numpy as np
import pytest
from filterpy import kalman
from scipy.stats import multivariate_normal

from odtui.estimation import record
from odtui.estimation.record import GMM, KINDS, PF, UKF, covariances
from odtui.estimation.settings import BY_ENTROPY, Splitting
from odtui.estimation.smoother import smooth
from tests.estimation import linear
from tests.estimation.kalman.test_filters import assert_same_covariance
from tests.support import filter_segments, records, scenario

FILTERS = [name for name in KINDS if name != "batch"]
TWINS = {"lkf": "ekf", "iekf": "ekf", "ud": "ekf", "srif": "ekf", "srckf": "ckf"}
SHORT = {"duration_days": 1.2, "step_s": 1500}
EVERYTHING = {
    "burns": [{"day": 0.505, "delta_v_m_s": [0.01, 0, 0], "announced": True, "error_mm_s": 1}],
    "tracking": {"bias": {"kind": "per_pass"}},
    "estimation": {
        "solve_for": ["station_bias", "acceleration"],
        "consider": ["reflectivity"],
        "exclude": [{"type": "range", "from_day": 0.2, "to_day": 0.3}],
        "gate_sigma": 2,
        "process_noise": {"velocity_mm_s": 0.01, "position_psd_km2_s": 1e-12},
    },
}


def kalman_filter(steps, fading_rate=0.0, position_psd=0.0):
    oracle = kalman.KalmanFilter(6, 6)
    oracle.x, oracle.P, oracle.H, oracle.R = linear.GUESS, linear.PRIOR, np.eye(6), np.diag(linear.SIGMA**2)
    for step, span_s in zip(steps, np.diff(steps["time_s"], prepend=0), strict=True):
        oracle.alpha = math.exp(fading_rate * span_s / 2)
        inflation = np.diag([position_psd * span_s] * 3 + [0] * 3)
        oracle.predict(F=linear.transition(span_s), Q=linear.process_noise(span_s) + inflation)
        if step["link"]:
            oracle.update(step["values"])
        yield step, oracle


@pytest.mark.parametrize("remedies", [{}, {"fading_rate": 1e-3, "position_psd": 1e-5}], ids=["plain", "remedies"])
@pytest.mark.parametrize(
    "kind",
    [{"stable": KINDS.index(name)} for name in FILTERS if name != "pf"] + [{"stable": UKF, "alpha": 0.01, "kappa": -3}],
    ids=lambda kind: KINDS[kind["stable"]],
)
def test_on_a_linear_problem_every_filter_is_the_kalman_filter(kind, remedies):
    steps = linear.measured_steps()
    rows = linear.free_flight(steps, **kind, **remedies).records()
    for row, (step, oracle) in zip(rows, kalman_filter(steps, **remedies), strict=True):
        if step["link"]:
            assert row["innovation"] / linear.SIGMA == pytest.approx(oracle.y / linear.SIGMA, abs=1e-4)
            assert row["innovation_sigma"] == pytest.approx(np.sqrt(np.diag(oracle.S)), rel=1e-7)
            assert row["nis"] == pytest.approx(oracle.mahalanobis**2, rel=1e-4)
        error = oracle.x - step["truth"]
        assert np.abs((row["state"] - oracle.x) / np.sqrt(np.diag(oracle.P))).max() < 1e-4
        assert_same_covariance(covariances(row), oracle.P, 1e-7)
        assert row["nees"] == pytest.approx(error @ np.linalg.solve(oracle.P, error), rel=1e-4)
        assert row["entropy"] == pytest.approx(multivariate_normal(cov=oracle.P).entropy(), abs=1e-6)
        assert row["eigenvalues"] == pytest.approx(np.linalg.eigvalsh(oracle.P), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "keys",
    [{"stable": PF, "particles": 2000}, {"stable": GMM, "splitting": Splitting(BY_ENTROPY, -100.0, 27)}],
    ids=["particles", "components"],
)
def test_so_is_a_mixture_of_many_within_its_sampling_error(keys):
    """A mean of n draws errs by σ/√n. A step's n is the least effective sample size that the filter still remembers."""
    steps = linear.measured_steps()
    rows = linear.free_flight(steps, **keys).records()
    assert rows["components"][2:].min() > 20
    for k, (_, oracle) in enumerate(kalman_filter(steps)):
        within = 3 / math.sqrt(rows["effective_size"][max(k - 9, 0) : k + 1].min()) if keys["stable"] == PF else 0.1
        assert np.abs((rows["state"][k] - oracle.x) / np.sqrt(np.diag(oracle.P))).max() < within
        assert_same_covariance(covariances(rows[k]), oracle.P, within)
    assert within < 0.25  # so that the bound says something


def hybrid(stable, unstable, **switch):
    return {"kind": "hybrid", "stable": stable, "unstable": unstable, "switch": switch or {"by": "nonlinearity"}}


@pytest.mark.parametrize(
    "keys",
    [
        *({"kind": name} for name in FILTERS),
        {"kind": "srif", "start": "batch"},
        {"kind": "gmm", "start": "batch"},
        hybrid("ud", "srckf"),
        hybrid("srif", "gmm"),
        hybrid("lkf", "gmm", by="distance", within_km=8000),
        hybrid("srckf", "ud", by="distance", within_km=3500, handover="reset", reset={"factor": 1, "burn_in_steps": 3}),
    ],
    ids=lambda keys: "-".join(value for value in keys.values() if isinstance(value, str)),
)
def test_a_new_process_goes_on_from_any_step_bit_for_bit(keys):
    shared = {"mixture": {"max_components": 15, "split_sigma": 0.02}, "particles": 20}
    case = scenario("outage", duration_days=3.6, report={"from_day": 0}, estimation=shared, filters={"it": keys})
    whole = filter_segments(case)["it"].records()
    assert len(whole) == 208
    if "gmm" in keys.values() and "start" not in keys:
        assert whole["components"][190] > 1 == whole["components"][-1]
    for done in (1, 188, 190, 191, 192, 200):
        segments, rows = filter_segments(case)["it"], whole[:done]
        while len(rows) < len(whole):
            chunk = segments.advance(len(rows), 7, lambda step, rows=rows: rows[step:][:1])
            assert not chunk.failure
            rows = np.concatenate([rows, chunk.records])
        assert np.array_equal(record.as_rows(rows)[:, :-1], record.as_rows(whole)[:, :-1], equal_nan=True), done


@pytest.mark.parametrize(
    "case",
    [
        EVERYTHING,
        {"burns": [{"day": 0.5, "delta_v_m_s": [0.05, 0, 0], "announced": False}], "estimation": {"adaptive": True}},
    ],
    ids=["everything", "adaptive"],
)
def test_each_takes_all_that_its_plain_twin_does(case):
    filters = {name: {"kind": name} for name in ("ekf", "ckf", *TWINS)}
    found = filter_segments(scenario(**SHORT, **case, filters=filters))
    rows = {name: each.records() for name, each in found.items()}
    assert rows["ekf"]["rejected"].any()
    assert (record.flags(rows["ekf"]) & (record.BURNED | record.ADAPTED)).any()
    for name, twin in TWINS.items():
        within = 0.05 if name in ("lkf", "iekf") else 1e-4  # those two linearise elsewhere
        pairs = [(rows[name], rows[twin]), (smooth(found[name], 70)[0], smooth(found[twin], 70)[0])]
        assert np.array_equal(rows[name]["flags"], rows[twin]["flags"])
        for own, expected in pairs:
            sigmas = np.sqrt(record.variances(expected))
            assert np.abs((own["state"] - expected["state"]) / sigmas).max() < within, name
            assert_same_covariance(covariances(own[-1]), covariances(expected[-1]), within)


def test_the_mixtures_take_it_all_too():
    keys = EVERYTHING | {"estimation": EVERYTHING["estimation"] | {"gate_sigma": 5}}
    filters = {
        "ukf": {},
        "pf": {"kind": "pf"},
        "gmm": {"kind": "gmm", "mixture": {"split_entropy": -100, "max_components": 9}},
    }
    found = records(**SHORT, **keys, filters=filters)
    expected = found.pop("ukf")
    for rows in found.values():
        assert rows["components"][-1] > 1
        assert np.array_equal(rows["measured"], expected["measured"])
        assert np.abs((rows["state"] - expected["state"]) / np.sqrt(record.variances(expected))).max() < 1
        assert record.position_sigma_km(rows) == pytest.approx(record.position_sigma_km(expected), rel=0.3)
