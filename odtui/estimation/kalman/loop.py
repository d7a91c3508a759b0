"""The filter loop: one compiled call makes many steps."""

import math
from typing import NamedTuple

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED, STALLED
from odtui.estimation import record
from odtui.estimation.algebra import cholesky
from odtui.estimation.eigenvalues import record_eigenvalues
from odtui.estimation.estimate import close_record, copy_estimate, load_estimate, open_record
from odtui.estimation.health import check_health
from odtui.estimation.kalman.adaptation import adapt
from odtui.estimation.kalman.nonlinearity import nonlinearity
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.switching import choose_side
from odtui.estimation.kalman.update import correct, gate, innovate
from odtui.estimation.record import EKF, FLAGS, SIDE, TIME
from odtui.estimation.settings import BY_NONLINEARITY, NEVER
from odtui.tracking.steps import NO_LINK

# Why a call came back early, besides a failure of the propagation.
ALERTED, NEEDS_RESET, NO_SIGMA_POINTS = range(STALLED + 1, STALLED + 4)


class CompiledFilter(NamedTuple):
    settings: Array  # one PACKED_SETTINGS
    workspace: Array  # one WORKSPACE
    burns: Array
    switch_times_s: Array
    point_mass_model: Model


@compiled
def _choose_by_nonlinearity(model: Model, kalman: CompiledFilter, step: Struct, row: Array) -> tuple[int, bool]:
    """Returns the side, and whether its prediction is already made.

    The rule judges a linearised prediction. Where that is likely to stand it is the real one, and otherwise rough.
    """
    settings, workspace, rough = kalman.settings[0], kalman.workspace[0], kalman.point_mass_model
    estimate, previous, ensemble = workspace.estimate, workspace.previous, workspace.ensemble
    prediction, real = workspace.prediction, settings.kinds[0] == EKF and not row[SIDE]
    copy_estimate(settings, estimate, previous)
    outcome = predict(model if real else rough, settings, kalman.burns, step, EKF, ensemble, prediction, estimate, row)
    row[record.SWITCH_VALUE] = math.nan
    if outcome == ARRIVED:
        row[record.SWITCH_VALUE] = nonlinearity(
            rough,
            settings,
            previous,
            estimate,
            step,
            row[TIME],
            ensemble,
            prediction.second_order,
            workspace.update.computed,
        )
    side = int(row[record.SWITCH_VALUE] > settings.threshold[0])
    if real and outcome == ARRIVED and not side:
        return side, True
    copy_estimate(settings, previous, estimate)
    return side, False


@compiled
def _choose(model: Model, kalman: CompiledFilter, step: Struct, row: Array) -> tuple[int, bool]:
    """The side of a hybrid that makes this step, and whether choosing it has made the prediction."""
    settings = kalman.settings[0]
    if settings.switch_by == BY_NONLINEARITY:
        return _choose_by_nonlinearity(model, kalman, step, row)
    if settings.switch_by == NEVER or settings.burning_in:
        return int(row[SIDE]), False
    return choose_side(settings, kalman.workspace[0].estimate.state, kalman.switch_times_s, step.time_s, row), False


@compiled
def _keep_for_smoother(n: int, prediction: Struct, estimate: Struct, out: Array) -> None:
    for i in range(n):
        out[2 * n, i] = estimate.state[i]
        for j in range(n):
            out[i, j], out[n + i, j] = prediction.cross_covariance[i, j], estimate.covariance[i, j]


@entry_point
def advance(
    model: Model, kalman: CompiledFilter, last: Array, steps: Array, rows: Array, predictions: Array
) -> tuple[int, int]:
    """Go on from the record `last`, filling a row for each step. Returns how many were made, and why no more.

    If `predictions` is not empty, each step also leaves there what a smoother needs: the prediction's covariance
    with the last estimate, its own covariance, its mean, and a row of H for each channel.
    """
    settings, workspace = kalman.settings[0], kalman.workspace[0]
    estimate, prediction, update, ensemble = (
        workspace.estimate,
        workspace.prediction,
        workspace.update,
        workspace.ensemble,
    )
    prediction.for_smoother = len(predictions) > 0
    load_estimate(settings, last, estimate)
    definite = cholesky(estimate.covariance, settings.states, estimate.factor)
    made, outcome = 0, ARRIVED
    while made < len(steps) and outcome == ARRIVED:
        step, row = steps[made], rows[made]
        open_record(settings, last, step, row)

        side, predicted = _choose(model, kalman, step, row)
        kind, switched = settings.kinds[side], side != last[SIDE]
        if switched and settings.resets:
            outcome = NEEDS_RESET
        elif kind != EKF and not definite:
            outcome = NO_SIGMA_POINTS
        elif not predicted:
            outcome = predict(model, settings, kalman.burns, step, kind, ensemble, prediction, estimate, row)
        if outcome != ARRIVED:
            break
        row[TIME], row[SIDE], row[record.ACTIVE] = step.time_s, side, kind
        row[FLAGS] = int(row[FLAGS]) | record.SWITCHED * switched

        if step.link != NO_LINK:
            innovate(model, settings, estimate, step, kind, ensemble, update)
            if settings.inflation_limit_km_s and adapt(settings, step, update, estimate, row):
                innovate(model, settings, estimate, step, kind, ensemble, update)
        if prediction.for_smoother:
            _keep_for_smoother(settings.states, prediction, estimate, predictions[made])
        if step.link != NO_LINK:
            gate(settings, step, update, row)
            correct(settings, update, estimate, row)
            for i in range(update.count * prediction.for_smoother):
                for j in range(settings.states):
                    predictions[made, 2 * settings.states + 1 + update.channel[i], j] = update.linearisation.jacobian[
                        i, j
                    ]

        definite = cholesky(estimate.covariance, settings.states, estimate.factor)
        check_health(settings, definite, estimate, row)
        close_record(model, settings, step, estimate, ensemble, row)
        last, made = row, made + 1
        if int(row[FLAGS]) & (record.ALERT if settings.halt_on_alert else record.NON_FINITE):
            outcome = ALERTED
    record_eigenvalues(rows, made, settings.state_at + settings.states, workspace.jacobi)
    return made, outcome
