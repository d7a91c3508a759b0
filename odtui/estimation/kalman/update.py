"""The measurement update, shared by every filter."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, load, store
from odtui.dynamics.forces.accelerations import Model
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
from odtui.tracking.observables import elevation_deg
from odtui.tracking.steps import FROM_OBSERVER


@compiled
def innovate(
    model: Model, settings: Struct, estimate: Struct, step: Struct, kind: int, ensemble: Struct, update: Struct
) -> None:
    """Find the innovations of a step, their Jacobian H and their covariance S = H P Hᵀ + R."""
    linearise_measurement(model, settings, estimate, step, kind, ensemble, update)
    build_measurement_noise(settings, step, update)
    n, m, jacobian = settings.states, update.count, update.linearisation.jacobian
    multiply(jacobian, estimate.covariance, m, n, n, update.cross_covariance)
    multiply_symmetric(update.cross_covariance, jacobian, m, n, update.measurement_noise, update.innovation_covariance)


@compiled
def gate(settings: Struct, step: Struct, update: Struct, row: Array) -> None:
    """Record the innovations, and take those that are excluded, or beyond the gate, out of the update."""
    m, covariance, stride = update.count, update.innovation_covariance, settings.channels
    if step.link > FROM_OBSERVER:
        row[ELEVATION] = elevation_deg(update.computed)
    for i in range(m):
        channel, sigma = update.channel[i], math.sqrt(covariance[i, i])
        at, excluded = INNOVATIONS + channel, step.excluded >> channel & 1
        row[at + RESIDUAL * stride] = update.innovation[i]
        row[at + NOISE_SIGMA * stride] = measurement_sigma(settings, step, channel)
        beyond = abs(update.innovation[i]) > settings.gate_sigma * sigma
        rejected = not excluded and (beyond if settings.rejects < 0 else settings.rejects >> channel & 1 == 1)
        if not excluded:
            row[MEASURED] += 1
            row[at], row[at + INNOVATION_SIGMA * stride] = update.innovation[i], sigma
            row[at + REJECTED_IN_A_ROW * stride] = row[at + REJECTED_IN_A_ROW * stride] + 1 if rejected else 0.0
        if rejected:
            row[REJECTED] += 1
            row[NIS] += settings.gate_sigma**2
        if rejected or excluded:
            for j in range(m):
                covariance[i, j] = covariance[j, i] = 0.0
            covariance[i, i], update.innovation[i] = 1.0, 0.0
            for column in range(0, settings.states, WIDTH):  # its gain is then zero
                store(update.cross_covariance, i, column, 0.0)


@compiled
def solve_gain(settings: Struct, update: Struct) -> None:
    """Kᵀ = S⁻¹ H P, given the factor of S. A considered state gets no gain."""
    m, factor, gain = update.count, update.innovation_covariance, update.gain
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
def correct(settings: Struct, update: Struct, estimate: Struct, row: Array) -> None:
    """Update the estimate. The Joseph form, (I − KH) P (I − KH)ᵀ + K R Kᵀ, holds for any gain, Schmidt's too."""
    n, m, covariance, gain, joseph_row = (
        settings.states,
        update.count,
        estimate.covariance,
        update.gain,
        update.joseph_row,
    )
    cholesky(update.innovation_covariance, m, update.innovation_covariance)
    solve_gain(settings, update)
    for j in range(n):
        change = 0.0
        for i in range(m):
            change += gain[i, j] * update.innovation[i]
            for column in range(0, n, WIDTH):  # this row of T = (I − KH) P
                store(
                    covariance,
                    j,
                    column,
                    load(covariance, j, column) - load(update.cross_covariance, i, column) * gain[i, j],
                )
        estimate.state[j] += change
        for i in range(m):
            row[INNOVATIONS + RESIDUAL * settings.channels + update.channel[i]] -= (
                update.linearisation.jacobian[i, j] * change
            )
        for i in range(m):  # this row of K R − T Hᵀ
            total = -row_product(covariance, j, update.linearisation.jacobian, i, n)
            for k in range(m):
                total += gain[k, j] * update.measurement_noise[max(i, k), min(i, k)]
            joseph_row[i] = total
        for i in range(m):
            for column in range(0, j + 1, WIDTH):
                store(covariance, j, column, load(covariance, j, column) + load(gain, i, column) * joseph_row[i])
    for j in range(n):
        for k in range(j):
            covariance[k, j] = covariance[j, k]
    row[NIS] += whiten(update.innovation_covariance, m, update.innovation)
