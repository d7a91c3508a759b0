"""What a fit makes of a file alone. Expected values are those of the simulation that wrote the file."""

from pathlib import Path

import numpy as np
import pytest

from odtui.errors import InputError
from odtui.estimation import record
from odtui.fitting import by_batch
from odtui.fitting.forces import degree_for
from odtui.fitting.judging import compare_halves
from tests.fitting.arcs import fitted, simulated
from tests.support import DATA, EPOCH, needs_data

SHORT = {"duration_days": 2.5, "step_s": 900}


def test_a_noisy_file_with_a_burn_and_the_troposphere_in_it_needs_no_help():
    file = simulated(
        **SHORT,
        burns=[{"day": 1.81, "delta_v_m_s": [0.2, -0.1, 0.05], "announced": False}],
        tracking={"noise": {"range_m": 0.3, "range_rate_mm_s": 1}, "corrections": ["troposphere"]},
    )
    found = fitted(file)
    (burn,) = found.draft.chosen("burns")
    assert burn["epoch"][:15] == "2024-01-02T19:2"
    assert burn["delta_v_m_s"] == pytest.approx([0.2, -0.1, 0.05], abs=0.01)
    assert "troposphere" in found.draft.chosen("tracking.corrections")
    assert found.draft.chosen("tracking.noise.range_m") == pytest.approx(0.3, rel=0.3)
    assert found.draft.chosen("tracking.noise.range_rate_mm_s") == pytest.approx(1, rel=0.3)
    assert 0.1 < found.against("sim/truth.oem")[1] < 4


def test_venting_is_process_noise_and_no_burn():
    found = fitted(simulated("crewed", duration_days=9, step_s=600))
    assert found.row("unlisted burns")["value"] == "none"
    psd = found.draft.chosen("estimation.process_noise.acceleration_psd_km2_s3")
    assert 1 / 4 < psd / (0.5e-6**2 / 3600) < 4
    assert 0.1 < found.against("sim/truth.oem")[1] < 4


def test_round_trip_ranges_are_told_from_halves_and_a_setting_has_the_last_word():
    simulated(**SHORT)
    with Path("sim/tracking.tdm").open() as file, Path("whole.tdm").open("w") as whole:
        for line in file:
            key, *rest = line.split() or [""]
            whole.write(f"{key} = {rest[1]} {2 * float(rest[2])!r}\n" if key == "RANGE" else line)
    found = fitted("whole.tdm", "estimation.forces.moon_degree=7", "tracking.noise.range_m=2")
    assert found.draft.chosen("tracking.two_way") == {"range": "round_trip", "range_rate": "half"}
    assert (found.row("estimation.forces.moon_degree")["value"], found.row("tracking.noise.range_m")["reason"]) == (
        "7",
        "As you set it.",
    )
    assert set(found.records["noise_sigma"][found.records["station"] >= 0, 0]) == {0.002}
    assert found.against("sim/truth.oem")[0] < 1


def test_a_start_replaces_the_search_and_the_span_cuts_the_data():
    found = fitted(simulated(**SHORT), start="sim/truth.oem", from_text="2024-01-01T12:00", to_text="2024-01-02")
    assert found.row("search")["value"] == "none"
    hours = (found.times_et_s[[0, -1]] - EPOCH) / 3600
    assert 11.99 < hours[0] < 13
    assert 47 < hours[1] < 48
    assert found.against("sim/truth.oem")[0] < 1


def test_one_pass_is_refused_with_what_it_needs():
    with pytest.raises(InputError, match=r"determines no orbit.*other stations.*--start FILE"):
        fitted(simulated(duration_days=0.1))


def test_the_degree_is_where_the_field_has_faded_a_thousandfold():
    for height_km in (30, 50, 100, 300):
        assert (1738 / (1738 + height_km)) ** degree_for(height_km, 1738, (20, 500)) == pytest.approx(1e-3, rel=0.9)
    assert [degree_for(each, 1738, (20, 350)) for each in (-5, 5, 1e5)] == [350, 350, 20]


def test_halves_give_the_chi_square_of_two_independent_estimates():
    random = np.random.default_rng(1)
    first, second = (each @ each.T for each in random.normal(size=(2, 6, 12)))
    difference = random.normal(size=6)
    gain = first @ np.linalg.inv(first + second)
    rows = np.zeros(2, record.Layout(tuple("abcdef"), ()).dtype)
    rows["earth"] = 1e7
    rows["state"] = 1e5
    rows["state"][1] += gain @ difference
    rows["covariance"] = record.pack(np.array([first, first - gain @ first]))
    halves = compare_halves(*rows)
    assert (halves.chi_square, halves.degrees) == (
        pytest.approx(difference @ np.linalg.solve(first + second, difference)),
        6,
    )
    assert halves.agree and not halves._replace(chi_square=20).agree


def test_months_that_no_orbit_fits_are_refused_with_the_span_to_try(monkeypatch):
    file = simulated(**SHORT, tracking={"measure": ["angles"], "stations": ["K19", "Q62"]})
    monkeypatch.setattr(by_batch, "_LONG_ARC_S", 86_400)
    fit_batch = by_batch.fit_batch
    monkeypatch.setattr(by_batch, "fit_batch", lambda *given: fit_batch(*given)._replace(iteration={}))
    with pytest.raises(InputError, match=r"no one orbit fits all .* --from 2024-01-0[23]"):
        fitted(file, start="sim/truth.oem")


@needs_data
def test_orekits_tdm():
    error_km, nees = fitted(DATA / "orekit/nrho_2024.tdm").against(DATA / "orekit/nrho_2024.oem")
    assert error_km < 0.05
    assert 0.3 < nees < 3


@needs_data
def test_an_ephemeris_with_a_splice_has_a_sigma_that_covers_it_and_no_burn():
    table = DATA / "horizons/capstone_2022-11-25.txt"
    found = fitted(table, from_text="2022-11-27", to_text="2022-11-27")
    assert found.row("unlisted burns")["value"] == "none"
    assert 0.3 < found.against(table)[1] < 3
