"""The filter loop: one compiled call makes many steps."""

import math
from typing import NamedTuple

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import WIDTH, prefetch
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED, STALLED
from odtui.estimation import record
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.core.eigenvalues import record_eigenvalues
from odtui.estimation.core.estimate import close_record, copy_estimate, load_estimate, open_record
from odtui.estimation.core.health import check_health
from odtui.estimation.factored.step import form_covariance
from odtui.estimation.kalman.adaptation import adapt
from odtui.estimation.kalman.nonlinearity import nonlinearity
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.switching import choose_side
from odtui.estimation.kalman.update import correct, gate, innovate
from odtui.estimation.kalman.variants import (
    correct_variant,
    innovate_variant,
    is_factored,
    keep_memory,
    predict_variant,
    recall_memory,
    record_variant_eigenvalues,
)
from odtui.estimation.record import EKF, FLAGS, GMM, IEKF, LKF, SIDE, TIME
from odtui.estimation.settings import BY_NONLINEARITY, NEVER
from odtui.tracking.steps import NO_LINK

# Why a call came back early, besides a failure of the propagation.
ALERTED, NEEDS_RESET, NO_FACTOR, NEEDS_MIXTURE = range(STALLED + 1, STALLED + 5)


class CompiledFilter(NamedTuple):
    settings: Array  # one PACKED_SETTINGS
    workspace: Array  # one WORKSPACE
    burns: Array
    switch_times_s: Array
    point_mass_model: Model


@compiled
def choose_by_nonlinearity(model: Model, kalman: CompiledFilter, step: Struct, row: Array) -> tuple[int, bool]:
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
        row[record.SWITCH_VALUE] = nonlinearity(rough, settings, step, row[TIME], workspace)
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
        return choose_by_nonlinearity(model, kalman, step, row)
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
    model: Model,
    kalman: CompiledFilter,
    variants: Array | None,
    last: Array,
    steps: Array,
    rows: Array,
    predictions: Array,
) -> tuple[int, int]:
    """Go on from the record `last`, filling a row for each step. Returns how many were made, and why no more.

    `variants` is one VARIANTS, or None for the EKF, the CKF and the UKF. Numba compiles the two cases apart, and
    drops from each the branches of the other.

    If `predictions` is not empty, each step also leaves there what a smoother needs: the prediction's covariance
    with the last estimate, its own covariance, its mean, and a row of H for each channel.
    """
    settings, workspace, burns = kalman.settings[0], kalman.workspace[0], kalman.burns
    estimate, prediction, update = workspace.estimate, workspace.prediction, workspace.update
    ensemble, n = workspace.ensemble, settings.states
    prediction.for_smoother = len(predictions) > 0
    load_estimate(settings, last, estimate)
    definite = cholesky(estimate.covariance, n, estimate.factor)
    if variants is not None:
        recall_memory(settings, int(last[record.ACTIVE]), last, variants[0], estimate)
    made, outcome, covariance_at = 0, ARRIVED, settings.state_at + n
    while made < len(steps) and outcome == ARRIVED:
        step, row = steps[made], rows[made]
        open_record(settings, last, step, row)
        prefetch(steps, made + 1)
        prefetch(rows, made + 1)

        side, predicted = _choose(model, kalman, step, row)
        kind, switched = settings.kinds[side], side != last[SIDE]
        usable = definite or kind in (EKF, LKF, IEKF)
        if variants is not None:
            stale = made == 0 or kind != last[record.ACTIVE] or settings.switch_by == BY_NONLINEARITY
            factored = not stale or recall_memory(settings, kind, last, variants[0], estimate)
            usable = factored if is_factored(kind) else usable
        if switched and settings.resets:
            outcome = NEEDS_RESET
        elif not usable:
            outcome = NO_FACTOR
        elif kind >= GMM:
            outcome = NEEDS_MIXTURE
        elif not predicted:
            if variants is None:
                outcome = predict(model, settings, burns, step, kind, ensemble, prediction, estimate, row)
            else:
                outcome = predict_variant(model, settings, burns, step, kind, workspace, variants[0], row)
        if outcome != ARRIVED:
            break
        row[TIME], row[SIDE], row[record.ACTIVE] = step.time_s, side, kind
        row[FLAGS] = int(row[FLAGS]) | record.SWITCHED * switched

        for attempt in range(2 * (step.link != NO_LINK)):  # once more if adaptation widens the covariance
            if variants is None:
                innovate(model, settings, estimate, step, kind, ensemble, update)
            else:
                innovate_variant(model, settings, step, kind, workspace, variants[0], row)
            if attempt or not (settings.inflation_limit_km_s and adapt(settings, step, update, estimate, row)):
                break
        if prediction.for_smoother:
            if is_factored(kind):
                form_covariance(settings, estimate)
            _keep_for_smoother(n, prediction, estimate, predictions[made])
        if step.link != NO_LINK:
            gate(settings, step, update, row)
            if variants is None:
                correct(settings, update, estimate, row)
            else:
                correct_variant(settings, step, kind, workspace, variants[0], row)
            for i in range(update.count * prediction.for_smoother):
                for j in range(n):
                    predictions[made, 2 * n + 1 + update.channel[i], j] = update.linearisation.jacobian[i, j]

        if variants is None:
            definite = cholesky(estimate.covariance, n, estimate.factor)
        else:
            definite = keep_memory(settings, kind, variants[0], estimate, row)
        last, made = row, made + 1
        if settings.discarding and made < len(steps):
            continue
        check_health(settings, definite, estimate, row)
        close_record(model, settings, step, estimate, ensemble, row)
        if variants is not None:
            record_variant_eigenvalues(settings, kind, workspace, rows[made - 1 :])
        elif made % WIDTH == 0 and not settings.discarding:  # while these records are still in the processor's cache
            record_eigenvalues(rows[made - WIDTH :], WIDTH, covariance_at, workspace.jacobi)
        if int(row[FLAGS]) & (record.ALERT if settings.halt_on_alert else record.NON_FINITE):
            outcome = ALERTED
    if variants is None and not settings.discarding:
        record_eigenvalues(rows[made - made % WIDTH :], made % WIDTH, covariance_at, workspace.jacobi)
    return made, outcome
