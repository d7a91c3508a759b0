"""A state and its covariance, as compiled code holds them, and their way into and out of records."""

import math

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.ephemeris import EARTH
from odtui.dynamics.ephemeris_lookup import look_up_motion
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation import record
from odtui.estimation.core.algebra import copy_rows
from odtui.estimation.record import FLAGS
from odtui.estimation.settings import MAX_STATES
from odtui.tracking.steps import DIRECT_STATE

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
    """Read the state and covariance from a record."""
    at = settings.state_at + settings.states
    for i in range(settings.states):
        estimate.state[i] = row[settings.state_at + i]
        for j in range(i + 1):
            estimate.covariance[i, j] = estimate.covariance[j, i] = row[at + j]
        at += i + 1


@compiled
def store_estimate(settings: Struct, estimate: Struct, row: Array) -> None:
    """Write the state and covariance into a record."""
    at = settings.state_at + settings.states
    for i in range(settings.states):
        row[settings.state_at + i] = estimate.state[i]
        for j in range(i + 1):
            row[at + j] = estimate.covariance[i, j]
        at += i + 1


@compiled
def open_record(settings: Struct, last: Array, step: Struct, row: Array) -> None:
    """Start a step's record with what the last one remembers."""
    for i in range(settings.state_at):
        row[i] = last[i]
    row[FLAGS] = row[record.MEASURED] = row[record.REJECTED] = row[record.NIS] = row[record.INFLATION] = 0.0
    row[record.STATION] = step.station
    row[record.ELEVATION] = math.nan
    for i in range(2 * settings.channels):
        row[record.INNOVATIONS + i] = row[record.INNOVATIONS + record.RESIDUAL * settings.channels + i] = math.nan
    for i in range(6):
        row[record.TRUTH + i] = step.truth[i]


@compiled
def close_record(model: Model, settings: Struct, step: Struct, estimate: Struct, ensemble: Struct, row: Array) -> None:
    if step.link <= DIRECT_STATE or step.count_s:  # otherwise the measurement has just looked it up
        look_up_motion(model.table, step.time_s, ensemble.ephemeris)
    for rate in range(3):
        for axis in range(3):
            row[record.EARTH_STATE + 3 * rate + axis] = ensemble.ephemeris[rate, EARTH + axis]
    store_estimate(settings, estimate, row)
