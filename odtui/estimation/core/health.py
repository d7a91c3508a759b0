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
    excess = nis - settings.nis_allowance * measured
    return max(cusum + min(excess * (settings.fit_weight if excess < 0.0 else 1.0), alert_limits.CUSUM_STEP), 0.0)


@compiled
def _innovation_faults(settings: Struct, row: Array) -> int:
    row[CUSUM] = min(next_cusum(settings, row[CUSUM], row[record.NIS], row[MEASURED]), alert_limits.CUSUM_ALERT)
    fits = row[record.NIS] < settings.nis_allowance * row[MEASURED]
    if row[CUSUM] == 0.0:
        row[record.FITTED], row[record.CONTRADICTED] = row[record.TIME], False
        row[record.RECENT_ADAPTATIONS] *= alert_limits.ADAPTATION_FADING
    elif not fits:
        row[record.CONTRADICTED] *= row[record.STATION] == row[record.MISFIT_STATION]
        row[record.MISFIT_STATION] = row[record.STATION]
    elif row[record.STATION] != row[record.MISFIT_STATION] and row[CUSUM] > alert_limits.CUSUM_STEP / 2:
        unseen = settings.sees[int(row[record.MISFIT_STATION])] & ~settings.sees[int(row[record.STATION])]
        if not unseen:  # a link that fits says nothing of a spacecraft that it does not see
            row[record.CONTRADICTED] = True
    faults = IMPROBABLE if row[CUSUM] == alert_limits.CUSUM_ALERT else 0
    if int(row[FLAGS]) & record.ADAPTED and row[record.RECENT_ADAPTATIONS] > alert_limits.ADAPTATIONS_ALERT:
        faults |= record.ADAPTING
    for channel in range(settings.channels):
        measured = not math.isnan(row[record.INNOVATIONS + channel])
        if (
            measured
            and row[record.INNOVATIONS + record.REJECTED_IN_A_ROW * settings.channels + channel]
            >= alert_limits.REJECTIONS_ALERT
        ):
            faults |= REJECTING
    calm = not row[REJECTED] and not int(row[FLAGS]) & record.ADAPTED and row[CUSUM] < alert_limits.CUSUM_STEP
    row[CALM_STEPS] = row[CALM_STEPS] + 1 if calm else 0.0
    return faults


@compiled
def record_entropy_and_nees(estimate: Struct, row: Array) -> None:
    """From the estimate's factor."""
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
    faults = _innovation_faults(settings, row) if row[MEASURED] else 0
    if not finite:
        faults = record.NON_FINITE
    elif not definite:
        faults |= record.INDEFINITE
        row[CALM_STEPS] = 0.0
    alarms = int(row[ALARMS])
    flags = faults & ~alarms
    if faults & (IMPROBABLE | REJECTING):  # two signs of one trouble
        faults |= IMPROBABLE | REJECTING
    alarms |= faults
    if alarms and not faults and row[CALM_STEPS] >= alert_limits.CALM_STEPS_TO_RECOVER:
        alarms, flags = 0, record.RECOVERED
    if row[REJECTED] and not alarms:
        flags |= record.OUTLIER
    row[ALARMS], row[FLAGS] = alarms, int(row[FLAGS]) | flags
