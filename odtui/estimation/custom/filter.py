"""A user's own filter. It predicts and updates; odtui records the innovations, applies the gate and checks health.

Such a filter may remember what no record holds, as an ensemble does. So to go on from a stored step is to make a new
one, and take it through all the steps before.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation import record
from odtui.estimation.custom.kernels import finish, judge
from odtui.estimation.custom.step import PropagationError, Step, plain_ekf
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall
from odtui.estimation.record import CUSTOM
from odtui.estimation.settings import FilterSettings
from odtui.faults import OwnCodeError, call_own, place_of

_REPLAY_SIGMA = 1e-3  # how far a replayed step may be from its record; another processor's round-off is far less


def _real_array(value: Any) -> Array | None:
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        return None
    return np.array(array, float, order="C") if array.dtype.kind in "fiu" else None


def _called(method: Any, name: str, state: Array, covariance: Array, step: Step) -> tuple[Array, Array]:
    """The estimate that one of the user's methods returns, with its covariance made symmetric."""
    answer = call_own(method, state.copy(), covariance.copy(), step)
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        got = "nothing" if answer is None else f"this {type(answer).__name__}"
        raise OwnCodeError(f"{place_of(method)}: {name} must return (state, covariance), and not {got}")
    arrays = []
    for what, value, wanted in zip(("state", "covariance"), answer, (state.shape, covariance.shape), strict=True):
        array = _real_array(value)
        if array is None or array.shape != wanted:
            got = "that is no array of real numbers" if array is None else f"of shape {array.shape}"
            raise OwnCodeError(f"{place_of(method)}: {name} returned a {what} {got}. Return one of shape {wanted}")
        arrays.append(array)
    new_state, new_covariance = arrays
    return new_state, 0.5 * (new_covariance + new_covariance.T)


def _first_halt(records: Array, halt_on_alert: bool) -> int | None:
    """The first of these records at which a filter must come back to its worker."""
    halts = np.flatnonzero(record.flags(records) & record.halting_flags(halt_on_alert))
    return int(halts[0]) if len(halts) else None


