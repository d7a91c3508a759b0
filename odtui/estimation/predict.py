"""The prediction: from one step's estimate to the next step's prior."""

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, load, load_triple, store
from odtui.dynamics.burns import apply_burn
from odtui.dynamics.cloud import FIRST_DEVIATION
from odtui.dynamics.forces import Model
from odtui.dynamics.integrator import fly
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.algebra import copy_rows, multiply, multiply_symmetric
from odtui.estimation.linearise import fit_slope, spread_cloud
from odtui.estimation.process_noise import add_gauss_markov, add_white_acceleration
from odtui.estimation.record import BURNED, EXTRA_PSD, FLAGS, TIME

_UNFELT = 1e-5  # an error of this part of the covariance's thinnest σ changes no estimate


@compiled
def _absorb_cloud(tuning: Struct, work: Struct, kind: int) -> None:
    """Take the estimate from the flown cloud, and make P into Φ P Φᵀ plus what Φ misses."""
    n, moving, points, covariance = tuning.states, tuning.moving, work.cloud.points, work.covariance
    for i in range(moving):
        for column in range(FIRST_DEVIATION, work.cloud.columns, WIDTH):
            store(work.deviations, i, column - FIRST_DEVIATION, load(points, tuning.cloud_row[i], column))
    fit_slope(tuning, work, kind, True, moving)
    multiply(work.slope, covariance, moving, moving, n, work.product)
    multiply_symmetric(work.product, work.slope, moving, moving, work.residual, covariance)
    for i in range(moving):
        work.state[i] = points[tuning.cloud_row[i], 0] + work.shift[i]
        for j in range(moving, n):
            covariance[i, j] = covariance[j, i] = work.product[i, j]
    if work.tracing:
        multiply(work.slope, work.cross, moving, moving, n, work.product)
        copy_rows(work.product, moving, n, work.cross)


@compiled
def _renew_biases(tuning: Struct, work: Struct, station: int) -> None:
    """Forget a station's biases, at the start of its pass."""
    for channel in range(tuning.channels):
        i = tuning.bias[station, channel]
        if i:
            for j in range(tuning.states):
                work.covariance[i, j] = work.covariance[j, i] = work.cross[i, j] = 0.0
            work.state[i], work.covariance[i, i] = 0.0, tuning.initial_sigma[i] ** 2


@compiled
def predict(model: Model, tuning: Struct, work: Struct, burns: Array, step: Struct, row: Array, kind: int) -> int:
    """Predict from the time in `row` to that of `step`, stopping for each announced burn on the way."""
    physics, covariance, time_s = model.physics[0], work.covariance, row[TIME]
    if work.tracing:
        copy_rows(covariance, tuning.states, tuning.states, work.cross)
    work.cloud.pull_is_known = time_s < step.time_s
    burn = 0
    while burn < len(burns) and burns[burn].time_s <= time_s:
        burn += 1
    while time_s < step.time_s:
        burning = burn < len(burns) and burns[burn].time_s <= step.time_s
        end_s = burns[burn].time_s if burning else step.time_s
        spread_cloud(physics, tuning, work, kind, True)
        for i in range(0, 6, 3):
            thinnest = min(work.root[i, i], work.root[i + 1, i + 1], work.root[i + 2, i + 2])
            work.cloud.resolution[i // 3] = _UNFELT * thinnest
        outcome = fly(model, work.cloud, time_s, end_s)
        if outcome != ARRIVED:
            return outcome
        store(work.cloud.pull, 0, 0, load_triple(work.cloud.accelerations, work.cloud.last_stage, 0))
        execution_variance = 0.0
        while burn < len(burns) and burns[burn].time_s <= end_s:
            apply_burn(burns[burn], work.cloud)
            execution_variance += burns[burn].sigma_km_s ** 2
            row[FLAGS] = int(row[FLAGS]) | BURNED
            burn += 1
        _absorb_cloud(tuning, work, kind)
        span_s, time_s = end_s - time_s, end_s
        add_white_acceleration(covariance, (tuning.acceleration_psd + row[EXTRA_PSD]) * span_s, span_s)
        add_white_acceleration(covariance, execution_variance, 0.0)
        if tuning.unmodelled:
            add_gauss_markov(tuning, work, physics.unmodelled_decay_s, span_s)
        if tuning.carrier:
            covariance[tuning.carrier, tuning.carrier] += tuning.carrier_psd * span_s
    if row[TIME] < step.time_s:
        for i in range(6):
            covariance[i, i] += tuning.step_variance[i // 3]
    if tuning.bias_per_pass and step.new_pass:
        _renew_biases(tuning, work, step.station)
    return ARRIVED
