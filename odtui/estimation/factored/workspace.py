"""The struct that the factored filters work in."""

import numpy as np

from odtui.estimation.core.estimate import STATE_MATRIX, STATE_VECTOR
from odtui.estimation.settings import MAX_STATES

_WIDE = 3 * MAX_STATES + 16  # a column for each state, each source of noise and each sigma-point axis

FACTORS = np.dtype(
    [
        ("factor", *STATE_MATRIX),  # lower triangular, in the form of the filter that is active
        ("noise", "f8", (_WIDE, _WIDE)),  # G, where G Gᵀ is what is to be added to the covariance
        ("noise_columns", "i8"),
        ("array", "f8", (_WIDE, _WIDE)),  # the one that is triangularised
        ("weights", "f8", (_WIDE,)),  # of its columns, in the U-D time update
        ("gain", *STATE_VECTOR),  # of one scalar in the U-D update, times its innovation's variance
        ("scratch", *STATE_MATRIX),
        ("projected", *STATE_MATRIX),  # H L, where L is the Cholesky factor
        ("inverse_sigma", *STATE_VECTOR),  # of each scalar's noise; 0 if it is rejected or left out
        ("whitened", *STATE_VECTOR),  # the innovations, whitened by the factor of S
        ("change", *STATE_VECTOR),  # what the update adds to the state
    ],
    align=True,
)
