"""Trial states at one instant, from what was measured about then. What was not measured is spread over its range."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S, EARTH_MOON_GM, MOON_GM
from odtui.dynamics.forces.accelerations import Model
from odtui.first_orbit.binary import binary_guesses
from odtui.first_orbit.moves import Chart, dot, norm, unit
from odtui.first_orbit.observations import Observations
from odtui.tracking.angles import unit_vectors
from odtui.tracking.channels import RANGE, RANGE_RATE
from odtui.tracking.steps import DIRECT_STATE, is_of_angles

_NEAREST = 5  # values, whose median outvotes a blunder
_BINARY_REACH_S = 8 * 3600.0  # the line of sight turns by 4° in this time
_BINARY_STEPS = 120
_NEAR_MOON_KM = (2500.0, 100_000.0)
_FROM_EARTH_KM = (20_000.0, 1e6)
_NEAR_GUESSES = 80
_FAR_GUESSES = 24
_RUN_STEPS = 20  # of a night's angles, that give the direction and its rate
_RUN_REACH_S = 3600.0
_RANGES_KM = np.geomspace(12_000, 2.5e6, 18)
_BEYOND_THE_MOON_KM = np.linspace(-80_000, 60_000, 8)
_RATES = np.linspace(-0.8, 0.5, 5)  # in units of the speed of escape from the Earth
_RATES_NEAR_MOON_KM_S = np.linspace(-0.5, 0.35, 5)
_MOST_STEPS = 2000


def _nearest(observations: Observations, time_s: float) -> Observations:
    return observations.taken(np.sort(np.argsort(np.abs(observations.times_s - time_s), kind="stable")[:_NEAREST]))


def _line_through(times_s: Array, values: Array) -> tuple[Array, Array]:
    """The value at time 0 and the slope of rows of values, by Theil and Sen's medians, which ignore a blunder."""
    first, second = np.nonzero(times_s[:, None] < times_s)
    slope = np.zeros(values.shape[1])
    if len(first):
        slope = np.median((values[second] - values[first]) / (times_s[second] - times_s[first])[:, None], axis=0)
    return np.median(values - slope * times_s[:, None], axis=0), slope


def _beyond_the_moon(observations: Observations, channel: int, model: Model, time_s: float) -> tuple[float, float]:
    """A range or a range rate less the Moon's own, which is much the same from any station; and its slope."""
    own = _nearest(observations.of(channel), time_s)
    stations = own.sight(model).stations
    of_the_moon = norm(stations[:, :3]) if channel == RANGE else dot(unit(stations[:, :3]), stations[:, 3:])
    value, slope = _line_through(own.times_s - time_s, own.steps["values"][:, [channel]] - of_the_moon)
    return float(value[0]), float(slope[0])


def _spread_about(centre: Array, gm: float, distances_km: tuple[float, float], count: int, seed: int) -> Array:
    """States in all directions from a body, at distances even in their logarithm, and below the speed of escape."""
    random = np.random.default_rng(seed)
    distance_km = np.geomspace(*distances_km, count)[:, None]
    speed_km_s = np.sqrt(gm / distance_km) * random.uniform(0.3, 1.4, (count, 1))
    directions = unit(random.standard_normal((2, count, 3)))
    return centre + np.hstack([directions[0] * distance_km, directions[1] * speed_km_s])


def _from_radio(observations: Observations, model: Model, chart: Chart, attempt: int) -> Array:
    """From range, from Doppler, or from both. Each attempt spreads its guesses differently."""
    station = chart.station
    earth = _nearest(observations, chart.time_s).sight(model).earth[0]
    near = _spread_about(np.zeros(6), MOON_GM, _NEAR_MOON_KM, _NEAR_GUESSES, attempt)
    far = _spread_about(earth, EARTH_MOON_GM, _FROM_EARTH_KM, _FAR_GUESSES, attempt)
    is_below_horizon = dot(far[:, :3] - station[:3], station[:3] - earth[:3]) < 0
    far = np.where(is_below_horizon, 2 * earth - far, far)
    position, velocity = np.hsplit(np.vstack([near, far]) - station, 2)
    line = unit(position)
    rate_km_s = 0.0
    if observations.measured[:, RANGE].any():
        beyond_km, rate_km_s = _beyond_the_moon(observations, RANGE, model, chart.time_s)
        position = line * (norm(station[:3]) + beyond_km)
    if observations.measured[:, RANGE_RATE].any():
        rate_km_s, _ = _beyond_the_moon(observations, RANGE_RATE, model, chart.time_s)
    velocity = velocity + line * (rate_km_s + dot(unit(station[:3]), station[3:]) - dot(line, velocity))
    return np.vstack([_as_a_binary(observations, model, chart.time_s), station + np.hstack([position, velocity])])


