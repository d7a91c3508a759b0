"""The EKF, the CKF and the UKF, each against an outside implementation."""

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform
from scipy.linalg import expm

from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.forces.terms import FIXED_AXES, SUNLIGHT
from odtui.estimation import record
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.parameters import Bias, Force, Parameter
from odtui.estimation.record import CKF, EKF, UKF, covariances
from odtui.estimation.segments import Segments
from odtui.estimation.settings import FilterSettings
from odtui.tracking import steps as kinds
from odtui.tracking.trajectory import computed_values
from tests.estimation import linear
from tests.support import NEAR_MOON, NRHO, model_of, propagated, records

FORCES = PRESETS["standard"]
KINDS = [{"stable": EKF}, {"stable": CKF}, {"stable": UKF}, {"stable": UKF, "alpha": 0.01, "kappa": -3}]


def assert_same_covariance(found, expected, within):
    scale = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < within


def one_step(settings, step, start=NEAR_MOON, **model):
    return Segments(
        ((0, KalmanFilter(settings, model_of(FORCES, step["time_s"][0], **model), step, start)),)
    ).records()[0]


@pytest.mark.parametrize(("start", "span_s"), [(NEAR_MOON, 3000.0), (NRHO, 86_400.0)])
def test_the_transition_matrix_is_the_derivative_of_the_flow(start, span_s):
    sigma = np.array([1e-2] * 3 + [1e-5] * 3 + [20.0])

    def flow(change):
        return np.append(propagated(FORCES, start + change[:6], [span_s], reflectivity=30 + change[6])[0], change[6])

    columns = np.transpose([(flow(change) - flow(-change)) / 2 for change in np.diag(sigma)])
    settings = FilterSettings(
        sigma[0], sigma[3], (), (), parameters=(Parameter("cr", Force(SUNLIGHT), 30.0, sigma[6]),)
    )
    assert_same_covariance(
        covariances(one_step(settings, kinds.blank_steps(np.array([span_s])), start)), columns @ columns.T, 2e-5
    )


def tracked_step(state, count_s=0.0):
    step = kinds.blank_steps(np.zeros(1))
    step["link"], step["station"], step["receiver_km"][0], step["truth"], step["count_s"] = (
        kinds.TWO_WAY,
        0,
        [-4461, 2682, -3674],
        state,
        count_s,
    )
    step["values"][0, :2] = computed_values(model_of(FORCES, 0), step)[0, :2]
    return step


def reading(state, count_s=0.0):
    return tracked_step(state, count_s)["values"][0, :2]


@pytest.mark.parametrize("count_s", [0, 60])
@pytest.mark.parametrize("considered", [False, True])
def test_the_update_has_the_partials_of_the_measurement_model(count_s, considered):
    nudges = np.diag([0.5] * 3 + [1e-3] * 3)
    slope = np.transpose(
        [(reading(NEAR_MOON + d, count_s) - reading(NEAR_MOON - d, count_s)) / (2 * d.sum()) for d in nudges]
    )
    slope, noise = np.column_stack([slope, [1, 0]]), np.diag([0.05**2, 1e-4**2])
    bias = Parameter("bias", Bias(0, 0), 0.0, 0.08, considered)
    settings, step = (
        FilterSettings(0.1, 1e-4, ("range", "range_rate"), (0.05, 1e-4), parameters=(bias,)),
        tracked_step(NEAR_MOON, count_s),
    )
    step["values"][0, :2] += [0.1, -1e-4]
    prior = settings.initial_covariance
    gain = prior @ slope.T @ np.linalg.inv(slope @ prior @ slope.T + noise)
    gain[6] *= not considered  # Schmidt
    row, kept = one_step(settings, step), np.eye(7) - gain @ slope
    assert np.abs((row["state"] - np.append(NEAR_MOON, 0) - gain @ [0.1, -1e-4]) / settings.initial_sigma).max() < 1e-5
    assert_same_covariance(covariances(row), kept @ prior @ kept.T + gain @ noise @ gain.T, 1e-5)


