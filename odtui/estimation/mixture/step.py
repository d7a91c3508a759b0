"""One compiled call for all the components of a mixture. Each is a record, and makes the step of a UKF."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.core.eigenvalues import record_eigenvalues
from odtui.estimation.core.estimate import close_record, load_estimate, open_record
from odtui.estimation.core.health import check_health, record_entropy_and_nees
from odtui.estimation.kalman.loop import NO_FACTOR, CompiledFilter, choose_by_nonlinearity
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.update import correct, gate, innovate
from odtui.estimation.record import NIS, SIDE, SWITCH_VALUE, TIME, UKF
from odtui.tracking.steps import NO_LINK


@compiled
def _step(model: Model, kalman: CompiledFilter, step: Struct, row: Array) -> tuple[int, float]:
    """Make one component's step. Returns the outcome, and the measurement's log likelihood, less a constant."""
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    log_likelihood = 0.0
    estimate = workspace.estimate
    update = workspace.update
    ensemble = workspace.ensemble
    outcome = predict(model, settings, kalman.burns, step, UKF, ensemble, workspace.prediction, estimate, row)
    if outcome != ARRIVED:
        return outcome, math.nan
    row[TIME] = step.time_s
    if step.link != NO_LINK:
        innovate(model, settings, estimate, step, UKF, ensemble, update)
        gate(settings, step, update, row)
        correct(settings, update, estimate, row)
        log_likelihood = -0.5 * row[NIS]
        for i in range(update.count):
            log_likelihood -= math.log(update.innovation_covariance[i, i])
    definite = cholesky(estimate.covariance, settings.states, estimate.factor)
    check_health(settings, definite, estimate, row)
    close_record(model, settings, step, estimate, ensemble, row)
    if not definite:
        return NO_FACTOR, math.nan
    return ARRIVED, log_likelihood


@entry_point
def advance_components(
    model: Model, kalman: CompiledFilter, steps: Array, lasts: Array, rows: Array, trial: bool, out: Array
) -> int:
    """Take each record through the first of `steps`. Returns why the last that failed did so.

    `out` gets each one's log likelihood, or NaN if it failed. In a trial it gets the step's nonlinearity instead.
    """
    settings = kalman.settings[0]
    estimate = kalman.workspace[0].estimate
    failure = ARRIVED
    for k in range(len(lasts)):
        load_estimate(settings, lasts[k], estimate)
        cholesky(estimate.covariance, settings.states, estimate.factor)
        open_record(settings, lasts[k], steps[0], rows[k])
        if trial:
            rows[k, SIDE] = 1  # so that the rough prediction serves
            choose_by_nonlinearity(model, kalman, steps[0], rows[k])
            out[k] = rows[k, SWITCH_VALUE]
        else:
            outcome, out[k] = _step(model, kalman, steps[0], rows[k])
            if outcome != ARRIVED:
                failure = outcome
    return failure


@entry_point
def describe_moments(settings: Array, workspace: Array, rows: Array) -> None:
    """Give the first record the entropy, NEES and eigenvalues of its own state and covariance."""
    packed = settings[0]
    estimate = workspace[0].estimate
    load_estimate(packed, rows[0], estimate)
    cholesky(estimate.covariance, packed.states, estimate.factor)
    record_entropy_and_nees(estimate, rows[0])
    record_eigenvalues(rows, 1, packed.state_at + packed.states, workspace[0].jacobi)
