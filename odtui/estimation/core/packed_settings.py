"""A filter's settings, as compiled code reads them."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.dynamics.forces.terms import FIXED_AXES
from odtui.estimation import alert_limits
from odtui.estimation.core.estimate import STATE_VECTOR
from odtui.estimation.parameters import Bias, Carrier, CarrierDrift, Force
from odtui.estimation.record import CHANNEL_FIELDS, CKF, INNOVATIONS, KINDS, SRCKF, UKF
from odtui.estimation.settings import MAX_SPACECRAFT, MAX_STATES, FilterSettings
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.steps import MAX_STATIONS

PACKED_SETTINGS = np.dtype(
    [
        ("states", "i8"),
        ("dynamic_states", "i8"),  # the leading states that the dynamics depend on
        ("solves_burns", "i8"),  # whose states come last, so that all are then dynamic
        ("block", "i8"),  # how many states each spacecraft has
        ("blocks", "i8"),
        ("block_of", "i8", (MAX_SPACECRAFT,)),  # each spacecraft; −1 if its orbit is known
        ("sees", "i8", (MAX_STATIONS + 1,)),  # for each link, a bit for each block at its ends
        ("channels", "i8"),
        ("state_at", "i8"),  # in a record
        ("bias", "i8", (MAX_STATIONS, MAX_CHANNELS)),  # the state that is added to each link's channel; else 0
        ("carrier", "i8"),  # the state of the first one-way carrier; else 0
        ("carrier_drift", "i8"),  # the state of that carrier's drift; else 0
        ("renews", "u1", (MAX_STATIONS, MAX_STATES)),  # whether each link's new pass finds each state anew
        ("pass_value", *STATE_VECTOR),  # what it then starts from; NaN to keep its estimate
        ("decay_s", *STATE_VECTOR),  # of a Gauss–Markov acceleration; else 0
        ("axis", "i8", (MAX_STATES,)),  # along which that acts
        ("walk_psd", *STATE_VECTOR),
        ("initial_sigma", *STATE_VECTOR),
        ("considered", *STATE_VECTOR),
        ("spread", "f8", (len(KINDS),)),  # of each kind's sigma points, in σ
        ("centre_weight", "f8", (len(KINDS),)),  # β − α²
        ("measurement_sigma", "f8", (MAX_STATIONS + 1, MAX_CHANNELS)),  # the last row is for no station
        ("gate_sigma", "f8"),
        ("waits_for_ambiguity", "i8"),  # whether to leave out a range that the estimate cannot yet place in its modulus
        ("rejects", "i8"),  # a bit for each channel, where a mixture has judged for all its components; else −1
        ("nis_allowance", "f8"),
        ("fit_weight", "f8"),  # of a step that fits, in the CUSUM
        ("acceleration_psd", "f8", (MAX_SPACECRAFT,)),  # these three are by block
        ("step_variance", "f8", (MAX_SPACECRAFT, 2)),
        ("position_psd", "f8", (MAX_SPACECRAFT,)),
        ("has_continuous_noise", "i8"),  # on any orbit: a PSD, or a Gauss–Markov acceleration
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
    block_of = np.where(carried, carried.cumsum() - 1, -1)
    packed["block"] = settings.block
    packed["blocks"] = len(settings.noises)
    packed["block_of"][: len(carried)] = block_of
    packed["dynamic_states"] = settings.block * len(settings.noises)
    for block, noise in enumerate(settings.noises):
        packed["acceleration_psd"][block] = noise.acceleration_psd
        packed["position_psd"][block] = noise.position_psd
        packed["step_variance"][block] = np.square([noise.step_position_km, noise.step_velocity_km_s])
    for link, ends in enumerate(settings.link_ends):
        packed["sees"][link] = sum({1 << block_of[end] for end in ends if carried[end]})
    packed["fit_weight"] = 1 / min(max(len(set(settings.link_ends)) - 1, 1), alert_limits.MOST_LINKS_WEIGHED)


def _pack_parameters(settings: FilterSettings, packed: Struct) -> None:
    packed["nis_allowance"] = alert_limits.NIS_ALLOWANCE
    for state, parameter in enumerate(settings.parameters, start=6):
        packed["considered"][state] = parameter.considered
        packed["renews"][list(parameter.renewed_by), state] = True
        packed["pass_value"][state] = parameter.value
        packed["decay_s"][state] = parameter.decay_s
        packed["walk_psd"][state] = parameter.walk_psd
        match parameter.effect:
            case Force(shape) if parameter.decay_s:
                packed["axis"][state] = FIXED_AXES.index(shape)
            case Bias(link, channel):
                packed["bias"][link, channel] = state
                if parameter.considered:
                    packed["nis_allowance"] = alert_limits.NIS_ALLOWANCE_WITH_CONSIDERED_BIASES
            case Carrier(number):
                packed["carrier"] = state - number
                packed["pass_value"][state] = np.nan
            case CarrierDrift(number):
                packed["carrier_drift"] = state - number


def _pack_switching(settings: FilterSettings, packed: Struct) -> None:
    switching = settings.switching
    packed["kinds"] = settings.stable, settings.unstable
    packed["switch_by"] = switching.by
    packed["consecutive_steps"] = switching.consecutive_steps
    packed["threshold"] = switching.enter.value, switching.leave.value
    packed["threshold_sign"] = [1 if side.above else -1 for side in (switching.enter, switching.leave)]
    packed["resets"] = switching.reset_factor > 0


def pack_settings(settings: FilterSettings) -> Array:
    """An array of one PACKED_SETTINGS."""
    holder = np.zeros(1, PACKED_SETTINGS)
    packed = holder[0]
    n = len(settings.states)
    packed["states"] = n
    packed["channels"] = len(settings.channels)
    packed["state_at"] = INNOVATIONS + len(CHANNEL_FIELDS) * len(settings.channels)
    packed["initial_sigma"][:n] = settings.initial_sigma
    sigmas = np.array(settings.measurement_sigma, ndmin=2)
    packed["measurement_sigma"][:, : sigmas.shape[1]] = sigmas[np.minimum(np.arange(MAX_STATIONS + 1), len(sigmas) - 1)]
    drawn = n - settings.burn_states  # no sigma point is drawn along a burn's states
    packed["spread"][[CKF, SRCKF, UKF]] = np.sqrt([drawn, drawn, settings.alpha**2 * (drawn + settings.kappa)])
    packed["centre_weight"][[CKF, SRCKF, UKF]] = -1.0, -1.0, settings.beta - settings.alpha**2
    packed["gate_sigma"] = settings.gate_sigma
    packed["fading_rate"] = settings.fading_rate
    packed["inflation_limit_km_s"] = settings.inflation_limit_km_s
    packed["rejects"] = -1
    _pack_spacecraft(settings, packed)
    _pack_parameters(settings, packed)
    if settings.burn_states:
        packed["solves_burns"] = True
        packed["dynamic_states"] = n
    _pack_switching(settings, packed)
    packed["has_continuous_noise"] = any(packed[name].any() for name in ("acceleration_psd", "position_psd", "decay_s"))
    return holder
