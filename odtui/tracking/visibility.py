"""Which station tracks the spacecraft at each step."""

import math
from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.tracking.stations import Station

_BLOCK = 8192


def nearest_visible(
    table: Array, times_s: Array, positions_km: Array, stations: Sequence[Station], mask_deg: float, allowed: Array
) -> Array:
    """The index of the nearest station that is above the mask, not behind the Moon, and `allowed`; else −1."""
    chosen = np.full(len(times_s), -1)
    for start in range(0, len(times_s), _BLOCK):
        part = slice(start, start + _BLOCK)
        axes = ephemeris.evaluate(table, times_s[part], ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
        from_moon = np.einsum("kij,kj->ki", axes, positions_km[part])  # all in the Earth's frame
        from_earth = from_moon - np.einsum(
            "kij,kj->ki", axes, ephemeris.evaluate(table, times_s[part], ephemeris.EARTH, 3)
        )
        best_km = np.full(len(axes), np.inf)
        for index, station in enumerate(stations):
            line = from_earth - station.position_km
            range_km = np.linalg.norm(line, axis=1)
            beyond_km = np.clip(np.einsum("ki,ki->k", from_moon, line) / range_km, 0, range_km)
            clear = np.linalg.norm(from_moon - line * (beyond_km / range_km)[:, None], axis=1) > MOON_RADIUS_KM
            high = line @ station.zenith >= range_km * math.sin(math.radians(mask_deg))
            better = high & clear & allowed[index, part] & (range_km < best_km)
            chosen[part][better], best_km[better] = index, range_km[better]
    return chosen
