"""The independent fits of GRAIL-B that ../shared/data/grail/README.md gives."""

from pathlib import Path

import numpy as np

from odtui.dynamics.forces.presets import ForceSet
from odtui.dynamics.timescales import parse_epoch
from odtui.formats.reading import read_trajectory
from tests.support import DATA, propagated

# The start, the hours that follow it, and the state at the start.
REFERENCES = {
    "099": ("2012-04-08T06:20", 12.66, "-758.941561 1618.746042 -119.205710 -0.338450276 -0.035389761 1.619268431"),
    "100": ("2012-04-09T04:40", 9.33, "115.234908 517.971363 -1706.677667 -0.770774680 1.417743518 0.383003736"),
    "101": ("2012-04-09T23:50", 18.16, "-517.866622 1457.120840 -883.011255 -0.606420549 0.640349507 1.411939806"),
}
FORCES = ForceSet(300, bodies=("sun", "jupiter"), radiation_pressure=True, moon_tide=True)


def file_of(day):
    return next((DATA / "grail").glob(f"*_{day}_*.odf"))


def from_the_reference_km(day, oem):
    """The RMS distance, where the spans overlap."""
    start, hours, state = REFERENCES[day]
    epoch = parse_epoch(start)
    ours = read_trajectory([Path(oem)])
    first_s, last_s = np.subtract(ours.span_et_s, epoch)
    times_s = np.arange(max(first_s, 0.0) + 1, min(last_s, 3600 * hours), 120.0)
    theirs = propagated(FORCES, np.array(state.split(), float), times_s, area_to_mass=5 / 220, epoch=epoch)
    return np.sqrt(np.mean(np.sum((ours.states_at(epoch + times_s) - theirs)[:, :3] ** 2, axis=1)))
