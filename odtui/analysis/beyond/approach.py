"""The closest approach to the Moon of a predicted path, and where it strikes. Importing this imports Numba."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from odtui.analysis.prediction import estimated_model, predicted_records, prediction_times_s
from odtui.arrays import Array
from odtui.dynamics.burns import not_over
from odtui.dynamics.constants import DAY_S, MOON_RADIUS_KM
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED, FAILURES, HIT_MOON
from odtui.dynamics.spice import spice
from odtui.dynamics.timescales import format_epoch
from odtui.errors import InputError
from odtui.estimation import record
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth

_PASSAGES_REFINED = 5  # the lowest as sampled, since a sample can be tens of km above its passage
_TIME_TOLERANCE_S = 1e-4
_BEFORE_IMPACT_S = 2.0  # where the covariance is taken, since no filter steps into the ground


class _Point(NamedTuple):
    time_s: float
    state: Array

    @property
    def distance_km(self) -> float:
        return math.hypot(*self.state[:3])


class _Flight(NamedTuple):
    model: Model
    burns: Array

    def through(self, start: _Point, times_s: Array) -> tuple[Array, int]:
        """The states at the times that are reached, and why no more are."""
        steps = blank_steps(times_s)
        ahead = not_over(self.burns, start.time_s)
        reached, outcome, _ = propagate_truth(self.model, start.state, steps, ahead, start.time_s)
        return steps["truth"][:reached], outcome

    def to(self, start: _Point, time_s: float) -> _Point | None:
        states, _ = self.through(start, np.array([time_s]))
        return _Point(time_s, states[0]) if len(states) else None


def _ground(flight: _Flight, above: _Point, below_s: float) -> _Point:
    """The last point of a path that is underground by a later time."""
    while below_s - above.time_s > _TIME_TOLERANCE_S:
        middle_s = (above.time_s + below_s) / 2
        if reached := flight.to(above, middle_s):
            above = reached
        else:
            below_s = middle_s
    return above


def _passages(flight: _Flight, times_s: Array, states: Array) -> Iterator[_Point]:
    """The nearest points of the lowest passages."""
    distances_km = np.linalg.norm(states[:, :3], axis=1)
    padded = np.pad(distances_km, 1, constant_values=np.inf)
    lows = np.flatnonzero((distances_km <= padded[:-2]) & (distances_km <= padded[2:]))
    for k in lows[np.argsort(distances_km[lows])[:_PASSAGES_REFINED]]:
        yield _Point(times_s[k], states[k])
        start = _Point(times_s[max(k - 1, 0)], states[max(k - 1, 0)])
        span_s = times_s[min(k + 1, len(times_s) - 1)] - start.time_s

        def distance_km(after_s: float, start: _Point = start) -> float:
            reached = flight.to(start, start.time_s + after_s)
            return reached.distance_km if reached else MOON_RADIUS_KM

        found = minimize_scalar(distance_km, bounds=(0, span_s), options={"xatol": _TIME_TOLERANCE_S})
        if reached := flight.to(start, start.time_s + found.x):
            yield reached


def _position_covariance(run: StoredRun, stored: StoredFilter, times_s: Array, until_s: float) -> Array:
    """Linearised about the path, with the filter's process noise. It is NaN if the filter cannot be carried there."""
    last = stored.records.last()
    try:
        if until_s > last["time_s"][0]:
            for records in predicted_records(run, stored, np.append(times_s[times_s < until_s], until_s), linear=True):
                last = records
    except InputError:
        return np.full((3, 3), np.nan)
    return record.covariances(last[-1], 3)


def _impact(point: _Point, covariance: Array, time_et_s: float, kernels: tuple[str, ...]) -> dict[str, Any]:
    with spice(kernels) as toolkit:
        transform = toolkit.sxform("J2000", "MOON_ME", time_et_s)
    position, velocity = (transform @ point.state).reshape(2, 3)
    covariance = transform[:3, :3] @ covariance @ transform[:3, :3].T
    up = position / point.distance_km
    delay = -up / (up @ velocity)  # how much later it lands, for each km of error in its position
    along_the_ground = np.eye(3) + np.outer(velocity, delay)
    return {
        "utc": format_epoch(time_et_s),
        "latitude_deg": math.degrees(math.asin(up[2])),
        "longitude_deg": math.degrees(math.atan2(up[1], up[0])) % 360,
        "sigma_km": np.sqrt(np.trace(along_the_ground @ covariance @ along_the_ground.T)),
        "sigma_s": np.sqrt(delay @ covariance @ delay),
    }


def find_approach(run: StoredRun, stored: StoredFilter, days: float) -> dict[str, Any]:
    """The JSON keys `closest_approach` and `impact`, within some days of a filter's last step."""
    last = stored.records.last()[0]
    start = _Point(float(last["time_s"]), last["state"][:6])
    ahead_s = prediction_times_s(run, stored, days)
    flight = _Flight(*estimated_model(run, stored, float(ahead_s[-1])))
    states, outcome = flight.through(start, ahead_s)
    times_s = np.append(start.time_s, ahead_s[: len(states)])
    states = np.vstack([start.state, states])
    if outcome == HIT_MOON:
        nearest = _ground(flight, _Point(times_s[-1], states[-1]), ahead_s[len(states) - 1])
        covariance = _position_covariance(run, stored, ahead_s, nearest.time_s - _BEFORE_IMPACT_S)
    else:
        nearest = min(_passages(flight, times_s, states), key=lambda point: point.distance_km)
        covariance = _position_covariance(run, stored, ahead_s, nearest.time_s)
    time_et_s = run.data_facts()["epoch_et_s"] + nearest.time_s
    up = nearest.state[:3] / nearest.distance_km
    with np.errstate(all="ignore"):
        sigma_km = float(np.sqrt(up @ covariance @ up))
        impact = _impact(nearest, covariance, time_et_s, run.options.kernels) if outcome == HIT_MOON else None
    altitude_km = 0.0 if impact else nearest.distance_km - MOON_RADIUS_KM
    approach = {
        "utc": format_epoch(time_et_s),
        "day": nearest.time_s / DAY_S,
        "altitude_km": altitude_km,
        "sigma_km": sigma_km,
        "speed_km_s": math.hypot(*nearest.state[3:]),
        "remark": _on_striking(impact, altitude_km, sigma_km) or _on_the_window(nearest.time_s, times_s, outcome),
    }
    return {"closest_approach": approach, "impact": impact}


def _on_striking(impact: dict[str, Any] | None, altitude_km: float, sigma_km: float) -> str | None:
    if not impact:
        return "it misses, but within 3σ" if altitude_km < 3 * sigma_km else None
    return "it strikes, but may miss" if 3 * impact["sigma_km"] > MOON_RADIUS_KM else "it strikes"


def _on_the_window(nearest_s: float, times_s: Array, outcome: int) -> str | None:
    if outcome != ARRIVED:
        return f"the path {FAILURES[outcome]} after day {times_s[-1] / DAY_S:.2f}"
    if nearest_s > times_s[-1] - 1:
        return "still approaching at the end"
    return "never nearer than at the last step" if nearest_s < times_s[0] + 1 else None
