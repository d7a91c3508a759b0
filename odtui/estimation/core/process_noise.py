"""What a prediction adds to the covariance.

The noise of a span is that of free flight, which holds while gravity has no time to turn it. So a long step is cut
into spans, and Φ carries the noise of each through the next.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import broadcast_vector, make_vector
from odtui.dynamics.ephemeris import EARTH
from odtui.dynamics.ephemeris_lookup import VALUE, look_up
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.integrator import time_scale_s
from odtui.estimation.record import BURNED, EXTRA_PSD, FLAGS
from odtui.tracking.observables import GAUSS_NODES, GAUSS_WEIGHTS

_FREE_FLIGHT = 0.25  # of an orbit's time scale: the longest span, which leaves σ within about 1%
_ALWAYS_FREE_S = 140.0  # that part of the shortest time scale, which is of a path that grazes the Earth


@compiled
def end_of_free_flight_s(
    model: Model, settings: Struct, state: Array, time_s: float, to_s: float, ensemble: Struct, row: Array
) -> float:
    """Where a span from `time_s` must end for its noise to hold: at `to_s`, or an even part of the way there."""
    left_s = to_s - time_s
    if left_s <= _ALWAYS_FREE_S or not (settings.has_continuous_noise or row[EXTRA_PSD]):
        return to_s
    look_up(model.table, time_s, EARTH + 3, ensemble.ephemeris)
    earth = broadcast_vector(ensemble.ephemeris, VALUE, EARTH)
    longest_s = left_s
    for at in range(0, settings.blocks * settings.block, settings.block):
        position = make_vector(state[at], state[at + 1], state[at + 2])
        velocity = make_vector(state[at + 3], state[at + 4], state[at + 5])
        own_s = _FREE_FLIGHT * time_scale_s(model.physics[0], position, velocity, earth)
        if own_s < longest_s:
            longest_s = max(own_s, _ALWAYS_FREE_S)
    if longest_s == left_s:
        return to_s
    return time_s + left_s / math.ceil(left_s / longest_s)


@compiled
def add_white_acceleration(covariance: Array, at: int, velocity_variance: float, span_s: float) -> None:
    """Velocity changes of this total variance on each axis, spread evenly over the span that just ended."""
    for axis in range(at, at + 3):
        covariance[axis, axis] += velocity_variance * span_s * span_s / 3
        covariance[axis, axis + 3] += velocity_variance * span_s / 2
        covariance[axis + 3, axis] = covariance[axis, axis + 3]
        covariance[axis + 3, axis + 3] += velocity_variance


@compiled
def _add_gauss_markov(settings: Struct, covariance: Array, at: int, state: int, span_s: float) -> None:
    """The noise that drives one unmodelled acceleration, and its way into the velocity and position of its block.

    The closed form cancels badly on short steps. A quadrature does not, and is never indefinite.
    """
    decay_s = settings.decay_s[state]
    psd = 2 * settings.initial_sigma[state] ** 2 / decay_s
    position = at + settings.axis[state]
    rows = (position, position + 3, state)
    pieces = min(math.ceil(2 * span_s / decay_s), 1000)
    for piece in range(pieces):
        for node in range(3):
            age = (piece + 0.5 + GAUSS_NODES[node]) * span_s / pieces / decay_s
            lost = math.expm1(-age)
            response = (decay_s**2 * (age + lost), -decay_s * lost, 1.0 + lost)  # of each of those rows
            weight = psd * GAUSS_WEIGHTS[node] * span_s / pieces
            for i in range(3):
                for j in range(3):
                    covariance[rows[i], rows[j]] += weight * (response[i] * response[j])


@compiled
def _add_timing_noise(noise: Struct, at: int, covariance: Array) -> None:
    shift = noise.shift
    for i in range(6):
        for j in range(6):
            covariance[at + i, at + j] += shift[i] * shift[j]
    for i in range(3):
        covariance[at + i, at + i] += noise.jump_variance
    if noise.error_at:
        for i in range(3):
            for j in range(6):
                covariance[noise.error_at + i, at + j] += shift[3 + i] * shift[j]
                covariance[at + j, noise.error_at + i] += shift[3 + i] * shift[j]
            for j in range(3):
                covariance[noise.error_at + i, noise.error_at + j] += shift[3 + i] * shift[3 + j]


@compiled
def add_process_noise(settings: Struct, span_s: float, prediction: Struct, covariance: Array, row: Array) -> None:
    """All that a span adds, with that of any burn at its end."""
    for block in range(settings.blocks):
        at = block * settings.block
        psd = settings.acceleration_psd[block] + (0.0 if settings.considered[at] else row[EXTRA_PSD])
        add_white_acceleration(covariance, at, psd * span_s, span_s)
        if prediction.execution_variance[block]:
            add_white_acceleration(covariance, at, prediction.execution_variance[block], 0.0)
        if prediction.timing_noise[block].is_set:
            _add_timing_noise(prediction.timing_noise[block], at, covariance)
        for state in range(at + 6, at + settings.block):
            if settings.decay_s[state]:
                _add_gauss_markov(settings, covariance, at, state, span_s)
        for i in range(at, at + 3):
            covariance[i, i] += settings.position_psd[block] * span_s
    if prediction.burned:
        row[FLAGS] = int(row[FLAGS]) | BURNED
        prediction.burned = False
    for state in range(6, settings.states):
        covariance[state, state] += settings.walk_psd[state] * span_s


@compiled
def add_step_noise(settings: Struct, covariance: Array) -> None:
    for block in range(settings.blocks):
        for i in range(6):
            covariance[block * settings.block + i, block * settings.block + i] += settings.step_variance[block, i // 3]


@compiled
def widen(settings: Struct, step: Struct, covariance: Array, velocity_variance: float, span_s: float) -> None:
    """Allow for a change in the velocity of each solved spacecraft that a step involves."""
    for block in range(settings.blocks):
        involved = block == settings.block_of[step.spacecraft] or block == settings.block_of[step.observer]
        if involved and not settings.considered[block * settings.block]:
            add_white_acceleration(covariance, block * settings.block, velocity_variance, span_s)
