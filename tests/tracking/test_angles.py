"""Angles, against a model that is built on SPICE alone."""

from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.building.simulation import simulate
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.errors import InputError
from odtui.estimation.record import KINDS
from odtui.planning.planner import plan_problem, plan_simulation
from odtui.tracking.stations import geodetic_station, observatory
from odtui.tracking.steps import is_of_angles
from tests.support import DAY, NRHO, command, propagated, records, scenario, summaries, write_scenario

LIGHT = 299_792.458
START = "2024-01-17T00:00:00"  # at the end of this day the Moon passes through 0 h of right ascension
EPOCH = parse_epoch(START)
STATE = {"position_km": NRHO[:3].tolist(), "velocity_km_s": NRHO[3:].tolist()}
HOME = {"name": "home", "latitude_deg": 44.0, "longitude_deg": 5.6, "height_m": 900}


def barycentric_line(site_km, time_s, state, apparent=False):
    """From a station to where the spacecraft was, which has this Moon-centred state at that time."""
    with spice() as toolkit:
        station = toolkit.spkssb(399, EPOCH + time_s, "J2000")
        station += toolkit.sxform("ITRF93", "J2000", EPOCH + time_s) @ [*site_km, 0, 0, 0]
        light_s = 0.0
        for _ in range(5):
            moon = toolkit.spkssb(301, EPOCH + time_s - light_s, "J2000")[:3]
            line = moon + state[:3] - state[3:] * light_s - station[:3]
            light_s = np.linalg.norm(line) / LIGHT
        return toolkit.stelab(line, station[3:]) if apparent else line


def place_deg(line):
    return np.degrees([np.arctan2(line[1], line[0]) % (2 * np.pi), np.arcsin(line[2] / np.linalg.norm(line))])


@pytest.fixture(scope="module")
def path():
    times_s = np.arange(0, 3 * DAY, 7200.0) - DAY
    return times_s + DAY, propagated(PRESETS["standard"], NRHO, times_s + DAY, epoch=EPOCH)


def residuals_of(text, name="seen.csv", **tracking):
    """The residuals against the true path, and their σ."""
    Path(name).write_text(text)
    still = {"kind": "ekf", "initial_sigma": {"position_m": 1e-3, "velocity_mm_s": 1e-6}}
    keys = {"tracking": {"file": name, **tracking}, "filters": {"ekf": still}}
    made = records(None, epoch=START, initial_state=STATE, **keys)["ekf"]
    made = made[made["measured"] > 0]
    return made["innovation"], made["noise_sigma"]


def test_a_place_has_barycentric_light_time(path):
    site = observatory("K19").position_km
    rows = [
        "{},K19,{},{}".format(EPOCH + t, *place_deg(barycentric_line(site, t, x))) for t, x in zip(*path, strict=True)
    ]
    residuals, _ = residuals_of("\n".join(["et_s,station,ra_deg,dec_deg", *rows]))
    assert residuals.shape == (36, 2)
    assert np.abs(residuals).max() < 1e-3


def test_a_residual_in_right_ascension_is_the_short_arc_on_the_sky_and_a_row_keeps_its_sigma(path):
    rows = ["et_s,station,ra_deg,dec_deg,sigma_ra_arcsec,sigma_dec_arcsec"]
    wanted = []
    for k, (time_s, state) in enumerate(zip(*path, strict=True)):
        across, up = place_deg(barycentric_line((0, 0, 0), time_s, state))
        rows.append(f"{EPOCH + time_s},500,{(across - 40) % 360},{up},{'0.2,0.7' if k % 2 else ','}")
        wanted.append(-40 * 3600 * np.cos(np.radians(up)))
    assert {float(row.split(",")[2]) > 180 for row in rows[1:]} == {True, False}
    residuals, sigmas = residuals_of("\n".join(rows), noise={"angle_arcsec": 3})
    assert residuals[:, 0] == pytest.approx(wanted, abs=2e-3)
    assert sigmas.tolist() == [[3, 3], [0.2, 0.7]] * 18


