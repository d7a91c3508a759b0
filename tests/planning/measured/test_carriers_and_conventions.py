"""Tracking files that were made here from a simulation, and changed as users' files differ."""

import numpy as np
import pytest

import odtui
from odtui.building.simulation import simulate
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.planning.planner import plan_problem
from odtui.tracking import steps as kinds
from odtui.tracking.stations import dsn_station
from odtui.tracking.trajectory import computed_values
from tests.formats.samples import saved, tdm
from tests.support import EKF, EPOCH, NRHO, model_of, propagated, scenario

C, S_BAND, X_BAND = 299_792.458, 2.2608e9, 8.475e9
ONE_WAY = {"PATH": "2,1", "TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-54"}


@pytest.fixture(scope="module")
def heard():
    """Times, and the one-way range and its rate."""
    steps = kinds.blank_steps(np.arange(600, 12_600, 120.0))
    steps["truth"], steps["link"] = propagated(PRESETS["standard"], NRHO, steps["time_s"]), kinds.ONE_WAY
    steps["receiver_km"] = dsn_station("DSS-54", EPOCH).position_km
    range_km, _, shift = computed_values(model_of(PRESETS["standard"], 13_000), steps)[:, :3].T
    return steps["time_s"], range_km, -C * shift


def rows(key, times_s, values):
    return [f"{key} = {format_epoch(EPOCH + t, digits=6)} {float(v)!r}" for t, v in zip(times_s, values, strict=True)]


def filtered(text, estimation=None, **tracking):
    keys = {"solve_for": [], "initial_error": "none"} | (estimation or {})
    tracking = {"file": saved(text), "noise": {"frequency_hz": 0.1}, "corrections": []} | tracking
    summary = odtui.run(
        scenario(duration_days=None, truth=None, filters=EKF, estimation=keys, tracking=tracking)
    ).summary()
    return summary["filters"][0], " ".join(summary["notes"])


def assert_fits(found, **carriers):
    assert (found["status"], found["measurements_rejected"]) == ("finished", 0)
    assert found["mean_nis"] < 0.01  # there is no noise
    assert {name: each["value"] for name, each in found["parameters"].items()} == pytest.approx(carriers, abs=0.01)


def test_each_band_has_its_carrier(heard):
    times_s, _, rates = heard
    text = "".join(tdm(*rows("RECEIVE_FREQ_1", times_s, hz * (1 - rates / C)), **ONE_WAY) for hz in (S_BAND, X_BAND))
    assert_fits(filtered(text)[0], **{"S carrier_hz": S_BAND, "X carrier_hz": X_BAND})


def test_a_ramp_and_a_step_that_another_segment_states_are_followed(heard):
    times_s, ranges, rates = heard
    sent = S_BAND + np.where(times_s < 6060, 0.5 * (times_s - ranges / C), 9000)
    stated = rows("TRANSMIT_FREQ_2", [0, 6060], [S_BAND, S_BAND + 9000]) + rows(
        "TRANSMIT_FREQ_RATE_2", [0, 6060], [0.5, 0]
    )
    text = tdm(*stated, **ONE_WAY) + tdm(*rows("RECEIVE_FREQ_1", times_s, sent * (1 - rates / C)), **ONE_WAY)
    assert_fits(filtered(text)[0], carrier_hz=S_BAND)


@pytest.mark.parametrize("kind", ["ekf", "batch"])
def test_a_carrier_may_be_found_anew_at_each_pass(heard, kind):
    times_s, _, rates = (values[np.abs(heard[0] - 6000) > 1500] for values in heard)
    text = tdm(*rows("RECEIVE_FREQ_1", times_s, (S_BAND + 700 * (times_s > 6000)) * (1 - rates / C)), **ONE_WAY)
    assert "carrier_per_pass" in filtered(text)[0]["message"]
    assert_fits(
        filtered(text, {"carrier_per_pass": True, "start": "batch" if kind == "batch" else "prior"})[0],
        carrier_hz=S_BAND + 700,
    )


@pytest.mark.parametrize("start", ["prior", "batch"])
def test_a_carrier_that_drifts_is_suspected_and_can_be_solved_for(heard, start):
    times_s, _, rates = heard
    text = tdm(*rows("RECEIVE_FREQ_1", times_s, (S_BAND + 0.004 * times_s) * (1 - rates / C)), **ONE_WAY)
    assert "carrier_drift" in filtered(text, {"start": start})[0]["message"]
    found, _ = filtered(text, {"start": start, "solve_for": ["carrier_drift"]})
    assert_fits(found, carrier_hz=S_BAND, carrier_drift_hz_s=0.004)
    assert found["parameters"]["carrier_drift_hz_s"]["value"] == pytest.approx(0.004, rel=1e-3)


def test_zeros_for_no_signal_are_left_out_and_a_true_zero_is_not(heard):
    times_s, _, rates = heard
    values = S_BAND * (1 - rates / C)
    offset, values = float(values[50]), np.where(np.arange(len(values)) < 5, 0, values - values[50])
    found, notes = filtered(tdm(*rows("RECEIVE_FREQ_1", times_s, values), **ONE_WAY, **{"OFFSET-FREQ": repr(offset)}))
    assert_fits(found, carrier_hz=S_BAND)
    assert found["measurements_used"] == len(values) - 5
    assert "5 zeros from line" in notes
    assert "OFFSET-FREQ is read as FREQ_OFFSET" in notes


@pytest.fixture
def two_way():
    steps = simulate(
        plan_problem(scenario(duration_days=0.1, tracking={"bias": None}, estimation={"solve_for": []}))
    ).steps

    def written(range_factor=1, rate_factor=1, key="DOPPLER_INSTANTANEOUS", **metadata):
        values = rows("RANGE", steps["time_s"], steps["values"][:, 0] * range_factor)
        values += rows(key, steps["time_s"], steps["values"][:, 1] * rate_factor)
        return tdm(*values, TIME_SYSTEM="UTC", PARTICIPANT_1="DSS-54", **metadata)

    return written


def test_each_type_is_judged_whole_or_half_by_itself(two_way):
    expected = filtered(two_way(), two_way="half")[0]["final_state"]
    for text, said in (
        (two_way(2, 2), "round_trip"),
        (two_way(2, 1), "round_trip"),
        (two_way(2, 1, "DOPPLER_INTEGRATED"), {"range": "round_trip"}),
    ):
        assert filtered(text, two_way=said)[0]["final_state"] == expected
    with pytest.raises(InputError, match=r"to \{range: round_trip, range_rate: half}"):
        filtered(two_way(2, 1))
    assert "tracking.two_way.range_rate be round_trip?" in filtered(two_way(1, 2), two_way="half")[1]
    assert "halved twice" in filtered(two_way(0.5, 0.5), two_way="half")[1]


def test_a_degraded_segment_is_named_and_can_be_left_out(two_way):
    text = two_way() + two_way(DATA_QUALITY="DEGRADED").replace("DSS-54", "DSS-56")
    assert "with 58 values of DSS-56, is marked DEGRADED" in filtered(text, two_way="half")[1]
    assert filtered(text, two_way="half", use_degraded=False)[0]["measurements_used"] == 58
