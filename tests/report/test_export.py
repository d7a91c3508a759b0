import csv
from pathlib import Path

import numpy as np
import pytest
from oem import OrbitEphemerisMessage

import odtui
from odtui.dynamics.spice import spice
from odtui.formats.reading import read_trajectory
from odtui.report.export import Export
from odtui.store.catalogue import find
from tests.support import EKF, scenario


@pytest.fixture
def run():
    return odtui.run(
        scenario(duration_days=1, step_s=600, filters=EKF, burns=[{"day": 0.501, "delta_v_m_s": [1, 0, 0]}])
    )


def export(run, name, **options):
    stored = find(run.path)
    Export(stored, stored.filter("ekf"), **options).write(Path(name))
    return Path(name)


@pytest.mark.parametrize("name", ["estimate.oem", "estimate.xml"])
def test_the_oem_package_reads_our_oem_back(run, name):
    steps, message = run.steps("ekf"), OrbitEphemerisMessage.open(export(run, name))
    assert len(message.segments) == 2  # split at the burn
    assert message.states[0].epoch.utc.isot.startswith("2024-01-01T00:00:00.000")
    before, after = (np.array([state.vector for state in segment.states]) for segment in message.segments)
    assert np.vstack([before[:-1], after[1:]]) == pytest.approx(steps["state"][:, :6], rel=1e-14)
    assert before[-1, :3] == pytest.approx(after[0, :3], abs=0.05)  # both reach the burn
    assert np.array([each.matrix for each in message.covariances]) == pytest.approx(
        steps["covariance"][:, :6, :6], rel=1e-13, abs=0
    )


@pytest.mark.parametrize("name", ["estimate.oem", "steps.csv", "steps.npz"])
@pytest.mark.parametrize("center", ["moon", "earth", "barycenter"])
def test_an_export_about_any_centre_reads_back_as_the_same_orbit(run, name, center):
    steps = run.steps("ekf")
    found = read_trajectory([export(run, name, center=center)]).states_at(steps["et_s"])
    assert (
        np.abs(found - steps["state"][:, :6]).max() < 0.003 * (center == "barycenter") + 1e-6
    )  # the masses differ by 1e-8


def test_the_rotating_frame_keeps_the_earth_on_its_axis(run):
    steps = run.steps("ekf")
    about_moon, about_earth = (
        np.load(export(run, f"{center}.npz", center=center, rotating=True)) for center in ("moon", "earth")
    )
    with spice() as toolkit:
        distance = np.linalg.norm(toolkit.spkpos("EARTH", steps["et_s"], "J2000", "NONE", "MOON")[0], axis=1)
    assert (about_earth["state"] - about_moon["state"])[:, :3] == pytest.approx(np.outer(distance, [1, 0, 0]), abs=1e-5)
    truth = about_moon["truth"][:60]
    assert (truth[2:, :3] - truth[:-2, :3]) / 1200 == pytest.approx(truth[1:-1, 3:], abs=3e-7)
    errors = about_moon["state"][:, :6] - about_moon["truth"]
    nees = np.einsum("ki,kij,kj->k", errors, np.linalg.inv(about_moon["covariance"][:, :6, :6]), errors)
    assert nees == pytest.approx(steps["nees"], rel=1e-3)
    with pytest.raises(odtui.InputError, match="an OEM has no Earth–Moon rotating frame"):
        export(run, "estimate.oem", rotating=True)
    found = read_trajectory([export(run, "steps.csv", rotating=True)]).states_at(steps["et_s"])
    assert found == pytest.approx(steps["state"][:, :6], abs=1e-6)


def test_a_csv_has_the_smoothed_estimate_beside_the_filtered_one(run):
    rows = list(csv.DictReader(export(run, "steps.csv", smooth=True).read_text().splitlines()))
    steps = run.steps("ekf")
    assert [float(row["smoothed_x_km"]) for row in rows] == steps["smoothed_state"][:, 0].tolist()
    assert [float(row["sigma_vz_km_s"]) for row in rows] == np.sqrt(steps["covariance"][:, 5, 5]).tolist()
    assert [row["innovation_range_km"] == "" for row in rows] == [row["station"] == "" for row in rows]
    assert "smoothed_position_rmse_km" in run.summary()["filters"][0]


@pytest.mark.parametrize("name", ["e.oem", "e.xml", "e.npz"])
def test_a_long_export_tells_how_far_it_has_got(name):
    stored, shares = find(odtui.run(scenario(duration_days=0.05, filters=EKF)).path), []
    Export(stored, stored.filter("ekf"), predict_days=15, progress=shares.append).write(Path(name))
    assert shares == sorted(shares)
    assert shares[0] < 0.99 and 0.8 < shares[-1] <= 1.01
