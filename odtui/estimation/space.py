"""A design as compiled code reads it, and the space that it works in."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import cloud
from odtui.estimation import design as roles
from odtui.estimation import limits
from odtui.estimation.design import MAX_STATES, MAX_STATIONS, Design
from odtui.estimation.record import CKF, INNOVATIONS, UKF
from odtui.tracking.measure import READINGS_SHAPE
from odtui.tracking.steps import MAX_CHANNELS

_VECTOR = ("f8", (MAX_STATES,))
_MATRIX = ("f8", (MAX_STATES, MAX_STATES))  # one shape for all, so that each kernel is compiled once

TUNING = np.dtype(
    [
        ("states", "i8"),
        ("moving", "i8"),  # the leading states that the dynamics depend on
        ("channels", "i8"),
        ("state_at", "i8"),  # in a record
        ("cloud_row", "i8", (cloud.ROWS,)),  # of each moving state
        ("unmodelled", "i8"),  # the index of a state, or 0 if it is not carried
        ("carrier", "i8"),
        ("bias", "i8", (MAX_STATIONS, MAX_CHANNELS)),
        ("bias_per_pass", "i8"),
        ("initial_sigma", *_VECTOR),
        ("considered", *_VECTOR),
        ("spread", "f8", (3,)),  # of each kind's sigma points, in σ
        ("centre_weight", "f8", (3,)),  # β − α²
        ("measurement_sigma", "f8", (MAX_CHANNELS,)),
        ("gate_sigma", "f8"),
        ("nis_allowance", "f8"),
        ("acceleration_psd", "f8"),
        ("step_variance", "f8", (2,)),
        ("carrier_psd", "f8"),
        ("widest_km_s", "f8"),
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

WORK = np.dtype(
    [
        ("state", *_VECTOR),
        ("covariance", *_MATRIX),
        ("root", *_MATRIX),  # its lower Cholesky factor
        ("saved_state", *_VECTOR),
        ("saved_covariance", *_MATRIX),
        ("cross", *_MATRIX),  # the covariance of this step's prediction with the last estimate, when tracing
        ("tracing", "i8"),
        ("deviations", *_MATRIX),  # what the cloud's columns became
        ("slope", *_MATRIX),  # the linear map that fits them: Φ or H
        ("residual", *_MATRIX),  # the covariance that this map misses
        ("shift", *_VECTOR),  # of the mean from the centre
        ("channel", "i8", (MAX_CHANNELS,)),  # of each scalar measured
        ("measured", "i8"),
        ("innovation", *_VECTOR),
        ("product", *_MATRIX),  # H P, and other scratch
        ("expected", *_MATRIX),  # S, the covariance of the innovations
        ("gain", *_MATRIX),  # transposed
        ("vector", *_VECTOR),
        ("readings", "f8", READINGS_SHAPE),
        ("cloud", cloud.CLOUD),
    ],
    align=True,
)


def pack_tuning(design: Design) -> Array:
    tunings = np.zeros(1, TUNING)
    tuning, switching, n = tunings[0], design.switching, len(design.states)
    rows = list(range(6))
    for index, parameter in enumerate(design.parameters, start=6):
        tuning["considered"][index] = parameter.considered
        if parameter.role == roles.REFLECTIVITY_STATE:
            rows.append(cloud.REFLECTIVITY)
        elif parameter.role == roles.UNMODELLED_STATE:
            tuning["unmodelled"] = tuning["unmodelled"] or index
            rows.append(cloud.UNMODELLED + index - tuning["unmodelled"])
        elif parameter.role == roles.BIAS_STATE:
            tuning["bias"][parameter.station, parameter.channel] = index
        else:
            tuning["carrier"] = index
    tuning["states"], tuning["moving"], tuning["channels"] = n, len(rows), len(design.channels)
    tuning["state_at"] = INNOVATIONS + 3 * len(design.channels)
    tuning["cloud_row"][: len(rows)] = rows
    tuning["initial_sigma"][:n] = design.initial_sigma
    tuning["measurement_sigma"][: len(design.channels)] = design.measurement_sigma
    tuning["spread"][[CKF, UKF]] = np.sqrt([n, design.alpha**2 * (n + design.kappa)])
    tuning["centre_weight"][[CKF, UKF]] = -1.0, design.beta - design.alpha**2
    tuning["step_variance"] = design.step_position_km**2, design.step_velocity_km_s**2
    for name in ("gate_sigma", "acceleration_psd", "carrier_psd", "widest_km_s", "bias_per_pass"):
        tuning[name] = getattr(design, name)
    lasting = any(each.considered and each.role == roles.BIAS_STATE for each in design.parameters)
    tuning["nis_allowance"] = limits.NIS_ALLOWANCE_WITH_CONSIDERED_BIASES if lasting else limits.NIS_ALLOWANCE
    tuning["kinds"] = design.stable, design.unstable
    tuning["switch_by"], tuning["consecutive_steps"] = switching.by, switching.consecutive_steps
    tuning["threshold"] = switching.enter.value, switching.leave.value
    tuning["threshold_sign"] = [1 if side.above else -1 for side in (switching.enter, switching.leave)]
    tuning["resets"] = switching.reset_factor > 0
    return tunings
