"""The measurement update, shared by every filter."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, load, store
from odtui.dynamics.cloud import FIRST_DEVIATION
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.forces import Model
from odtui.estimation.algebra import cholesky, multiply, multiply_symmetric, row_product, whiten
from odtui.estimation.linearise import fit_slope, spread_cloud
from odtui.estimation.record import INNOVATIONS, MEASURED, NIS, REJECTED
from odtui.tracking.measure import measure
from odtui.tracking.steps import DIRECT_STATE, FREQUENCY, RANGE


@compiled
def channel_scale(tuning: Struct, work: Struct, step: Struct, channel: int) -> float:
    """The change in a channel's value for a unit change in its reading: Hz per km/s for frequency, else 1."""
    return -work.state[tuning.carrier] / LIGHT_KM_S if channel == FREQUENCY and step.link != DIRECT_STATE else 1.0


@compiled
def innovate(model: Model, tuning: Struct, work: Struct, step: Struct, kind: int) -> None:
    """Find the innovations of a step, H, the noise R (in `residual`), H P and their covariance S."""
    n, readings, slope = tuning.states, work.readings, work.slope
    spread_cloud(model.physics[0], tuning, work, kind, False)
    measure(model, work.cloud, step, readings)
    m = 0
    for channel in range(tuning.channels):
        if not math.isnan(step.values[channel]):
            scale = channel_scale(tuning, work, step, channel)
            for column in range(FIRST_DEVIATION, work.cloud.columns, WIDTH):
                change = load(readings, channel, column) - readings[channel, 0]
                store(work.deviations, m, column - FIRST_DEVIATION, change * scale)
            work.channel[m] = channel
            work.innovation[m] = step.values[channel] - scale * readings[channel, 0]
            m += 1
    work.measured = m
    fit_slope(tuning, work, kind, False, m)
    for i in range(m):
        channel, innovation = work.channel[i], work.innovation[i] - work.shift[i]
        bias = tuning.bias[step.station, channel] if step.station >= 0 else 0
        if bias:
            innovation -= work.state[bias]
            slope[i, bias] = 1.0
        if channel == FREQUENCY and tuning.carrier:
            innovation -= work.state[tuning.carrier]
            slope[i, tuning.carrier] = 1.0 - readings[channel, 0] / LIGHT_KM_S
        if channel == RANGE and step.modulus_km and abs(innovation) < 1e15:
            innovation -= step.modulus_km * math.floor(innovation / step.modulus_km + 0.5)
        work.innovation[i] = innovation
        work.residual[i, i] += tuning.measurement_sigma[channel] ** 2
    multiply(slope, work.covariance, m, n, n, work.product)
    multiply_symmetric(work.product, slope, m, n, work.residual, work.expected)


@compiled
def gate(tuning: Struct, work: Struct, row: Array) -> None:
    """Record the innovations, and take those beyond the gate out of the update."""
    row[MEASURED] = m = work.measured
    for i in range(m):
        at, sigma = INNOVATIONS + work.channel[i], math.sqrt(work.expected[i, i])
        row[at], row[at + tuning.channels] = work.innovation[i], sigma
        if abs(work.innovation[i]) > tuning.gate_sigma * sigma:
            row[REJECTED] += 1
            row[NIS] += tuning.gate_sigma**2
            row[at + 2 * tuning.channels] += 1
            for j in range(m):
                work.expected[i, j] = work.expected[j, i] = 0.0
            work.expected[i, i], work.innovation[i] = 1.0, 0.0
            for column in range(0, tuning.states, WIDTH):  # its gain is then zero
                store(work.product, i, column, 0.0)
        else:
            row[at + 2 * tuning.channels] = 0


@compiled
def _solve_gain(tuning: Struct, work: Struct) -> None:
    """Kᵀ = S⁻¹ H P, given the root of S. A considered state gets no gain."""
    m, root, gain = work.measured, work.expected, work.gain
    for column in range(0, tuning.states, WIDTH):
        for i in range(m):
            total = load(work.product, i, column)
            for k in range(i):
                total -= load(gain, k, column) * root[i, k]
            store(gain, i, column, total / root[i, i])
        for i in range(m - 1, -1, -1):
            total = load(gain, i, column)
            for k in range(i + 1, m):
                total -= load(gain, k, column) * root[k, i]
            store(gain, i, column, total / root[i, i])
    for j in range(6, tuning.states):
        if tuning.considered[j]:
            for i in range(m):
                gain[i, j] = 0.0


@compiled
def correct(tuning: Struct, work: Struct, row: Array) -> None:
    """Update the estimate. The Joseph form, (I − KH) P (I − KH)ᵀ + K R Kᵀ, holds for any gain, Schmidt's too."""
    n, m, covariance, gain, leftover = tuning.states, work.measured, work.covariance, work.gain, work.vector
    cholesky(work.expected, m, work.expected)
    _solve_gain(tuning, work)
    for j in range(n):
        change = 0.0
        for i in range(m):
            change += gain[i, j] * work.innovation[i]
            for column in range(0, n, WIDTH):  # this row of T = (I − KH) P
                store(covariance, j, column, load(covariance, j, column) - load(work.product, i, column) * gain[i, j])
        work.state[j] += change
        for i in range(m):  # this row of K R − T Hᵀ
            total = -row_product(covariance, j, work.slope, i, n)
            for k in range(m):
                total += gain[k, j] * work.residual[max(i, k), min(i, k)]
            leftover[i] = total
        for i in range(m):
            for column in range(0, j + 1, WIDTH):
                store(covariance, j, column, load(covariance, j, column) + load(gain, i, column) * leftover[i])
    for j in range(n):
        for k in range(j):
            covariance[k, j] = covariance[j, k]
    row[NIS] += whiten(work.expected, m, work.innovation)
