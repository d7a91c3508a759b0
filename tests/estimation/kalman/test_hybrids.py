import numpy as np
import pytest

from odtui.dynamics.timescales import parse_epoch
from odtui.estimation import record
from odtui.estimation.record import flags
from tests.support import EKF, EPOCH, UKF, filter_segments, pooled, records, scenario


def hybrid(stable="ekf", unstable="ukf", **switch):
    return {"hybrid": {"kind": "hybrid", "stable": stable, "unstable": unstable, "switch": switch}}


def switches(rows):
    return np.flatnonzero(flags(rows) & record.SWITCHED)


NEVER = [
    {"by": "time", "epochs": ["2030-01-01"]},
    {"by": "distance", "within_km": 1},
    {"by": "entropy", "enter": {"above": 1000}, "leave": {"below": 0}},
    {"by": "nonlinearity"},
]


@pytest.mark.parametrize("switch", NEVER)
@pytest.mark.parametrize("stable", ["ekf", "ckf"])
def test_a_hybrid_that_never_switches_is_exactly_the_plain_filter(stable, switch):
    found = records(duration_days=4, step_s=1500, filters={"plain": {"kind": stable}} | hybrid(stable, **switch))
    for field in ("state", "covariance", "innovation", "nis", "active"):
        assert found["hybrid"][field].tobytes() == found["plain"][field].tobytes()


def test_carrying_the_covariance_over_makes_no_jump():
    found = records(filters=EKF | hybrid(by="distance", within_km=50_000))
    plain, mixed = found["ekf"], found["hybrid"]
    distance = np.linalg.norm(mixed["state"][:-1, :3], axis=1)
    assert len(switches(mixed)) == 5
    assert np.array_equal(mixed["active"][1:] == record.UKF, distance < 50_000)
    assert record.position_sigma_km(mixed) == pytest.approx(record.position_sigma_km(plain), rel=1e-4)
    assert np.abs(record.position_error_km(mixed) - record.position_error_km(plain)).max() < 1e-5


def test_time_switches_at_the_first_step_past_each_epoch():
    epochs = ["2024-01-01T05:02:00", parse_epoch("2024-01-01T09:59:00")]
    rows = records(duration_days=1, filters=hybrid("ukf", "ekf", by="time", epochs=epochs))["hybrid"]
    assert rows["time_s"][switches(rows)].tolist() == [5 * 3600 + 300, 10 * 3600]
    assert rows["active"][[0, *switches(rows)]].tolist() == [record.UKF, record.EKF, record.UKF]


def test_entropy_must_stay_past_its_threshold_for_the_count():
    rule = {"by": "entropy", "enter": {"below": -65}, "leave": {"above": -64}, "consecutive_steps": 7}
    rows = records(filters=hybrid(**rule))["hybrid"]
    side, run, expected = 0, 0, []
    for step, entropy in enumerate(rows["entropy"][:-1], start=1):
        run = run + 1 if (entropy > -64 if side else entropy < -65) else 0
        if run == 7:
            side, run, expected = 1 - side, 0, [*expected, step]
    assert len(expected) >= 4
    assert switches(rows).tolist() == expected


@pytest.mark.parametrize("step_s", [300, 3000])
def test_calibrated_thresholds_are_percentiles_of_a_plain_pass(step_s):
    found = filter_segments(scenario(step_s=step_s, filters=EKF | hybrid(by="entropy", enter={"below_percentile": 20})))
    switching = found["hybrid"].latest.settings.switching
    expected = np.percentile(found["ekf"].records()["entropy"], [20, 50])
    assert [switching.enter.value, switching.leave.value] == pytest.approx(expected)
    assert len(switches(found["hybrid"].records())) >= 2


def test_a_reset_is_a_new_filter_started_earlier_from_a_wider_covariance():
    rule = {
        "by": "time",
        "epochs": [EPOCH + 49.5 * 300],
        "handover": "reset",
        "reset": {"factor": 400, "burn_in_steps": 10},
    }
    found = filter_segments(scenario(duration_days=0.5, filters=EKF | UKF | hybrid(**rule)))
    mixed, plain = found["hybrid"].records(), found["ekf"].records()
    start = plain[39:40].copy()
    start["covariance"] = found["ukf"].latest.prior["covariance"] * 400
    fresh = found["ukf"].latest.advance(40, 1000, lambda _: start).records
    assert np.array_equal(mixed["state"][:50], plain["state"][:50])
    assert np.array_equal(mixed["covariance"][50:], fresh["covariance"][10:])
    assert flags(mixed)[50] == record.SWITCHED | record.RESET


def test_nonlinearity_finds_the_end_of_the_outage_without_the_truth():
    segments = filter_segments(scenario("outage"))["auto"]
    rows = segments.records()
    segments.latest.steps["truth"] = np.nan
    assert np.array_equal(segments.records()["state"], rows["state"])
    days = rows["time_s"][rows["active"] == record.UKF] / 86_400
    assert 3.0 < days.min() < 3.3 < days.max() < 3.8


def test_after_an_outage_auto_is_as_good_as_the_ukf_and_the_ekf_is_not():
    found = pooled("outage", 100, filters={"ckf": None})
    assert found["ukf"]["position_rmse_km"] == pytest.approx(0.015, rel=0.15)
    assert found["auto"]["position_rmse_km"] == pytest.approx(found["ukf"]["position_rmse_km"], rel=0.2)
    assert 0 < found["auto"]["sigma_point_share"] <= 0.05
    assert found["ekf"]["position_rmse_km"] > 10 * found["ukf"]["position_rmse_km"]
    assert (found["auto"]["diverged"], found["ekf"]["trials"]) == (0, 100)
