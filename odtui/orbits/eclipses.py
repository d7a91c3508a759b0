"""When the Moon or the Earth hides any of the Sun from a path."""

from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S, EARTH_RADIUS_KM, MOON_RADIUS_KM, SUN_RADIUS_KM
from odtui.dynamics.ephemeris import EARTH, SUN, evaluate
from odtui.dynamics.forces.accelerations import Model


def eclipses(model: Model, times_s: Array, positions_km: Array) -> list[dict[str, Any]]:
    """The body, day and duration of each eclipse, to within the spacing of the times, which must be even."""
    to_sun = evaluate(model.table, times_s, SUN, 3) - positions_km
    found = []
    sun_km = np.linalg.norm(to_sun, axis=1)
    for name, place, radius_km in (
        ("moon", 0, MOON_RADIUS_KM),
        ("earth", evaluate(model.table, times_s, EARTH, 3), EARTH_RADIUS_KM),
    ):
        to_body = place - positions_km
        distance_km = np.linalg.norm(to_body, axis=1)
        apart = np.arccos(np.clip(np.vecdot(to_body, to_sun) / (distance_km * sun_km), -1, 1))
        hidden = apart < np.arcsin(radius_km / distance_km) + np.arcsin(SUN_RADIUS_KM / sun_km)
        edges = np.flatnonzero(np.diff(hidden, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            duration_s = (end - first) * (times_s[1] - times_s[0])
            found.append({"by": name, "day": times_s[first] / DAY_S, "duration_s": duration_s})
    return sorted(found, key=lambda each: each["day"])
