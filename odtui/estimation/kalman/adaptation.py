"""Adaptive process noise: widen the covariance when the innovations stay too large, and relax afterwards."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.alert_limits import CUSUM_ADAPT
from odtui.estimation.core.health import next_cusum
from odtui.estimation.core.process_noise import widen
from odtui.estimation.record import (
    ADAPTED,
    CONTRADICTED,
    CUSUM,
    EXTRA_PSD,
    EXTRA_STEPS,
    FITTED,
    FLAGS,
    INFLATION,
    MISFIT_STATION,
    RECENT_ADAPTATIONS,
    RELAXED,
    TIME,
)
from odtui.tracking.channels import RANGE_RATE
from odtui.tracking.observables import is_of_radio

# A link sees only the part of a velocity change that lies along it. This margin covers the parts that it misses.
MARGIN = 10.0
# The disturbance may not be over. Process noise stays raised, and halves with each measurement that fits.
_LINGER_S = 1e6
_LINGER_STEPS = 20
_SHORT_S = 10_800.0  # within which the line of sight hardly turns


@compiled
def _range_jumped(step: Struct, update: Struct, span_s: float) -> bool:
    """Returns whether the range has moved far more, in a short time, than its rate allows. No burn does that."""
    if not is_of_radio(step) or update.count < 2 or update.channel[1] != RANGE_RATE or step.excluded:
        return False
    fastest_km_s = abs(update.innovation[1]) + math.sqrt(update.innovation_covariance[1, 1])
    allowed_km = fastest_km_s * span_s + math.sqrt(update.innovation_covariance[0, 0])
    return span_s < _SHORT_S and abs(update.innovation[0]) > MARGIN * allowed_km


@compiled
def _sensitivity(settings: Struct, linear: Struct, i: int, span_s: float) -> float:
    """Returns the variance that scalar i gets from a change of velocity of unit variance, at any time in the span."""
    sensitivity = 0.0
    for j in range(linear.count):
        axis = linear.index[j]
        is_position = j % 6 < 3
        if is_position and not settings.considered[axis]:
            by_position = linear.jacobian[i, axis] * span_s
            by_velocity = linear.jacobian[i, axis + 3]
            sensitivity += by_position**2 / 3 + by_position * by_velocity + by_velocity**2
    return sensitivity


@compiled
def adapt(settings: Struct, step: Struct, update: Struct, estimate: Struct, row: Array) -> bool:
    """If these innovations confirm trouble, allow for a velocity change since they last fitted, and return True.

    A change of velocity would show at every station, so there is none while another station's values fit.
    """
    span_s = row[TIME] - row[FITTED]
    nis = 0.0
    measured = 0.0
    variance = 0.0  # of the change of velocity that would explain the worst innovation
    for i in range(update.count):
        if step.excluded & (1 << update.channel[i]):
            continue
        measured += 1
        squared = update.innovation[i] ** 2
        expected = update.innovation_covariance[i, i]
        nis += squared / expected
        sensitivity = _sensitivity(settings, update.linearisation, i, span_s)
        if sensitivity > 0.0:
            variance = max(variance, (squared - expected) / sensitivity)
    cusum = next_cusum(settings, row[CUSUM], nis, measured)

    if cusum == 0.0 and row[EXTRA_STEPS]:  # relax after an earlier adaptation
        row[EXTRA_STEPS] -= 1
        if row[EXTRA_STEPS]:
            row[EXTRA_PSD] *= 0.5
        else:
            row[EXTRA_PSD] = 0.0
            row[FLAGS] = int(row[FLAGS]) | RELAXED

    most_variance = settings.inflation_limit_km_s**2
    if cusum < CUSUM_ADAPT or not 0.0 < variance <= most_variance:
        return False
    only_this_station_misfits = row[CONTRADICTED] != 0.0 and step.station == row[MISFIT_STATION]
    if only_this_station_misfits or _range_jumped(step, update, span_s):
        return False

    variance = min(variance * MARGIN**2, most_variance)
    widen(settings, step, estimate.covariance, variance, span_s)
    row[INFLATION] = math.sqrt(variance)
    row[CUSUM] = 0.0
    row[FLAGS] = int(row[FLAGS]) | ADAPTED
    row[EXTRA_PSD] = variance / _LINGER_S
    row[EXTRA_STEPS] = _LINGER_STEPS
    row[RECENT_ADAPTATIONS] += 1
    return True
