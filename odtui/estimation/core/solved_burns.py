"""Burns in a prediction, and how the states that describe one move the orbit.

A burn's error is added to its Δv. A batch moves the burn by its delay. A filter cannot, since the burn may be past by
the time that it is seen, so it shifts the orbit as a delay would, to first order. The product of the error and the
delay is then missed, and has three states of its own: the jump in position.

What a delay does that no state describes is noise. That is all of it for a burn that is not solved for. For an impulse
that is, it is the turn of the burn's own axes meanwhile, which becomes a part of the error.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, first, load_vector, make_vector
from odtui.dynamics.burns import apply_impulse, delta_v, is_thrusting
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.ensemble import POSITION, VELOCITY
from odtui.tracking.channels import RANGE
from odtui.tracking.steps import ONE_WAY

_LONGEST_THRUST_S = 120.0  # a span in which gravity has no time to turn what an error of the thrust does
_TURN_S = 0.01  # over which the turning of a burn's axes is differenced


@compiled
def next_stop_s(burns: Array, time_s: float, to_s: float) -> float:
    """Where a span from `time_s` must end: at `to_s`, or first at an impulse, or where a thrust starts or ends."""
    for k in range(len(burns)):
        burn = burns[k]
        if burn.time_s > time_s:
            return min(burn.time_s, to_s)
        left_s = burn.time_s + burn.duration_s - time_s
        if left_s > _LONGEST_THRUST_S and (burn.error_at or burn.sigma_km_s or burn.time_sigma_s):
            to_s = min(time_s + left_s / math.ceil(left_s / _LONGEST_THRUST_S), to_s)
        elif left_s > 0.0:
            to_s = min(burn.time_s + burn.duration_s, to_s)
    return to_s


@compiled
def adopt_errors(burns: Array, state: Array) -> None:
    """Give each burn that is solved for the error that the state has for it."""
    for k in range(len(burns)):
        if burns[k].error_at:
            for i in range(3):
                burns[k].error_km_s[i] = state[burns[k].error_at + i]


@compiled
def _add_to_shift(shift: Array, row: int, change: Vector) -> None:
    shift[row] += first(change.x)
    shift[row + 1] += first(change.y)
    shift[row + 2] += first(change.z)


@compiled
def _note_timing_noise(burn: Struct, share: float, ensemble: Struct, noise: Struct) -> None:
    """Note what a delay does to the share of a burn that is made now.

    One delay moves all the shares of a thrust. Each takes its share of the whole variance, which is a bound on that.
    """
    position = load_vector(ensemble.points, POSITION, 0)
    velocity = load_vector(ensemble.points, VELOCITY, 0)
    acceleration = load_vector(ensemble.centre_acceleration, 0, 0)
    now = delta_v(burn, position, velocity)
    later = delta_v(burn, position + velocity * _TURN_S, velocity + acceleration * _TURN_S)
    sigma_s = burn.time_sigma_s * math.sqrt(share)
    _add_to_shift(noise.shift, VELOCITY, (later - now) * (sigma_s / _TURN_S))
    if not burn.delay_at:
        _add_to_shift(noise.shift, POSITION, now * -sigma_s)
        noise.jump_variance += (burn.sigma_km_s * sigma_s) ** 2
    noise.error_at = burn.error_at
    noise.is_set = True


@compiled
def _clear_timing_noise(noise: Struct) -> None:
    for i in range(6):
        noise.shift[i] = 0.0
    noise.jump_variance = 0.0
    noise.is_set = False


@compiled
def make_burns(burns: Array, time_s: float, end_s: float, block: int, ensemble: Struct, prediction: Struct) -> Vector:
    """Apply a block's impulses at a span's end, and note the noise of the burns that are not solved for.

    Returns the Δv of an impulse whose delay is a state.
    """
    delayed = make_vector(0.0, 0.0, 0.0)
    variance = 0.0
    timing = prediction.timing_noise[block]
    if timing.is_set:
        _clear_timing_noise(timing)
    for k in range(len(burns)):
        burn = burns[k]
        ends_now = burn.block == block and burn.time_s + burn.duration_s == end_s
        if ends_now:
            prediction.burned = True
        if ends_now and not burn.duration_s:
            if burn.time_sigma_s:
                _note_timing_noise(burn, 1.0, ensemble, timing)
            made = apply_impulse(burn, ensemble)
            variance += burn.sigma_km_s**2
            if burn.delay_at:
                delayed = made
        elif is_thrusting(burn, block, end_s):
            share = (end_s - time_s) / burn.duration_s
            variance += burn.sigma_km_s**2 * share
            if burn.time_sigma_s and not burn.delay_at:
                _note_timing_noise(burn, share, ensemble, timing)
    prediction.execution_variance[block] = variance
    return delayed


@compiled
def _add_delay(burn: Struct, rate: Vector, row: int, jacobian: Array, state: Array) -> None:
    """Three states from `row` change at this rate with a burn's delay."""
    for i, part in enumerate((first(rate.x), first(rate.y), first(rate.z))):
        jacobian[row + i, burn.delay_at] += part
        if not burn.is_moved:
            state[row + i] += part * state[burn.delay_at]


