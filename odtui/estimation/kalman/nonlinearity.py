"""How much a step would lose by being linearised, in σ.

Each orbit is pushed 1σ each way along the longest axis of its position; for a crosslink, along that of the line
between its ends. Half the second difference of what comes out is the term that the EKF drops. For the prediction it
is weighed by the predicted covariance, and for the measurement by the noise. On most steps a bound, which costs far
less, shows that it cannot matter.
"""

import math

from numba import float64, from_dtype, typeof

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, shared
from odtui.compiled.simd import Vector, broadcast_vector, dot, first, make_vector
from odtui.dynamics.constants import EARTH_RADIUS_KM, LIGHT_KM_S, MOON_RADIUS_KM
from odtui.dynamics.ensemble import FIRST_DEVIATION
from odtui.dynamics.ephemeris import EARTH
from odtui.dynamics.ephemeris_lookup import VALUE
from odtui.dynamics.forces.accelerations import EMPTY_MODEL, Model
from odtui.dynamics.integrator import propagate
from odtui.estimation.core.algebra import whiten
from odtui.estimation.core.linearisation import channel_scale
from odtui.estimation.core.marginal import centre_ends, centre_ensemble, factor_marginal, select_block, select_ends
from odtui.estimation.core.measurement_noise import measurement_sigma
from odtui.estimation.core.packed_settings import PACKED_SETTINGS
from odtui.estimation.core.workspace import WORKSPACE
from odtui.estimation.kalman.switching import STABLE
from odtui.tracking.channels import RANGE
from odtui.tracking.observables import compute_observables, is_of_a_carrier, is_of_radio
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, STEP

_EARTH_SPEED_KM_S = 1.6  # the most at which a station moves, seen from the Moon
_TWO_ENDS = 12  # how many states a marginal has where both ends of a crosslink are estimated


@compiled
def _with_separation(covariance: Array, i: int, marginal: Struct) -> Vector:
    """Returns state i's covariance with the separation: the marginal's position, less that of a second end."""
    with_first_end = broadcast_vector(covariance, i, marginal.index[0])
    if marginal.count == _TWO_ENDS:
        return with_first_end - broadcast_vector(covariance, i, marginal.index[6])
    return with_first_end


@compiled
def _along(covariance: Array, j: int, marginal: Struct, axis: Vector) -> float:
    """Returns row j of the separation's own covariance, times an axis."""
    row = _with_separation(covariance, marginal.index[j], marginal)
    if marginal.count == _TWO_ENDS:
        row -= _with_separation(covariance, marginal.index[6 + j], marginal)
    return first(dot(row, axis))


@compiled
def _spread_along_longest_axis(covariance: Array, marginal: Struct, points: Array) -> None:
    """Lay out 1σ each way along the longest axis of the separation, with all of the orbits that goes with it."""
    axis = make_vector(0.0, 0.0, 0.0)
    largest = -math.inf
    for j in range(3):  # start from the coordinate axis of most variance
        unit = make_vector(1.0 if j == 0 else 0.0, 1.0 if j == 1 else 0.0, 1.0 if j == 2 else 0.0)
        variance = _along(covariance, j, marginal, unit)
        if variance > largest:
            axis = unit
            largest = variance
    mapped = axis
    for _ in range(5):  # power iteration: where it is slow, the axes are nearly equal and any will do
        axis = mapped
        mapped = make_vector(
            _along(covariance, 0, marginal, axis),
            _along(covariance, 1, marginal, axis),
            _along(covariance, 2, marginal, axis),
        )
    sigma = math.sqrt(first(dot(mapped, axis)))
    orbit_states = _TWO_ENDS if marginal.count == _TWO_ENDS else 6
    for j in range(orbit_states):
        offset = first(dot(_with_separation(covariance, marginal.index[j], marginal), axis)) / sigma
        points[marginal.row[j], FIRST_DEVIATION] = offset
        points[marginal.row[j], FIRST_DEVIATION + 1] = -offset


@compiled
def _trace(covariance: Array, at: int) -> float:
    return covariance[at, at] + covariance[at + 1, at + 1] + covariance[at + 2, at + 2]


@compiled
def _prediction_bound(factor: Array, at: int, curvature: float, span_s: float, bound: Array) -> float:
    """Returns the most σ by which an acceleration of `curvature` can move the orbit at `at` within a span."""
    squared = 0.0
    for i in range(6):  # forward substitution with every sign against us
        total = curvature * span_s  # a velocity
        if i < 3:
            total *= span_s  # a position
        for k in range(i):
            total += abs(factor[at + i, at + k]) * bound[k]
        bound[i] = total / factor[at + i, at + i]
        squared += bound[i] ** 2
    return math.sqrt(squared)


@compiled
def _measurement_bound(
    settings: Struct, estimate: Struct, step: Struct, range_error_km: float, rate_error_km_s: float
) -> float:
    """Returns the largest error, in σ of the noise, that errors in range and in its rate make in a step's values."""
    if step.link == FROM_OBSERVER or step.observer != step.spacecraft:
        return math.inf  # the errors were bounded for a station on the Earth
    largest = 0.0
    if step.link <= DIRECT_STATE:
        return largest
    if not is_of_radio(step):
        return math.inf
    for channel in range(settings.channels):
        if not math.isnan(step.values[channel]):
            if channel == RANGE:
                error = range_error_km
            elif is_of_a_carrier(step, channel):
                error = rate_error_km_s / LIGHT_KM_S * channel_scale(settings, estimate, step, channel)
            else:
                error = rate_error_km_s
            largest = max(largest, abs(error) / measurement_sigma(settings, step, channel))
    return largest


