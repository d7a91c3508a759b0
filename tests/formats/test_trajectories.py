import numpy as np
import pytest
import spiceypy

from odtui.dynamics.forces.presets import PRESETS
from odtui.dynamics.spice import spice
from odtui.errors import InputError
from odtui.formats.ccsds.writing import OemSegment, write_oem
from odtui.formats.reading import read_trajectory
from odtui.planning.planner import plan_problem
from tests.formats.samples import NEW_YEAR_TDB, OEM, SAVINGS, saved
from tests.support import EPOCH, NEAR_MOON, propagated, scenario

TIMES = np.arange(0, 6001, 60.0)


def state_at(path, seconds, **axes):
    return read_trajectory([path], **axes).states_at(np.array([NEW_YEAR_TDB + seconds]))[0]


@pytest.mark.parametrize("saving", SAVINGS)
def test_an_oem_reads_the_same_however_it_was_saved(saving):
    assert state_at(saved(SAVINGS[saving](OEM)), 90) == pytest.approx([9090, 0, 0, 1, 0, 0])


def test_centre_frame_and_time_system_come_from_the_file():
    text = OEM.replace("MOON", "EARTH").replace("ICRF", "ITRF93").replace("TDB", "UTC")
    with spice() as toolkit:
        time = toolkit.str2et("2024-01-01T00:01:00")
        expected = (
            toolkit.sxform("ITRF93", "J2000", time) @ [9060, 0, 0, 1, 0, 0]
            + toolkit.spkezr("EARTH", time, "J2000", "NONE", "MOON")[0]
        )
    assert state_at(saved(text), time - NEW_YEAR_TDB) == pytest.approx(expected, abs=1e-6)


def test_nothing_is_interpolated_across_a_segment_boundary():
    later = (
        OEM[OEM.index("META_START") :]
        .replace("00:02:00", "00:04:00")
        .replace("00:01:00", "00:03:00")
        .replace("00:00:00", "00:02:00")
    )
    path = saved(OEM + later + later.replace("T00:", "T01:"))
    assert [state_at(path, seconds)[0] for seconds in (119, 121)] == pytest.approx([9119, 9001])
    assert np.isnan(state_at(path, 1000)).all()


@pytest.mark.parametrize("kind", ["oem", "xml", "csv", "npz", "npy", "bsp"])
def test_every_format_gives_the_orbit_between_its_rows(kind, tmp_path):
    states, paths, axes = propagated(PRESETS["fast"], NEAR_MOON, TIMES).copy(), [tmp_path / f"orbit.{kind}"], {}
    if kind in ("oem", "xml"):
        write_oem(paths[0], "PROBE", "MOON", [OemSegment(EPOCH + TIMES, states)])
    elif kind == "csv":
        np.savetxt(
            paths[0],
            np.column_stack([EPOCH + TIMES, states]),
            delimiter=",",
            header="et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s",
            comments="",
        )
    elif kind == "bsp":
        with spice():
            handle = spiceypy.spkopn(str(paths[0]), "test", 0)
            spiceypy.spkw13(
                handle, -99, 301, "J2000", EPOCH, EPOCH + 6000, "probe", 7, len(TIMES), states, EPOCH + TIMES
            )
            spiceypy.spkcls(handle)
    else:
        axes = {"center": "moon", "frame": "J2000"}
        if kind == "npz":
            np.savez(paths[0], times=EPOCH + TIMES, states=states)
        else:
            paths.append(tmp_path / "states.npy")
            np.save(paths[0], EPOCH + TIMES)
            np.save(paths[1], states)
        with pytest.raises(InputError, match=r"set truth\.center"):
            read_trajectory(paths)
    found = read_trajectory(paths, **axes).states_at(EPOCH + TIMES[:-1] + 23)
    assert np.abs(found - propagated(PRESETS["fast"], NEAR_MOON, TIMES[:-1] + 23)).max() < 2e-6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("9060 0 0", "9060 0 x", "line 14: 'x' is not a finite number"),
        ("9060 0 0", "9060 0", "line 14: a state is an epoch and 6 numbers"),
        ("00:01:00 9", "00:00:00 9", "line 14: the last row has another state at this epoch"),
        ("ICRF", "MCI", "line 8: the frame MCI is not supported"),
        ("MOON", "PHOBOS", "line 7: the centre PHOBOS"),
        ("TDB", "MET", "line 9: TIME_SYSTEM = MET is not supported"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=f"data.txt, {message}"):
        read_trajectory([saved(OEM.replace(old, new))])


def test_an_oems_covariance_can_start_the_filters():
    triangle = "\n".join(" ".join(["0"] * i + [str((i + 1) * 1e-4)]) for i in range(6))
    text = (
        OEM.replace("9000 0 0 1 0 0", "0 9000 0 0 0 1")
        + f"COVARIANCE_START\nEPOCH = 2024-01-01T00:00:00\nCOV_REF_FRAME = RTN\n{triangle}\nCOVARIANCE_STOP\n"
    )
    case = scenario(None, initial_state={"file": saved(text), "use_covariance": True})
    assert np.diag(plan_problem(case).dataset.start_covariance) == pytest.approx(np.array([3, 1, 2, 6, 4, 5]) * 1e-4)
