"""The checks made at every step."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation import alert_limits, record
from odtui.estimation.core.algebra import whiten
from odtui.estimation.record import ALARMS, CALM_STEPS, CUSUM, FLAGS, IMPROBABLE, MEASURED, REJECTED, REJECTING

_ENTROPY_OF_UNIT_COVARIANCE = 3 * math.log(2 * math.pi * math.e)


@compiled
def next_cusum(settings: Struct, cusum: float, nis: float, measured: float) -> float:
    """Returns the running excess of NIS over its allowance, after a step that measured so many scalars."""
    excess = nis - settings.nis_allowance * measured
    if excess < 0.0:
        excess *= settings.fit_weight
    return max(cusum + min(excess, alert_limits.CUSUM_STEP), 0.0)


@compiled
def _track_misfit(settings: Struct, row: Array) -> None:
    """Update the CUSUM, and what the record remembers of when the innovations fitted and whose did not."""
    cusum = next_cusum(settings, row[CUSUM], row[record.NIS], row[MEASURED])
    row[CUSUM] = min(cusum, alert_limits.CUSUM_ALERT)
    fits = row[record.NIS] < settings.nis_allowance * row[MEASURED]
    station = int(row[record.STATION])
    misfit_station = int(row[record.MISFIT_STATION])
    if row[CUSUM] == 0.0:
        row[record.FITTED] = row[record.TIME]
        row[record.CONTRADICTED] = False
        row[record.RECENT_ADAPTATIONS] *= alert_limits.ADAPTATION_FADING
    elif not fits:
        if station != misfit_station:
            row[record.CONTRADICTED] = False
        row[record.MISFIT_STATION] = station
    elif station != misfit_station and row[CUSUM] > alert_limits.CUSUM_STEP / 2:
        unseen = settings.sees[misfit_station] & ~settings.sees[station]
        if not unseen:  # a link that fits says nothing of a spacecraft that it does not see
            row[record.CONTRADICTED] = True


@compiled
def _innovation_faults(settings: Struct, row: Array) -> int:
    """Returns the flags of the faults that a step's innovations show, and counts the step if it is calm."""
    adapted = int(row[FLAGS]) & record.ADAPTED != 0
    faults = 0
    if row[CUSUM] == alert_limits.CUSUM_ALERT:
        faults |= IMPROBABLE
    if adapted and row[record.RECENT_ADAPTATIONS] > alert_limits.ADAPTATIONS_ALERT:
        faults |= record.ADAPTING
    rejections_at = record.INNOVATIONS + record.REJECTED_IN_A_ROW * settings.channels
    for channel in range(settings.channels):
        measured = not math.isnan(row[record.INNOVATIONS + channel])
        if measured and row[rejections_at + channel] >= alert_limits.REJECTIONS_ALERT:
            faults |= REJECTING
    if not row[REJECTED] and not adapted and row[CUSUM] < alert_limits.CUSUM_STEP:
        row[CALM_STEPS] += 1
    else:
        row[CALM_STEPS] = 0.0
    return faults


@compiled
def record_entropy_and_nees(estimate: Struct, row: Array) -> None:
    """Record the entropy and the NEES of position and velocity. The estimate's factor must be up to date."""
    volume = 1.0
    for i in range(6):
        volume *= estimate.factor[i, i]
        estimate.error[i] = estimate.state[i] - row[record.TRUTH + i]
    row[record.ENTROPY] = _ENTROPY_OF_UNIT_COVARIANCE + math.log(volume)
    row[record.NEES] = whiten(estimate.factor, 6, estimate.error)


@compiled
def check_health(settings: Struct, definite: bool, estimate: Struct, row: Array) -> None:
    """Flag what is newly wrong. A fault that has raised its alert stays quiet until the filter has recovered."""
    record_entropy_and_nees(estimate, row)
    finite = math.isfinite(row[record.NIS])
    for i in range(settings.states):
        finite &= math.isfinite(estimate.state[i] + estimate.covariance[i, i])
    faults = 0
    if row[MEASURED]:
        _track_misfit(settings, row)
        faults = _innovation_faults(settings, row)
    if not finite:
        faults = record.NON_FINITE
    elif not definite:
        faults |= record.INDEFINITE
        row[CALM_STEPS] = 0.0

    alarms = int(row[ALARMS])  # the faults that have raised their alert
    flags = faults & ~alarms
    if faults & (IMPROBABLE | REJECTING):  # two signs of one trouble
        faults |= IMPROBABLE | REJECTING
    alarms |= faults
    if alarms and not faults and row[CALM_STEPS] >= alert_limits.CALM_STEPS_TO_RECOVER:
        alarms = 0
        flags = record.RECOVERED
    if row[REJECTED] and not alarms:
        flags |= record.OUTLIER
    row[ALARMS] = alarms
    row[FLAGS] = int(row[FLAGS]) | flags
