"""Which files, stations and values are used, and what is said of the rest."""

import re
from pathlib import Path

import numpy as np
import pytest

import odtui
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.formats.ccsds.writing import OemSegment, write_oem
from odtui.formats.inspection import inspect_file
from odtui.formats.reading import read_tracking
from odtui.planning.planner import check_followable, plan_problem
from odtui.tracking.stations import dsn_antennas, dsn_station
from tests.formats.samples import saved, tdm
from tests.planning.measured.passes import case_of, lines, segment
from tests.support import DATA, EPOCH, NRHO, needs_data, propagated, scenario

RANGE = "RANGE = 2024-01-01T00:10:00 424000.5"


@needs_data
def test_the_antennas_are_where_the_dsn_puts_them():
    rows = re.findall(r"^\| (\d\d) \| \w+ \| (\S+) \| (\S+) \| (\S+) \|", (DATA / "README.md").read_text(), re.M)
    assert len(rows) >= 17
    for number, *place_m in rows:
        assert 1e3 * dsn_antennas()[f"DSS-{number}"][:3] == pytest.approx(np.array(place_m, float), abs=1e-3)


def test_no_other_number_is_suggested_for_an_antenna():
    for mistake in (
        lambda: plan_problem(case_of(tdm(RANGE, PARTICIPANT_1="DSS-33"))),
        lambda: scenario(tracking={"stations": ["DSS-2"]}),
        lambda: scenario(tracking={"outages": [{"station": "DSS-25", "to_day": 1}]}),
        lambda: plan_problem(scenario(tracking={"noise": {"stations": {"DSS-44": {"range_m": 2}}}})),
    ):
        with pytest.raises(InputError, match="Those known are: DSS-"):
            mistake()
    with pytest.raises(InputError, match="Did you mean DSS-24"):
        scenario(tracking={"stations": ["DS-24"]})


def spice_elevations_deg(times_s, station):
    site_km = np.array(dsn_station(station, EPOCH).position_km)
    elevations = []
    with spice() as toolkit:
        longitude, latitude, _ = toolkit.recgeo(site_km, 6378.137, 1 / 298.257223563)
        up = toolkit.latrec(1.0, longitude, latitude)
    for time_s, state in zip(times_s, propagated(PRESETS["standard"], NRHO, times_s), strict=True):
        with spice() as toolkit:
            from_earth_km = state[:3] + toolkit.spkgps(301, EPOCH + time_s, "J2000", 399)[0]
            line = toolkit.pxform("J2000", "ITRF93", EPOCH + time_s) @ from_earth_km - site_km
            elevations.append(90 - np.degrees(toolkit.vsep(line, up)))
    return np.array(elevations)


def test_only_a_mask_that_the_user_gives_cuts_measured_data():
    times_s = np.arange(600, 36_000, 700)
    file = saved(segment(*lines("RANGE", times_s, np.full(len(times_s), 424e3)), RANGE_UNITS="km"))
    elevations = spice_elevations_deg(times_s, "DSS-54")
    assert elevations.min() < 10 < 25 < elevations.max()

    def used_s(**tracking):
        overrides = {"tracking": {"file": str(file), "two_way": "half"} | tracking, "duration_days": 0.5}
        dataset = plan_problem(odtui.load_scenario("nrho", overrides)).dataset
        return dataset.steps["time_s"][dataset.steps["link"] > 0].round().tolist(), " ".join(dataset.notes)

    assert used_s()[0] == times_s.tolist()
    for mask_deg in (10, 25):
        used, notes = used_s(elevation_mask_deg=mask_deg)
        assert used == times_s[elevations >= mask_deg].tolist()
        assert f"{(elevations < mask_deg).sum()} measurements below the elevation mask of {mask_deg}°" in notes


