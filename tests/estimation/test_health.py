import numpy as np
import pytest

from odtui.estimation import record
from odtui.estimation.record import flags
from tests.estimation import linear


def alerts(rows):
    return {step: flag for step, flag in enumerate((flags(rows) & record.ALERT).tolist()) if flag}


def test_a_filter_that_rejects_everything_raises_one_alert_and_shows_a_high_nis():
    steps = linear.measured_steps(80)
    steps["values"][20:] += 1e3
    rows = linear.free_flight(steps, gate_sigma=5).records()
    assert list(alerts(rows)) == [23]
    assert np.all(rows["nis"][20:] == 6 * 25)


def test_a_run_of_rejections_on_one_channel_is_an_alert_though_the_rest_fit():
    steps = linear.measured_steps(80)
    steps["values"][20:, 2] += 1e3
    assert alerts(linear.free_flight(steps, gate_sigma=4).records()) == {24: record.REJECTING}


def test_sustained_improbable_innovations_are_an_alert_without_any_rejection():
    steps = linear.measured_steps(80)
    steps["values"][20:] += 5 * (steps["values"] - steps["truth"])[20:]
    rows = linear.free_flight(steps).records()
    assert not rows["rejected"].any()
    assert list(alerts(rows).values()) == [record.IMPROBABLE]


def test_after_recovering_a_filter_can_raise_the_alert_again():
    steps = linear.measured_steps(140)
    for first in (20, 120):
        steps["values"][first : first + 6] += 1e3
    rows = linear.free_flight(steps, gate_sigma=5).records()
    assert list(alerts(rows)) == [23, 123]
    assert np.count_nonzero(flags(rows) & record.RECOVERED) == 1


def test_the_loop_returns_at_the_very_step_of_an_alert():
    steps = linear.measured_steps(80)
    steps["values"][20:] += 1e3
    assert len(linear.free_flight(steps, gate_sigma=5).advance(0, 80, None, halt_on_alert=True).records) == 24


def test_definiteness_is_judged_on_correlations_whatever_the_units():
    steps = linear.measured_steps()[10:11]
    steps["time_s"] = 0
    tiny, broken = np.diag([1e6] * 3 + [1e-40] * 3), np.eye(6)
    broken[0, 1] = broken[1, 0] = 1.001
    found = [
        alerts(linear.free_flight(steps, orbit_covariance=tuple(map(tuple, each))).records()) for each in (tiny, broken)
    ]
    assert found == [{}, {0: record.INDEFINITE}]


@pytest.mark.parametrize("kind", [record.EKF, record.UKF])
def test_a_value_that_is_not_finite_is_an_alert_and_the_end(kind):
    steps = linear.measured_steps()
    steps["values"][5, 0] = np.inf
    chunks = list(linear.free_flight(steps, stable=kind).chunks())
    assert alerts(chunks[0].records) == {5: record.NON_FINITE}
    assert chunks[-1].failure == "the estimate is no longer finite"
