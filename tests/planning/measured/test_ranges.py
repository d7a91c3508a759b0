"""Ranges as real files have them: ramps that end, delays, corrections of either sign, and a short modulus."""

import csv

import numpy as np
import pytest

from odtui.compiled.jit import entry_point
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.errors import InputError
from odtui.formats.growing import GrowingFile
from odtui.planning.measured import cycles
from odtui.planning.planner import plan_problem
from odtui.tracking.ramps import ramp_range_km
from tests.formats.samples import saved
from tests.planning.measured.passes import (
    FIRST,
    SECOND,
    C,
    case_of,
    lines,
    ramp,
    range_errors_m,
    range_units,
    segment,
    true_values,
)
from tests.support import DATA, EPOCH, NRHO, needs_data, scenario

ONE, TWO = (FIRST[0], 7.17e9, 0.8), (SECOND[0], 7.17e9 - 3000, -0.4)  # each starts at its pass's first tag
BOTH = np.append(FIRST, SECOND)
ZERO = pytest.approx(0, abs=0.02)  # m


def with_ramp(times_s, own):
    return ramp(*own) + range_units(times_s, *own)


def stop(time_s):
    return {"STOP_TIME": format_epoch(EPOCH + time_s, "TDB")}


LAYOUTS = {
    "a segment a pass": lambda: [segment(*with_ramp(FIRST, ONE)) + segment(*with_ramp(SECOND, TWO))],
    "a file a pass": lambda: [segment(*with_ramp(SECOND, TWO)), segment(*with_ramp(FIRST, ONE))],
    "one segment": lambda: [segment(*with_ramp(FIRST, ONE), *with_ramp(SECOND, TWO))],
    "ramps apart": lambda: [
        segment(*ramp(*ONE)) + segment(*ramp(*TWO), **stop(SECOND[-1])),
        segment(*range_units(FIRST, *ONE), *range_units(SECOND, *TWO)),
    ],
    "a pass in two segments": lambda: [
        segment(*with_ramp(FIRST[:9], ONE)) + segment(*range_units(FIRST[9:], *ONE)) + segment(*with_ramp(SECOND, TWO))
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_signal_sent_just_before_its_pass_s_first_ramp_follows_that_ramp(layout):
    errors_m, notes = range_errors_m(*LAYOUTS[layout]())
    assert (len(errors_m), abs(errors_m).max()) == (len(BOTH), ZERO)
    assert "left out" not in notes


@pytest.mark.parametrize(
    "first",
    [
        lambda: segment(*with_ramp(FIRST, ONE)),
        lambda: segment(*with_ramp(FIRST, (FIRST[0], 7.17e9, 0.0))),
        lambda: segment(*ramp(*ONE)) + segment(*range_units(FIRST, *ONE)),
    ],
    ids=["ramped", "steady", "ramps apart"],
)
def test_a_ramp_does_not_serve_the_next_pass(first):
    errors_m, notes = range_errors_m(first() + segment(*range_units(SECOND, *TWO)))
    assert (len(errors_m), abs(errors_m).max()) == (len(FIRST), ZERO)
    assert "24 measurements from 2024-01-02T01:00:00 UTC on, for which no file gives the uplink of DSS-54" in notes


def test_a_steady_frequency_in_a_segment_of_its_own_serves_every_pass():
    errors_m, _ = range_errors_m(segment(*ramp(0, 7.17e9, 0.0)), segment(*range_units(BOTH, 0, 7.17e9, 0.0)))
    assert (len(errors_m), abs(errors_m).max()) == (len(BOTH), ZERO)


def test_a_followed_file_remembers_where_an_old_segment_s_ramps_end():
    rows = lines("RANGE", np.arange(3600, 3900), np.arange(1, 301))
    text = segment(*ramp(*ONE), *rows) + segment(*rows, closed=False)
    growing = GrowingFile(saved(text), pytest.fail, None)
    whole = growing.read_whole()
    with growing.path.open("a") as file:
        file.write(lines("RANGE", 4000, 7)[0] + "\n")
    added = growing.read_added()
    assert (len(added.rows), added.ramps["DSS-54"].tolist()) == (1, whole.ramps["DSS-54"].tolist())


@pytest.mark.parametrize("other_uplinks", [[], [7.2e9]])
def test_an_uplink_at_23_ghz_may_be_labelled_ka(other_uplinks):
    ratio = {"TURNAROUND_NUMERATOR": 2720, "TURNAROUND_DENOMINATOR": 2407}
    counts = {"INTEGRATION_INTERVAL": 60, "INTEGRATION_REF": "START", "TRANSMIT_BAND": "Ka"}
    received = lines("RECEIVE_FREQ_1", FIRST, np.full(len(FIRST), 23.1e9 * 2720 / 2407 * (1 - 2 * 0.25 / C)))
    text = segment(*ramp(3000, 23.1e9, 0.0), *received, **ratio, **counts)
    text += "".join(segment(*ramp(0, hz, 0.0)) for hz in other_uplinks)
    steps = plan_problem(case_of(text)).dataset.steps
    assert steps["values"][steps["link"] > 0, 1] == pytest.approx(np.full(len(FIRST), 0.25))


def test_the_transponder_s_delay_is_taken_out_once_and_asked_for():
    rows = ramp(*ONE) + range_units(FIRST, *ONE, delay_s=2e-6)
    errors_m, notes = range_errors_m(segment(*rows))
    assert errors_m == pytest.approx(np.full(len(FIRST), 299.79), abs=0.02)
    assert "give spacecraft.transponder_delay_s" in notes
    key = {"spacecraft": {"transponder_delay_s": 2e-6}}
    for metadata, keys in (({}, key), ({"TRANSMIT_DELAY_2": 2e-6}, {}), ({"TRANSMIT_DELAY_2": 2e-6}, key)):
        errors_m, notes = range_errors_m(segment(*rows, **metadata), **keys)
        assert abs(errors_m).max() == ZERO
        assert "give spacecraft.transponder_delay_s" not in notes
    with pytest.raises(InputError, match=r"estimation\.spacecraft\.transponder_delay_s: all filters share"):
        case_of(segment(*rows), estimation=key)


@needs_data
def test_mro_s_range_units_meet_the_reference(monkeypatch):
    """The reference gives each round trip, so no model of Mars is needed. The orbit of the scenario plays no part."""
    monkeypatch.setattr(cycles, "_LONGEST_ROUND_TRIP_S", 2400.0)
    dataset = plan_problem(
        scenario(
            None,
            spacecraft={"transponder_delay_s": 1.4149e-6},
            initial_state={"position_km": NRHO[:3].tolist(), "velocity_km_s": NRHO[3:].tolist()},
            tracking={"file": sorted((DATA / "mro").glob("*.odf")), "measure": ["range"]},
        )
    ).dataset
    steps = dataset.steps[dataset.steps["link"] > 0]
    with (DATA / "mro/reference.csv").open() as file:
        reference = list(csv.DictReader(file))
    assert len(steps) == len(reference) == 66

    @entry_point
    def counted_km(ramps, steps, k, range_km):
        return range_km + ramp_range_km(ramps, steps[k], range_km)

    misses_m = []
    for k, (step, row) in enumerate(zip(steps, reference, strict=True)):
        assert dataset.stations[step["station"]] == row["station"]
        assert dataset.epoch_et_s + step["time_s"] == pytest.approx(parse_epoch(row["utc"]), abs=1e-4, rel=0)
        range_km = (float(row["round_trip_s"]) - float(row["station_delays_s"])) * C / 2
        left_km = step["values"][0] - counted_km(np.array(dataset.ramps), steps, k, range_km)
        left_km -= round(left_km / step["modulus_km"]) * step["modulus_km"]
        misses_m.append(1e3 * left_km - float(row["residual_m"]))
    assert np.abs(misses_m).max() < 0.3


WIDE = {"initial_sigma": {"position_m": 1000, "velocity_mm_s": 10}}


def corrected(sign, size_km=0.4):
    """Ranges that lack a correction, which differs between the passes, as a calibration does."""
    return "".join(
        segment(
            *lines("RANGE", times_s, true_values(times_s)[0] - sign * own_km),
            RANGE_UNITS="km",
            CORRECTION_RANGE=own_km,
            CORRECTIONS_APPLIED="NO",
        )
        for times_s, own_km in ((FIRST[:12], size_km), (FIRST[12:], 1.2 * size_km), (SECOND, size_km))
    )


@pytest.mark.parametrize(("sign", "done", "other"), [(1, "added", "subtract"), (-1, "subtracted", "add")])
def test_an_unapplied_correction_takes_the_sign_that_fits_unless_the_scenario_chooses(sign, done, other):
    errors_m, notes = range_errors_m(corrected(sign), estimation=WIDE)
    assert abs(errors_m).max() == ZERO
    assert f"CORRECTION_RANGE of 48 values is {done}, since a trial fit" in notes
    errors_m, notes = range_errors_m(corrected(sign), estimation=WIDE, tracking={"correction_sign": other})
    assert errors_m[0] == pytest.approx(-800 * sign, abs=0.02)
    assert "the other sign fits better" in notes


def test_a_correction_too_small_to_judge_is_added_as_the_standard_says():
    errors_m, notes = range_errors_m(corrected(-1, 1e-4), estimation=WIDE)
    assert errors_m[0] == pytest.approx(0.2, abs=0.02)
    assert "does not show which sign fits" in notes


def test_a_modulus_that_is_shorter_than_the_start_s_error_draws_a_note():
    times_s = np.arange(3600, 260_000, 1800)
    ranges_km, rates_km_s = true_values(times_s)
    ranges = lines("RANGE", times_s, ranges_km % 25)
    keys = {
        "initial_state": {
            "position_km": (NRHO[:3] + np.array([30, -25, 10])).tolist(),
            "velocity_km_s": NRHO[3:].tolist(),
        },
        "estimation": {"initial_sigma": {"position_m": 40_000, "velocity_mm_s": 100}},
        "tracking": {"noise": {"range_rate_mm_s": 0.05}},
    }
    metadata = {"RANGE_UNITS": "km", "RANGE_MODULUS": 25}
    _, notes = range_errors_m(
        segment(*ranges, *lines("DOPPLER_INSTANTANEOUS", times_s, rates_km_s), **metadata), **keys
    )
    assert "the Doppler alone resolves the ambiguity" in notes
    assert "may be off by whole moduli" in range_errors_m(segment(*ranges, **metadata), **keys)[1]
