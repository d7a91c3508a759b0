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
        self.settings, self.steps, self.layout = settings, steps, settings.layout
        self._seed, self._first_step, self._is_hybrid = seed, first_step, settings.stable != settings.unstable
        splitting = Switching(settings.splitting.by, enter=Threshold(settings.splitting.threshold, above=True))
        alone = settings if settings.stable != GMM else replace(settings, stable=record.UKF, switching=splitting)
        self._kalman = KalmanFilter(alone, model, steps, start, burns)
        self._compiled = self._kalman.compiled._replace(settings=pack_settings(replace(settings, switching=splitting)))
        link(nonlinearity)
        self._held: tuple[int, Components] | None = None  # after so many steps

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        last = recall(done - 1) if done else self._kalman.prior
        if done == self._first_step or last["components"][0] <= 1:
            chunk = self._kalman.advance(done, count, recall, halt_on_alert, predictions)
            if len(chunk.records) or chunk.failure:
                chunk.records["components"] = chunk.records["effective_size"] = 1
                chunk.records["active"] = chunk.records["active"] if self._is_hybrid else GMM
                return chunk
            last = last.copy()
            for name in ("switch_value", "switch_count"):
                last[name] = self._kalman.unmade[name]
        made, failure = [last[:0]], None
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
        if len(predictions):  # nothing is smoothed back through a mixture
            n = len(self.layout.states)
            predictions[: len(made) - 1] = np.eye(predictions.shape[1], n, -n)
        return Chunk(np.concatenate(made), failure)

    def _mixture_after(self, done: int, last: Array, recall: Recall) -> Components:
        first = done
        while first > self._first_step and last["components"][0] > 1:
            if self._held and self._held[0] == first:
                mixture = self._held[1]
                break
            first -= 1
            last = recall(first - 1) if first else self._kalman.prior
        else:
            mixture = Components(last, np.ones(1))
        for step in range(first, done):
            mixture, last = self._step(mixture, last, step)
        return mixture

    def _through(self, records: Array, step: int, rejects: int = 0, trial: bool = False) -> tuple[Array, Array, int]:
        rows, values = np.zeros_like(records), np.zeros(len(records))
        self._compiled.settings["rejects"] = rejects
        outcome = advance_components(
            self._kalman.model, self._compiled, self.steps[step:], as_rows(records), as_rows(rows), trial, values
        )
        return rows, values, outcome

    def _excess(self, mixture: Components, step: int) -> Array:
        """How many times over each component passes the threshold to split. One that cannot be judged does not."""
        splitting = self.settings.splitting
        if splitting.by == BY_ENTROPY:
            return np.nan_to_num(np.exp(np.minimum(mixture.records["entropy"] - splitting.threshold, 100)))
        return np.nan_to_num(self._through(mixture.records, step, trial=True)[1] / splitting.threshold)

    def _refined(self, mixture: Components, step: int) -> Components:
        """Split where that matters most, for as long as there is room."""
        for _ in range(_SPLITS_IN_A_STEP):
            if not (room := (self.settings.splitting.most_components - len(mixture)) // 2):
                break
            excess = self._excess(mixture, step)
            chosen = np.argsort(-excess * mixture.weights, kind="stable")
            if not len(chosen := chosen[excess[chosen] > 1][:room]):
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
        if len(mixture) > 1 and measured and 0 < self._excess(merged := Components(last, np.ones(1)), step)[0] <= 1:
            return merged, record.MERGED
        refined = self._refined(mixture, step)
        return refined, record.SPLIT * (len(refined) > len(mixture))

    def _step(self, mixture: Components, last: Array, step: int) -> tuple[Components, Array]:
        """A value is rejected only if it is beyond the gate of every component."""
        mixture, flag = self._prepared(mixture, last, step)
        records = mixture.records.copy()
        remembered = as_rows(records)[:, : self._compiled.settings["state_at"][0]]
        remembered[:] = as_rows(last)[0, : remembered.shape[1]]  # the health of the whole
        rows, log_likelihoods, outcome = self._through(records, step)
        with np.errstate(invalid="ignore"):
            sizes = np.abs(rows["innovation"] / rows["innovation_sigma"])[np.isfinite(log_likelihoods)]
        if rejects := int((1 << np.flatnonzero((sizes > self.settings.gate_sigma).all(axis=0))).sum()):
            rows, log_likelihoods, outcome = self._through(records, step, rejects)
        if not (alive := np.isfinite(log_likelihoods)).any():
            cause = "no component has a finite, positive definite covariance"
            raise _Lost(describe_failure(outcome, self._compiled.workspace) if outcome in FAILURES else cause)
        before = Components(rows[alive], mixture.weights[alive] / mixture.weights[alive].sum())
        weights = np.log(before.weights) + log_likelihoods[alive]
        weights = np.exp(weights - weights.max())
        after = Components(before.records, weights / weights.sum()).pruned(self.settings.splitting.least_weight)
        flag |= record.MERGED * (len(after) == 1 < len(mixture) and self.settings.unstable == GMM)
        made = self._record(before, after, flag | record.SWITCHED * (self._is_hybrid and not last["side"][0]))
        return (Components(made, after.weights) if len(after) == 1 else after), made

    def _record(self, before: Components, after: Components, flags: int) -> Array:
        """Its NIS and its alerts are those of the heaviest component. All else is of the whole."""
        made, rows, weights = after.merged.records.copy(), before.records, before.weights[:, None]
        describe_moments(self._compiled.settings, self._compiled.workspace, as_rows(made))
        made["innovation"] = (weights * rows["innovation"]).sum(axis=0)
        variances = rows["innovation_sigma"] ** 2 + (rows["innovation"] - made["innovation"]) ** 2
        made["innovation_sigma"] = np.sqrt((weights * variances).sum(axis=0))
        made["residual"] = (after.weights[:, None] * after.records["residual"]).sum(axis=0)
        made["flags"], made["active"], made["side"] = (
            record.flags(made) | flags,
            self.settings.unstable,
            self._is_hybrid,
        )
        made["components"], made["effective_size"] = len(after), after.effective_size
        heaviest = np.argsort(-after.weights, kind="stable")[:HEAVIEST]
        made["heaviest"][0, : len(heaviest)] = np.column_stack(
            [after.records["state"][heaviest, :3], after.weights[heaviest]]
        )
        return made