class CustomFilter:
    def __init__(
        self,
        settings: FilterSettings,
        model: Model,
        steps: Array,
        start: Array,
        burns: Array,
        seed: int,
        first_step: int,
        construct: Callable[[], Any],
    ) -> None:
        """`construct` makes the user's object. The record before `first_step` may be any other filter's."""
        self.settings = settings
        self.steps = steps
        self.layout = settings.layout
        self._seed = seed
        self._first_step = first_step
        self._construct = construct
        self._judge = plain_ekf(settings, model, steps, start, burns)
        self._lender = plain_ekf(settings, model, steps, start, burns)  # whose workspace the user's calls overwrite
        self._considered = [6 + index for index, each in enumerate(settings.parameters) if each.considered]
        places = self._judge.prior.copy()
        places["covariance"] = np.arange(places["covariance"].size)
        self._unpacking = record.covariances(places[0]).astype(np.intp)  # where a record holds each entry of P
        self._own: Any = None
        self._reached: int | None = None  # the step that `_own` is ready to make
        self._latest = self._judge.prior[:0]  # the chunk that ended there

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        last = self._record_before(done, recall)
        if record.flags(last)[0] & record.NON_FINITE:
            return Chunk(last[:0], "the estimate is no longer finite")
        if not len(predictions) and len(ahead := self._already_made(done)[:count]):
            halt = _first_halt(ahead, halt_on_alert)
            return Chunk(ahead.copy() if halt is None else ahead[: halt + 1].copy())
        records = np.zeros(min(count, len(self.steps) - done), self.layout.dtype)
        rows = record.as_rows(records)
        halting_flags = record.halting_flags(halt_on_alert)
        made = 0
        try:
            if done != self._reached:
                self._replay(done, recall)
            while made < len(records):
                last = self._step(done + made, last, predictions[made : made + 1])
                rows[made] = last.view(float)
                made += 1
                if int(last["flags"][0]) & halting_flags:
                    break
        except (OwnCodeError, PropagationError) as error:
            self._reached = None
            return Chunk(records[:made], str(error))
        self._reached = done + made
        self._latest = records[:made].copy()
        return Chunk(records[:made])

    def _record_before(self, step: int, recall: Recall) -> Array:
        return recall(step - 1).copy() if step else self._judge.prior

    def _already_made(self, done: int) -> Array:
        """The records from this step on that the last chunk holds. A worker drops those at a pause."""
        if self._reached is None or not 0 < self._reached - done <= len(self._latest):
            return self._latest[:0]
        return self._latest[done - self._reached :]

    def _replay(self, done: int, recall: Recall) -> None:
        """Make a new object, and take it through the steps that its like has made. It must make them the same."""
        self._own = self._construct()
        if done == self._first_step or recall(done - 1)["active"][0] != CUSTOM:
            return
        last = self._record_before(self._first_step, recall)
        for step in range(self._first_step, done):
            stored = recall(step).copy()
            if stored["active"][0] == CUSTOM:  # and not a batch's, which came first
                self._check_replayed(step, self._step(step, last, NO_PREDICTIONS), stored)
            last = stored

    def _check_replayed(self, step: int, again: Array, stored: Array) -> None:
        allowed = _REPLAY_SIGMA * np.sqrt(np.abs(record.variances(stored))) + 1e-13 * np.abs(stored["state"])
        if not (np.abs(again["state"] - stored["state"]) <= allowed).all():
            cause = f"replayed, this filter makes step {step:,} otherwise than it did"
            remedy = "Restore its code, or start a new run; and draw random numbers from step.random alone"
            raise OwnCodeError(f"{place_of(type(self._own))}: {cause}. {remedy}")

    def _step(self, index: int, last: Array, predictions: Array) -> Array:
        """Make one step, and return its record. `predictions` has one entry for the smoother, or none."""
        ekf = self._judge
        steps = self.steps[index : index + 1]
        step = Step(self._lender, self._seed, index, last)
        row, _ = step._opened
        row[record.TIME] = step.time_s
        row[record.ACTIVE] = CUSTOM
        row[record.SIDE] = 0
        before = last["state"][0], last["covariance"][0].take(self._unpacking)
        state, covariance = _called(self._own.predict, "predict", *before, step)
        passed = 0
        if step._has_link:
            passed = judge(ekf.model, ekf.compiled, steps, state, covariance, step._was_linearised, row)
        if len(predictions):
            self._keep_for_smoother(step, before, (state, covariance), predictions[0])
        if passed and math.isfinite(row[record.NIS]):
            step._keep_channels(passed)
            state, covariance = self._updated(state, covariance, step)
        finish(ekf.model, ekf.compiled, steps, state, covariance, row[None])
        return row.view(self.layout.dtype)

    def _updated(self, state: Array, covariance: Array, step: Step) -> tuple[Array, Array]:
        """The user's update. Putting back the considered states and their own covariance makes it Schmidt's."""
        new_state, new_covariance = _called(self._own.update, "update", state, covariance, step)
        if self._considered:
            block = np.ix_(self._considered, self._considered)
            new_state[self._considered] = state[self._considered]
            new_covariance[block] = covariance[block]
        return new_state, new_covariance

    def _keep_for_smoother(
        self, step: Step, before: tuple[Array, Array], predicted: tuple[Array, Array], out: Array
    ) -> None:
        """Fill `out` as the Kalman loop does. Φ at the last estimate ties the prediction to it."""
        n = len(self.layout.states)
        _, transition = step.transition(before[0])
        out[:n] = transition @ before[1]
        out[2 * n], out[n : 2 * n] = predicted
        out[2 * n + 1 :] = step._observe(predicted[0][None])[1]
