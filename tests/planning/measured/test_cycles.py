"""Ramped links and range units, against cycles counted here by brute force."""

import struct

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from odtui.building.models import predicted_values
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.formats.reading import read_tracking
from odtui.planning.planner import plan_problem
from odtui.tracking import steps as kinds
from odtui.tracking.stations import dsn_station
from tests.formats.samples import saved, tdm
from tests.support import EPOCH, NEAR_MOON, scenario
from tests.tracking.test_observables import TIME, C, craft

RAMPS = [(0, 7.15e9, 40.0), (110, 7.15e9 + 4400, -900.0), (131, 7.15e9 - 14_500, 3.0)]  # start, Hz, Hz/s
UP_S, DOWN_S, RATIO, MODULUS = 1.5e-4, 0.8e-4, 880 / 749, 2**20


def antenna(name, time_s):
    with spice() as toolkit:
        return toolkit.pxform("ITRF93", "J2000", EPOCH + time_s) @ dsn_station(name, EPOCH).position_km


def sent_s(received_s, transmitter):
    def leg(place, at_s, source):
        return at_s - brentq(lambda lag: np.linalg.norm(source(at_s - lag) - place) - C * lag, 1, 2, xtol=1e-15)

    bounce_s = leg(antenna("DSS-34", received_s - DOWN_S), received_s - DOWN_S, craft)
    return leg(craft(bounce_s), bounce_s, lambda time_s: antenna(transmitter, time_s)) - UP_S


def cycles(start_s, end_s):
    def beyond(time_s):
        start, hz, rate = next(ramp for ramp in reversed(RAMPS) if ramp[0] <= time_s)
        return hz - 7.15e9 + rate * (time_s - start)

    return 7.15e9 * (end_s - start_s) + quad(beyond, start_s, end_s, points=[110, 131])[0]


def observed(transmitter):
    """The mean frequency of a 60 s count, and the range in range units."""
    hz = RATIO * cycles(sent_s(TIME - 30, transmitter), sent_s(TIME + 30, transmitter)) / 60
    return hz, cycles(sent_s(TIME, transmitter), TIME) * 221 / 749 / 2 % MODULUS


def as_tdm(transmitter):
    def at(time_s):
        return format_epoch(EPOCH + time_s, digits=6)

    hz, units = observed(transmitter)
    sender = {"PATH": "3,2,1", "PARTICIPANT_3": transmitter} if transmitter != "DSS-34" else {"PATH": "1,2,1"}
    n, keys = sender["PATH"][0], {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-34", **sender}
    ramps = [
        f"TRANSMIT_FREQ{key}_{n} = {at(start)} {value!r}"
        for start, *both in RAMPS
        for key, value in zip(("", "_RATE"), both, strict=True)
    ]
    data = tdm(
        f"RECEIVE_FREQ_1 = {at(TIME)} {hz - 8.4e9!r}",
        f"RANGE = {at(TIME)} {units!r}",
        FREQ_OFFSET=8.4e9,
        RANGE_UNITS="RU",
        INTEGRATION_INTERVAL=60,
        INTEGRATION_REF="MIDDLE",
        RANGE_MODULUS=MODULUS,
        RECEIVE_DELAY_1=DOWN_S,
        **{f"TRANSMIT_DELAY_{n}": UP_S},
        **keys,
    )
    return data + tdm(*ramps, **keys)


def as_odf(transmitter, kind=None):
    def record(*fields):
        bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields)
        return int(bits, 2).to_bytes(36)

    def parts(value):
        return (int(value), 32), (round((value - int(value)) * 1e9), 32)

    def data(value, kind, lowest, count_cs):
        return record(
            (second + int(TIME), 32),
            (0, 10),
            (round(DOWN_S * 1e9), 22),
            *parts(value),
            (2, 3),
            (34, 7),
            (number, 7),
            (0, 2),
            (kind, 6),
            (2, 2),
            (2, 2),
            (2, 2),
            (0, 1),
            (lowest, 7),
            (99, 10),
            (1, 1),
            (7_150_001_000_000, 46),
            (0, 20),
            (count_cs, 22),
            (round(UP_S * 1e9), 22),
        )

    second, number, (hz, units) = 27_028 * 86_400, int(transmitter[-2:]), observed(transmitter)  # 2024, from 1950
    rows = [
        data(RATIO * 7_150_001_000 - hz, kind or 12 + (number != 34), 4, 6000),
        data(units, 37, 14, 0),
        data(1, 51, 0, 0),
    ]
    ramps = [
        record(
            (second + start, 32),
            (0, 32),
            *parts(rate),
            (7, 22),
            (number, 10),
            *parts(first - 7e9),
            (second + end, 32),
            (0, 32),
        )
        for (start, first, rate), end in zip(RAMPS, (110, 131, 999), strict=True)
    ]
    records = []
    for key, own, body in ((101, 0, [b" " * 36]), (109, 0, rows), (2030, number, ramps), (-1, 0, [])):
        records += [struct.pack(">4i20x", key, own, key > 0, len(records)), *body]
    return b"".join(records)


