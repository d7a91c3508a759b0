"""How much a step would lose by being linearised, in σ.

The estimate is pushed 1σ each way along the longest axis of its position covariance. Half the second difference
of what comes out is the term that the EKF drops. For the prediction it is weighed by the predicted covariance,
and for the measurement by the noise. On most steps a bound, which costs far less, shows that it cannot matter.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import broadcast_vector, dot, first, load_vector, make_vector
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.ensemble import FIRST_DEVIATION, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH
from odtui.dynamics.ephemeris_lookup import VALUE
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.integrator import propagate
from odtui.estimation.algebra import cholesky, whiten
from odtui.estimation.linearisation import centre_ensemble, channel_scale
from odtui.estimation.measurement_noise import measurement_sigma
from odtui.tracking.observables import compute_observables
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, RANGE

_EARTH_SPEED_KM_S = 1.6  # the most at which a station moves, seen from the Moon


@compiled
def _spread_along_longest_axis(physics: Struct, settings: Struct, estimate: Struct, ensemble: Struct) -> None:
    """Lay out a centre, and 1σ each way along the longest axis of position with the velocity that goes with it."""
    covariance, longest = estimate.covariance, 0
    for i in range(1, 3):
        if covariance[i, i] > covariance[longest, longest]:
            longest = i
    axis = broadcast_vector(covariance, longest, 0)
    for _ in range(3):  # power iteration: where it is slow, the axes are nearly equal and any will do
        axis = make_vector(
            dot(broadcast_vector(covariance, 0, 0), axis),
            dot(broadcast_vector(covariance, 1, 0), axis),
            dot(broadcast_vector(covariance, 2, 0), axis),
        )
    centre_ensemble(physics, settings, estimate.state, 2, ensemble)
    points = ensemble.points
    for i in range(6):
        points[i, FIRST_DEVIATION] = first(dot(broadcast_vector(covariance, i, 0), axis))
    sigma = math.sqrt(first(dot(load_vector(points, POSITION, FIRST_DEVIATION), axis)))
    for i in range(6):
        points[i, FIRST_DEVIATION] /= sigma
        points[i, FIRST_DEVIATION + 1] = -points[i, FIRST_DEVIATION]


@compiled
def _bounds(
    physics: Struct,
    settings: Struct,
    previous: Struct,
    estimate: Struct,
    ensemble: Struct,
    step: Struct,
    span_s: float,
    bound: Array,
) -> tuple[float, float]:
    """Upper bounds for the prediction and the measurement, from the prediction and the last factor."""
    covariance, factor, points = estimate.covariance, estimate.factor, ensemble.points
    position, velocity = load_vector(points, POSITION, 0), load_vector(points, VELOCITY, 0)
    from_earth = position - broadcast_vector(ensemble.ephemeris, VALUE, EARTH)
    speed = math.sqrt(first(dot(velocity, velocity)))
    moon_km = math.sqrt(first(dot(position, position))) - speed * span_s
    earth_km = math.sqrt(first(dot(from_earth, from_earth))) - (speed + _EARTH_SPEED_KM_S) * span_s
    short = min(moon_km, earth_km) > 2 * speed * span_s  # or else the deviations may grow within the step
    moon_km, earth_km = max(moon_km, MOON_RADIUS_KM), max(earth_km, EARTH_RADIUS_KM)
    variance = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    variance = max(variance, previous.covariance[0, 0] + previous.covariance[1, 1] + previous.covariance[2, 2])
    curvature = 3 * variance * (physics.moon_gm / moon_km**4 + physics.earth_gm / earth_km**4)
    squared = 0.0
    for i in range(6):  # forward substitution with every sign against us
        total = curvature * span_s * (span_s if i < 3 else 1.0)
        for k in range(i):
            total += abs(factor[i, k]) * bound[k]
        bound[i] = total / factor[i, i]
        squared += bound[i] ** 2

    measurement = math.inf if step.link == FROM_OBSERVER else 0.0
    range_km = max(earth_km - EARTH_RADIUS_KM, 1.0)
    drift = math.sqrt(variance * (covariance[3, 3] + covariance[4, 4] + covariance[5, 5]))
    rate = (drift + variance * (speed + _EARTH_SPEED_KM_S) / range_km) / range_km + 2 * curvature
    for channel in range(settings.channels if step.link > DIRECT_STATE else 0):
        if not math.isnan(step.values[channel]):
            term = (
                variance / (2 * range_km)
                if channel == RANGE
                else rate * channel_scale(settings, estimate, step, channel)
            )
            measurement = max(measurement, abs(term) / measurement_sigma(settings, step, channel))
    return math.sqrt(squared) if short else math.inf, measurement


@compiled
def nonlinearity(
    model: Model,
    settings: Struct,
    previous: Struct,
    estimate: Struct,
    step: Struct,
    start_s: float,
    ensemble: Struct,
    second_order: Array,
    computed: Array,
) -> float:
    """The larger of the two errors, or a bound on it below the threshold. Call it after the prediction."""
    physics, threshold = model.physics[0], settings.threshold[0]
    prediction = measurement = math.inf
    if step.time_s > start_s:
        prediction, measurement = _bounds(
            physics, settings, previous, estimate, ensemble, step, step.time_s - start_s, second_order
        )
    if not prediction <= threshold:
        _spread_along_longest_axis(physics, settings, previous, ensemble)
        propagate(model, ensemble, start_s, step.time_s)
        for i in range(6):
            second_order[i] = 0.5 * (ensemble.points[i, FIRST_DEVIATION] + ensemble.points[i, FIRST_DEVIATION + 1])
        cholesky(estimate.covariance, 6, estimate.factor)
        prediction = math.sqrt(whiten(estimate.factor, 6, second_order))
    if step.link <= DIRECT_STATE:
        return prediction
    if not measurement <= threshold:
        _spread_along_longest_axis(physics, settings, estimate, ensemble)
        compute_observables(model, ensemble, step, computed)
        measurement = 0.0
        for channel in range(settings.channels):
            if not math.isnan(step.values[channel]):
                mean = 0.5 * (computed[channel, FIRST_DEVIATION] + computed[channel, FIRST_DEVIATION + 1])
                error = (mean - computed[channel, 0]) * channel_scale(settings, estimate, step, channel)
                measurement = max(measurement, abs(error) / measurement_sigma(settings, step, channel))
    return max(prediction, measurement)