@pytest.mark.parametrize(("kind", "alpha", "beta", "kappa"), [(CKF, 1, 0, 0), (UKF, 1, 2, 0), (UKF, 0.3, 2, -3)])
def test_sigma_points_give_filterpys_unscented_transform(kind, alpha, beta, kappa):
    rule, settings = (
        MerweScaledSigmaPoints(6, alpha, beta, kappa),
        FilterSettings(60.0, 0.02, ("range", "range_rate"), (1e-3, 1e-6), kind, alpha=alpha, beta=beta, kappa=kappa),
    )
    points = rule.sigma_points(NEAR_MOON, settings.initial_covariance)
    mean, covariance = unscented_transform(
        np.array([propagated(FORCES, point, [3000])[0] for point in points]), rule.Wm, rule.Wc
    )
    row = one_step(settings, kinds.blank_steps(np.array([3000.0])))
    assert np.linalg.norm(mean[:3] - propagated(FORCES, NEAR_MOON, [3000])[0, :3]) > 0.5  # it is far from linear
    assert row["state"] == pytest.approx(mean, abs=1e-4)
    assert_same_covariance(covariances(row), covariance, 1e-6)

    readings = np.array([reading(point) for point in points])
    expected, spread = unscented_transform(readings, rule.Wm, rule.Wc, np.diag([1e-6, 1e-12]))
    gain = (rule.Wc * (points - NEAR_MOON).T) @ (readings - expected) @ np.linalg.inv(spread)
    step = tracked_step(NEAR_MOON + np.array([40, 0, -30, 0, 0.01, 0]))
    row = one_step(settings, step)
    assert row["state"] == pytest.approx(NEAR_MOON + gain @ (step["values"][0, :2] - expected), abs=1e-4)
    assert_same_covariance(covariances(row), settings.initial_covariance - gain @ spread @ gain.T, 1e-5)


@pytest.mark.parametrize("kind", [EKF, UKF])
@pytest.mark.parametrize("span_s", [10.0, 5000.0])
def test_gauss_markov_accelerations_follow_van_loans_solution(kind, span_s):
    sigma, decay_s = 1e-5, 900.0
    states = tuple(Parameter(f"a{axis}", Force(axis), 1e-7, sigma, decay_s=decay_s) for axis in FIXED_AXES)
    segments = linear.free_flight(
        kinds.blank_steps(np.array([span_s])),
        stable=kind,
        acceleration_psd=0,
        parameters=states,
    )
    motion, drive = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -1 / decay_s]]), np.diag([0, 0, 2 * sigma**2 / decay_s])
    blocks = expm(np.block([[-motion, drive], [np.zeros((3, 3)), motion.T]]) * span_s)
    flow, noise = np.kron(blocks[3:, 3:].T, np.eye(3)), np.kron(blocks[3:, 3:].T @ blocks[:3, 3:], np.eye(3))
    row, prior = segments.records()[0], segments.latest.prior[0]
    assert row["state"] == pytest.approx(flow @ prior["state"], rel=1e-9)
    assert_same_covariance(covariances(row), flow @ covariances(prior) @ flow.T + noise, 1e-4)


def test_noise_for_each_step_does_not_depend_on_its_length():
    for span_s in (1.0, 1000.0):
        steps = kinds.blank_steps(np.array([span_s]))
        row = linear.free_flight(steps, acceleration_psd=0, step_position_km=0.1, step_velocity_km_s=1e-4).records()[0]
        expected = linear.transition(span_s) @ linear.PRIOR @ linear.transition(span_s).T + np.diag(
            [1e-2] * 3 + [1e-8] * 3
        )
        assert_same_covariance(covariances(row), expected, 1e-12)


def test_the_smallest_eigenvalue_keeps_its_digits():
    rows = records(duration_days=4, filters={"ekf": {"kind": "ekf"}})["ekf"][::50]
    matrices = covariances(rows, 6)
    assert rows["eigenvalues"][:, 0].min() < 1e-15
    assert rows["eigenvalues"][:, 0] == pytest.approx(
        1 / np.linalg.eigvalsh(np.linalg.inv(matrices))[:, -1], rel=1e-6, abs=0
    )
    assert np.log(rows["eigenvalues"]).sum(axis=1) == pytest.approx(np.linalg.slogdet(matrices)[1], abs=1e-5)


def test_a_rejected_measurement_changes_nothing_but_the_record():
    steps = linear.measured_steps()
    spoilt, missing = steps.copy(), steps.copy()
    spoilt["values"][20, 1] += 50
    missing["values"][20, 1] = np.nan
    with_outlier, without = (linear.free_flight(each, gate_sigma=5).records() for each in (spoilt, missing))
    assert with_outlier["state"] == pytest.approx(without["state"], rel=1e-13)
    assert np.flatnonzero(with_outlier["rejected"]).tolist() == [20]
    assert record.flags(with_outlier).tolist() == [record.OUTLIER * (step == 20) for step in range(30)]
