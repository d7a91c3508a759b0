"""The measurement update, shared by every filter."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, load, store
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation.ambiguity import AMBIGUOUS
from odtui.estimation.core.algebra import cholesky, multiply, multiply_symmetric, row_product, whiten
from odtui.estimation.core.linearisation import linearise_measurement
from odtui.estimation.core.measurement_noise import build_measurement_noise, measurement_sigma
from odtui.estimation.record import (
    ELEVATION,
    INNOVATION_SIGMA,
    INNOVATIONS,
    MEASURED,
    NIS,
    NOISE_SIGMA,
    REJECTED,
    REJECTED_IN_A_ROW,
    RESIDUAL,
)
from odtui.tracking.channels import RANGE
from odtui.tracking.observables import elevation_deg
from odtui.tracking.steps import FROM_OBSERVER


@compiled
def innovate(
    model: Model, settings: Struct, estimate: Struct, step: Struct, kind: int, ensemble: Struct, update: Struct
) -> None:
    """Find the innovations of a step, their Jacobian H and their covariance S = H P Hᵀ + R."""
    linearise_measurement(model, settings, estimate, step, kind, ensemble, update)
    build_measurement_noise(settings, step, update)
    n, m = settings.states, update.count
    jacobian = update.linearisation.jacobian
    multiply(jacobian, estimate.covariance, m, n, n, update.cross_covariance)
    multiply_symmetric(update.cross_covariance, jacobian, m, n, update.measurement_noise, update.innovation_covariance)


@compiled
def _leave_out(n: int, i: int, update: Struct) -> None:
    """Give a scalar no innovation, no correlation with the others and none with the states, and so no gain."""
    covariance = update.innovation_covariance
    for j in range(update.count):
        covariance[i, j] = covariance[j, i] = 0.0
    covariance[i, i] = 1.0
    update.innovation[i] = 0.0
    for column in range(0, n, WIDTH):
        store(update.cross_covariance, i, column, 0.0)


@compiled
def _is_ambiguous(settings: Struct, step: Struct, channel: int, variance: float) -> bool:
    """Whether this is a range that may be a whole modulus from where the estimate puts it."""
    if not (settings.waits_for_ambiguity and channel == RANGE and step.modulus_km):
        return False
    return variance > (AMBIGUOUS * step.modulus_km) ** 2


@compiled
def gate(settings: Struct, step: Struct, update: Struct, row: Array) -> None:
    """Record the innovations, and take those that are excluded, ambiguous or beyond the gate, out of the update."""
    stride = settings.channels  # from one of a channel's fields in the record to the next
    if step.link > FROM_OBSERVER:
        row[ELEVATION] = elevation_deg(update.computed)
    update.left_out = 0
    for i in range(update.count):
        channel = update.channel[i]
        at = INNOVATIONS + channel
        innovation = update.innovation[i]
        row[at + RESIDUAL * stride] = innovation
        row[at + NOISE_SIGMA * stride] = measurement_sigma(settings, step, channel)
        if step.excluded & (1 << channel) or _is_ambiguous(settings, step, channel, update.innovation_covariance[i, i]):
            update.left_out |= 1 << channel
            _leave_out(settings.states, i, update)
            continue
        sigma = math.sqrt(update.innovation_covariance[i, i])
        row[MEASURED] += 1
        row[at] = innovation
        row[at + INNOVATION_SIGMA * stride] = sigma
        if settings.rejects < 0:
            rejected = abs(innovation) > settings.gate_sigma * sigma
        else:  # a mixture has judged for all its components
            rejected = settings.rejects & (1 << channel) != 0
        if rejected:
            row[at + REJECTED_IN_A_ROW * stride] += 1
            row[REJECTED] += 1
            row[NIS] += settings.gate_sigma**2
            _leave_out(settings.states, i, update)
        else:
            row[at + REJECTED_IN_A_ROW * stride] = 0.0


@compiled
def solve_gain(settings: Struct, update: Struct) -> None:
    """Find Kᵀ = S⁻¹ H P, given the factor of S. A considered state gets no gain."""
    m = update.count
    factor = update.innovation_covariance
    gain = update.gain
    for column in range(0, settings.states, WIDTH):
        for i in range(m):
            total = load(update.cross_covariance, i, column)
            for k in range(i):
                total -= load(gain, k, column) * factor[i, k]
            store(gain, i, column, total / factor[i, i])
        for i in range(m - 1, -1, -1):
            total = load(gain, i, column)
            for k in range(i + 1, m):
                total -= load(gain, k, column) * factor[k, i]
            store(gain, i, column, total / factor[i, i])
    for j in range(6, settings.states):
        if settings.considered[j]:
            for i in range(m):
                gain[i, j] = 0.0


@compiled
def _correct_covariance(n: int, update: Struct, covariance: Array) -> None:
    """Make P into (I − KH) P (I − KH)ᵀ + K R Kᵀ. This, the Joseph form, holds for any gain, Schmidt's too.

    It is found a row at a time, as T + (K R − T Hᵀ) Kᵀ, where T = (I − KH) P.
    """
    m = update.count
    gain = update.gain
    for j in range(n):
        for i in range(m):  # this row of T
            for column in range(0, n, WIDTH):
                taken = load(update.cross_covariance, i, column) * gain[i, j]
                store(covariance, j, column, load(covariance, j, column) - taken)
        for i in range(m):  # this row of K R − T Hᵀ
            total = -row_product(covariance, j, update.linearisation.jacobian, i, n)
            for k in range(m):
                total += gain[k, j] * update.measurement_noise[max(i, k), min(i, k)]  # R is a lower triangle
            update.joseph_row[i] = total
        for i in range(m):  # this row of the result, as far as the diagonal
            for column in range(0, j + 1, WIDTH):
                added = load(gain, i, column) * update.joseph_row[i]
                store(covariance, j, column, load(covariance, j, column) + added)
    for j in range(n):
        for k in range(j):
            covariance[k, j] = covariance[j, k]


@compiled
def correct(settings: Struct, update: Struct, estimate: Struct, row: Array) -> None:
    """Update the state and the covariance, and record the residuals and the NIS. S is left as its Cholesky factor."""
    n, m = settings.states, update.count
    residuals_at = INNOVATIONS + RESIDUAL * settings.channels
    cholesky(update.innovation_covariance, m, update.innovation_covariance)
    solve_gain(settings, update)
    for j in range(n):
        change = 0.0
        for i in range(m):
            change += update.gain[i, j] * update.innovation[i]
        estimate.state[j] += change
        for i in range(m):
            row[residuals_at + update.channel[i]] -= update.linearisation.jacobian[i, j] * change
    _correct_covariance(n, update, estimate.covariance)
    row[NIS] += whiten(update.innovation_covariance, m, update.innovation)