def minutes_kept(seconds, errors_km_s):
    rows = lines("DOPPLER_INTEGRATED", seconds, 0.1 + 1e-4 * seconds + 1e-8 * seconds**2 + errors_km_s)
    case = case_of(tdm(*rows, INTEGRATION_INTERVAL=1, INTEGRATION_REF="START"), tracking={"compress_s": 60})
    steps = plan_problem(case).dataset.steps
    return (steps["time_s"][steps["link"] > 0] // 60).astype(int).tolist()


@pytest.mark.parametrize("start_s", [900, 1200], ids=["at once", "after a gap"])
def test_a_noisier_pass_is_judged_by_its_own_noise(start_s):
    seconds = np.append(np.arange(900), start_s + np.arange(240))
    errors = np.where(seconds < 900, 1e-7, 2e-6) * np.random.default_rng(2).standard_normal(len(seconds))
    errors[seconds == start_s + 150] += 5e-4
    assert minutes_kept(seconds, errors) == [*range(15), *(start_s // 60 + k for k in (0, 1, 3))]


def test_a_wild_value_spoils_a_long_count_only_if_it_moves_it():
    seconds = np.arange(420)
    sigmas = np.random.default_rng(3).standard_normal(len(seconds))
    sigmas[85] += 16  # which moves its minute by 2σ of a mean of 60
    sigmas[150] += 60  # by 8σ
    sigmas[255:275] += 40  # a run
    sigmas[330:360] += 80  # a step, which lasts to the minute's end
    assert minutes_kept(seconds, 1e-7 * sigmas) == [0, 1, 3, 6]


TIMES_S = np.arange(0, 43_201, 1800.0)


def as_positions(states):
    rows = (
        f"{EPOCH + t!r},{x!r},{y!r},{z!r}\n"
        for t, (x, y, z) in zip(TIMES_S.tolist(), states[:, :3].tolist(), strict=True)
    )
    return {"file": saved("et_s,x_km,y_km,z_km\n" + "".join(rows))}


def about_the_earth(states):
    with spice() as toolkit:
        return states + [toolkit.spkgeo(301, EPOCH + time_s, "J2000", 399)[0] for time_s in TIMES_S]


def as_oem(states):
    write_oem(Path("path.oem"), "PROBE", "EARTH", [OemSegment(EPOCH + TIMES_S, about_the_earth(states))])
    return {"file": "path.oem"}


def as_table(states):
    rows = np.column_stack([EPOCH + TIMES_S, about_the_earth(states)])
    np.savetxt("path.csv", rows, header="et_s x_km y_km z_km vx_km_s vy_km_s vz_km_s", comments="")
    return {"file": "path.csv", "center": "earth", "frame": "J2000"}


def as_arrays(states):
    np.save("times.npy", EPOCH + TIMES_S)
    np.save("states.npy", about_the_earth(states))
    return {"file": ["times.npy", "states.npy"], "center": "earth", "frame": "J2000"}


def as_archive(states):
    np.savez("path.npz", times=EPOCH + TIMES_S, states=states)
    return {"file": "path.npz", "center": "moon", "frame": "J2000"}


def as_spk(states):
    times_et_s = EPOCH + TIMES_S
    with spice() as toolkit:
        handle = toolkit.spkopn("path.bsp", "test", 0)
        for target in (-7, -8):
            own = states + 100 * (target == -7)
            toolkit.spkw13(handle, target, 301, "J2000", *times_et_s[[0, -1]], "test", 7, len(own), own, times_et_s)
        toolkit.spkcls(handle)
    return {"file": "path.bsp", "target": -8}


@pytest.mark.parametrize("written", [as_positions, as_oem, as_table, as_arrays, as_archive, as_spk])
def test_positions_and_ephemerides_can_be_fitted(written):
    states = propagated(PRESETS["standard"], NRHO, TIMES_S)
    case = scenario(
        None,
        initial_state={"position_km": (NRHO[:3] + 0.5).tolist(), "velocity_km_s": NRHO[3:].tolist()},
        tracking=written(states),
        estimation={"initial_sigma": {"position_m": 1000, "velocity_mm_s": 100}},
        filters={"batch": {"kind": "batch"}},
    )
    assert odtui.run(case).steps("batch")["state"][-1, :3] == pytest.approx(states[-1, :3], abs=1e-4, rel=0)


def test_a_trajectory_cannot_be_followed_and_positions_are_no_trajectory():
    states = propagated(PRESETS["standard"], NRHO, TIMES_S)
    with pytest.raises(InputError, match="cannot be followed"):
        check_followable(scenario(tracking=as_oem(states)))
    with pytest.raises(InputError, match=r"tracking\.center: data\.txt has positions alone"):
        plan_problem(scenario(tracking=as_positions(states) | {"center": "earth"}))
    assert ("use", "as tracking.file") in inspect_file(as_positions(states)["file"])


STRF = "60310.250000\t2245001234.500\t4.25\t0042\n60310.375000\t2245000987.250\t3.5\t0042\n"


@pytest.mark.parametrize(
    ("header", "note"),
    [("", "columns are taken to be those of the strf tools"), ("MJD frequency_hz snr station\n", "taken to be in UTC")],
)
def test_an_amateur_s_doppler_is_read_with_a_note(header, note):
    site = {"name": 42, "latitude_deg": 40, "longitude_deg": 0}
    dataset = plan_problem(case_of("# tonight\n" + header + STRF, tracking={"stations": [site]})).dataset
    steps = dataset.steps[dataset.steps["link"] > 0]
    assert [format_epoch(EPOCH + time_s, digits=0)[11:] for time_s in steps["time_s"]] == ["06:00:00", "09:00:00"]
    assert (steps["values"][:, 2].tolist(), dataset.stations) == ([2245001234.5, 2245000987.25], ["42"])
    assert note in " ".join(dataset.notes)


def test_the_time_system_of_states_is_not_guessed():
    with pytest.raises(InputError, match="mjd names no time system"):
        read_tracking(saved("mjd,x_km,y_km,z_km\n60310.25,9000,0,0\n"))


def test_many_files_share_their_notes():
    def one_of(n):
        rates = lines("DOPPLER_INTEGRATED", 600 * n + np.arange(6), [0.5, 0.501, 0.502, 0, 0.504, 0.505])
        return "\n" * n + tdm(*rates, "ANGLE_1 = 2024-01-01T00:00:00 10", INTEGRATION_INTERVAL=1)

    notes = plan_problem(case_of(*map(one_of, range(1, 7)))).dataset.notes
    first, second, third = (note for note in notes if "horizon" not in note)  # the values are made up
    assert first.startswith("data0.tdm and 5 other files: there is no INTEGRATION_REF")
    assert re.match(r"data0.tdm: left out: 1 zero from line 17 .* likewise in 5 other files", second)
    assert third == "data0.tdm and 5 other files: not used: 6 ANGLE_1"


def test_inspect_speaks_of_several_spacecraft_only_where_there_are():
    one = tdm(RANGE, PARTICIPANT_1="Home")
    assert "several spacecraft" not in str(inspect_file(saved(one)))
    assert "several spacecraft" in str(inspect_file(saved(one + tdm(RANGE, PARTICIPANT_2="OTHER"))))