def _as_a_binary(observations: Observations, model: Model, time_s: float) -> Array:
    """Where there is no Doppler, the differences of each station's ranges stand for it."""
    nearby = observations.within(time_s, _BINARY_REACH_S)
    own = nearby.of(RANGE_RATE)
    if not len(own.steps):
        ranges = nearby.of(RANGE).steps
        ranges = ranges[np.argsort(ranges["station"], kind="stable")]
        gaps_s = np.diff(ranges["time_s"])
        paired = (np.diff(ranges["station"]) == 0) & (gaps_s > 0) & (gaps_s < 1000)
        steps = ranges[1:][paired]
        steps["time_s"] -= gaps_s[paired] / 2
        steps["values"][:, RANGE_RATE] = np.diff(ranges["values"][:, RANGE])[paired] / gaps_s[paired]
        own = Observations(steps, np.ones(steps["values"].shape)).taken(np.argsort(steps["time_s"], kind="stable"))
    if len(own.steps) < _NEAREST:
        return np.zeros((0, 6))
    own = own.thinned(_BINARY_STEPS)
    return binary_guesses(own.times_s - time_s, own.steps["values"][:, RANGE_RATE], own.sight(model).stations)


def _from_states(observations: Observations, time_s: float) -> Array:
    """From measured states. Where they have no velocity, the slope of their positions stands for it."""
    own = _nearest(observations, time_s)
    states = own.steps["values"][:, :6]
    position, slope = _line_through(own.times_s - time_s, states[:, :3])
    guesses = np.vstack([states[own.times_s == time_s], np.append(position, slope)])
    return np.where(np.isnan(guesses), guesses[-1], guesses)


def _across_the_sky(observations: Observations, time_s: float) -> tuple[Array, Array, Observations]:
    """The direction at a time and its rate, from the station that observed nearest to then; and that step."""
    away_s = np.abs(observations.times_s - time_s)
    station = observations.steps["station"][away_s.argmin()]
    own = observations.taken(observations.steps["station"] == station)
    if len(np.unique(own.times_s)) < 2:
        own = observations
    distinct_s = np.sort(np.abs(np.unique(own.times_s) - time_s))
    own = own.within(time_s, max(distinct_s[0] + _RUN_REACH_S, distinct_s[:2][-1])).thinned(_RUN_STEPS)
    pairs_arcsec = np.take_along_axis(own.steps["values"], own.steps["angle_channels"].astype(int), axis=1)
    line, rate = _line_through(own.times_s - time_s, unit_vectors(pairs_arcsec))
    line = unit(line)
    return line, rate - line * (line @ rate), observations.taken(np.array([away_s.argmin()]))


def _from_angles(observations: Observations, model: Model, time_s: float, attempt: int) -> Array:
    """A grid of the range against its rate, finer about the Moon's distance. Each attempt shifts it."""
    line, turning, nearest = _across_the_sky(observations, time_s)
    (station,), (earth,) = nearest.sight(model)
    shift = (attempt * 0.618 + 0.5) % 1  # of a cell
    ranges_km = _RANGES_KM * (_RANGES_KM[1] / _RANGES_KM[0]) ** shift
    grid = [
        (range_km, rate * np.sqrt(2 * EARTH_MOON_GM / range_km) + line @ (earth - station)[3:])
        for range_km in ranges_km
        for rate in _shifted(_RATES, shift)
    ]
    grid += [
        (np.linalg.norm(station[:3]) + beyond_km, rate_km_s - line @ station[3:])
        for beyond_km in _shifted(_BEYOND_THE_MOON_KM, shift)
        for rate_km_s in _shifted(_RATES_NEAR_MOON_KM_S, shift)
    ]
    ranges_km, rates_km_s = np.hsplit(np.array(grid), 2)
    return station + np.hstack([line * ranges_km, line * rates_km_s + turning * ranges_km])


def _shifted(grid: Array, cells: float) -> Array:
    return grid + (grid[1] - grid[0]) * cells


def guesses(observations: Observations, model: Model, chart: Chart, attempt: int) -> Array:
    """States at the time of a chart, from each kind of data that there is within a day of that."""
    if (observations.steps["link"] == DIRECT_STATE).any():
        return _from_states(observations, chart.time_s)
    nearby = observations.within(chart.time_s, DAY_S)
    radio = nearby.taken(~is_of_angles(nearby.steps))
    pairs = observations.taken(is_of_angles(observations.steps) & (observations.measured.sum(axis=1) == 2))
    found = [np.zeros((0, 6))]
    if len(radio.steps):
        found.append(_from_radio(radio.thinned(_MOST_STEPS).simplified(model), model, chart, attempt))
    if len(pairs.within(chart.time_s, _RUN_REACH_S).steps):
        found.append(_from_angles(pairs, model, chart.time_s, attempt))
    return np.vstack(found)