def test_azimuth_and_elevation_are_apparent(path):
    site = geodetic_station(**HOME).position_km
    latitude, longitude = np.radians([HOME["latitude_deg"], HOME["longitude_deg"]])
    lines = ["CCSDS_TDM_VERS = 2.0", "META_START", "TIME_SYSTEM = UTC", "PARTICIPANT_1 = home", "PARTICIPANT_2 = X"]
    lines += ["PATH = 2,1", "ANGLE_TYPE = AZEL", "META_STOP", "DATA_START"]
    for time_s, state in zip(*path, strict=True):
        line = barycentric_line(site, time_s, state, apparent=True)
        with spice() as toolkit:
            fixed = toolkit.pxform("J2000", "ITRF93", EPOCH + time_s) @ line
            south, east, up = toolkit.eul2m(0, np.pi / 2 - latitude, longitude, 3, 2, 3) @ fixed
        for number, value in enumerate(place_deg([-south, east, up]), start=1):
            lines.append(f"ANGLE_{number} = {format_epoch(EPOCH + time_s, digits=6)} {value:.10f}")
    residuals, _ = residuals_of("\n".join([*lines, "DATA_STOP"]), "seen.tdm", stations=[HOME])
    assert np.abs(residuals).max() < 0.2  # the zenith is taken on the ellipsoid, and the station is 900 m above it


def simulated(measure, **keys):
    tracking = {"measure": measure, "stations": ["DSS-24", "DSS-54", "K19", "W68", "Q62"]} | keys.pop("tracking", {})
    return {"epoch": START, "duration_days": 3, "step_s": 1800, "initial_state": STATE, "tracking": tracking} | keys


def test_simulated_angles_are_of_the_night_and_clear_of_the_moon():
    keys = simulated(["angles"], tracking={"moon_glare_deg": 9, "noise": {"angle_arcsec": 0}})
    data = simulate(plan_simulation(scenario(None, **keys)))
    seen = data.steps[data.steps["station"] >= 0]
    assert data.channels == ["right_ascension", "declination"]
    assert 10 < len(seen) < 120
    for step in seen:
        line = barycentric_line(step["receiver_km"], step["time_s"], step["truth"])
        assert step["values"][:2] == pytest.approx(place_deg(line) * 3600, abs=1e-3)
        with spice() as toolkit:
            sun = toolkit.spkpos("SUN", EPOCH + step["time_s"], "ITRF93", "NONE", "EARTH")[0]
            assert np.degrees(toolkit.vsep(sun, step["receiver_km"])) > 101.7
            moon = barycentric_line(step["receiver_km"], step["time_s"], np.zeros(6))
            assert np.degrees(toolkit.vsep(moon, line)) > 8.99


def test_every_estimator_uses_angles_beside_radio():
    filters = {kind: {"kind": kind} for kind in KINDS if kind != "pf"}
    filters["hybrid"] = {"kind": "hybrid", "switch": {"by": "nonlinearity"}}
    rows = summaries(None, **simulated(["range", "range_rate", "angles"], filters=filters))
    for row in rows.values():
        assert row["status"] == "finished"
        by_type = {(each["station"], each["type"]): each for each in row["residuals"]}
        assert {kind for station, kind in by_type if station == "DSS-24"} == {"range", "range_rate"}
        assert {kind for station, kind in by_type if station == "W68"} == {"right_ascension", "declination"}
        angles = [each for (station, _), each in by_type.items() if not station.startswith("DSS")]
        count = sum(each["used"] for each in angles)
        assert sum(each["used"] * each["rms"] ** 2 for each in angles) / count == pytest.approx(
            1, abs=4 / np.sqrt(count)
        )
        assert row["final_position_error_km"] < 4 * np.linalg.norm(row["final_sigma_rtn"][:3])


@pytest.mark.parametrize("measure", [["angles"], ["range", "angles"]])
def test_simulated_angles_read_back_from_tdm_and_csv(measure):
    keys = simulated(measure)
    made = simulate(plan_simulation(scenario(None, **keys)))
    command("simulate", write_scenario(**keys), "-o", "out")
    for name in ("out/tracking.tdm", "out/tracking.csv"):
        read = plan_problem(scenario(None, **keys | {"tracking": {"file": name, "two_way": "half"}})).dataset
        assert read.channels == made.channels
        wanted, found = (each.steps[is_of_angles(each.steps) & (each.steps["station"] >= 0)] for each in (made, read))
        assert found["values"] == pytest.approx(wanted["values"], abs=1e-6, rel=0, nan_ok=True)
        assert found["receiver_km"] == pytest.approx(wanted["receiver_km"])


