"""The Gaussian mixture filter and the particle filter.

A record holds a mixture's mean and covariance, and not its components. So a record of one Gaussian is a checkpoint,
and to go on from any other step is to make the steps since that one again. While there is one Gaussian, the Kalman
loop makes the steps, and hands over when its rule calls for a mixture.
"""

from dataclasses import replace

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import link
from odtui.dynamics.burns import NO_BURNS
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import FAILURES
from odtui.estimation import record
from odtui.estimation.core.packed_settings import pack_settings
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Recall, describe_failure
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.kalman.nonlinearity import nonlinearity
from odtui.estimation.mixture.components import Components
from odtui.estimation.mixture.step import advance_components, describe_moments
from odtui.estimation.record import GMM, HEAVIEST, PF, as_rows
from odtui.estimation.settings import BY_ENTROPY, FilterSettings, Switching, Threshold
from odtui.tracking import noise
from odtui.tracking.steps import NO_LINK

_CHUNK_STEPS = 16  # so that a command never waits long
_SPLITS_IN_A_STEP = 3
_RESAMPLE_BELOW = 0.5  # of the particles, in effective sample size


class _Lost(Exception):
    """No component can make the step."""


class MixtureFilter:
    def __init__(
        self,
        settings: FilterSettings,
        model: Model,
        steps: Array,
        start: Array,
        burns: Array = NO_BURNS,
        seed: int = 0,
        first_step: int = 0,
    ) -> None:
        """The record before `first_step` is taken as one Gaussian, whatever made it."""
        self.settings = settings
        self.steps = steps
        self.layout = settings.layout
        self._seed = seed
        self._first_step = first_step
        self._is_hybrid = settings.stable != settings.unstable
        splitting = Switching(settings.splitting.by, enter=Threshold(settings.splitting.threshold, above=True))
        alone = settings  # for while there is one Gaussian
        if settings.stable == GMM:
            alone = replace(settings, stable=record.UKF, switching=splitting)
        self.kalman = KalmanFilter(alone, model, steps, start, burns)
        self._compiled = self.kalman.compiled._replace(settings=pack_settings(replace(settings, switching=splitting)))
        link(nonlinearity)
        self._held: tuple[int, Components] | None = None  # after so many steps

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        last = self._record_before(done, recall)
        if done == self._first_step or last["components"][0] <= 1:
            chunk = self.kalman.advance(done, count, recall, halt_on_alert, predictions)
            if len(chunk.records) or chunk.failure:
                chunk.records["components"] = 1
                chunk.records["effective_size"] = 1
                if not self._is_hybrid:
                    chunk.records["active"] = GMM
                return chunk
            last = last.copy()
            for name in ("switch_value", "switch_count"):
                last[name] = self.kalman.unmade[name]
        chunk = self._advance_mixture(done, count, last, recall, halt_on_alert)
        if len(predictions):  # nothing is smoothed back through a mixture
            n = len(self.layout.states)
            predictions[: len(chunk.records)] = np.eye(predictions.shape[1], n, -n)
        return chunk

    def _record_before(self, step: int, recall: Recall) -> Array:
        return recall(step - 1) if step else self.kalman.prior

    def _advance_mixture(self, done: int, count: int, last: Array, recall: Recall, halt_on_alert: bool) -> Chunk:
        """Make steps with the components, stopping early when they have become one Gaussian."""
        made = [last[:0]]
        failure = None
        try:
            mixture = self._mixture_after(done, last, recall)
            for step in range(done, min(done + count, done + _CHUNK_STEPS, len(self.steps))):
                mixture, last = self._step(mixture, last, step)
                made.append(last)
                self._held = step + 1, mixture
                if len(mixture) == 1 or (halt_on_alert and record.flags(last)[0] & record.ALERT):
                    break
        except _Lost as lost:
            failure = str(lost)
        return Chunk(np.concatenate(made), failure)

    def _mixture_after(self, done: int, last: Array, recall: Recall) -> Components:
        """The components after `done` steps, made again from those held or from the last record of one Gaussian."""
        first = done
        while first > self._first_step and last["components"][0] > 1:
            if self._held and self._held[0] == first:
                mixture = self._held[1]
                break
            first -= 1
            last = self._record_before(first, recall)
        else:
            mixture = Components(last, np.ones(1))
        for step in range(first, done):
            mixture, last = self._step(mixture, last, step)
        return mixture

    def _through(self, records: Array, step: int, rejects: int = 0, trial: bool = False) -> tuple[Array, Array, int]:
        """Take components through a step. Returns their new records, and what `advance_components` gives."""
        rows = np.zeros_like(records)
        values = np.zeros(len(records))
        self._compiled.settings["rejects"] = rejects
        outcome = advance_components(
            self.kalman.model, self._compiled, self.steps[step:], as_rows(records), as_rows(rows), trial, values
        )
        return rows, values, outcome

    def _excess(self, mixture: Components, step: int) -> Array:
        """How many times over each component passes the threshold to split. One that cannot be judged does not."""
        splitting = self.settings.splitting
        if splitting.by == BY_ENTROPY:
            return np.nan_to_num(np.exp(np.minimum(mixture.records["entropy"] - splitting.threshold, 100)))
        _, nonlinearities, _ = self._through(mixture.records, step, trial=True)
        return np.nan_to_num(nonlinearities / splitting.threshold)

    def _refined(self, mixture: Components, step: int) -> Components:
        """Split where that matters most, for as long as there is room."""
        for _ in range(_SPLITS_IN_A_STEP):
            room = (self.settings.splitting.most_components - len(mixture)) // 2  # each split adds two
            if not room:
                break
            excess = self._excess(mixture, step)
            ranked = np.argsort(-excess * mixture.weights, kind="stable")
            chosen = ranked[excess[ranked] > 1][:room]
            if not len(chosen):
                break
            mixture = mixture.split(chosen, self.layout.blocks)
        return mixture

    def _prepared(self, mixture: Components, last: Array, step: int) -> tuple[Components, int]:
        """The components that make a step, and a flag for what was done to get them."""
        if self.settings.unstable == PF:
            if mixture.effective_size >= _RESAMPLE_BELOW * self.settings.particles:
                return mixture, 0
            random = np.random.default_rng([self._seed, noise.PARTICLES, step])
            try:
                return mixture.resampled(self.settings.particles, random), record.RESAMPLED
            except np.linalg.LinAlgError:
                raise _Lost("the covariance is not positive definite, so no particles can be drawn") from None
        # Only a measurement shows that one Gaussian will do: without one, a curved cloud just looks wide.
        measured = self.steps["link"][step] != NO_LINK
        if len(mixture) > 1 and measured:
            merged = Components(last, np.ones(1))
            if 0 < self._excess(merged, step)[0] <= 1:
                return merged, record.MERGED
        refined = self._refined(mixture, step)
        if len(refined) > len(mixture):
            return refined, record.SPLIT
        return refined, 0

    def _beyond_every_gate(self, rows: Array) -> int:
        """A bit for each of the step's values that is beyond the gate of all these components."""
        with np.errstate(invalid="ignore"):
            sizes = np.abs(rows["innovation"] / rows["innovation_sigma"])
        beyond = (sizes > self.settings.gate_sigma).all(axis=0)
        return int((1 << np.flatnonzero(beyond)).sum())

    def _step(self, mixture: Components, last: Array, step: int) -> tuple[Components, Array]:
        """Make one step. Returns the components after it, and its record.

        A value is rejected only if it is beyond the gate of every component.
        """
        mixture, flags = self._prepared(mixture, last, step)
        records = mixture.records.copy()
        remembered = as_rows(records)[:, : self._compiled.settings["state_at"][0]]
        remembered[:] = as_rows(last)[0, : remembered.shape[1]]  # the health of the whole
        rows, log_likelihoods, outcome = self._through(records, step)
        rejects = self._beyond_every_gate(rows[np.isfinite(log_likelihoods)])
        if rejects:
            rows, log_likelihoods, outcome = self._through(records, step, rejects)
        alive = np.isfinite(log_likelihoods)
        if not alive.any():
            if outcome in FAILURES:
                raise _Lost(describe_failure(outcome, self._compiled.workspace))
            raise _Lost("no component has a finite, positive definite covariance")
        before = Components(rows[alive], mixture.weights[alive] / mixture.weights[alive].sum())
        log_weights = np.log(before.weights) + log_likelihoods[alive]
        weights = np.exp(log_weights - log_weights.max())
        after = Components(before.records, weights / weights.sum()).pruned(self.settings.splitting.least_weight)
        if self.settings.unstable == GMM and len(mixture) > 1 and len(after) == 1:
            flags |= record.MERGED
        if self._is_hybrid and not last["side"][0]:
            flags |= record.SWITCHED
        made = self._record(before, after, flags)
        if len(after) == 1:
            after = Components(made, after.weights)
        return after, made

    def _record(self, before: Components, after: Components, flags: int) -> Array:
        """The record of a step. Its NIS and alerts are those of the heaviest component; all else is of the whole."""
        made = after.merged.records.copy()
        rows = before.records
        weights = before.weights[:, None]
        describe_moments(self._compiled.settings, self._compiled.workspace, as_rows(made))
        made["innovation"] = (weights * rows["innovation"]).sum(axis=0)
        variances = rows["innovation_sigma"] ** 2 + (rows["innovation"] - made["innovation"]) ** 2
        made["innovation_sigma"] = np.sqrt((weights * variances).sum(axis=0))
        made["residual"] = (after.weights[:, None] * after.records["residual"]).sum(axis=0)
        made["flags"] = record.flags(made) | flags
        made["active"] = self.settings.unstable
        made["side"] = self._is_hybrid
        made["components"] = len(after)
        made["effective_size"] = after.effective_size
        heaviest = np.argsort(-after.weights, kind="stable")[:HEAVIEST]
        made["heaviest"][0, : len(heaviest)] = np.column_stack(
            [after.records["state"][heaviest, :3], after.weights[heaviest]]
        )
        return made
