"""A filter's settings, as compiled code reads them."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ensemble
from odtui.estimation import alert_limits
from odtui.estimation import settings as roles
from odtui.estimation.estimate import STATE_VECTOR
from odtui.estimation.record import CHANNEL_FIELDS, CKF, INNOVATIONS, KINDS, SRCKF, UKF
from odtui.estimation.settings import FilterSettings
from odtui.tracking.steps import MAX_CHANNELS, MAX_STATIONS

PACKED_SETTINGS = np.dtype(
    [
        ("states", "i8"),
        ("dynamic_states", "i8"),  # the leading states that the dynamics depend on
        ("channels", "i8"),
        ("state_at", "i8"),  # in a record
        ("ensemble_row", "i8", (ensemble.ROWS,)),  # of each moving state
        ("unmodelled", "i8"),  # the index of a state, or 0 if it is not carried
        ("carrier", "i8"),  # the first of them
        ("carriers", "i8"),
        ("carrier_per_pass", "i8"),
        ("bias", "i8", (MAX_STATIONS, MAX_CHANNELS)),
        ("bias_per_pass", "i8"),
        ("initial_sigma", *STATE_VECTOR),
        ("considered", *STATE_VECTOR),
        ("spread", "f8", (len(KINDS),)),  # of each kind's sigma points, in σ
        ("centre_weight", "f8", (len(KINDS),)),  # β − α²
        ("measurement_sigma", "f8", (MAX_STATIONS + 1, MAX_CHANNELS)),  # the last row is for no station
        ("gate_sigma", "f8"),
        ("rejects", "i8"),  # a bit for each channel, where a mixture has judged for all its components; else −1
        ("nis_allowance", "f8"),
        ("acceleration_psd", "f8"),
        ("step_variance", "f8", (2,)),
        ("carrier_psd", "f8"),
        ("position_psd", "f8"),
        ("fading_rate", "f8"),
        ("inflation_limit_km_s", "f8"),
        ("kinds", "i8", (2,)),  # stable, unstable
        ("switch_by", "i8"),
        ("threshold", "f8", (2,)),  # to leave each side
        ("threshold_sign", "f8", (2,)),
        ("consecutive_steps", "i8"),
        ("resets", "i8"),
        ("burning_in", "i8"),  # no switch is made
        ("halt_on_alert", "i8"),
    ],
    align=True,
)


def pack_settings(settings: FilterSettings) -> Array:
    """One PACKED_SETTINGS."""
    holder = np.zeros(1, PACKED_SETTINGS)
    packed, switching, n = holder[0], settings.switching, len(settings.states)
    rows = list(range(6))
    for index, parameter in enumerate(settings.parameters, start=6):
        packed["considered"][index] = parameter.considered
        if parameter.role == roles.REFLECTIVITY_STATE:
            rows.append(ensemble.REFLECTIVITY)
        elif parameter.role == roles.UNMODELLED_STATE:
            packed["unmodelled"] = packed["unmodelled"] or index
            rows.append(ensemble.UNMODELLED + index - packed["unmodelled"])
        elif parameter.role == roles.BIAS_STATE:
            packed["bias"][parameter.station, parameter.channel] = index
        else:
            packed["carrier"], packed["carriers"] = packed["carrier"] or index, packed["carriers"] + 1
    packed["states"], packed["dynamic_states"], packed["channels"] = n, len(rows), len(settings.channels)
    packed["state_at"] = INNOVATIONS + len(CHANNEL_FIELDS) * len(settings.channels)
    packed["ensemble_row"][: len(rows)] = rows
    packed["initial_sigma"][:n] = settings.initial_sigma
    sigmas = np.array(settings.measurement_sigma, ndmin=2)
    packed["measurement_sigma"][:, : sigmas.shape[1]] = sigmas[np.minimum(np.arange(MAX_STATIONS + 1), len(sigmas) - 1)]
    packed["spread"][[CKF, SRCKF, UKF]] = np.sqrt([n, n, settings.alpha**2 * (n + settings.kappa)])
    packed["centre_weight"][[CKF, SRCKF, UKF]] = -1.0, -1.0, settings.beta - settings.alpha**2
    packed["step_variance"] = settings.step_position_km**2, settings.step_velocity_km_s**2
    for name in (
        "gate_sigma",
        "acceleration_psd",
        "carrier_psd",
        "position_psd",
        "fading_rate",
        "inflation_limit_km_s",
        "bias_per_pass",
        "carrier_per_pass",
    ):
        packed[name] = getattr(settings, name)
    lasting = any(each.considered and each.role == roles.BIAS_STATE for each in settings.parameters)
    packed["nis_allowance"] = (
        alert_limits.NIS_ALLOWANCE_WITH_CONSIDERED_BIASES if lasting else alert_limits.NIS_ALLOWANCE
    )
    packed["kinds"] = settings.stable, settings.unstable
    packed["switch_by"], packed["consecutive_steps"] = switching.by, switching.consecutive_steps
    packed["threshold"] = switching.enter.value, switching.leave.value
    packed["threshold_sign"] = [1 if side.above else -1 for side in (switching.enter, switching.leave)]
    packed["rejects"] = -1
    packed["resets"] = switching.reset_factor > 0
    return holder
