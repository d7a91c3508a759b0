"""Which station tracks a spacecraft at each step, and whether two spacecraft see each other."""

import math
from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.tracking.stations import Station

_BLOCK = 8192
NEAREST_KM = 0.01  # two spacecraft that are closer have no line of sight to speak of
BELOW_HORIZON_DEG = -2.0  # lower than refraction or a mountain top can show


def below_horizon(station: str) -> str:
    return (
        f"the spacecraft is below the horizon of {station}; check the station's latitude and longitude, in which east "
        "is positive, and the data's time system"
    )


def _clears(end_km: Array, line_km: Array, length_km: Array, radius_km: float) -> Array:
    """Whether a line, given with its end, misses a sphere at the origin."""
    beyond_km = np.clip(np.einsum("ki,ki->k", end_km, line_km) / length_km, 0, length_km)
    return np.linalg.norm(end_km - line_km * (beyond_km / length_km)[:, None], axis=1) > radius_km


def in_sight(table: Array, times_s: Array, one_km: Array, other_km: Array) -> Array:
    """Whether neither the Moon nor the Earth is between two spacecraft."""
    line = one_km - other_km
    earth_km = ephemeris.evaluate(table, times_s, ephemeris.EARTH, 3)
    range_km = np.linalg.norm(line, axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        clears_moon = _clears(one_km, line, range_km, MOON_RADIUS_KM)
        clears_earth = _clears(one_km - earth_km, line, range_km, EARTH_RADIUS_KM)
    return clears_moon & clears_earth & (range_km > NEAREST_KM)


def elevations_deg(table: Array, times_s: Array, positions_km: Array, station: Station) -> Array:
    """The geometric elevation of each Moon-centred position."""
    axes = ephemeris.evaluate(table, times_s, ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
    from_earth = positions_km - ephemeris.evaluate(table, times_s, ephemeris.EARTH, 3)
    line = np.einsum("kij,kj->ki", axes, from_earth) - station.position_km
    return np.degrees(np.arcsin(np.clip(line @ station.zenith / np.linalg.norm(line, axis=1), -1, 1)))


def nearest_visible(
    table: Array, times_s: Array, positions_km: Array, stations: Sequence[Station], mask_deg: float, allowed: Array
) -> Array:
    """The index of the nearest station that is above the mask, not behind the Moon, and `allowed`; else −1."""
    chosen = np.full(len(times_s), -1)
    for start in range(0, len(times_s), _BLOCK):
        part = slice(start, start + _BLOCK)
        axes = ephemeris.evaluate(table, times_s[part], ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
        from_moon = np.einsum("kij,kj->ki", axes, positions_km[part])  # all in the Earth's frame
        earth_km = ephemeris.evaluate(table, times_s[part], ephemeris.EARTH, 3)
        from_earth = from_moon - np.einsum("kij,kj->ki", axes, earth_km)
        best_km = np.full(len(axes), np.inf)
        for index, station in enumerate(stations):
            line = from_earth - station.position_km
            range_km = np.linalg.norm(line, axis=1)
            clear = _clears(from_moon, line, range_km, MOON_RADIUS_KM)
            high = line @ station.zenith >= range_km * math.sin(math.radians(mask_deg))
            better = high & clear & allowed[index, part] & (range_km < best_km)
            chosen[part][better] = index
            best_km[better] = range_km[better]
    return chosen
