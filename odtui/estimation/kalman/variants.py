"""The parts of a step that depend on the kind of filter, and on the form in which it holds its covariance.

The EKF, the CKF and the UKF hold P itself, and nothing more. The LKF and the IEKF also have a point to linearise at,
and the factored kinds hold a factor in place of P. Those need one VARIANTS. For a filter that is never one of them,
`variants` is None, and Numba drops every branch under `variants is not None` without compiling it.
"""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.core.eigenvalues import record_eigenvalues, record_eigenvalues_of_factor
from odtui.estimation.core.estimate import STATE_VECTOR, load_estimate
from odtui.estimation.factored.forms import load_factor, store_factor
from odtui.estimation.factored.step import (
    correct_factor,
    form_covariance,
    innovate_factor,
    predict_factor,
    widen_factor,
)
from odtui.estimation.factored.workspace import FACTORS
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.relinearisation import innovate_about, innovate_iterated, predict_about
from odtui.estimation.kalman.update import correct, innovate
from odtui.estimation.record import ACTIVE, CHANNEL_FIELDS, EKF, IEKF, INFLATION, INNOVATIONS, LKF, SRCKF, UD
from odtui.estimation.settings import BY_NONLINEARITY
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.steps import NO_LINK

_LONGEST_HEAD = INNOVATIONS + len(CHANNEL_FIELDS) * MAX_CHANNELS  # of a record: all that precedes its state

VARIANTS = np.dtype(
    [
        ("factors", FACTORS),
        ("point", *STATE_VECTOR),  # where the LKF or the IEKF linearises
        ("trial_row", "f8", (_LONGEST_HEAD,)),  # takes what an iteration of the IEKF would record
    ],
    align=True,
)


@compiled
def _is_factored(kind: int) -> bool:
    return UD <= kind <= SRCKF


@compiled
def _reference_at(settings: Struct) -> int:
    """Returns where the LKF's reference begins in a record: after the state and the covariance's triangle."""
    n = settings.states
    return settings.state_at + n + n * (n + 1) // 2


@compiled
def _recall_memory(settings: Struct, kind: int, last: Array, variants: Struct, estimate: Struct) -> bool:
    """Take up the reference or the factor that this kind left, or begin one. Returns False if no factor can be had."""
    at = _reference_at(settings)
    has_reference = last[ACTIVE] == LKF and last[at] != 0.0
    for i in range(settings.states):
        variants.point[i] = last[at + i] if has_reference else estimate.state[i]
    if _is_factored(kind):
        return load_factor(settings, kind, last, variants.factors, estimate)
    return True


@compiled
def resume(settings: Struct, last: Array, variants: Array | None, estimate: Struct) -> bool:
    """Load the estimate from a record. Returns whether its covariance is positive definite."""
    load_estimate(settings, last, estimate)
    definite = cholesky(estimate.covariance, settings.states, estimate.factor)
    if variants is not None:
        _recall_memory(settings, int(last[ACTIVE]), last, variants[0], estimate)
    return definite


@compiled
def take_up_covariance(
    settings: Struct, kind: int, definite: bool, made: int, last: Array, variants: Array | None, estimate: Struct
) -> bool:
    """Put the covariance in this kind's form, if the last step has not. Returns whether the kind can work from it."""
    if variants is not None:
        has_factor = True
        if made == 0 or kind != last[ACTIVE] or settings.switch_by == BY_NONLINEARITY:
            has_factor = _recall_memory(settings, kind, last, variants[0], estimate)
        if _is_factored(kind):
            return has_factor
        if kind in (LKF, IEKF):
            return True
    return definite or kind == EKF  # sigma points need a Cholesky factor


@compiled
def predict_by_kind(
    model: Model,
    settings: Struct,
    burns: Array,
    step: Struct,
    kind: int,
    workspace: Struct,
    variants: Array | None,
    row: Array,
) -> int:
    """Predict from the time in `row` to that of `step`. Returns the outcome of the propagation."""
    if variants is not None:
        if _is_factored(kind):
            return predict_factor(model, settings, burns, step, kind, workspace, variants[0].factors, row)
        if kind == LKF:
            return predict_about(model, settings, burns, step, workspace, variants[0].point, row)
    rule = EKF if kind == IEKF else kind
    return predict(
        model, settings, burns, step, rule, workspace.ensemble, workspace.prediction, workspace.estimate, row
    )


