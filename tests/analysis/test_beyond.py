"""The closest approach, the impact, the path before the data, and orbits that the Earth holds."""

import math

import numpy as np
import pytest

import odtui
from odtui.analysis.beyond import approach
from odtui.analysis.comparison import RunSource
from odtui.dynamics.constants import EARTH_GM, MOON_GM, MOON_RADIUS_KM
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.formats.ephemerides.reference_frames import to_moon_j2000
from odtui.formats.reading import read_trajectory
from odtui.report.contents import make_report
from odtui.report.export import Export
from odtui.report.tables.run import run_tables
from odtui.store.catalogue import find
from tests.support import DATA, DAY, EPOCH, needs_data, scenario, summaries

ALONE = {"preset": "fast", "moon_degree": 0, "earth": False, "radiation_pressure": False}
SIGMA = {"position_m": 100, "velocity_mm_s": 10}


def conic(elements, time_s, gm=MOON_GM):
    with spice() as toolkit:
        return toolkit.conics([*elements, 0.0, gm], time_s)


def untracked(state, days=None, kind="ekf", **keys):
    """A run of ten minutes on a Keplerian orbit, whose estimate is the start, propagated."""
    estimation = {"forces": ALONE, "initial_sigma": SIGMA, "initial_error": "none"}
    estimation |= {"process_noise": {"acceleration_psd_km2_s3": 0}} | keys.pop("estimation", {})
    return odtui.run(
        scenario(
            None,
            epoch=format_epoch(EPOCH),
            duration_days=600 / DAY,
            step_s=600,
            initial_state={"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()},
            truth={"forces": ALONE},
            tracking={"outages": [{"from_day": 0, "to_day": 1}]},
            estimation=estimation,
            filters={"f": {"kind": kind}},
            report={"predict_days": days},
        )
    )


def test_the_closest_approach_is_the_perilune_of_a_conic(monkeypatch):
    elements = [2500.0, 0.8, 1.0, 2.0, 3.0, -1.0]
    run = untracked(conic(elements, 0.0), days=1)
    (row,) = run.summary()["filters"]
    found = row["closest_approach"]
    assert found["day"] * DAY == pytest.approx(np.sqrt(12_500.0**3 / MOON_GM), abs=0.01)
    assert found["altitude_km"] == pytest.approx(2500 - MOON_RADIUS_KM, abs=1e-5)
    assert (found["remark"], row["impact"]) == (None, None)
    monkeypatch.setattr(approach, "find_approach", lambda *_: pytest.fail("it is worked out again"))
    assert run.summary()["filters"][0]["closest_approach"] == found
    assert "closest_approach" in [table.name for table in make_report(find(run.path)).tables]


def test_a_window_that_ends_before_the_passage_says_so():
    (row,) = untracked(conic([2500.0, 0.8, 1.0, 2.0, 3.0, -1.0], 0.0), days=0.1).summary()["filters"]
    assert row["closest_approach"]["remark"] == "still approaching at the end"


def landing(state):
    """The time and the mean-Earth place at which a conic meets the ground."""
    with spice() as toolkit:
        perilune_km, e, *angles, mean, _, _ = toolkit.oscelt(state, 0.0, MOON_GM)
        axis_km = perilune_km / (1 - e)
        eccentric = 2 * np.pi - np.arccos((1 - MOON_RADIUS_KM / axis_km) / e)
        time_s = (eccentric - e * np.sin(eccentric) - mean) * np.sqrt(axis_km**3 / MOON_GM)
        place = toolkit.conics([perilune_km, e, *angles, mean, 0.0, MOON_GM], time_s)[:3]
        return np.array([time_s, *toolkit.pxform("J2000", "MOON_ME", EPOCH + time_s) @ place])


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_an_impact_and_its_sigma_are_those_of_a_conic(kind):
    state = conic([900.0, 0.9, 1.0, 2.0, 3.0, -1.0], 0.0)
    impact = untracked(state, days=1, kind=kind).summary()["filters"][0]["impact"]
    time_s, x, y, z = landing(state)
    assert parse_epoch(impact["utc"]) - EPOCH == pytest.approx(time_s, abs=2e-3)
    assert impact["latitude_deg"] == pytest.approx(np.degrees(np.arcsin(z / MOON_RADIUS_KM)), abs=1e-4)
    assert impact["longitude_deg"] == pytest.approx(np.degrees(np.arctan2(y, x)) % 360, abs=1e-4)
    changes = np.array([landing(state + nudge) - landing(state) for nudge in np.diag([0.1] * 3 + [1e-5] * 3)])
    assert impact["sigma_s"] == pytest.approx(np.linalg.norm(changes[:, 0]), rel=0.01)
    assert impact["sigma_km"] == pytest.approx(np.linalg.norm(changes[:, 1:]), rel=0.01)


def test_a_negative_prediction_goes_back_from_the_first_step(tmp_path):
    elements = [2500.0, 0.6, 1.0, 2.0, 3.0, 1.0]
    run = find(untracked(conic(elements, 0.0)).path)
    export = Export(run, run.filter("f"), predict_days=-0.5)
    arrays = export.arrays()
    times_s = arrays["et_s"] - EPOCH
    assert times_s[0] == pytest.approx(-DAY / 2)
    assert (np.diff(times_s) > 0).all()
    assert (arrays["predicted"] == (times_s < -1e-3)).all()
    assert arrays["state"][0] == pytest.approx(conic(elements, -DAY / 2), abs=1e-5)
    with spice() as toolkit:
        nudged = [conic(elements, 0.0) + nudge for nudge in np.diag([1e-4] * 3 + [1e-8] * 3)]
        changes = 1e3 * (
            np.array([toolkit.prop2b(MOON_GM, each, -DAY / 2) for each in nudged]) - conic(elements, -DAY / 2)
        )
    assert arrays["covariance"][0] == pytest.approx(changes.T @ changes, rel=1e-2)
    export.write(tmp_path / "back.oem")
    found = read_trajectory([tmp_path / "back.oem"]).states_at(EPOCH + np.array([-12_345.0]), ())
    assert found[0] == pytest.approx(conic(elements, -12_345.0), abs=1e-4)


def test_process_noise_widens_a_prediction_backwards_as_it_does_forwards():
    """At its perilune, a conic is its own mirror image in time."""
    keys = {"process_noise": {"acceleration_psd_km2_s3": 1e-10}}
    run = find(untracked(conic([9000.0, 0.3, 1.0, 2.0, 3.0, 0.0], 0.0), estimation=keys).path)
    back = Export(run, run.filter("f"), predict_days=-1).arrays()["position_sigma_km"][0]
    ahead = Export(run, run.filter("f"), predict_days=1 - 600 / DAY).arrays()["position_sigma_km"][-1]
    assert ahead > 100
    assert back == pytest.approx(ahead, rel=0.02)


def test_an_orbit_about_the_earth_has_its_elements_and_axes_about_the_earth():
    keys = {"epoch": format_epoch(EPOCH), "duration_days": 0.1, "step_s": 600, "filters": {"f": {"kind": "ekf"}}}
    state = conic([40_000.0, 0.5, 0.5, 1.0, 2.0, 3.0], 0.0, EARTH_GM)
    start = {"center": "earth", "position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    run = odtui.run(scenario(None, initial_state=start, **keys))
    tables = {table.name: table.values() for table in make_report(find(run.path)).tables}
    (found,) = tables["elements"]
    assert found["central_body"] == "earth"
    assert (found["semi_major_axis_km"], found["inclination_deg"]) == pytest.approx((80_000, np.degrees(0.5)), rel=2e-3)
    steps = run.steps("f")
    with spice() as toolkit:
        outward = toolkit.vhat(steps["state"][-1, :3] - toolkit.spkgps(399, steps["et_s"][-1], "J2000", 301)[0])
    radial_km = np.sqrt(outward @ steps["covariance"][-1, :3, :3] @ outward)
    assert run.summary()["filters"][0]["final_sigma_rtn"][0] == pytest.approx(radial_km, rel=1e-4)


FALCON = DATA / "astrometry/falcon9_2025-010D.psv"
DEFAULT_M2_KG = 2 / 1000


def with_no_first_guess(first, last, solve_for=("reflectivity",), days=5):
    """A batch on some of the Falcon stage's rows, with nothing said of the orbit or the object."""
    keys = {"epoch": first, "duration_days": (parse_epoch(last) - parse_epoch(first)) / DAY}
    keys |= {"filters": {"batch": {"kind": "batch", "solve_for": list(solve_for)}}}
    return odtui.run(scenario(None, tracking={"file": FALCON}, report={"predict_days": days}, **keys))


def rms_arcsec(row):
    return math.sqrt(sum(each["used"] * each["rms"] ** 2 for each in row["residuals"]) / row["measurements_used"])


def km_from(run, epoch, about_the_earth):
    times_et_s = np.array([parse_epoch(epoch)])
    stored = find(run.path)
    there = RunSource(stored, stored.filter("batch"), False).at(times_et_s, []).states[0]
    return math.dist(there[:3], to_moon_j2000(np.array([[*about_the_earth, 0, 0, 0]]), times_et_s, 399, "J2000")[0, :3])


@needs_data
def test_the_falcon_stage_strikes_where_its_crater_is():
    run = with_no_first_guess("2026-07-23", "2026-08-02")
    (row,) = run.summary()["filters"]
    assert (row["measurements_used"], row["warnings"]) == (2 * 74, [])
    assert rms_arcsec(row) < 0.3
    assert km_from(run, "2026-07-30T00:00 TDB", [-6845.150, -240368.141, -232327.696]) < 2
    assert 0.006 < row["parameters"]["reflectivity"]["value"] * DEFAULT_M2_KG < 0.012
    impact = row["impact"]
    north, east = np.radians([impact["latitude_deg"] - 19.4759, impact["longitude_deg"] - 266.7138])
    assert MOON_RADIUS_KM * np.hypot(north, east * np.cos(np.radians(19.48))) < 3
    assert parse_epoch(impact["utc"]) == pytest.approx(parse_epoch("2026-08-05T06:35:40"), abs=5, rel=0)
    notes = [table.note for table in run_tables(find(run.path), run.summary(), in_full=False) if table]
    assert any(note.startswith("Reflectivity × area / mass, in m²/kg: 0.009") for note in notes)
    with pytest.raises(odtui.InputError, match=r"hit the Moon on day 13\.27.* up to 3\.27\d? days"):
        Export(find(run.path), find(run.path).filter("batch"), predict_days=5).arrays()


@needs_data
def test_the_falcon_stages_spring_arc_fits():
    run = with_no_first_guess("2026-04-11", "2026-05-23")
    (row,) = run.summary()["filters"]
    assert (row["measurements_used"], row["warnings"]) == (2 * 311, [])
    assert rms_arcsec(row) < 0.5
    assert km_from(run, "2026-05-12T00:00 TDB", [-372481.892, 74226.255, 248807.492]) < 2


@needs_data
def test_an_impact_from_two_short_nights_may_miss():
    (row,) = with_no_first_guess("2026-07-23", "2026-07-27", solve_for=(), days=15).summary()["filters"]
    assert row["closest_approach"]["remark"] in ("it strikes, but may miss", "it misses, but within 3σ")


@needs_data
def test_weeks_of_angles_that_misfit_are_told_to_solve_for_sunlight():
    (row,) = with_no_first_guess("2026-04-11", "2026-05-23", solve_for=()).summary()["filters"]
    assert "try reflectivity in solve_for" in row["warnings"][-1]


@needs_data
def test_change_3s_stage_fits_by_batch_and_by_filter():
    rows = summaries(
        None,
        tracking={"file": DATA / "astrometry/change3_2013-070B.txt"},
        estimation={"solve_for": ["reflectivity"]},
        filters={"batch": {"kind": "batch"}, "ukf": {"kind": "ukf"}},
    )
    for row in rows.values():
        assert (row["measurements_used"], rms_arcsec(row) < 0.4) == (172, True)
        assert math.dist(row["final_state"][:3], [252_939.657, 385_531.386, 181_714.309]) < 2
