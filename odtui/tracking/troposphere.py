"""The troposphere's delay at the zenith, for each step."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S, EARTH_FLATTENING, EARTH_RADIUS_KM
from odtui.tracking.stations import dsn_antennas
from odtui.tracking.steps import THREE_WAY, TROPOSPHERE, is_grounded, is_of_angles

_1972_ET_S = -883_655_958.0
_NEAR_KM = 50.0
# The DSN's seasonal model (Estefan and Sovers, 1994), by an antenna of each complex: dry, then wet. In metres, a
# mean and then the cosine and the sine of one to four cycles a year.
_SEASONAL_M = {
    "DSS-14": [
        [2.0521, 0.0082, -0.0005, -0.0004, 0.0033, -0.0015, 0.0005, -0.0011, 0.0036],
        [0.0870, -0.0360, -0.0336, 0.0002, 0.0200, 0.0008, -0.0021, -0.0036, -0.0002],
    ],
    "DSS-43": [
        [2.1579, -0.0032, -0.0002, 0.0012, 0.0017, -0.0043, 0.0052, 0.0016, -0.0021],
        [0.1149, 0.0255, 0.0020, 0.0010, 0.0026, 0.0036, -0.0001, 0.0007, 0.0012],
    ],
    "DSS-63": [
        [2.1094, 0.0037, -0.0010, 0.0036, 0.0019, -0.0006, 0.0021, 0.0018, -0.0004],
        [0.1255, -0.0284, -0.0273, -0.0094, 0.0005, -0.0031, -0.0003, -0.0034, -0.0013],
    ],
}


def zenith_delays_km(site_km: Array, times_et_s: Array) -> Array:
    """The dry and the wet delay at each time. Away from the DSN's complexes, they are a standard atmosphere's."""
    for name, terms in _SEASONAL_M.items():
        if np.linalg.norm(site_km - dsn_antennas()[name][:3]) < _NEAR_KM:
            angles = 2 * np.pi * np.outer((times_et_s - _1972_ET_S) / (365.25 * DAY_S), np.arange(1, 5))
            waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(-1, 8)
            return 1e-3 * np.column_stack([np.ones(len(waves)), waves]) @ np.transpose(terms)
    radius_km = np.linalg.norm(site_km)
    height_km = radius_km - EARTH_RADIUS_KM * (1 - EARTH_FLATTENING * (site_km[2] / radius_km) ** 2)
    dry_km = 2.307e-3 * np.exp(-height_km / 8.4)
    wet_km = 1e-4 * np.exp(-height_km / 2)
    return np.tile([dry_km, wet_km], (len(times_et_s), 1))


def set_corrections(steps: Array, epoch_et_s: float, corrections: int) -> None:
    """Mark `corrections` on every step of radio with a ground station, and fill in its zenith delays."""
    grounded = is_grounded(steps) & ~is_of_angles(steps)
    steps["corrections"][grounded] = corrections
    if corrections & TROPOSPHERE:
        receivers = steps["receiver_km"]
        transmitters = np.where(steps["link"][:, None] == THREE_WAY, steps["transmitter_km"], receivers)
        for end, sites in enumerate((receivers, transmitters)):
            for site in np.unique(sites[grounded], axis=0):
                own = grounded & (sites == site).all(axis=1)
                steps["zenith_delays_km"][own, end] = zenith_delays_km(site, epoch_et_s + steps["time_s"][own])
