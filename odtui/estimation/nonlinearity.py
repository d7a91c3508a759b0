"""How much a step would lose by being linearised, in σ.

The estimate is pushed 1σ each way along the longest axis of its position covariance. Half the second difference
of what comes out is the term that the EKF drops. For the prediction it is weighed by the predicted covariance,
and for the measurement by the noise. On most steps a bound, which costs far less, shows that it cannot matter.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import dot, first, load_triple, splat_triple, triple
from odtui.dynamics.cloud import FIRST_DEVIATION, POSITION, VELOCITY
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.forces import Model
from odtui.dynamics.integrator import fly
from odtui.dynamics.lookup import VALUE
from odtui.dynamics.sky import EARTH
from odtui.estimation.algebra import cholesky, whiten
from odtui.estimation.linearise import centre_cloud
from odtui.estimation.update import channel_scale
from odtui.tracking.measure import measure
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, RANGE

_EARTH_SPEED_KM_S = 1.6  # the most at which a station moves, seen from the Moon


@compiled
def _push(physics: Struct, tuning: Struct, work: Struct, state: Array, covariance: Array) -> None:
    """Lay out a centre, and 1σ each way along the longest axis of position with the velocity that goes with it."""
    longest = 0
    for i in range(1, 3):
        if covariance[i, i] > covariance[longest, longest]:
            longest = i
    axis = splat_triple(covariance, longest, 0)
    for _ in range(3):  # power iteration: where it is slow, the axes are nearly equal and any will do
        axis = triple(
            dot(splat_triple(covariance, 0, 0), axis),
            dot(splat_triple(covariance, 1, 0), axis),
            dot(splat_triple(covariance, 2, 0), axis),
        )
    centre_cloud(physics, tuning, work, 2)
    points = work.cloud.points
    for i in range(6):
        points[i, FIRST_DEVIATION] = first(dot(splat_triple(covariance, i, 0), axis))
    sigma = math.sqrt(first(dot(load_triple(points, POSITION, FIRST_DEVIATION), axis)))
    for i in range(6):
        points[i, :FIRST_DEVIATION] = state[i]
        points[i, FIRST_DEVIATION] /= sigma
        points[i, FIRST_DEVIATION + 1] = -points[i, FIRST_DEVIATION]


@compiled
def _bounds(physics: Struct, tuning: Struct, work: Struct, step: Struct, span_s: float) -> tuple[float, float]:
    """Upper bounds for the prediction and the measurement, from the prediction and the last root."""
    covariance, root, points, bound = work.covariance, work.root, work.cloud.points, work.vector
    position, velocity = load_triple(points, POSITION, 0), load_triple(points, VELOCITY, 0)
    from_earth = position - splat_triple(work.cloud.sky, VALUE, EARTH)
    speed = math.sqrt(first(dot(velocity, velocity)))
    moon_km = math.sqrt(first(dot(position, position))) - speed * span_s
    earth_km = math.sqrt(first(dot(from_earth, from_earth))) - (speed + _EARTH_SPEED_KM_S) * span_s
    short = min(moon_km, earth_km) > 2 * speed * span_s  # or else the deviations may grow within the step
    moon_km, earth_km = max(moon_km, MOON_RADIUS_KM), max(earth_km, EARTH_RADIUS_KM)
    variance = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    variance = max(variance, work.saved_covariance[0, 0] + work.saved_covariance[1, 1] + work.saved_covariance[2, 2])
    pull = 3 * variance * (physics.moon_gm / moon_km**4 + physics.earth_gm / earth_km**4)
    squared = 0.0
    for i in range(6):  # forward substitution with every sign against us
        total = pull * span_s * (span_s if i < 3 else 1.0)
        for k in range(i):
            total += abs(root[i, k]) * bound[k]
        bound[i] = total / root[i, i]
        squared += bound[i] ** 2

    measurement = math.inf if step.link == FROM_OBSERVER else 0.0
    range_km = max(earth_km - EARTH_RADIUS_KM, 1.0)
    drift = math.sqrt(variance * (covariance[3, 3] + covariance[4, 4] + covariance[5, 5]))
    rate = (drift + variance * (speed + _EARTH_SPEED_KM_S) / range_km) / range_km + 2 * pull
    for channel in range(tuning.channels if step.link > DIRECT_STATE else 0):
        if not math.isnan(step.values[channel]):
            term = variance / (2 * range_km) if channel == RANGE else rate * channel_scale(tuning, work, step, channel)
            measurement = max(measurement, abs(term) / tuning.measurement_sigma[channel])
    return math.sqrt(squared) if short else math.inf, measurement


@compiled
def nonlinearity(model: Model, tuning: Struct, work: Struct, step: Struct, start_s: float) -> float:
    """The larger of the two errors, or a bound on it below the threshold. Call it after the prediction."""
    physics, cloud, readings, threshold = model.physics[0], work.cloud, work.readings, tuning.threshold[0]
    prediction = measurement = math.inf
    if step.time_s > start_s:
        prediction, measurement = _bounds(physics, tuning, work, step, step.time_s - start_s)
    if not prediction <= threshold:
        _push(physics, tuning, work, work.saved_state, work.saved_covariance)
        fly(model, cloud, start_s, step.time_s)
        for i in range(6):
            work.vector[i] = 0.5 * (cloud.points[i, FIRST_DEVIATION] + cloud.points[i, FIRST_DEVIATION + 1])
        cholesky(work.covariance, 6, work.root)
        prediction = math.sqrt(whiten(work.root, 6, work.vector))
    if step.link <= DIRECT_STATE:
        return prediction
    if not measurement <= threshold:
        _push(physics, tuning, work, work.state, work.covariance)
        measure(model, cloud, step, readings)
        measurement = 0.0
        for channel in range(tuning.channels):
            if not math.isnan(step.values[channel]):
                mean = 0.5 * (readings[channel, FIRST_DEVIATION] + readings[channel, FIRST_DEVIATION + 1])
                error = (mean - readings[channel, 0]) * channel_scale(tuning, work, step, channel)
                measurement = max(measurement, abs(error) / tuning.measurement_sigma[channel])
    return max(prediction, measurement)
