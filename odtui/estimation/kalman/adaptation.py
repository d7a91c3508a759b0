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
from odtui.tracking.steps import DIRECT_STATE, RANGE_RATE

# A link sees only the part of a velocity change that lies along it. This margin covers the parts that it misses.
MARGIN = 10.0
# The disturbance may not be over. Process noise stays raised, and halves with each measurement that fits.
_LINGER_S = 1e6
_LINGER_STEPS = 20
_SHORT_S = 10_800.0  # within which the line of sight hardly turns


@compiled
def _range_jumped(step: Struct, update: Struct, span_s: float) -> bool:
    """Whether the range has moved far more, in a short time, than its rate allows. No burn does that."""
    if step.link == DIRECT_STATE or update.count < 2 or update.channel[1] != RANGE_RATE or step.excluded:
        return False
    rate = abs(update.innovation[1]) + math.sqrt(update.innovation_covariance[1, 1])
    return span_s < _SHORT_S and abs(update.innovation[0]) > MARGIN * (
        rate * span_s + math.sqrt(update.innovation_covariance[0, 0])
    )


@compiled
def adapt(settings: Struct, step: Struct, update: Struct, estimate: Struct, row: Array) -> bool:
    """If these innovations confirm trouble, allow for a velocity change since they last fitted, and return True.

    A change of velocity would show at every station, so there is none while another station's values fit.
    """
    span_s, linear = row[TIME] - row[FITTED], update.linearisation
    nis = variance = measured = 0.0
    for i in range(update.count):
        if step.excluded >> update.channel[i] & 1:
            continue
        measured += 1
        squared, sensitivity = update.innovation[i] ** 2, 0.0
        nis += squared / update.innovation_covariance[i, i]
        for j in range(linear.count):
            axis = linear.index[j]
            if j % 6 < 3 and not settings.considered[axis]:
                by_position, by_velocity = linear.jacobian[i, axis] * span_s, linear.jacobian[i, axis + 3]
                sensitivity += by_position**2 / 3 + by_position * by_velocity + by_velocity**2
        if sensitivity > 0.0:
            variance = max(variance, (squared - update.innovation_covariance[i, i]) / sensitivity)
    cusum = next_cusum(settings, row[CUSUM], nis, measured)
    if cusum == 0.0 and row[EXTRA_STEPS]:
        row[EXTRA_STEPS] -= 1
        row[EXTRA_PSD] *= 0.5 if row[EXTRA_STEPS] else 0.0
        if not row[EXTRA_STEPS]:
            row[FLAGS] = int(row[FLAGS]) | RELAXED
    contradicted = (row[CONTRADICTED] and step.station == row[MISFIT_STATION]) or _range_jumped(step, update, span_s)
    if cusum < CUSUM_ADAPT or contradicted or not 0.0 < variance <= settings.inflation_limit_km_s**2:
        return False
    variance = min(variance * MARGIN**2, settings.inflation_limit_km_s**2)
    widen(settings, step, estimate.covariance, variance, span_s)
    row[INFLATION], row[CUSUM], row[FLAGS] = math.sqrt(variance), 0.0, int(row[FLAGS]) | ADAPTED
    row[EXTRA_PSD], row[EXTRA_STEPS] = variance / _LINGER_S, _LINGER_STEPS
    row[RECENT_ADAPTATIONS] += 1
    return True
