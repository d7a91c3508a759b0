"""Observables that count the cycles of a transmitter whose frequency changes (Moyer 2000, section 13).

They were turned into km and km/s as if it had kept to the step's reference frequency. These add what it did not.
"""

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.tracking.light_time import count_legs
from odtui.tracking.steps import RAMP_HZ, RAMP_HZ_S, RAMP_START_S


@compiled
def _extra_km(ramps: Array, step: Struct, start_s: float, end_s: float) -> float:
    """The cycles sent between two times, beyond those of the reference frequency, as a one-way distance."""
    cycles = 0.0
    first_ramp = step.ramps[0]
    last_ramp = step.ramps[1] - 1
    for k in range(first_ramp, last_ramp + 1):
        low = start_s if k == first_ramp else max(start_s, ramps[k, RAMP_START_S])
        high = end_s if k == last_ramp else min(end_s, ramps[k + 1, RAMP_START_S])
        if high > low:
            since_s = 0.5 * (low + high) - ramps[k, RAMP_START_S]
            cycles += (ramps[k, RAMP_HZ] - step.reference_hz + ramps[k, RAMP_HZ_S] * since_s) * (high - low)
    return cycles / step.reference_hz * LIGHT_KM_S / count_legs(step)


@compiled
def _sent_s(step: Struct, received_s: float, range_km: float) -> float:
    """When the signal that was received at a time left its transmitter."""
    return received_s - range_km * count_legs(step) / LIGHT_KM_S - step.delays_s[0]


@compiled
def ramp_range_km(ramps: Array, step: Struct, range_km: float) -> float:
    """What the ramps add to a range. Range units count the uplink's cycles over the round trip."""
    return _extra_km(ramps, step, _sent_s(step, step.time_s, range_km), step.time_s + step.delays_s[1])


@compiled
def ramp_range_rate_km_s(ramps: Array, step: Struct, first_range_km: float, mean_rate_km_s: float) -> float:
    """What the ramps add to a counted range rate.

    A count gathers the cycles that were sent between the transmissions of its first and its last.
    """
    start_s = step.time_s + step.count_middle_s - step.count_s / 2
    last_sent_s = _sent_s(step, start_s + step.count_s, first_range_km + mean_rate_km_s * step.count_s)
    return -_extra_km(ramps, step, _sent_s(step, start_s, first_range_km), last_sent_s) / step.count_s