@compiled
def _add_error_of_thrust(burn: Struct, span_s: float, at: int, jacobian: Array) -> None:
    """By the trapezoidal rule: half of the span's Δv at its start, which Φ carries on, and half at its end."""
    half = 0.5 * span_s / burn.duration_s
    for j in range(3):
        for i in range(6):
            jacobian[at + i, burn.error_at + j] = half * jacobian[at + i, at + VELOCITY + j]
        jacobian[at + VELOCITY + j, burn.error_at + j] += half


@compiled
def _add_delay_of_thrust(burn: Struct, end_s: float, at: int, ensemble: Struct, jacobian: Array, state: Array) -> None:
    """A late thrust lacks some Δv at its start, and makes that up at its end."""
    whole = delta_v(burn, load_vector(ensemble.points, POSITION, 0), load_vector(ensemble.points, VELOCITY, 0))
    if burn.time_s == end_s:
        _add_delay(burn, whole * (-1.0 / burn.duration_s), at + VELOCITY, jacobian, state)
    elif burn.time_s + burn.duration_s == end_s:
        _add_delay(burn, whole * (1.0 / burn.duration_s), at + VELOCITY, jacobian, state)


@compiled
def _add_end(burn: Struct, delayed: Vector, at: int, jacobian: Array, state: Array) -> None:
    """What happens at the instant that a burn ends."""
    if burn.delay_at and not burn.duration_s:
        _add_delay(burn, delayed * -1.0, at, jacobian, state)
    for i in range(3):
        if burn.error_at and not burn.duration_s:
            jacobian[at + VELOCITY + i, burn.error_at + i] = 1.0
        if burn.jump_at and not burn.is_moved:
            jacobian[at + i, burn.jump_at + i] = 1.0
            state[at + i] += state[burn.jump_at + i]


@compiled
def add_burn_partials(
    settings: Struct,
    burns: Array,
    time_s: float,
    end_s: float,
    delayed: Vector,
    ensemble: Struct,
    jacobian: Array,
    state: Array,
) -> None:
    """Complete Φ for the block that the ensemble has just carried over a span."""
    at = ensemble.block * settings.block
    for i in range(settings.blocks * settings.block, settings.states):
        jacobian[i, i] = 1.0
    for k in range(len(burns)):
        burn = burns[k]
        if burn.block != ensemble.block:
            continue
        if burn.error_at and is_thrusting(burn, ensemble.block, end_s):
            _add_error_of_thrust(burn, end_s - time_s, at, jacobian)
        if burn.delay_at and burn.duration_s:
            _add_delay_of_thrust(burn, end_s, at, ensemble, jacobian, state)
        if burn.time_s + burn.duration_s == end_s:
            _add_end(burn, delayed, at, jacobian, state)


@compiled
def add_thrust_to_measurement(settings: Struct, burns: Array, step: Struct, update: Struct) -> None:
    """Complete H for a thrust that is under way: a value is of the velocity a light time from its tag."""
    block = settings.block_of[step.spacecraft]
    jacobian = update.linearisation.jacobian
    ahead_s = step.count_middle_s
    if step.link >= ONE_WAY:
        light_s = update.computed[RANGE, 0] / LIGHT_KM_S
        ahead_s += light_s if step.tagged_at_transmit else -light_s
    for k in range(len(burns)):
        burn = burns[k]
        if burn.error_at and is_thrusting(burn, block, step.time_s):
            for i in range(update.count):
                for j in range(3):
                    by_velocity = jacobian[i, block * settings.block + VELOCITY + j]
                    jacobian[i, burn.error_at + j] = by_velocity * ahead_s / burn.duration_s
