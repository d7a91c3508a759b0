"""Adaptive process noise: widen the covariance when the innovations stay too large, and relax afterwards."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.health import next_surprise
from odtui.estimation.limits import SURPRISE_ADAPT
from odtui.estimation.process_noise import add_white_acceleration
from odtui.estimation.record import ADAPTED, EXTRA_PSD, EXTRA_STEPS, FITTED, FLAGS, RELAXED, SURPRISE, TIME, WIDENED

# A link sees only the part of a velocity change that lies along it. This margin covers the parts that it misses.
MARGIN = 10.0
# The disturbance may not be over. Process noise stays raised, and halves with each measurement that fits.
_LINGER_S = 1e6
_LINGER_STEPS = 20


@compiled
def adapt(tuning: Struct, work: Struct, row: Array) -> bool:
    """If these innovations confirm trouble, allow for a velocity change since they last fitted, and return True."""
    span_s = row[TIME] - row[FITTED]
    nis = variance = 0.0
    for i in range(work.measured):
        squared, reach = work.innovation[i] ** 2, 0.0
        nis += squared / work.expected[i, i]
        for axis in range(3):
            by_position, by_velocity = work.slope[i, axis] * span_s, work.slope[i, axis + 3]
            reach += by_position**2 / 3 + by_position * by_velocity + by_velocity**2
        if reach > 0.0:
            variance = max(variance, (squared - work.expected[i, i]) / reach)
    surprise = next_surprise(tuning, row[SURPRISE], nis, float(work.measured))
    if surprise == 0.0 and row[EXTRA_STEPS]:
        row[EXTRA_STEPS] -= 1
        row[EXTRA_PSD] *= 0.5 if row[EXTRA_STEPS] else 0.0
        if not row[EXTRA_STEPS]:
            row[FLAGS] = int(row[FLAGS]) | RELAXED
    if surprise < SURPRISE_ADAPT or not 0.0 < variance <= tuning.widest_km_s**2:
        return False
    variance = min(variance * MARGIN**2, tuning.widest_km_s**2)
    add_white_acceleration(work.covariance, variance, span_s)
    row[WIDENED], row[SURPRISE], row[FLAGS] = math.sqrt(variance), 0.0, int(row[FLAGS]) | ADAPTED
    row[EXTRA_PSD], row[EXTRA_STEPS] = variance / _LINGER_S, _LINGER_STEPS
    return True
