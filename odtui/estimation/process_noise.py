"""What a prediction adds to the covariance."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.tracking.measure import GAUSS_NODES, GAUSS_WEIGHTS


@compiled
def add_white_acceleration(covariance: Array, velocity_variance: float, span_s: float) -> None:
    """Velocity changes of this total variance on each axis, spread evenly over the span that just ended."""
    for axis in range(3):
        covariance[axis, axis] += velocity_variance * span_s * span_s / 3
        covariance[axis, axis + 3] += velocity_variance * span_s / 2
        covariance[axis + 3, axis] = covariance[axis, axis + 3]
        covariance[axis + 3, axis + 3] += velocity_variance


@compiled
def add_gauss_markov(tuning: Struct, work: Struct, decay_s: float, span_s: float) -> None:
    """The noise that drives the unmodelled accelerations, and its way into velocity and position.

    The closed form cancels badly on short steps. A quadrature does not, and is never indefinite.
    """
    psd = 2 * tuning.initial_sigma[tuning.unmodelled] ** 2 / decay_s
    pieces = min(math.ceil(2 * span_s / decay_s), 1000)
    response = work.vector
    for sample in range(3 * pieces):
        age = (sample // 3 + 0.5 + GAUSS_NODES[sample % 3]) * span_s / pieces / decay_s
        lost = math.expm1(-age)
        response[0], response[1], response[2] = decay_s**2 * (age + lost), -decay_s * lost, 1.0 + lost
        weight = psd * GAUSS_WEIGHTS[sample % 3] * span_s / pieces
        for i in range(3):
            row = 3 * i if i < 2 else tuning.unmodelled
            for j in range(3):
                column = 3 * j if j < 2 else tuning.unmodelled
                for axis in range(3):
                    work.covariance[row + axis, column + axis] += weight * (response[i] * response[j])
