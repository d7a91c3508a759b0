"""A step of any Kalman kind. A filter that is only ever an EKF, a CKF or a UKF never compiles this."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.core.eigenvalues import record_eigenvalues, record_eigenvalues_of_factor
from odtui.estimation.core.estimate import STATE_VECTOR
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
from odtui.tracking.steps import MAX_CHANNELS

VARIANTS = np.dtype(
    [
        ("factors", FACTORS),
        ("point", *STATE_VECTOR),  # where the LKF or the IEKF linearises
        (
            "trial_row",
            "f8",
            (INNOVATIONS + len(CHANNEL_FIELDS) * MAX_CHANNELS,),
        ),  # takes what an iteration would record
    ],
    align=True,
)


@compiled
def is_factored(kind: int) -> bool:
    return UD <= kind <= SRCKF


@compiled
def _reference_at(settings: Struct) -> int:
    return settings.state_at + settings.states + settings.states * (settings.states + 1) // 2


@compiled
def recall_memory(settings: Struct, kind: int, last: Array, variants: Struct, estimate: Struct) -> bool:
    """Take up the reference or the factor that this kind left, or begin one. Returns False if no factor can be had."""
    at = _reference_at(settings)
    for i in range(settings.states):
        variants.point[i] = last[at + i] if last[ACTIVE] == LKF and last[at] else estimate.state[i]
    return not is_factored(kind) or load_factor(settings, kind, last, variants.factors, estimate)


@compiled
def predict_variant(
    model: Model,
    settings: Struct,
    burns: Array,
    step: Struct,
    kind: int,
    workspace: Struct,
    variants: Struct,
    row: Array,
) -> int:
    if is_factored(kind):
        return predict_factor(model, settings, burns, step, kind, workspace, variants.factors, row)
    if kind == LKF:
        return predict_about(model, settings, burns, step, workspace, variants.point, row)
    rule = EKF if kind == IEKF else kind
    return predict(
        model, settings, burns, step, rule, workspace.ensemble, workspace.prediction, workspace.estimate, row
    )


@compiled
def innovate_variant(
    model: Model, settings: Struct, step: Struct, kind: int, workspace: Struct, variants: Struct, row: Array
) -> None:
    """After any widening that `row` records."""
    if is_factored(kind):
        if row[INFLATION]:
            widen_factor(settings, step, kind, variants.factors, workspace.estimate, row)
        innovate_factor(model, settings, step, kind, workspace)
    elif kind == LKF:
        innovate_about(model, settings, step, workspace, variants.point)
    elif kind == IEKF:
        innovate_iterated(model, settings, step, workspace, variants.point, variants.trial_row)
    else:
        innovate(model, settings, workspace.estimate, step, kind, workspace.ensemble, workspace.update)


@compiled
def correct_variant(settings: Struct, step: Struct, kind: int, workspace: Struct, variants: Struct, row: Array) -> None:
    if is_factored(kind):
        correct_factor(settings, step, kind, workspace, variants.factors, row)
    else:
        correct(settings, workspace.update, workspace.estimate, row)


@compiled
def keep_memory(settings: Struct, kind: int, variants: Struct, estimate: Struct, row: Array) -> bool:
    """Into a record that holds zeros there. Returns whether the covariance is positive definite."""
    if is_factored(kind):
        store_factor(settings, variants.factors, row)
        return form_covariance(settings, estimate)
    for i in range(settings.dynamic_states if kind == LKF else 0):
        row[_reference_at(settings) + i] = variants.point[i]
    return cholesky(estimate.covariance, settings.states, estimate.factor)


@compiled
def record_variant_eigenvalues(settings: Struct, kind: int, workspace: Struct, rows: Array) -> None:
    """Of the first row."""
    if is_factored(kind):
        record_eigenvalues_of_factor(workspace.estimate.factor, workspace.jacobi, rows[0])
    else:
        record_eigenvalues(rows, 1, settings.state_at + settings.states, workspace.jacobi)
