"""One compiled pass along a path: its observation equations at the epoch, and in the end its records."""

import math
from typing import NamedTuple

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation import record
from odtui.estimation.core.algebra import copy_rows, multiply, square, triangularise
from odtui.estimation.core.eigenvalues import record_eigenvalues_of_factor
from odtui.estimation.core.estimate import close_record
from odtui.estimation.core.health import record_entropy_and_nees
from odtui.estimation.core.linearisation import (
    begin_prediction,
    linearise_measurement,
    linearise_motion,
)
from odtui.estimation.core.solved_burns import next_stop_s
from odtui.estimation.record import EKF, FLAGS, TIME
from odtui.tracking.observables import elevation_deg
from odtui.tracking.steps import FROM_OBSERVER, NO_LINK


class CompiledPath(NamedTuple):
    """Where a pass has got to. The next call goes on from here."""

    settings: Array  # one PACKED_SETTINGS
    workspace: Array  # one WORKSPACE, with the state
    burns: Array
    transition: Array  # Φ from the epoch, of all the states
    factor: Array  # of the covariance at the epoch


@compiled
def _follow(model: Model, path: CompiledPath, time_s: float, step: Struct) -> tuple[int, bool]:
    """Carry the state and Φ to a step. Returns the outcome, and whether there was a burn."""
    settings = path.settings[0]
    workspace = path.workspace[0]
    estimate = workspace.estimate
    prediction = workspace.prediction
    ensemble = workspace.ensemble
    dynamic = settings.dynamic_states
    prediction.burned = False
    begin_prediction(settings, step, time_s, ensemble)
    while time_s < step.time_s:
        end_s = next_stop_s(path.burns, time_s, step.time_s)
        for block in range(settings.blocks):
            at = block * settings.block
            estimate.factor[at, at] = estimate.factor[at + 3, at + 3] = 0.0  # so that no pass relaxes the integrator
            outcome = linearise_motion(
                model, settings, path.burns, time_s, end_s, EKF, block, ensemble, prediction, estimate
            )
            if outcome != ARRIVED:
                return outcome, False
        time_s = end_s
        multiply(prediction.linearisation.jacobian, path.transition, dynamic, dynamic, dynamic, prediction.mapped)
        copy_rows(prediction.mapped, dynamic, dynamic, path.transition)
    return ARRIVED, prediction.burned != 0


@compiled
def _fill_record(model: Model, path: CompiledPath, step: Struct, row: Array) -> None:
    """Record a step, with the covariance of the whole fit mapped to it through its factor."""
    settings = path.settings[0]
    workspace = path.workspace[0]
    estimate = workspace.estimate
    n = settings.states
    dynamic = settings.dynamic_states
    copy_rows(path.factor, n, n, estimate.factor)
    multiply(path.transition, path.factor, dynamic, dynamic, n, estimate.factor)
    triangularise(estimate.factor, n, n)
    square(estimate.factor, n, estimate.covariance)
    row[TIME] = step.time_s
    row[record.STATION] = step.station
    row[record.ELEVATION] = math.nan
    if step.link > FROM_OBSERVER:
        row[record.ELEVATION] = elevation_deg(workspace.update.computed)
    for i in range(6):
        row[record.TRUTH + i] = step.truth[i]
    record_entropy_and_nees(estimate, row)
    record_eigenvalues_of_factor(estimate.factor, workspace.jacobi, row)
    close_record(model, settings, step, estimate, workspace.ensemble, row)


@compiled
def _fill_map(n: int, transition: Array, update: Struct, out: Array) -> None:
    for j in range(n):
        for i in range(n):
            out[i, j] = transition[i, j]
        for i in range(update.count):
            out[n + update.channel[i], j] = update.linearisation.jacobian[i, j]


@entry_point
def sweep(
    model: Model, path: CompiledPath, time_s: float, steps: Array, equations: Array, rows: Array, maps: Array
) -> tuple[int, int]:
    """Returns how many steps were reached, and why no more.

    For each step and channel, `equations` gets H Φ and then the residual. If they are not empty, `rows` gets the
    step's record, and `maps` its Φ with H below.
    """
    settings = path.settings[0]
    workspace = path.workspace[0]
    update = workspace.update
    n = settings.states
    dynamic = settings.dynamic_states
    jacobian = update.linearisation.jacobian
    mapped = update.cross_covariance
    for k in range(len(steps)):
        step = steps[k]
        outcome, burned = _follow(model, path, time_s, step)
        if outcome != ARRIVED:
            return k, outcome
        time_s = step.time_s
        update.count = 0
        if step.link != NO_LINK:
            linearise_measurement(model, settings, workspace.estimate, step, EKF, workspace.ensemble, update)
            multiply(jacobian, path.transition, update.count, dynamic, dynamic, mapped)
        for i in range(update.count):
            for j in range(n):
                equations[k, update.channel[i], j] = mapped[i, j] if j < dynamic else jacobian[i, j]
            equations[k, update.channel[i], n] = update.innovation[i]
        if len(maps):
            _fill_map(n, path.transition, update, maps[k])
        if len(rows):
            rows[k, FLAGS] = record.BURNED if burned else 0
            _fill_record(model, path, step, rows[k])
    return len(steps), ARRIVED
