"""The checks made at every step."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation import limits, record
from odtui.estimation.algebra import cholesky, whiten
from odtui.estimation.record import ALARMS, CALM_STEPS, FLAGS, IMPROBABLE, MEASURED, REJECTED, REJECTING, SURPRISE

_ENTROPY_OF_UNIT_COVARIANCE = 3 * math.log(2 * math.pi * math.e)


@compiled
def next_surprise(tuning: Struct, surprise: float, nis: float, measured: float) -> float:
    return max(surprise + min(nis - tuning.nis_allowance * measured, limits.SURPRISE_STEP), 0.0)


@compiled
def _innovation_troubles(tuning: Struct, row: Array) -> int:
    row[SURPRISE] = min(next_surprise(tuning, row[SURPRISE], row[record.NIS], row[MEASURED]), limits.SURPRISE_ALERT)
    if row[SURPRISE] == 0.0:
        row[record.FITTED] = row[record.TIME]
    troubles = IMPROBABLE if row[SURPRISE] == limits.SURPRISE_ALERT else 0
    for channel in range(tuning.channels):
        measured = not math.isnan(row[record.INNOVATIONS + channel])
        if measured and row[record.INNOVATIONS + 2 * tuning.channels + channel] >= limits.REJECTIONS_ALERT:
            troubles |= REJECTING
    calm = not row[REJECTED] and row[SURPRISE] < limits.SURPRISE_STEP
    row[CALM_STEPS] = row[CALM_STEPS] + 1 if calm else 0.0
    return troubles


@compiled
def check_health(tuning: Struct, work: Struct, row: Array) -> bool:
    """Record entropy and NEES, and flag what is newly wrong. Returns whether the covariance is definite.

    A trouble that has raised its alert stays quiet until the filter has recovered.
    """
    definite = cholesky(work.covariance, tuning.states, work.root)
    volume, finite = 1.0, math.isfinite(row[record.NIS])
    for i in range(tuning.states):
        finite &= math.isfinite(work.state[i] + work.covariance[i, i])
    for i in range(6):
        volume *= work.root[i, i]
        work.vector[i] = work.state[i] - row[record.TRUTH + i]
    row[record.ENTROPY] = _ENTROPY_OF_UNIT_COVARIANCE + math.log(volume)
    row[record.NEES] = whiten(work.root, 6, work.vector)

    troubles = _innovation_troubles(tuning, row) if row[MEASURED] else 0
    if not finite:
        troubles = record.NON_FINITE
    elif not definite:
        troubles |= record.INDEFINITE
        row[CALM_STEPS] = 0.0
    alarms = int(row[ALARMS])
    flags = troubles & ~alarms
    if troubles & (IMPROBABLE | REJECTING):  # two signs of one trouble
        troubles |= IMPROBABLE | REJECTING
    alarms |= troubles
    if alarms and not troubles and row[CALM_STEPS] >= limits.CALM_STEPS_TO_RECOVER:
        alarms, flags = 0, record.RECOVERED
    if row[REJECTED] and not alarms:
        flags |= record.OUTLIER
    row[ALARMS], row[FLAGS] = alarms, int(row[FLAGS]) | flags
    return definite
