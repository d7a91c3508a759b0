"""The structs that the kernels work in. Each kernel is given only those that it reads or writes."""

import numpy as np

from odtui.dynamics.ensemble import ENSEMBLE, MOST_AXES
from odtui.estimation.core.estimate import ESTIMATE, STATE_MATRIX, STATE_VECTOR
from odtui.estimation.settings import MAX_SPACECRAFT
from odtui.tracking.channels import MAX_CHANNELS
from odtui.tracking.observables import COMPUTED

LINEARISATION = np.dtype(
    [
        ("count", "i8"),  # of the states that the function depends on
        ("index", "i8", (MOST_AXES,)),  # of each, among the states
        ("row", "i8", (MOST_AXES,)),  # and in the ensemble
        ("factor", *STATE_MATRIX),  # of their covariance, for sigma points
        ("difference", "f8", (MOST_AXES,)),  # the step in each, for the EKF
        ("deviations", *STATE_MATRIX),  # of the function's value at each point from that at the centre
        ("jacobian", *STATE_MATRIX),  # Φ or H: the linear map that fits them
        ("mean_offset", *STATE_VECTOR),  # of the mean from the centre; 0 for the EKF
        ("error_covariance", *STATE_MATRIX),  # of what the map misses; 0 for the EKF
    ],
    align=True,
)

TIMING_NOISE = np.dtype(
    [
        ("is_set", "i8"),  # whether the span has any
        ("shift", "f8", (6,)),  # of position and velocity, by a delay of 1σ
        ("jump_variance", "f8"),  # of position on each axis, from the product of that delay and the burn's error
        ("error_at", "i8"),  # the first state of the burn's error, which shifts as the velocity does; or 0
    ],
    align=True,
)

PREDICTION = np.dtype(
    [
        ("linearisation", LINEARISATION),
        ("execution_variance", "f8", (MAX_SPACECRAFT,)),  # of each block's burns in the span, unless solved for
        ("timing_noise", TIMING_NOISE, (MAX_SPACECRAFT,)),  # what their delays do that no state describes
        ("burned", "i8"),  # whether a burn has ended since this was last cleared
        ("mapped", *STATE_MATRIX),  # Φ times a covariance or an offset, on its way back there
        ("for_smoother", "i8"),  # whether `cross_covariance` is kept
        ("cross_covariance", *STATE_MATRIX),  # of the prediction with the last estimate
        ("has_offset", "i8"),  # whether `offset` is carried along by Φ
        ("offset", *STATE_MATRIX),  # in its first row, the LKF's estimate less its reference
        ("second_order", *STATE_VECTOR),  # the term that linearising drops, or a bound on it
    ],
    align=True,
)

UPDATE = np.dtype(
    [
        ("count", "i8"),  # of the scalars measured
        ("left_out", "i8"),  # a bit for each channel that the gate has not judged, and the update does not use
        ("channel", "i8", (MAX_CHANNELS,)),  # of each
        ("computed", COMPUTED),  # each channel's value at each point of the ensemble
        ("linearisation", LINEARISATION),
        ("innovation", *STATE_VECTOR),
        ("measurement_noise", *STATE_MATRIX),  # R
        ("cross_covariance", *STATE_MATRIX),  # H P
        ("innovation_covariance", *STATE_MATRIX),  # S, and then its Cholesky factor
        ("gain", *STATE_MATRIX),  # Kᵀ
        ("joseph_row", *STATE_VECTOR),  # a row of K R − (I − KH) P Hᵀ
    ],
    align=True,
)

WORKSPACE = np.dtype(
    [
        ("estimate", ESTIMATE),
        ("previous", ESTIMATE),  # from before a trial prediction
        ("prediction", PREDICTION),
        ("update", UPDATE),
        ("ensemble", ENSEMBLE),
        ("jacobi", *STATE_MATRIX),  # where eigenvalues are found
    ],
    align=True,
)
