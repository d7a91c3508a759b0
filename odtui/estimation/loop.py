"""The filter loop: one compiled call makes many steps."""

import math
from typing import NamedTuple

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.dynamics.forces import Model
from odtui.dynamics.lookup import look_up_motion
from odtui.dynamics.outcomes import ARRIVED, STALLED
from odtui.dynamics.sky import EARTH
from odtui.estimation import record
from odtui.estimation.adaptive import adapt
from odtui.estimation.algebra import cholesky, copy_rows
from odtui.estimation.design import BY_NONLINEARITY, NEVER
from odtui.estimation.eigenvalues import record_eigenvalues
from odtui.estimation.health import check_health
from odtui.estimation.nonlinearity import nonlinearity
from odtui.estimation.predict import predict
from odtui.estimation.record import EKF, FLAGS, SIDE, TIME
from odtui.estimation.switching import choose_side
from odtui.estimation.update import correct, gate, innovate
from odtui.tracking.steps import DIRECT_STATE, NO_LINK

# Why a call came back early, besides a mishap in the propagation.
ALERTED, NEEDS_RESET, NO_SIGMA_POINTS = range(STALLED + 1, STALLED + 4)


class Filter(NamedTuple):
    tuning: Array  # one TUNING
    work: Array  # one WORK
    burns: Array
    switch_times_s: Array
    rough_model: Model


@compiled
def _exchange(tuning: Struct, work: Struct, row: Array, saving: bool) -> None:
    """Copy the estimate and its covariance into a record, or out of one."""
    at = tuning.state_at + tuning.states
    for i in range(tuning.states):
        if saving:
            row[tuning.state_at + i] = work.state[i]
            for j in range(i + 1):
                row[at + j] = work.covariance[i, j]
        else:
            work.state[i] = row[tuning.state_at + i]
            for j in range(i + 1):
                work.covariance[i, j] = work.covariance[j, i] = row[at + j]
        at += i + 1


@compiled
def _open_record(tuning: Struct, last: Array, step: Struct, row: Array) -> None:
    """Start a step's record with what the last one remembers."""
    for i in range(tuning.state_at):
        row[i] = last[i]
    row[FLAGS] = row[record.MEASURED] = row[record.REJECTED] = row[record.NIS] = row[record.WIDENED] = 0.0
    row[record.STATION] = step.station
    for i in range(2 * tuning.channels):
        row[record.INNOVATIONS + i] = math.nan
    for i in range(6):
        row[record.TRUTH + i] = step.truth[i]


@compiled
def _copy_estimate(n: int, state: Array, covariance: Array, to_state: Array, to_covariance: Array) -> None:
    copy_rows(covariance, n, n, to_covariance)
    for i in range(n):
        to_state[i] = state[i]


@compiled
def _judge_nonlinearity(model: Model, space: Filter, step: Struct, start_s: float, row: Array) -> tuple[int, bool]:
    """Returns the side, and whether its prediction is already made.

    The rule judges a linearised prediction. Where that is likely to stand it is the real one, and otherwise rough.
    """
    tuning, work = space.tuning[0], space.work[0]
    real = tuning.kinds[0] == EKF and not row[SIDE]
    _copy_estimate(tuning.states, work.state, work.covariance, work.saved_state, work.saved_covariance)
    arrived = predict(model if real else space.rough_model, tuning, work, space.burns, step, row, EKF) == ARRIVED
    row[record.SWITCH_VALUE] = nonlinearity(space.rough_model, tuning, work, step, start_s) if arrived else math.nan
    side = int(row[record.SWITCH_VALUE] > tuning.threshold[0])
    if real and arrived and not side:
        return side, True
    _copy_estimate(tuning.states, work.saved_state, work.saved_covariance, work.state, work.covariance)
    return side, False


@compiled
def _trace(n: int, work: Struct, out: Array) -> None:
    for i in range(n):
        out[2 * n, i] = work.state[i]
        for j in range(n):
            out[i, j], out[n + i, j] = work.cross[i, j], work.covariance[i, j]


@entry_point
def advance(model: Model, space: Filter, last: Array, steps: Array, rows: Array, traces: Array) -> tuple[int, int]:
    """Go on from the record `last`, filling a row for each step. Returns how many were made, and why no more.

    If `traces` is not empty, each step also leaves there what a smoother needs: the prediction's covariance with
    the last estimate, its own covariance, and its mean.
    """
    tuning, work = space.tuning[0], space.work[0]
    n = tuning.states
    work.tracing = len(traces) > 0
    _exchange(tuning, work, last, False)
    definite = cholesky(work.covariance, n, work.root)
    made, outcome = 0, ARRIVED
    while made < len(steps) and outcome == ARRIVED:
        step, row = steps[made], rows[made]
        _open_record(tuning, last, step, row)
        side, predicted = int(last[SIDE]), False
        if tuning.switch_by == BY_NONLINEARITY:
            side, predicted = _judge_nonlinearity(model, space, step, last[TIME], row)
        elif tuning.switch_by != NEVER and not tuning.burning_in:
            side = choose_side(tuning, work.state, space.switch_times_s, step.time_s, row)
            if tuning.resets and side != last[SIDE]:
                outcome = NEEDS_RESET
                break
        kind = tuning.kinds[side]
        if kind != EKF and not definite:
            outcome = NO_SIGMA_POINTS
        elif not predicted:
            outcome = predict(model, tuning, work, space.burns, step, row, kind)
        if outcome != ARRIVED:
            break
        row[TIME], row[SIDE], row[record.ACTIVE] = step.time_s, side, kind
        if side != last[SIDE]:
            row[FLAGS] = int(row[FLAGS]) | record.SWITCHED

        if step.link != NO_LINK:
            innovate(model, tuning, work, step, kind)
            if tuning.widest_km_s and adapt(tuning, work, row):
                innovate(model, tuning, work, step, kind)
        if work.tracing:
            _trace(n, work, traces[made])
        if step.link != NO_LINK:
            gate(tuning, work, row)
            correct(tuning, work, row)
        definite = check_health(tuning, work, row)

        if step.link <= DIRECT_STATE or step.count_s:  # otherwise the measurement has just looked it up
            look_up_motion(model.table, step.time_s, work.cloud.sky)
        for i in range(9):
            row[record.EARTH_STATE + i] = work.cloud.sky[i // 3, EARTH + i % 3]
        _exchange(tuning, work, row, True)
        last, made = row, made + 1
        if int(row[FLAGS]) & (record.ALERT if tuning.halt_on_alert else record.NON_FINITE):
            outcome = ALERTED
    record_eigenvalues(rows, made, tuning.state_at + n, work.product)
    return made, outcome
