"""An OPM as the start of a run."""

from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest

import odtui
from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.formats.inspection import inspect_file
from odtui.planning.planner import plan_problem
from tests.formats.samples import SAVINGS, saved
from tests.support import EPOCH, NEAR_MOON, command, propagated, scenario

AXES = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
ROOT = np.tril(np.arange(1, 37).reshape(6, 6)) * np.array([[1e-3]] * 3 + [[1e-6]] * 3)
COVARIANCE = ROOT @ ROOT.T


def burn(frame="EME2000", ignition="00:30:00", duration_s=0):
    return (
        f"MAN_EPOCH_IGNITION = 2024-01-01T{ignition}\nMAN_DURATION = {duration_s} [s]\nMAN_DELTA_MASS = -0.5 [kg]\n"
        f"MAN_REF_FRAME = {frame}\nMAN_DV_1 = 0.003 [km/s]\nMAN_DV_2 = -0.002 [km/s]\nMAN_DV_3 = 0.001 [km/s]\n"
    )


def opm(*burns, state=NEAR_MOON, center="MOON"):
    lines = ["CCSDS_OPM_VERS = 2.0", "CREATION_DATE = 2024-01-01T00:00:00", "ORIGINATOR = TEST", "OBJECT_NAME = PROBE"]
    lines += ["OBJECT_ID = 1", f"CENTER_NAME = {center}", "REF_FRAME = EME2000", "TIME_SYSTEM = UTC"]
    lines += ["COMMENT State vector", "EPOCH = 2024-01-01T00:00:00"]
    lines += [f"{axis} = {state[i]:.9f} [{'km' if i < 3 else 'km/s'}]" for i, axis in enumerate(AXES)]
    lines += ["MASS = 250 [kg]"]
    lines += [f"C{AXES[i]}_{AXES[j]} = {COVARIANCE[i, j]:.12e}" for i in range(6) for j in range(i + 1)]
    return "\n".join(lines) + "\n" + "".join(burns)


def case_of(text, start=None, **keys):
    keys = {"duration_days": 1 / 24, "step_s": 600, "truth": {"forces": "standard"}} | keys
    return scenario(None, initial_state={"file": saved(text, "start.opm")} | (start or {}), **keys)


def as_xml(text):
    return ccsds_ndm.from_str(text).to_str("xml")


@pytest.mark.parametrize("saving", [str, as_xml, *SAVINGS.values()], ids=["plain", "xml", *SAVINGS])
def test_its_state_covariance_and_burn_are_read(saving):
    problem = plan_problem(case_of(saving(opm(burn(duration_s=100)))))
    plan = problem.filters["ekf"]
    assert (problem.dataset.epoch_et_s, problem.dataset.start) == (EPOCH, pytest.approx(NEAR_MOON))
    assert plan.settings.initial_covariance == pytest.approx(COVARIANCE, rel=1e-10, abs=0)
    for dynamics in (plan.dynamics, problem.truth.dynamics):
        (flown,) = dynamics.burns
        assert (flown.time_s, flown.duration_s) == pytest.approx((1800, 100))
        assert flown.delta_v_km_s == pytest.approx((0.003, -0.002, 0.001))
    notes = "\n".join(problem.dataset.notes)
    assert "as a constant thrust for 1.67 min" in notes
    assert "set spacecraft: {mass_kg: 250}" in notes


@pytest.mark.parametrize(("frame", "center"), [("RTN", "MOON"), ("TNW", "MOON"), ("RSW", "EARTH")])
def test_a_burn_is_flown_in_the_axes_of_the_orbit_about_the_files_centre(frame, center):
    with spice() as toolkit:
        origin, later = (toolkit.spkezr(center, EPOCH + s, "J2000", "NONE", "MOON")[0] for s in (0, 1800))
    before = propagated(PRESETS["standard"], NEAR_MOON, [1800])[0]
    position, velocity = (before - later).reshape(2, 3)
    first = velocity if frame == "TNW" else position
    third = np.cross(position, velocity)
    axes = [axis / np.linalg.norm(axis) for axis in (first, np.cross(third, first), third)]
    after = before + np.append(np.zeros(3), np.array([0.003, -0.002, 0.001]) @ axes)
    expected = propagated(PRESETS["standard"], after, [1800], epoch=EPOCH + 1800)[0]
    steps = odtui.run(case_of(opm(burn(frame), state=NEAR_MOON - origin, center=center))).steps("ekf")
    assert steps["truth"][-1] == pytest.approx(expected, abs=2e-5)
    assert steps["position_error_km"][-1] < 3 * steps["position_sigma_km"][-1] < 1


def test_a_stored_run_keeps_the_burns_when_the_file_is_gone():
    run = odtui.run(case_of(opm(burn())))
    Path("start.opm").unlink()
    command("export", run.id, "-o", "flown.oem")
    assert Path("flown.oem").read_text().count("META_START") == 2


def test_a_listed_burn_takes_the_place_of_the_files_and_one_at_the_epoch_is_flown():
    listed = [{"epoch": "2024-01-01T00:30:10", "delta_v_m_s": [4, 0, 0], "error_percent": 1}]
    problem = plan_problem(case_of(opm(burn(ignition="00:00:00"), burn()), burns=listed))
    flown = problem.filters["ekf"].dynamics.burns
    assert [(round(each.time_s), each.delta_v_km_s[0]) for each in flown] == [(0, 0.003), (1810, 0.004)]
    assert "which takes its place" in "\n".join(problem.dataset.notes)


def test_initial_sigma_stands_unless_the_covariance_is_asked_for():
    keys = {"estimation": {"initial_sigma": {"position_m": 700}}}
    problem = plan_problem(case_of(opm(), **keys))
    assert problem.filters["ekf"].settings.initial_covariance[0, 0] == pytest.approx(0.49)
    assert "the OPM's covariance is not used" in "\n".join(problem.dataset.notes)
    asked = plan_problem(case_of(opm(), {"use_covariance": True}, **keys))
    assert asked.filters["ekf"].settings.initial_covariance[0, 0] == pytest.approx(COVARIANCE[0, 0])


@pytest.mark.parametrize(
    ("text", "keys", "complaint"),
    [
        (opm().replace("[km/s]", "[m/s]"), {}, "line 14: X_DOT is in m/s"),
        (opm().partition("CZ_DOT_Z_DOT")[0], {}, "the covariance lacks CZ_DOT_Z_DOT"),
        (opm(burn()).partition("MAN_DV_3")[0], {}, "line 39: this burn lacks MAN_DV_3"),
        (opm(burn("LVLH")), {}, "line 42: the frame LVLH is not supported"),
        (opm() + opm(), {}, "one message to a file"),
        (opm(), {"duration_days": None}, "an OPM has no span"),
        (opm(), {"epoch": "2024-01-02"}, "the file has one state, at 2024-01-01T00:00:00"),
        (opm(), {"truth": {"file": "start.opm"}}, "It goes in initial_state.file"),
    ],
)
def test_what_cannot_be_used_is_named(text, keys, complaint):
    with pytest.raises(odtui.InputError, match=complaint):
        plan_problem(case_of(text, **keys))


def test_inspect_shows_what_it_holds():
    facts = dict(inspect_file(saved(opm(burn("RTN")))))
    assert (facts["format"], facts["use"]) == ("CCSDS OPM", "as initial_state.file")
    assert facts["burn"] == "3.74 m/s in RTN, at 2024-01-01T00:30:00.000 UTC"
