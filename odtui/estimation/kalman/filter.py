"""Drives the compiled loop. Python runs once a chunk, and at a reset."""

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import compile_for, link
from odtui.dynamics.burns import NO_BURNS
from odtui.dynamics.forces.accelerations import EMPTY_MODEL, Model, with_thrusts
from odtui.dynamics.forces.model import point_mass_model
from odtui.dynamics.outcomes import ARRIVED, FAILURES
from odtui.estimation import record
from odtui.estimation.ambiguity import can_wait
from odtui.estimation.core.packed_settings import PACKED_SETTINGS, pack_settings
from odtui.estimation.core.workspace import WORKSPACE
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall, describe_failure, own_model
from odtui.estimation.kalman.loop import NEEDS_MIXTURE, NEEDS_RESET, NO_FACTOR, CompiledFilter, advance
from odtui.estimation.kalman.nonlinearity import nonlinearity
from odtui.estimation.kalman.switching import STABLE, UNSTABLE
from odtui.estimation.kalman.variants import VARIANTS
from odtui.estimation.record import as_rows
from odtui.estimation.settings import BY_NONLINEARITY, FilterSettings
from odtui.tracking.steps import STEP

_BURN_IN_CHUNK = 256  # steps, whose records stay in the processor's cache


def compile_plain_loop() -> None:
    """Compile the loop of the EKF, the CKF and the UKF, without the dynamics and the observables."""
    kalman = CompiledFilter(np.zeros(1, PACKED_SETTINGS), np.zeros(1, WORKSPACE), NO_BURNS, np.zeros(0), EMPTY_MODEL)
    compile_for(advance, EMPTY_MODEL, kalman, None, np.zeros(0), np.zeros(0, STEP), np.zeros((0, 0)), NO_PREDICTIONS)


class KalmanFilter:
    """One filter on one table of steps. It holds no estimate: each call goes on from the record that it is given."""

    def __init__(
        self, settings: FilterSettings, model: Model, steps: Array, start: Array, burns: Array = NO_BURNS
    ) -> None:
        self.settings = settings
        self.steps = steps
        self.layout = settings.layout
        self.model = with_thrusts(own_model(model, settings), burns)
        if settings.switching.by == BY_NONLINEARITY:
            link(nonlinearity)
        switch_times_s = np.array(settings.switching.times_s, float)
        self.compiled = CompiledFilter(
            pack_settings(settings), np.zeros(1, WORKSPACE), burns, switch_times_s, point_mass_model(self.model)
        )
        if settings.kinds.isdisjoint(record.MIXTURES):  # whose components must all be weighed on the same values
            self.compiled.settings["waits_for_ambiguity"] = can_wait(steps)
        self._variants = np.zeros(1, VARIANTS) if record.MEMORY in self.layout.extras else None
        self.prior = np.zeros(1, self.layout.dtype)
        self.prior["state"] = [*start, *(parameter.value for parameter in settings.parameters)]
        self.prior["covariance"] = record.pack(settings.initial_covariance)
        self.prior["entropy"] = np.nan
        # Empty, or the opened record of a step that needs a reset or a mixture, with what the switching rule saw.
        self.unmade = self.prior[:0]

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        """Make up to `count` steps after the first `done`. A chunk may be short, but is empty only on failure."""
        last = self._record_after(done, recall)
        if record.flags(last)[0] & record.NON_FINITE:
            return Chunk(last[:0], "the estimate is no longer finite")
        records, outcome = self._run(last, done, count, halt_on_alert, predictions)
        if outcome == NEEDS_RESET and not len(records):
            records, outcome = self._reset(last, done, recall, predictions)
        if outcome == NO_FACTOR:
            lacking = "factor" if self.settings.kinds.isdisjoint(record.WITH_SIGMA_POINTS) else "sigma points"
            return Chunk(records, f"the covariance is not positive definite, so it has no {lacking}")
        if outcome in FAILURES:
            return Chunk(records, describe_failure(outcome, self.compiled.workspace))
        return Chunk(records)

    def _record_after(self, done: int, recall: Recall) -> Array:
        return recall(done - 1) if done else self.prior

    def _run(
        self,
        last: Array,
        done: int,
        count: int,
        halt_on_alert: bool = False,
        predictions: Array = NO_PREDICTIONS,
        discarding: bool = False,
    ) -> tuple[Array, int]:
        """Call the compiled loop once. Returns the records that it made, and why it made no more."""
        steps = self.steps[done : done + count]
        if self.layout.extras or self.layout.companions:  # fields that the loop may not fill
            records = np.zeros(len(steps), self.layout.dtype)
        else:
            records = np.empty(len(steps), self.layout.dtype)
        self.compiled.settings["halt_on_alert"] = halt_on_alert
        self.compiled.settings["discarding"] = discarding
        made, outcome = advance(
            self.model, self.compiled, self._variants, as_rows(last)[0], steps, as_rows(records), predictions
        )
        if outcome in (NEEDS_RESET, NEEDS_MIXTURE):
            self.unmade = records[made : made + 1]
        else:
            self.unmade = records[:0]
        return records[:made], outcome

    def _reset(self, last: Array, step: int, recall: Recall, predictions: Array) -> tuple[Array, int]:
        """Make the step at which a hybrid switches with a reset. Returns its record, and the outcome.

        This is the study's hand-over: go back, widen the initial covariance, and let the new filter converge
        unrecorded.
        """
        switching = self.settings.switching
        switch_value = self.unmade["switch_value"][0]
        done = max(step - switching.burn_in_steps, 0)
        start = self._record_after(done, recall).copy()
        start["covariance"] = self.prior["covariance"] * switching.reset_factor
        start["side"] = UNSTABLE if last["side"][0] == STABLE else STABLE
        start["active"] = record.EKF  # which leaves no factor or reference
        self.compiled.settings["burning_in"] = True
        discarding = not self.settings.inflation_limit_km_s  # adaptation needs the checks of every step
        try:
            for first in range(done, step, _BURN_IN_CHUNK):
                count = min(_BURN_IN_CHUNK, step - first)
                discarded, outcome = self._run(start, first, count, discarding=discarding)
                if outcome in FAILURES:
                    return discarded[:0], outcome
                if outcome != ARRIVED:
                    return discarded[:0], NO_FACTOR
                start = discarded[-1:]
            records, outcome = self._run(self._with_estimate_of(start, last), step, 1, predictions=predictions)
        finally:
            self.compiled.settings["burning_in"] = False
        records["flags"] = record.flags(records) | record.SWITCHED | record.RESET
        records["switch_value"] = switch_value
        records["switch_count"] = 0
        return records, outcome

    def _with_estimate_of(self, source: Array, last: Array) -> Array:
        """Returns a copy of the record `last`, with the estimate of `source`, and the filter that made it."""
        names = ["state", "covariance", "side", "active"]
        if record.MEMORY in self.layout.extras:
            names += ["reference", "factor"]
        resumed = last.copy()
        for name in names:
            resumed[name] = source[name]
        return resumed
