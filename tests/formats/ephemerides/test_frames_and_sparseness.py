import json
import re
from pathlib import Path

import erfa
import numpy as np
import pytest
import spiceypy

import odtui
from odtui.dynamics.spice import spice
from odtui.errors import InputError
from odtui.formats.ccsds.writing import OemSegment, write_oem
from odtui.formats.reading import read_trajectory
from tests.formats.samples import NEW_YEAR_TDB, OEM, saved
from tests.support import EPOCH, NEAR_MOON, scenario

STATE = np.array([3e5, -2e5, 1e5, 0.5, 0.8, -0.1])


def read(text):
    return read_trajectory([saved(text)])


def oem_of(state, frame, center="EARTH", more=""):
    head = (
        OEM[: OEM.index("META_STOP")]
        .replace("MOON", center)
        .replace("ICRF", frame + more)
        .replace("00:02:00", "00:00:00")
    )
    return f"{head}META_STOP\n2024-01-01T00:00:00 {' '.join(map(repr, state.tolist()))}\n"


def first_state(text):
    return read(text).states_at(np.array([NEW_YEAR_TDB]))[0]


@pytest.mark.parametrize("frame", ["MOD", "TOD", "TEME"])
def test_frames_of_date_agree_with_the_theory_of_1976_and_1980(frame):
    date = 2_451_545.0, NEW_YEAR_TDB / 86_400
    turn = {
        "MOD": erfa.pmat76(*date),
        "TOD": erfa.pnm80(*date),
        "TEME": erfa.rz(erfa.eqeq94(*date), erfa.pnm80(*date)),
    }[frame]
    text = oem_of((STATE.reshape(2, 3) @ turn.T).ravel(), frame)
    assert first_state(text)[:3] == pytest.approx(first_state(oem_of(STATE, "ICRF"))[:3], abs=0.2)
    assert "IAU 2006/2000A" in read(text).notes[0]


def test_another_itrf_is_read_as_itrf93_with_a_note():
    assert np.array_equal(first_state(oem_of(STATE, "ITRF2020")), first_state(oem_of(STATE, "ITRF-93")))
    assert ["ITRF2020 is read as ITRF93" in note for note in read(oem_of(STATE, "ITRF2020")).notes] == [True]


def test_axes_with_an_epoch_do_not_turn():
    with spice() as toolkit:
        turn = toolkit.pxform("J2000", "MOON_ME", NEW_YEAR_TDB - 86_400)
    text = oem_of((STATE.reshape(2, 3) @ turn.T).ravel(), "MOON_ME", "MOON", "\nREF_FRAME_EPOCH = 2023-12-31T00:00:00")
    assert first_state(text) == pytest.approx(STATE, abs=1e-8)


def test_a_covariance_in_tnw():
    triangle = "\n".join(" ".join(["0"] * i + [str(i + 1)]) for i in range(6))
    text = oem_of(np.array([9000.0, 0, 0, 0, 0, 1]), "ICRF", "MOON")
    arc = read(
        f"{text}COVARIANCE_START\nEPOCH = 2024-01-01T00:00:00\nCOV_REF_FRAME = TNW\n{triangle}\nCOVARIANCE_STOP\n"
    ).arcs[0]
    assert np.diag(arc.covariance_in_j2000(arc.covariances[0], ())) == pytest.approx([2, 3, 1, 5, 6, 4])


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("2024-01-01T00:01:00 9060 0 0 1 0 0\n", "2024-01-01T00:01:00 9060 0 0 1 0 0\n" * 2, "written twice"),
        ("TIME_SYSTEM", "SYSTEM TIME", "SYSTEM TIME is read as TIME_SYSTEM"),
        ("META_STOP", "USABLE_STOP_TIME = 2024-01-01T00:01:00\nMETA_STOP", "Did you mean USEABLE_STOP_TIME"),
        ("STOP_TIME = 2024-01-01T00:02", "STOP_TIME = 2024-01-01T01:02", "ends before its STOP_TIME"),
    ],
)
def test_an_oem_with_a_slip_is_read_with_a_note(old, new, note):
    found = read(OEM.replace(old, new))
    assert len(found.arcs[0].states) == 3
    assert note in found.notes[0]


def test_a_truth_is_not_scored_where_it_is_too_sparse():
    times_s = np.arange(0, 43_201, 60.0)
    states = np.array([spiceypy.prop2b(4902.8, NEAR_MOON, time_s) for time_s in times_s])
    kept = (times_s < 9000) | (times_s > 16_000)
    write_oem(Path("hole.oem"), "PROBE", "MOON", [OemSegment(EPOCH + times_s[kept], states[kept])])
    found = read_trajectory([Path("hole.oem")])
    errors_km = np.linalg.norm((found.states_at(EPOCH + times_s) - states)[:, :3], axis=1)
    flagged = found.unreliable(EPOCH + times_s)
    assert errors_km.max() > 1
    assert errors_km[~flagged].max() < 0.03
    assert not flagged[kept].any()
    run = odtui.run(scenario(None, truth={"file": "hole.oem"}, step_s=60, alerts={"on_divergence": "continue"}))
    assert np.array_equal(np.isnan(run.steps("ekf")["truth"][:, 0]), flagged)
    assert "too sparse" in run.summary()["notes"][0]


HORIZONS = """Target body name: PROBE (-1)
Center body name: Moon (301)
Output units    : KM-S
Output type     : GEOMETRIC cartesian states
Reference frame : ICRF
JDTDB
   X     Y     Z
   VX    VY    VZ
****
$$SOE
2460310.500000000 = A.D. 2024-Jan-01 00:00:00.0000 TDB
 X = 9.0E+03 Y = 1.0E+00 Z =-2.0E+00
 VX= 3.0E+00 VY= 4.0E+00 VZ= 5.0E+00
$$EOE
"""


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"V?[XYZ] ?=", " ", HORIZONS),
        HORIZONS.replace(" = A.D. 2024-Jan-01 00:00:00.0000 TDB", ""),
        json.dumps({"result": HORIZONS, "signature": {}}),
    ],
)
def test_the_layouts_of_horizons(text):
    assert first_state(text).tolist() == [9000, 1, -2, 3, 4, 5]


def test_a_table_of_positions_alone_gets_one_sentence():
    with pytest.raises(InputError, match=r"^data.txt: the table has no velocities, .*VEC_TABLE=2\)\.$"):
        read(re.sub(r" VX=.*\n", "", HORIZONS))
