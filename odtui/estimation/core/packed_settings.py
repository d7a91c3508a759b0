"""A filter's settings, as compiled code reads them."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.dynamics import ensemble
from odtui.estimation import alert_limits
from odtui.estimation import settings as roles
from odtui.estimation.core.estimate import STATE_VECTOR
from odtui.estimation.record import CHANNEL_FIELDS, CKF, INNOVATIONS, KINDS, SRCKF, UKF
from odtui.estimation.settings import MAX_SPACECRAFT, FilterSettings
from odtui.tracking.steps import MAX_CHANNELS, MAX_STATIONS

PACKED_SETTINGS = np.dtype(
    [
        ("states", "i8"),
        ("dynamic_states", "i8"),  # the leading states that the dynamics depend on
        ("block", "i8"),  # how many of them each spacecraft has
        ("blocks", "i8"),
        ("block_of", "i8", (MAX_SPACECRAFT,)),  # each spacecraft; −1 if its orbit is known
        ("sees", "i8", (MAX_STATIONS + 1,)),  # for each link, a bit for each block at its ends
        ("channels", "i8"),
        ("state_at", "i8"),  # in a record
        ("ensemble_row", "i8", (ensemble.ROWS,)),  # of each state of a block
        ("unmodelled", "i8"),  # its place in a block, or 0 if it is not carried
        ("carrier", "i8"),  # the first of them
        ("carriers", "i8"),
        ("bias", "i8", (MAX_STATIONS, MAX_CHANNELS)),
        ("per_pass", *STATE_VECTOR),
        ("initial_sigma", *STATE_VECTOR),
        ("considered", *STATE_VECTOR),
        ("spread", "f8", (len(KINDS),)),  # of each kind's sigma points, in σ
        ("centre_weight", "f8", (len(KINDS),)),  # β − α²
        ("measurement_sigma", "f8", (MAX_STATIONS + 1, MAX_CHANNELS)),  # the last row is for no station
        ("gate_sigma", "f8"),
        ("rejects", "i8"),  # a bit for each channel, where a mixture has judged for all its components; else −1
        ("nis_allowance", "f8"),
        ("fit_weight", "f8"),  # of a step that fits, in the CUSUM
        ("acceleration_psd", "f8", (MAX_SPACECRAFT,)),  # these three are by block
        ("step_variance", "f8", (MAX_SPACECRAFT, 2)),
        ("position_psd", "f8", (MAX_SPACECRAFT,)),
        ("carrier_psd", "f8"),
        ("fading_rate", "f8"),
        ("inflation_limit_km_s", "f8"),
        ("kinds", "i8", (2,)),  # stable, unstable
        ("switch_by", "i8"),
        ("threshold", "f8", (2,)),  # to leave each side
        ("threshold_sign", "f8", (2,)),
        ("consecutive_steps", "i8"),
        ("resets", "i8"),
        ("burning_in", "i8"),  # no switch is made
        ("discarding", "i8"),  # only the last step's estimate is wanted, so the others are not checked or recorded
        ("halt_on_alert", "i8"),
    ],
    align=True,
)


def _pack_spacecraft(settings: FilterSettings, packed: Struct) -> None:
    carried = np.array([True, *(not each.is_known for each in settings.companions)])
    block_of, noises = np.where(carried, carried.cumsum() - 1, -1), np.array(settings.noises)
    packed["block"], packed["blocks"], packed["block_of"][: len(carried)] = settings.block, len(noises), block_of
    packed["dynamic_states"] = settings.block * len(noises)
    packed["acceleration_psd"][: len(noises)], packed["position_psd"][: len(noises)] = noises.T[[0, 3]]
    packed["step_variance"][: len(noises)] = noises[:, 1:3] ** 2
    for link, ends in enumerate(settings.link_ends):
        packed["sees"][link] = sum({1 << block_of[end] for end in ends if carried[end]})
    packed["fit_weight"] = 1 / min(max(len(set(settings.link_ends)) - 1, 1), alert_limits.MOST_LINKS_WEIGHED)


def pack_settings(settings: FilterSettings) -> Array:
    """One PACKED_SETTINGS."""
    holder = np.zeros(1, PACKED_SETTINGS)
    packed, switching, n = holder[0], settings.switching, len(settings.states)
    rows, block = list(range(6)), settings.block
    _pack_spacecraft(settings, packed)
    for index, parameter in enumerate(settings.parameters, start=6):
        packed["considered"][index], packed["per_pass"][index] = parameter.considered, parameter.per_pass
        if parameter.role == roles.REFLECTIVITY_STATE and index < block:
            rows.append(ensemble.REFLECTIVITY)
        elif parameter.role == roles.UNMODELLED_STATE and index < block:
            packed["unmodelled"] = packed["unmodelled"] or index
            rows.append(ensemble.UNMODELLED + index - packed["unmodelled"])
        elif parameter.role == roles.BIAS_STATE:
            packed["bias"][parameter.station, parameter.channel] = index
        elif parameter.role == roles.CARRIER_STATE:
            packed["carrier"], packed["carriers"] = packed["carrier"] or index, packed["carriers"] + 1
    packed["states"], packed["channels"] = n, len(settings.channels)
    packed["state_at"] = INNOVATIONS + len(CHANNEL_FIELDS) * len(settings.channels)
    packed["ensemble_row"][: len(rows)] = rows
    packed["initial_sigma"][:n] = settings.initial_sigma
    sigmas = np.array(settings.measurement_sigma, ndmin=2)
    packed["measurement_sigma"][:, : sigmas.shape[1]] = sigmas[np.minimum(np.arange(MAX_STATIONS + 1), len(sigmas) - 1)]
    packed["spread"][[CKF, SRCKF, UKF]] = np.sqrt([n, n, settings.alpha**2 * (n + settings.kappa)])
    packed["centre_weight"][[CKF, SRCKF, UKF]] = -1.0, -1.0, settings.beta - settings.alpha**2
    for name in ("gate_sigma", "carrier_psd", "fading_rate", "inflation_limit_km_s"):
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