def planned(data, **tracking):
    start = {"position_km": NEAR_MOON[:3].tolist(), "velocity_km_s": NEAR_MOON[3:].tolist()}
    tracking = {"file": saved(data), "corrections": []} | tracking
    return plan_problem(scenario(None, epoch="2024-01-01", initial_state=start, tracking=tracking))


@pytest.mark.parametrize("transmitter", ["DSS-34", "DSS-24"])
@pytest.mark.parametrize("written", [as_tdm, as_odf])
def test_counted_cycles_leave_no_residual(written, transmitter):
    problem = planned(written(transmitter))
    dataset = problem.dataset
    (step,) = steps = dataset.steps[dataset.steps["link"] > 0]
    left = step["values"] - predicted_values(problem.filters["ekf"].dynamics, dataset, steps)[0]
    assert step["link"] == (kinds.TWO_WAY if transmitter == "DSS-34" else kinds.THREE_WAY)
    assert step["modulus_km"] == pytest.approx(MODULUS * C / (7.15e9 * 221 / 749), rel=1e-5)
    assert abs((left[0] + 1) % step["modulus_km"] - 1) < 1e-6
    assert abs(left[1]) * dataset.doppler_hz_per_km_s < 1e-3


def test_an_odf_counts_what_it_does_not_use():
    notes = " ".join(planned(as_odf("DSS-34", kind=11)).dataset.notes)
    assert "1 records of type 51" in notes
    assert "1 one-way Doppler records are not used" in notes
    assert "frequency" in planned(as_odf("DSS-34", kind=11), measure=["frequency"]).dataset.channels


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:200], "record 5: the data stops here"),
        (lambda data: data[:108] + data[144:], "record 5: this header says that it is record 6"),
        (lambda data: data[:144] + b"\xff" * 30 + data[174:], "record 4: this is not a record of orbit data"),
    ],
)
def test_a_cut_or_damaged_odf_is_named_by_its_record(spoil, message):
    with pytest.raises(InputError, match=message):
        read_tracking(saved(spoil(as_odf("DSS-34"))))


def test_compression_is_the_mean_and_stops_at_a_gap_or_a_wild_value():
    seconds = np.setdiff1d(np.arange(300), [70])
    values = (
        0.1 + 1e-4 * seconds + 1e-7 * np.random.default_rng(1).standard_normal(len(seconds)) + 1e-5 * (seconds == 200)
    )
    rows = [
        f"DOPPLER_INTEGRATED = {format_epoch(EPOCH + s)} {v!r}" for s, v in zip(seconds, values.tolist(), strict=True)
    ]
    text = tdm(*rows, TIME_SYSTEM="UTC", INTEGRATION_INTERVAL=1, INTEGRATION_REF="START")
    dataset = planned(text, two_way="half", compress_s=60).dataset
    steps = dataset.steps[dataset.steps["link"] > 0]
    assert steps["time_s"] == pytest.approx([30, 150, 270], abs=1e-6)
    assert steps["values"][:, 1] == pytest.approx([values[seconds // 60 == k].mean() for k in (0, 2, 4)], rel=1e-14)
    assert "119 counts in a span of 60 s that has a gap, or in one of 1 with a wild value" in " ".join(dataset.notes)
