"""Finds stations that cannot have seen the spacecraft, as when a west longitude is typed as east.

Angles give the direction, and for radio the Moon stands in for the spacecraft.
So this needs neither an orbit that fits nor any compiled code.
"""

import dataclasses
import math

import numpy as np

from odtui.building.problem import Dataset
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import MOON_GM
from odtui.tracking.angles import unit_vectors
from odtui.tracking.steps import is_grounded, is_of_angles
from odtui.tracking.visibility import BELOW_HORIZON_DEG, below_horizon

_NEAR_MOON_KM = 100_000.0
_LEAST_MOON_DISTANCE_KM = 356_000.0
_LEAST_SHARE = 0.25  # of a station's values: fewer may be of a spacecraft that is leaving the Moon


def _reach_deg(start: list[float]) -> float:
    """How far from the Moon the spacecraft may appear, by its osculating orbit."""
    distance_km = math.hypot(*start[:3])
    if distance_km > _NEAR_MOON_KM:
        return 180.0
    inverse_axis = 2 / distance_km - math.hypot(*start[3:]) ** 2 / MOON_GM
    farthest_km = min(2 / inverse_axis, _NEAR_MOON_KM) if inverse_axis > 0 else _NEAR_MOON_KM
    return math.degrees(math.asin(farthest_km / _LEAST_MOON_DISTANCE_KM))


def with_horizons_checked(dataset: Dataset, span: ephemeris.Span) -> Dataset:
    """The dataset, with a note and an entry in `below_horizon` for each such station."""
    steps = dataset.steps[is_grounded(dataset.steps) & (dataset.steps["spacecraft"] == 0)]
    table = ephemeris.ephemeris_table(span)
    axes = ephemeris.evaluate(table, steps["time_s"], ephemeris.EARTH_AXES, 9).reshape(-1, 3, 3)
    earth_km = ephemeris.evaluate(table, steps["time_s"], ephemeris.EARTH, 3)
    sites_km = steps["receiver_km"]
    line_km = -np.einsum("kij,kj->ki", axes, earth_km) - sites_km
    reach_deg = np.full(len(steps), _reach_deg(dataset.start))
    seen = is_of_angles(steps)
    places = np.take_along_axis(steps["values"][seen], steps["angle_channels"][seen], axis=1)
    line_km[seen] = np.einsum("kij,kj->ki", axes[seen], unit_vectors(places))
    reach_deg[seen] = 0.0
    with np.errstate(invalid="ignore"):
        sines = np.sum(line_km * sites_km, axis=1) / np.linalg.norm(line_km, axis=1) / np.linalg.norm(sites_km, axis=1)
    hidden = np.degrees(np.arcsin(sines.clip(-1, 1))) + reach_deg < BELOW_HORIZON_DEG
    names = []
    notes = list(dataset.notes)
    for link in np.unique(steps["station"][hidden]):
        own = hidden[steps["station"] == link]
        if own.mean() > _LEAST_SHARE:
            names.append(dataset.stations[link])
            notes.append(f"at {own.sum():,} or more of its {len(own):,} times, {below_horizon(names[-1])}")
    return dataclasses.replace(dataset, below_horizon=names, notes=notes)
