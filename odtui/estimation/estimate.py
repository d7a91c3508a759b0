"""A state and its covariance, as compiled code holds them between records."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.algebra import copy_rows
from odtui.estimation.settings import MAX_STATES

STATE_VECTOR = ("f8", (MAX_STATES,))
STATE_MATRIX = ("f8", (MAX_STATES, MAX_STATES))  # one shape for all, so that each kernel is compiled once

ESTIMATE = np.dtype(
    [
        ("state", *STATE_VECTOR),
        ("covariance", *STATE_MATRIX),
        ("factor", *STATE_MATRIX),  # the lower Cholesky factor of the covariance, when it was last found
        ("error", *STATE_VECTOR),  # from the truth, whitened by that factor
    ],
    align=True,
)


@compiled
def copy_estimate(settings: Struct, source: Struct, out: Struct) -> None:
    copy_rows(source.covariance, settings.states, settings.states, out.covariance)
    for i in range(settings.states):
        out.state[i] = source.state[i]


@compiled
def load_estimate(settings: Struct, row: Array, estimate: Struct) -> None:
    """From a record."""
    at = settings.state_at + settings.states
    for i in range(settings.states):
        estimate.state[i] = row[settings.state_at + i]
        for j in range(i + 1):
            estimate.covariance[i, j] = estimate.covariance[j, i] = row[at + j]
        at += i + 1


@compiled
def store_estimate(settings: Struct, estimate: Struct, row: Array) -> None:
    """Into a record."""
    at = settings.state_at + settings.states
    for i in range(settings.states):
        row[settings.state_at + i] = estimate.state[i]
        for j in range(i + 1):
            row[at + j] = estimate.covariance[i, j]
        at += i + 1