def test_a_bias_of_angles_is_solved_for_and_one_angle_can_be_left_out():
    estimation = {"solve_for": ["station_bias"], "exclude": [{"station": "Q62", "type": "declination"}]}
    keys = simulated(["range", "angles"], tracking={"bias": {"angle_arcsec": 20}}, estimation=estimation)
    (row,) = odtui.run(scenario(None, **keys, filters={"batch": {"kind": "batch"}})).summary()["filters"]
    assert row["parameters"]["W68 right_ascension_bias_arcsec"]["sigma"] < 2
    left_out = {(each["station"], each["type"]) for each in row["residuals"] if each["excluded"]}
    assert left_out == {("Q62", "declination")}
    assert max(each["rms_sigma"] or 0 for each in row["residuals"] if not each["excluded"]) < 1.6


def plan_of(text, **keys):
    Path("seen.csv").write_text(text)
    tracking = {"file": "seen.csv"} | keys.pop("tracking", {})
    return plan_problem(scenario(None, initial_state=STATE, epoch=START, tracking=tracking, **keys)).dataset


def test_an_unknown_code_is_named_and_left_out_unless_it_is_placed():
    text = "utc,station,ra_deg,dec_deg\n2024-01-17T01:00:00,ZZ9x,10,1\n2024-01-17T02:00:00,K19,11,2\n"
    data = plan_of(text)
    assert data.stations == ["K19"]
    assert any("1 observation from ZZ9x" in note for note in data.notes)
    assert plan_of(text, tracking={"stations": [HOME | {"name": "ZZ9x"}]}).stations == ["K19", "ZZ9x"]
    with pytest.raises(InputError, match="line 2: unknown station ZZ9x"):
        plan_of(text.replace("K19", "ZZ9x"))


def test_one_of_several_objects_is_chosen_by_name():
    text = "utc,spacecraft,station,ra_deg,dec_deg\n2024-01-17T01:00:00,A1,703,10,1\n2024-01-17T02:00:00,B2,K19,11,2\n"
    with pytest.raises(InputError, match="several objects: A1, B2"):
        plan_of(text)
    data = plan_of(text, spacecraft={"name": "B2"})
    assert data.stations == ["K19"]
    assert any("1 observation of A1" in note for note in data.notes)


def test_an_antennas_pointing_is_used_beside_its_ranges_only_if_asked_for():
    text = "utc,station,range_km,azimuth_deg,elevation_deg\n2024-01-17T01:00:00,DSS-24,380000,200,50\n"
    data = plan_of(text)
    assert data.channels == ["range", "range_rate"]
    assert any("azimuths and elevations are not used" in note for note in data.notes)
    assert plan_of(text, tracking={"measure": ["range", "angles"]}).channels[2:] == ["right_ascension", "declination"]


def test_a_place_below_its_stations_horizon_is_noted():
    rows = [f"2024-01-17T0{hour}:00:00,K19,10,-75" for hour in range(1, 5)]  # which never rises in France
    data = plan_of("\n".join(["utc,station,ra_deg,dec_deg", *rows]))
    assert data.below_horizon == ["K19"]
    assert not plan_of("\n".join(["utc,station,ra_deg,dec_deg", *rows]).replace("-75", "75")).below_horizon


def test_a_bundled_scenario_can_be_turned_to_angles_though_it_solves_for_radio_biases():
    changes = {"tracking.measure": ["angles"], "duration_days": 1}
    run = odtui.run(odtui.load_scenario("nrho", changes | {"tracking.bias.range_m": 3}))
    row = run.summary()["filters"][0]
    assert (row["status"], row["parameters"]) == ("finished", {})
    assert row["measurements_used"]
    assert "tracking.bias.range_m has no effect" in str(run.summary()["notes"])
    with pytest.raises(InputError, match="angle_bias_arcsec"):
        odtui.run(odtui.load_scenario("nrho", changes | {"tracking.bias": None}))
