"""What angles need outside their kernel: their steps, errors on the sky, and when a telescope can see."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import BODIES, DAY_S
from odtui.dynamics.spice import spice
from odtui.tracking.channels import ARCSEC_PER_DEG, ARCSEC_PER_TURN
from odtui.tracking.stations import Station
from odtui.tracking.steps import is_of_angles
from odtui.tracking.visibility import elevations_deg, in_sight

_BARYCENTRE_ID = 0


class Darkness(NamedTuple):
    """What a telescope needs of the sky."""

    sun_below_deg: float  # the horizon
    moon_glare_deg: float  # the least angle from the Moon's centre


def set_sun_velocity(steps: Array, epoch_et_s: float) -> None:
    """Give each step of angles the Sun's barycentric velocity, which the ephemeris tables lack. It is worth 0.01″."""
    own = is_of_angles(steps)
    if own.any():
        days, which = np.unique(np.round((epoch_et_s + steps["time_s"][own]) / DAY_S), return_inverse=True)
        with spice() as toolkit:
            states = toolkit.cyice.spkgeo_v(BODIES["sun"].naif_id, days * DAY_S, "J2000", _BARYCENTRE_ID)[0]
        steps["sun_velocity_km_s"][own] = states[which, 3:]


def unit_vectors(pairs_arcsec: Array) -> Array:
    """The directions of rows of a longitude and a latitude, such as right ascension and declination."""
    across, up = np.radians(pairs_arcsec / ARCSEC_PER_DEG).T
    return np.column_stack([np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)])


def angles_arcsec(vectors: Array) -> Array:
    """The reverse of `unit_vectors`, for vectors of any length."""
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))])) * ARCSEC_PER_DEG


def add_errors(steps: Array, errors: Array) -> None:
    """Add errors, by step and channel, to the values. That of a right ascension is an arc on the sky."""
    values = steps["values"]
    rows = np.flatnonzero(is_of_angles(steps))
    across, up = steps["angle_channels"][rows].T
    cosines = np.cos(np.radians(values[rows, up] / ARCSEC_PER_DEG))
    right_ascensions = (values[rows, across] + errors[rows, across] / cosines) % ARCSEC_PER_TURN
    values[:, : errors.shape[1]] += errors
    values[rows, across] = right_ascensions


def in_a_dark_sky(table: Array, times_s: Array, positions_km: Array, station: Station, limits: Darkness) -> Array:
    """Whether it is night at the station, and the spacecraft is sunlit and clear of the Moon's glare."""
    sun_km = ephemeris.evaluate(table, times_s, ephemeris.SUN, 3)
    axes = ephemeris.evaluate(table, times_s, ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
    to_moon = -ephemeris.evaluate(table, times_s, ephemeris.EARTH, 3) - np.array(station.position_km) @ axes
    line = to_moon + positions_km
    cosines = np.sum(line * to_moon, axis=1) / np.linalg.norm(line, axis=1) / np.linalg.norm(to_moon, axis=1)
    is_clear = cosines <= math.cos(math.radians(limits.moon_glare_deg))
    is_night = elevations_deg(table, times_s, sun_km, station) <= -limits.sun_below_deg
    return is_night & is_clear & in_sight(table, times_s, positions_km, sun_km)
