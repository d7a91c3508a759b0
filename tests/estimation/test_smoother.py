import numpy as np
import pytest
from scipy.linalg import block_diag

from odtui.estimation import record
from odtui.estimation.settings import BY_TIME, Switching
from odtui.estimation.smoother import smooth
from tests.estimation import linear
from tests.support import EKF, filter_segments, pooled, scenario

KINDS = [
    {"stable": record.EKF},
    {"stable": record.UKF},
    {"unstable": record.CKF, "switching": Switching(BY_TIME, (500.0, 2000.0))},
]


@pytest.mark.parametrize("kind", KINDS)
def test_on_a_linear_problem_the_smoother_is_batch_least_squares(kind):
    steps = linear.measured_steps()
    segments, count = linear.free_flight(steps, **kind), len(steps)
    pick = np.eye(6 * (count + 1)).reshape(count + 1, 6, -1)  # the state at the epoch, and then at each step
    equations = [(pick[0], segments.latest.prior["state"][0], linear.PRIOR)]
    for k, span_s in enumerate(np.diff(steps["time_s"], prepend=0), start=1):
        equations.append((pick[k] - linear.transition(span_s) @ pick[k - 1], np.zeros(6), linear.process_noise(span_s)))
        if steps["link"][k - 1]:
            equations.append((pick[k], steps["values"][k - 1], np.diag(linear.SIGMA**2)))
    design, values, noises = zip(*equations, strict=True)
    whiten = np.linalg.inv(np.linalg.cholesky(block_diag(*noises)))
    solver = np.linalg.pinv(whiten @ np.vstack(design))
    states, covariance = solver @ whiten @ np.concatenate(values), solver @ solver.T

    found = smooth(segments, count)[0]
    sigma = np.sqrt(np.diag(covariance)).reshape(-1, 6)[1:]
    assert np.abs((found["state"] - states.reshape(-1, 6)[1:]) / sigma).max() < 1e-4
    expected = np.array([each @ covariance @ each.T for each in pick[1:]])
    assert np.abs((record.covariances(found) - expected) / (sigma[:, :, None] * sigma[:, None])).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "kind"),
    [("nrho", "ekf"), ("nrho", "hybrid"), ("outage", "auto"), ("burn", "adaptive"), ("thesis", "ekf-ukf-time")],
)
def test_smoothing_never_widens_sigma(name, kind):
    segments = filter_segments(scenario(name, filters={kind: {}}))[kind]
    rows = segments.records()
    ratio = record.position_sigma_km(smooth(segments, len(rows))[0]) / record.position_sigma_km(rows)
    assert ratio.max() <= 1 + 1e-12
    assert np.median(ratio) < 0.8


def test_smoothing_at_least_halves_the_pooled_error():
    found = pooled("nrho", 10, filters=EKF, estimation={"smooth": True})["ekf"]
    assert found["smoothed_position_rmse_km"] < min(
        found["position_rmse_km"] / 2, 1.2 * found["smoothed_position_sigma_km"]
    )
