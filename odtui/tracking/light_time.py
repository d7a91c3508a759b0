"""Light time, about the Earth, or for a crosslink about the Moon. Over those seconds, each end follows a cubic."""

from typing import NamedTuple

from odtui.arrays import Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Scalar, Vector, broadcast, dot, sqrt
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.tracking.steps import ONE_WAY, TWO_WAY


class Motion(NamedTuple):
    position: Vector
    velocity: Vector
    acceleration: Vector
    jerk: Vector


@compiled
def count_legs(step: Struct) -> int:
    """Two for a signal that goes up and comes down, else one."""
    return 2 if step.link >= TWO_WAY else 1


@compiled
def advanced(motion: Motion, time_s: Scalar) -> tuple[Vector, Vector]:
    """The position and the velocity, `time_s` after the instant that a motion is given for."""
    half_s = time_s * 0.5
    drift = motion.velocity + (motion.acceleration + motion.jerk * (time_s * (1 / 3))) * half_s
    return motion.position + drift * time_s, motion.velocity + (motion.acceleration + motion.jerk * half_s) * time_s


@compiled
def _solve_leg(
    position: Vector, velocity: Vector, time_s: Scalar, far_end: Motion, direction: float
) -> tuple[Scalar, Scalar, Scalar, Scalar]:
    """Solve one leg from its known end; the far end is earlier (`direction` −1), later (+1) or at that time (0).

    Returns the length, the relative speed along it, the length's derivative by the known end's time, and the
    far end's time.
    """
    far_s = time_s
    for _ in range(3 if direction else 1):  # each round gains a factor v/c
        far_position, far_velocity = advanced(far_end, far_s)
        line = far_position - position
        length = sqrt(dot(line, line))
        far_s = time_s + length * (direction / LIGHT_KM_S)
    stretching = dot(line, far_velocity - velocity)
    derivative = stretching / (length - dot(line, far_velocity) * (direction / LIGHT_KM_S))
    return length, stretching / length, derivative, far_s


@compiled
def solve_link(
    step: Struct, receiver: Motion, transmitter: Motion, craft: Motion, tag_s: float
) -> tuple[Scalar, Scalar, Scalar]:
    """Range, instantaneous range rate, and the range's true derivative, which is what a Doppler count follows.

    The time tag is `tag_s` after the instant that the three motions are given for.
    """
    if step.link < ONE_WAY:
        direction = 0.0
    elif step.tagged_at_transmit:
        direction = 1.0
    else:
        direction = -1.0
    # The ends, in the order that the signal is followed from its time tag.
    if not step.tagged_at_transmit:
        near, far, last = receiver, craft, transmitter
    elif step.link == ONE_WAY:
        near, far, last = craft, receiver, receiver
    else:
        near, far, last = transmitter, craft, receiver
    if tag_s:
        position, velocity = advanced(near, broadcast(tag_s))
    else:
        position, velocity = near.position, near.velocity
    length, speed, derivative, bounce_s = _solve_leg(position, velocity, broadcast(tag_s), far, direction)
    if step.link < TWO_WAY:
        return length, speed, derivative
    position, velocity = advanced(craft, bounce_s)
    length_2, speed_2, derivative_2, _ = _solve_leg(position, velocity, bounce_s, last, direction)
    derivative_2 *= 1.0 + derivative * (direction / LIGHT_KM_S)
    return (length + length_2) * 0.5, (speed + speed_2) * 0.5, (derivative + derivative_2) * 0.5
