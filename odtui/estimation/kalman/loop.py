"""The filter loop: one compiled call makes many steps."""

import math
from typing import NamedTuple

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import prefetch
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED, STALLED
from odtui.estimation import record
from odtui.estimation.core.estimate import close_record, copy_estimate, open_record
from odtui.estimation.core.health import check_health
from odtui.estimation.kalman.adaptation import adapt
from odtui.estimation.kalman.nonlinearity import nonlinearity
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.switching import STABLE, UNSTABLE, choose_side
from odtui.estimation.kalman.update import gate
from odtui.estimation.kalman.variants import (
    correct_by_kind,
    innovate_by_kind,
    keep_for_smoother,
    predict_by_kind,
    record_eigenvalues_by_kind,
    record_remaining_eigenvalues,
    resume,
    settle_covariance,
    take_up_covariance,
)
from odtui.estimation.record import ACTIVE, EKF, FLAGS, GMM, PF, SIDE, SWITCH_VALUE, TIME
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
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    estimate = workspace.estimate
    rough_model = kalman.point_mass_model
    likely_to_stand = settings.kinds[STABLE] == EKF and row[SIDE] == STABLE
    trial_model = model if likely_to_stand else rough_model

    copy_estimate(settings, estimate, workspace.previous)
    outcome = predict(
        trial_model, settings, kalman.burns, step, EKF, workspace.ensemble, workspace.prediction, estimate, row
    )
    if outcome == ARRIVED:
        row[SWITCH_VALUE] = nonlinearity(rough_model, settings, step, row[TIME], workspace)
    else:
        row[SWITCH_VALUE] = math.nan
    side = UNSTABLE if row[SWITCH_VALUE] > settings.threshold[STABLE] else STABLE
    if likely_to_stand and outcome == ARRIVED and side == STABLE:
        return side, True
    copy_estimate(settings, workspace.previous, estimate)
    return side, False


@compiled
def _choose(model: Model, kalman: CompiledFilter, step: Struct, row: Array) -> tuple[int, bool]:
    """Returns the side of a hybrid that makes this step, and whether choosing it has made the prediction."""
    settings = kalman.settings[0]
    if settings.switch_by == BY_NONLINEARITY:
        return choose_by_nonlinearity(model, kalman, step, row)
    if settings.switch_by == NEVER or settings.burning_in:
        return int(row[SIDE]), False
    state = kalman.workspace[0].estimate.state
    return choose_side(settings, state, kalman.switch_times_s, step.time_s, row), False


@compiled
def _obstacle(settings: Struct, side: int, usable: bool, row: Array) -> int:
    """Returns why this loop cannot make the step on that side, or ARRIVED if it can."""
    if settings.resets and side != row[SIDE]:
        return NEEDS_RESET
    if not usable:
        return NO_FACTOR
    if settings.kinds[side] == GMM or settings.kinds[side] == PF:
        return NEEDS_MIXTURE
    return ARRIVED


@compiled
def _record_arrival(step: Struct, side: int, kind: int, row: Array) -> None:
    """Move the record on to the step's time, and say which filter brought it there."""
    if side != row[SIDE]:
        row[FLAGS] = int(row[FLAGS]) | record.SWITCHED
    row[TIME] = step.time_s
    row[SIDE] = side
    row[ACTIVE] = kind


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

    `variants` is one VARIANTS, or None for the EKF, the CKF and the UKF. Numba compiles the two cases apart.
    If `predictions` is not empty, each step also leaves there what a smoother needs.
    """
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    estimate = workspace.estimate
    workspace.prediction.for_smoother = len(predictions) > 0
    halting_flags = record.ALERT if settings.halt_on_alert else record.NON_FINITE

    definite = resume(settings, last, variants, estimate)
    made = 0
    outcome = ARRIVED
    while made < len(steps) and outcome == ARRIVED:
        step = steps[made]
        row = rows[made]
        open_record(settings, last, step, row)
        prefetch(steps, made + 1)
        prefetch(rows, made + 1)

        # Choose.
        side, predicted = _choose(model, kalman, step, row)
        kind = settings.kinds[side]
        usable = take_up_covariance(settings, kind, definite, made, last, variants, estimate)
        outcome = _obstacle(settings, side, usable, row)

        # Predict.
        if outcome == ARRIVED and not predicted:
            outcome = predict_by_kind(model, settings, kalman.burns, step, kind, workspace, variants, row)
        if outcome != ARRIVED:
            break
        _record_arrival(step, side, kind, row)

        # Innovate, and again if adaptation widens the covariance.
        if step.link != NO_LINK:
            innovate_by_kind(model, settings, step, kind, workspace, variants, row)
            if settings.inflation_limit_km_s and adapt(settings, step, workspace.update, estimate, row):
                innovate_by_kind(model, settings, step, kind, workspace, variants, row)
        if workspace.prediction.for_smoother:
            keep_for_smoother(settings, step, kind, workspace, variants, predictions[made])

        # Gate and correct.
        if step.link != NO_LINK:
            gate(settings, step, workspace.update, row)
            correct_by_kind(settings, step, kind, workspace, variants, row)
        definite = settle_covariance(settings, kind, variants, estimate, row)
        last = row
        made += 1
        if settings.discarding and made < len(steps):
            continue

        # Check.
        check_health(settings, definite, estimate, row)
        if int(row[FLAGS]) & halting_flags:
            outcome = ALERTED

        # Record.
        close_record(model, settings, step, estimate, workspace.ensemble, row)
        record_eigenvalues_by_kind(settings, kind, workspace, variants, rows, made)
    record_remaining_eigenvalues(settings, workspace, variants, rows, made)
    return made, outcome
