import numpy as np
import pytest
import spiceypy

from odtui.dynamics import constants, ephemeris
from odtui.dynamics.forces.presets import PRESETS, ForceSet
from odtui.dynamics.frames import convert
from odtui.dynamics.spice import spice
from tests.support import DAY, EKF, EPOCH, NEAR_MOON, NRHO, propagated, records, summaries

# From an independent implementation that agrees with Orekit: day, position, and how near to come.
REFERENCE = [
    (1, [-10855.281994, 40262.323816, -52727.027791], 0.5e-3),
    (5, [-6991.591032, 12903.000027, -57291.796913], 20e-3),
    (16, [-5444.465277, -201.785773, -16185.343802], 200e-3),
]


@pytest.mark.parametrize("preset", ["reference", "full"])
@pytest.mark.parametrize(("day", "position", "within_km"), REFERENCE)
def test_truth_meets_the_reference_positions(preset, day, position, within_km):
    assert np.linalg.norm(propagated(PRESETS[preset], NRHO, [day * DAY])[0, :3] - position) < within_km


def test_truth_meets_the_reference_perilunes():
    times_s = np.arange(0, 16.5 * DAY, 30)
    distance = np.linalg.norm(propagated(PRESETS["reference"], NRHO, times_s)[:, :3], axis=1)
    nearest = np.flatnonzero((distance[1:-1] < distance[:-2]) & (distance[1:-1] < distance[2:])) + 1
    assert times_s[nearest] / DAY == pytest.approx([3.326, 10.097, 16.231], abs=1e-3)
    assert distance[nearest] == pytest.approx([2788.8, 4120.7, 3116.9], abs=0.15)


@pytest.mark.parametrize("step_s", [5, 60, 600, 20_000])
def test_every_step_size_follows_kepler(step_s):
    found = propagated(ForceSet(earth=False), NEAR_MOON, np.arange(1, 60_000 // step_s + 1) * step_s)[-1]
    assert np.linalg.norm(found[:3] - spiceypy.prop2b(constants.MOON_GM, NEAR_MOON, 60_000)[:3]) < 1e-6


def test_the_three_body_orbit_closes():
    period_s = 1.4999655021107559 * constants.CR3BP_TIME_S
    ends = records("cr3bp", duration_days=period_s / DAY, step_s=period_s, filters=EKF)["ekf"]
    start, end = convert(ends["truth"], ends["earth"], "barycenter", rotating=True)
    assert start[:3] / 384_400 == pytest.approx([1.021176128690498, 0, -0.1815076879083519], abs=1e-7)
    assert np.abs(end[:3] - start[:3]).max() < 1e-5
    assert np.abs(end[3:] - start[3:]).max() < 1e-9


def test_tables_follow_spice_between_their_nodes():
    table, times_s = (
        ephemeris.ephemeris_table(ephemeris.Span(EPOCH, 3 * DAY)),
        np.random.default_rng(0).integers(0, 3 * DAY, 40) * 1.0,
    )
    with spice() as toolkit:
        earth = np.array([toolkit.spkezr("EARTH", EPOCH + time, "J2000", "NONE", "MOON")[0] for time in times_s])
        axes = np.array([toolkit.pxform("J2000", "ITRF93", EPOCH + time).ravel() for time in times_s])
    assert np.abs(ephemeris.evaluate(table, times_s, ephemeris.EARTH, 3) - earth[:, :3]).max() < 1e-6
    assert np.abs(ephemeris.evaluate(table, times_s, ephemeris.EARTH, 3, rate=True) - earth[:, 3:]).max() < 1e-9
    assert np.abs(ephemeris.evaluate(table, times_s, ephemeris.EARTH_AXES, 9) - axes).max() < 1e-9


@pytest.mark.parametrize(("center", "name"), [("moon", "Moon"), ("earth", "Earth")])
def test_an_impact_ends_the_run_with_a_message(center, name):
    state = {"position_km": [9000, 0, 0], "velocity_km_s": [-1, 0, 0], "center": center}
    result = summaries(duration_days=1, initial_state=state, filters=EKF)["ekf"]
    assert result["status"] == "failed"
    assert f"hit the {name} on day 0.0" in result["message"]


@pytest.mark.parametrize("axes", ["inertial", "vnb"])
def test_a_burn_between_steps_changes_the_velocity_at_its_own_time(axes):
    burn = {"day": 1000 / DAY, "delta_v_m_s": [3, -2, 1], "axes": axes}
    found = records(
        duration_days=3000 / DAY,
        step_s=1500,
        burns=[burn],
        truth={"forces": {"preset": "fast", "radiation_pressure": False}},
        filters=EKF,
    )
    before = propagated(ForceSet(8), NRHO, [1000])[0]
    along, normal = before[3:], np.cross(before[:3], before[3:])
    basis = (
        np.eye(3)
        if axes == "inertial"
        else np.array([v / np.linalg.norm(v) for v in (along, normal, np.cross(along, normal))])
    )
    before[3:] += np.array([3, -2, 1]) @ basis / 1e3
    assert found["ekf"]["truth"][-1] == pytest.approx(
        propagated(ForceSet(8), before, [2000], epoch=EPOCH + 1000)[0], abs=1e-8
    )