@compiled
def _bounds(
    physics: Struct, settings: Struct, workspace: Struct, at: int, step: Struct, span_s: float
) -> tuple[float, float]:
    """Returns upper bounds for one orbit's prediction and for a station's measurement of it, from the last factor."""
    estimate = workspace.estimate
    covariance = estimate.covariance
    state = estimate.state
    position = make_vector(state[at], state[at + 1], state[at + 2])
    from_earth = position - broadcast_vector(workspace.ensemble.ephemeris, VALUE, EARTH)
    speed = math.sqrt(state[at + 3] ** 2 + state[at + 4] ** 2 + state[at + 5] ** 2)
    moon_km = math.sqrt(first(dot(position, position))) - speed * span_s
    earth_km = math.sqrt(first(dot(from_earth, from_earth))) - (speed + _EARTH_SPEED_KM_S) * span_s
    short = min(moon_km, earth_km) > 2 * speed * span_s  # or else the deviations may grow within the step
    moon_km = max(moon_km, MOON_RADIUS_KM)
    earth_km = max(earth_km, EARTH_RADIUS_KM)
    variance = max(_trace(covariance, at), _trace(workspace.previous.covariance, at))
    curvature = 3 * variance * (physics.moon_gm / moon_km**4 + physics.earth_gm / earth_km**4)
    of_prediction = math.inf
    if short:
        of_prediction = _prediction_bound(estimate.factor, at, curvature, span_s, workspace.prediction.second_order)

    range_km = max(earth_km - EARTH_RADIUS_KM, 1.0)
    drift = math.sqrt(variance * _trace(covariance, at + 3))
    range_error_km = variance / (2 * range_km)
    rate_error_km_s = (drift + variance * (speed + _EARTH_SPEED_KM_S) / range_km) / range_km + 2 * curvature
    return of_prediction, _measurement_bound(settings, estimate, step, range_error_km, rate_error_km_s)


@compiled
def _of_prediction(
    model: Model, settings: Struct, block: int, start_s: float, end_s: float, workspace: Struct
) -> float:
    """Returns the term that linearising drops from a block's prediction, in σ of that prediction."""
    ensemble = workspace.ensemble
    marginal = workspace.prediction.linearisation
    second_order = workspace.prediction.second_order
    select_block(settings, block, marginal)
    centre_ensemble(model.physics[block], settings, workspace.previous.state, block, 2, ensemble)
    marginal.count = 6  # the orbit alone
    _spread_along_longest_axis(workspace.previous.covariance, marginal, ensemble.points)
    propagate(model, ensemble, start_s, end_s)
    for i in range(6):
        second_order[i] = 0.5 * (ensemble.points[i, FIRST_DEVIATION] + ensemble.points[i, FIRST_DEVIATION + 1])
    factor_marginal(workspace.estimate.covariance, marginal)
    return math.sqrt(whiten(marginal.factor, 6, second_order))


@compiled
def _of_measurement(model: Model, settings: Struct, step: Struct, workspace: Struct) -> float:
    """Returns the largest term that linearising drops from a step's values, in σ of the noise."""
    estimate = workspace.estimate
    ensemble = workspace.ensemble
    computed = workspace.update.computed
    marginal = workspace.update.linearisation
    select_ends(settings, step, marginal)
    if marginal.count == 0:
        return 0.0
    centre_ends(model.physics[0], settings, estimate.state, step, 2, ensemble)
    _spread_along_longest_axis(estimate.covariance, marginal, ensemble.points)
    compute_observables(model, ensemble, step, computed)
    largest = 0.0
    for channel in range(settings.channels):
        if not math.isnan(step.values[channel]):
            mean = 0.5 * (computed[channel, FIRST_DEVIATION] + computed[channel, FIRST_DEVIATION + 1])
            error = (mean - computed[channel, 0]) * channel_scale(settings, estimate, step, channel)
            largest = max(largest, abs(error) / measurement_sigma(settings, step, channel))
    return largest


@shared(
    float64(typeof(EMPTY_MODEL), from_dtype(PACKED_SETTINGS), from_dtype(STEP), float64, from_dtype(WORKSPACE)),
    on_demand=True,
)
def nonlinearity(model: Model, settings: Struct, step: Struct, start_s: float, workspace: Struct) -> float:
    """Returns the largest term that linearising drops, or a bound on it below the threshold.

    Call it after the prediction.
    """
    threshold = settings.threshold[STABLE]
    span_s = step.time_s - start_s
    largest = 0.0
    of_measurement = math.inf
    if span_s > 0.0:
        for block in range(settings.blocks):
            at = block * settings.block
            of_prediction, if_measured = _bounds(model.physics[0], settings, workspace, at, step, span_s)
            if not of_prediction <= threshold:  # here and below, NaN counts as too large
                of_prediction = _of_prediction(model, settings, block, start_s, step.time_s, workspace)
            if not of_prediction <= largest:
                largest = of_prediction
            if block == settings.block_of[step.spacecraft]:
                of_measurement = if_measured
    if step.link <= DIRECT_STATE:
        return largest
    if not of_measurement <= threshold:
        of_measurement = _of_measurement(model, settings, step, workspace)
    return max(largest, of_measurement)
