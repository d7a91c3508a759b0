"""Batch least squares as an estimator: its iterations, and then ordinary records along the fitted path."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.burns import NO_BURNS
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.forces.model import with_memo
from odtui.estimation import record
from odtui.estimation.alert_limits import NEVER_S, UNFITTED_RMS
from odtui.estimation.ambiguity import can_wait, starts_ambiguous, without_ambiguous_ranges
from odtui.estimation.batch import iteration
from odtui.estimation.batch.arc import Block, Pass, Unknowns
from odtui.estimation.batch.iteration import CONVERGED, FAILED, ITERATING, Search
from odtui.estimation.batch.least_squares import LinearProblem, Solution, levels
from odtui.estimation.batch.prior_path import PriorPath
from odtui.estimation.burn_windows import near_burns
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Estimator, Recall, own_model
from odtui.estimation.settings import FilterSettings
from odtui.tracking.steps import are_excluded

# A filter takes over once position σ is this part of the distance from the Moon. Its square, which is what
# linearising drops, is then under a millimetre in a low orbit, and some centimetres in a halo orbit.
_HANDOVER = 2e-5


class BatchFit:
    """A fit of all the steps; or, with a filter to go on from it, of as few as give that a narrow start.

    The filter begins after the last step of the fit, so that no value counts twice.
    """

    def __init__(
        self,
        settings: FilterSettings,
        model: Model,
        steps: Array,
        start: Array,
        burns: Array = NO_BURNS,
        then: Estimator | None = None,
        last_iteration: dict[str, Any] | None = None,
        start_s: float = 0.0,
    ) -> None:
        self.settings = settings
        self.steps = steps
        self.layout = settings.layout
        self.unknowns = Unknowns(settings, steps, start)
        self._then = then
        self.can_hand_over = False  # whether the last iteration gave the filter a narrow start
        model = own_model(model, settings)
        self._burns = burns
        self._has_high_degrees = len(model.moon_high_degrees) > 0
        if not len(model.memo):
            model = with_memo(model, steps["time_s"].max(initial=start_s) - start_s)
        self._pass = Pass(settings, model, steps, burns, self.unknowns, start_s)
        prior_pass = Pass(settings, with_memo(model, 0.0), steps, burns, self.unknowns, start_s)
        self._prior = PriorPath(prior_pass, self.unknowns, len(steps), len(settings.channels))
        included = ~np.isnan(steps["values"]) & ~are_excluded(steps)
        self.measured = np.flatnonzero(included.any(axis=1))
        self.search = iteration.first_search(self.unknowns.count, len(self.measured))
        self.search.waits_for_ambiguity = starts_ambiguous(settings, steps) and can_wait(steps)
        self._last = last_iteration or {}
        if last_iteration:
            self.search = Search(**last_iteration["search"])
        self._recording = False
        ends = {0, *np.unique([steps[end][self.measured] for end in ("spacecraft", "observer")]).tolist()}
        starts = [at for at in map(self.layout.orbit_at, ends) if at is not None]
        self._tracked = [at for at in starts if not (at and settings.parameters[at - 6].considered)]  # solved orbits

    def _stop(self, measured: int) -> int:
        """The number of steps in an arc."""
        return len(self.steps) if measured == len(self.measured) else int(self.measured[measured - 1]) + 1

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        if self.search.status == ITERATING:
            return Chunk(np.zeros(0, self.layout.dtype), iteration=self.iterate())
        stop = self._stop(self.search.measured) if self._then else len(self.steps)
        if self._then and done >= stop:
            return self._then.advance(done, count, recall, halt_on_alert, predictions)
        records = self._records(done, min(done + count, stop), predictions)
        if done + len(records) == stop and self.is_unfitted():
            records["flags"][-1] += record.UNFITTED
            records["alarms"][-1] = record.UNFITTED
        return Chunk(records, self._pass.failure or None)

    def side_work(self) -> Callable[[], bool] | None:
        """What another thread may call during the next `advance`, for as long as it returns True."""
        is_worth_a_thread = self._has_high_degrees and self._then is None and self.search.status == ITERATING
        return self._prior.go_on if is_worth_a_thread else None

    def is_unfitted(self) -> bool:
        """Whether the fit is surely wrong: it failed, or fits nothing, or has edited out an end of the data."""
        leaves_an_end = any(abs(time_s) < NEVER_S for time_s in self.search.fitted_s)
        return self.search.status == FAILED or self._last["weighted_rms"] > UNFITTED_RMS or leaves_an_end

    def _is_narrow(self, solution: Solution) -> bool:
        if near_burns(self.steps["time_s"][[self._pass.done - 1]], self._burns).any():
            return False  # the filter might make the burn a second time
        factor = (self.unknowns.prior_factor @ solution.factor)[self.unknowns.columns_at(self._pass.done - 1)]
        return all(
            np.linalg.norm(self._pass.transition[at : at + 3] @ factor)
            < _HANDOVER * np.linalg.norm(self._pass.state[at : at + 3])
            for at in self._tracked
        )

    def blocks(self, offset: list[float], measured: int) -> Iterator[Block]:
        """A pass along the path of one point, over an arc."""
        self._pass.restart(np.array(offset))
        for block in self._pass.blocks(int(self.measured[measured - 1]) + 1 if measured else 0):
            if self.search.waits_for_ambiguity:
                block = block._replace(steps=without_ambiguous_ranges(block.steps))
            yield block

    def _linearised(self, offset: list[float], measured: int, blocks: list[Block] | None = None) -> LinearProblem:
        legs = len(self._pass.solved_burns) + 1
        return LinearProblem(
            self.unknowns,
            np.array(offset),
            len(self.settings.channels),
            legs,
            self.settings.gate_sigma,
            blocks or self.blocks(offset, measured),
        )

    def iterate(self, blocks: list[Block] | None = None) -> dict[str, Any]:
        """Make one iteration. `blocks` spare it a pass, if the one that it needs has just been made."""
        search = self.search
        total = len(self.measured)
        search = dataclasses.replace(search, iterations=search.iterations + 1, tries=search.tries + 1)
        problem = self._linearised(search.offset, search.measured, blocks)
        solution = problem.solve()
        found = self._describe(search, solution)
        sound = not self._pass.failure and bool(np.isfinite(solution.correction).all())
        self.can_hand_over = self._then is not None and sound and self._is_narrow(solution)
        last = search.measured == total or self.can_hand_over
        offset = (search.offset + solution.correction).tolist()
        if sound and not last and self._start_fits_more(search):
            found |= {"position_correction_km": 0.0, "velocity_correction_km_s": 0.0}  # as none is made
            action, search = "lengthened", iteration.lengthened(search, search.offset, total, self._then is None)
        elif not (sound and iteration.is_settled(search, solution, last)):
            action, search = self._go_on(search, problem, solution, sound, last)
        elif last and search.waits_for_ambiguity:
            search = dataclasses.replace(search, waits_for_ambiguity=False)
            action, search = "resolved", iteration.on_new_arc(search, search.measured, offset)
        elif last:
            action, search = CONVERGED, self._ended(search, CONVERGED, offset, problem, solution)
        else:
            action, search = "lengthened", iteration.lengthened(search, offset, total, self._then is None)
        self.search = search
        self._last = found | {"action": action, "search": dataclasses.asdict(search)}
        return self._last

    def _start_fits_more(self, search: Search) -> bool:
        """Whether the start is untouched, and fits more than this arc, which could only lead it astray."""
        end_s = self.steps["time_s"][self.measured[search.measured - 1]]
        return not any(search.offset) and end_s < self.settings.start_fits_s

    def _go_on(
        self, search: Search, problem: LinearProblem, solution: Solution, sound: bool, last: bool
    ) -> tuple[str, Search]:
        """What to do on an arc that has not settled, and the search after that."""
        action = "damped"
        if sound and iteration.is_progress(search, problem, solution):
            action = "corrected"
            search = iteration.accepted(search, problem, solution)
        elif search.base:
            search = iteration.damped(search)
        return self._retreat(search) if iteration.is_stuck(search, last) else (action, search)

    def _retreat(self, search: Search) -> tuple[str, Search]:
        if shorter := iteration.shortened(search):
            return "shortened", shorter
        if search.waits_for_ambiguity:  # the other data alone fits no orbit, so the ranges must be trusted
            afresh = iteration.first_search(self.unknowns.count, len(self.measured))
            return "restarted", dataclasses.replace(afresh, iterations=search.iterations)
        problem = self._linearised(search.good_offset, search.good_measured)
        search = dataclasses.replace(search, measured=max(search.good_measured, 1))
        return FAILED, self._ended(search, FAILED, search.good_offset, problem, problem.solve())

    def _ended(
        self, search: Search, status: str, offset: list[float], problem: LinearProblem, solution: Solution
    ) -> Search:
        return dataclasses.replace(
            search,
            status=status,
            offset=offset,
            limits=solution.limits,
            factor=(self.unknowns.prior_factor @ solution.factor).tolist(),
            fitted_s=problem.fitted_span_s(solution.limits),
            from_prior=problem.from_prior(solution),
        )

    def _describe(self, search: Search, solution: Solution) -> dict[str, Any]:
        correction = self.unknowns.prior_factor[:6, :6] @ solution.correction[:6]
        return {
            "iteration": search.iterations,
            "arc_days": float(self.steps["time_s"][self._stop(search.measured) - 1]) / DAY_S,
            "used": solution.used,
            "edited": solution.edited,
            "weighted_rms": solution.weighted_rms,
            "position_correction_km": float(np.linalg.norm(correction[:3])),
            "velocity_correction_km_s": float(np.linalg.norm(correction[3:])),
        }

    def _records(self, done: int, stop: int, predictions: Array) -> Array:
        """The records of some steps. Φ is in none, so to go on from another step is to follow the path there again."""
        fitted = self._pass
        factor = np.array(self.search.factor)
        if not self._recording or fitted.done != done:
            fitted.restart(np.array(self.search.offset), factor)
            self._recording = True
            for _ in fitted.blocks(done):
                pass
        before = fitted.transition @ factor[self.unknowns.columns_at(max(done - 1, 0))]
        parts = [np.zeros(0, self.layout.dtype)]
        for block in fitted.blocks(stop, with_maps=len(predictions) > 0):
            self._complete(block, *self._prior.innovations(fitted.done - len(block.steps), fitted.done))
            if len(predictions) and len(block.steps):
                before = _leave_for_smoother(
                    block, factor[block.columns], before, predictions[fitted.done - len(block.steps) - done :]
                )
            parts.append(block.records)
        return np.concatenate(parts)

    def _complete(self, block: Block, innovations: Array, sigmas: Array) -> None:
        """Fill in a block's records. The innovations are the residuals of the a priori path; the NIS is the fit's."""
        records = block.records
        included = block.included
        gate = self.settings.gate_sigma
        sizes = np.abs(block.residuals) / block.sigmas
        edited = included & (levels(sizes, gate) > np.reshape(self.search.limits, (-1, sizes.shape[1]))[block.legs])
        records["active"] = record.BATCH
        records["fitted_s"] = records["time_s"]
        records["switch_value"] = np.nan
        records["measured"] = included.sum(axis=1)
        records["rejected"] = edited.sum(axis=1)
        records["rejected_in_a_row"] = edited
        records["nis"] = np.where(edited, gate**2, np.where(included, sizes**2, 0.0)).sum(axis=1)
        records["residual"] = block.residuals
        records["noise_sigma"] = block.sigmas
        records["innovation"] = np.where(included, innovations, np.nan)
        records["innovation_sigma"] = np.where(included, sigmas, np.nan)


def _leave_for_smoother(block: Block, epoch_factor: Array, before: Array, out: Array) -> Array:
    """Fill in each step's prediction, which with no process noise is its estimate. Returns the last step's factor."""
    n = len(epoch_factor)
    count = len(block.steps)
    factors = block.maps[:, :n] @ epoch_factor
    out[:count, :n] = factors @ np.concatenate([before[None], factors[:-1]]).mT
    out[:count, n : 2 * n] = record.covariances(block.records)
    out[:count, 2 * n] = block.records["state"]
    out[:count, 2 * n + 1 :] = block.maps[:, n:]
    return factors[-1]
