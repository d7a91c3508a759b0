"""The `center` and `frame` columns of tracking data."""

import numpy as np
import pytest

import odtui
from odtui.dynamics.spice import spice
from odtui.formats.reading import read_tracking
from tests.formats.samples import saved
from tests.support import EPOCH, NEAR_MOON, NRHO

STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]


def row(state, time_s, center, frame):
    with spice() as toolkit:
        about = state - toolkit.spkezr(center, EPOCH + time_s, "J2000", "NONE", "moon")[0]
        turned = toolkit.sxform("J2000", frame, EPOCH + time_s) @ about
    return ",".join([repr(EPOCH + time_s), center, frame, *map(repr, turned.tolist())])


def table(header, *rows):
    return read_tracking(saved("\n".join([",".join(["et_s", "center", "frame", *header]), *rows, ""])))


@pytest.mark.parametrize(("center", "frame"), [("earth", "J2000"), ("moon", "MOON_PA"), ("sun", "ECLIPJ2000")])
def test_measured_states_and_an_observers_become_moon_centred_j2000(center, frame):
    rows = [row(NRHO, 0, center, frame), row(NEAR_MOON, 600, center, frame)]
    measured = table(STATE, *rows)
    assert measured.rows["value"] == pytest.approx(np.concatenate([NRHO, NEAR_MOON]), abs=1e-7)
    observed = table([*(f"observer_{name}" for name in STATE), "range_km"], *(f"{each},5000" for each in rows))
    assert observed.rows["observer"] == pytest.approx(np.array([NRHO, NEAR_MOON]), abs=1e-7)
    assert measured.notes == observed.notes == []


def test_part_of_a_position_is_moved_but_not_turned():
    cells = row(NRHO, 0, "earth", "J2000").split(",")
    cells[3] = ""
    assert table(STATE, ",".join(cells)).rows["value"] == pytest.approx(NRHO[1:])
    with pytest.raises(odtui.InputError, match="line 2: only a whole position"):
        table(STATE, ",".join(cells).replace("J2000", "MOON_PA"))
