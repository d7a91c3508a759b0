"""Drives the compiled loop. Python runs once a chunk, and at a reset."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import point_mass_model
from odtui.dynamics.outcomes import ARRIVED, FAILURES
from odtui.estimation import record
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall, describe_failure, own_model
from odtui.estimation.kalman.loop import NEEDS_RESET, NO_SIGMA_POINTS, CompiledFilter, advance
from odtui.estimation.packed_settings import pack_settings
from odtui.estimation.record import Layout, as_rows
from odtui.estimation.settings import FilterSettings
from odtui.estimation.workspace import WORKSPACE
from odtui.tracking.trajectory import NO_BURNS


class KalmanFilter:
    """One filter on one table of steps. It holds no estimate: each call goes on from the record that it is given."""

    def __init__(
        self, settings: FilterSettings, model: Model, steps: Array, start: Array, burns: Array = NO_BURNS
    ) -> None:
        self.settings, self.steps, self.layout = settings, steps, Layout(settings.states, settings.channels)
        self._model = own_model(model, settings)
        switch_times_s = np.array(settings.switching.times_s, float)
        self._compiled = CompiledFilter(
            pack_settings(settings), np.zeros(1, WORKSPACE), burns, switch_times_s, point_mass_model(self._model)
        )
        self.prior = np.zeros(1, self.layout.dtype)
        self.prior["state"] = [*start, *(parameter.value for parameter in settings.parameters)]
        self.prior["covariance"] = record.pack(settings.initial_covariance)
        self.prior["entropy"] = self._switch_value = np.nan

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        """Make up to `count` steps after the first `done`. A chunk may be short, but is empty only on failure."""
        last = recall(done - 1) if done else self.prior
        if record.flags(last)[0] & record.NON_FINITE:
            return Chunk(last[:0], "the estimate is no longer finite")
        records, outcome = self._run(last, done, count, halt_on_alert, predictions)
        if outcome == NEEDS_RESET and not len(records):
            records, outcome = self._reset(last, done, recall, predictions)
        if outcome == NO_SIGMA_POINTS:
            return Chunk(records, "the covariance is not positive definite, so it has no sigma points")
        if outcome in FAILURES:
            return Chunk(records, describe_failure(outcome, self._compiled.workspace))
        return Chunk(records)

    def _run(self, last: Array, done: int, count: int, halt: bool, predictions: Array) -> tuple[Array, int]:
        steps = self.steps[done : done + count]
        records = np.empty(len(steps), self.layout.dtype)
        self._compiled.settings["halt_on_alert"] = halt
        made, outcome = advance(self._model, self._compiled, as_rows(last)[0], steps, as_rows(records), predictions)
        if outcome == NEEDS_RESET:
            self._switch_value = records["switch_value"][made]
        return records[:made], outcome

    def _reset(self, last: Array, step: int, recall: Recall, predictions: Array) -> tuple[Array, int]:
        """The study's hand-over: go back, widen the initial covariance, and let the new filter converge unrecorded."""
        switching = self.settings.switching
        done = max(step - switching.burn_in_steps, 0)
        start = (recall(done - 1) if done else self.prior).copy()
        start["covariance"] = self.prior["covariance"] * switching.reset_factor
        start["side"] = 1 - last["side"]
        self._compiled.settings["burning_in"] = True
        try:
            if done < step:
                discarded, outcome = self._run(start, done, step - done, False, NO_PREDICTIONS)
                if outcome != ARRIVED:
                    return discarded[:0], outcome if outcome in FAILURES else NO_SIGMA_POINTS
                start = discarded[-1:]
            resumed = last.copy()
            for name in ("state", "covariance", "side"):
                resumed[name] = start[name]
            records, outcome = self._run(resumed, step, 1, False, predictions)
        finally:
            self._compiled.settings["burning_in"] = False
        records["flags"] = record.flags(records) | record.SWITCHED | record.RESET
        records["switch_value"], records["switch_count"] = self._switch_value, 0
        return records, outcome