@compiled
def innovate_by_kind(
    model: Model, settings: Struct, step: Struct, kind: int, workspace: Struct, variants: Array | None, row: Array
) -> None:
    """Find the innovations, H and S. A factor first takes in any widening that `row` records, as P already has."""
    if variants is not None and _is_factored(kind):
        if row[INFLATION]:
            widen_factor(settings, step, kind, variants[0].factors, workspace.estimate, row)
        innovate_factor(model, settings, step, kind, workspace, variants[0].factors)
    elif variants is not None and kind == LKF:
        innovate_about(model, settings, step, workspace, variants[0].point)
    elif variants is not None and kind == IEKF:
        innovate_iterated(model, settings, step, workspace, variants[0].point, variants[0].trial_row)
    else:
        innovate(model, settings, workspace.estimate, step, kind, workspace.ensemble, workspace.update)


@compiled
def keep_for_smoother(
    settings: Struct, step: Struct, kind: int, workspace: Struct, variants: Array | None, out: Array
) -> None:
    """Fill the rows of `out` with what a smoother needs of a step, before its correction.

    That is the prediction's covariance with the last estimate, its own covariance, its mean, and H by channel.
    """
    n = settings.states
    estimate = workspace.estimate
    update = workspace.update
    if variants is not None and _is_factored(kind):
        form_covariance(settings, estimate)
    for i in range(n):
        for j in range(n):
            out[i, j] = workspace.prediction.cross_covariance[i, j]
            out[n + i, j] = estimate.covariance[i, j]
        out[2 * n, i] = estimate.state[i]
    if step.link != NO_LINK:
        for i in range(update.count):
            for j in range(n):
                out[2 * n + 1 + update.channel[i], j] = update.linearisation.jacobian[i, j]


@compiled
def correct_by_kind(
    settings: Struct, step: Struct, kind: int, workspace: Struct, variants: Array | None, row: Array
) -> None:
    """Update the estimate with the innovations that passed the gate."""
    if variants is not None and _is_factored(kind):
        correct_factor(settings, step, kind, workspace, variants[0].factors, row)
    else:
        correct(settings, workspace.update, workspace.estimate, row)


@compiled
def settle_covariance(settings: Struct, kind: int, variants: Array | None, estimate: Struct, row: Array) -> bool:
    """Leave both P and its Cholesky factor in the estimate. Returns whether P is positive definite.

    A kind's own factor or reference goes into the record, which holds zeros there.
    """
    if variants is not None:
        if _is_factored(kind):
            store_factor(settings, variants[0].factors, row)
            return form_covariance(settings, estimate)
        if kind == LKF:
            for i in range(settings.dynamic_states):
                row[_reference_at(settings) + i] = variants[0].point[i]
    return cholesky(estimate.covariance, settings.states, estimate.factor)


@compiled
def record_eigenvalues_by_kind(
    settings: Struct, kind: int, workspace: Struct, variants: Array | None, rows: Array, made: int
) -> None:
    """Give the newest of `made` records its eigenvalues. Without variants, records wait until they fill a register."""
    covariance_at = settings.state_at + settings.states
    if variants is not None:
        if _is_factored(kind):
            record_eigenvalues_of_factor(workspace.estimate.factor, workspace.jacobi, rows[made - 1])
        else:
            record_eigenvalues(rows[made - 1 :], 1, covariance_at, workspace.jacobi)
    elif made % WIDTH == 0 and not settings.discarding:  # while these records are still in the processor's cache
        record_eigenvalues(rows[made - WIDTH :], WIDTH, covariance_at, workspace.jacobi)


@compiled
def record_remaining_eigenvalues(
    settings: Struct, workspace: Struct, variants: Array | None, rows: Array, made: int
) -> None:
    """Give their eigenvalues to the records that are still waiting when the loop ends."""
    if variants is None and not settings.discarding:
        waiting = made % WIDTH
        record_eigenvalues(rows[made - waiting :], waiting, settings.state_at + settings.states, workspace.jacobi)
