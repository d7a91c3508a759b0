"""A filter whose settings change along the way, as a branch's do."""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array, converted
from odtui.estimation.alert_limits import LOST_SIGMA
from odtui.estimation.estimator import NO_PREDICTIONS, Chunk, Estimator, Recall
from odtui.estimation.record import ALERT, LOST, Layout, flags, relative_sigma

CHUNK_STEPS = 2048


def _flag_if_lost(last: Array) -> None:
    """A σ as large as the orbit is an alert only at the end, since later data may yet find the spacecraft."""
    lost = (relative_sigma(last) > LOST_SIGMA) & (flags(last) & ALERT == 0)
    last["flags"][lost] += LOST


@dataclass(frozen=True)
class Segments:
    """Estimators with the same states and one table of steps, each with the first step that it makes."""

    parts: tuple[tuple[int, Estimator], ...]
    companion_truth: Array | None = None  # by step, which no estimator sees
    growing: bool = False  # whether more steps may come

    @property
    def latest(self) -> Estimator:
        return self.parts[-1][1]

    @functools.cached_property
    def layout(self) -> Layout:
        return functools.reduce(Layout.joined, (estimator.layout for _, estimator in self.parts))

    def side_work(self) -> Callable[[], bool] | None:
        """What a spare core may do during the next `advance`. Only a batch has any."""
        _, first = self.parts[0]
        return first.side_work() if hasattr(first, "side_work") else None

    def advance(
        self, done: int, count: int, recall: Recall, halt_on_alert: bool = False, predictions: Array = NO_PREDICTIONS
    ) -> Chunk:
        first, estimator = next(part for part in reversed(self.parts) if part[0] <= done)
        count = min([count, *(start - done for start, _ in self.parts if start > done)])

        def recall_own(step: int) -> Array:
            return converted(recall(step), estimator.layout.dtype)

        def recall_afresh(step: int) -> Array:
            """New settings start with a clean slate, so that they can raise an alert of their own."""
            record = recall_own(step).copy()
            record["flags"] = flags(record) & ~ALERT
            record["alarms"] = record["surprise"] = record["rejected_in_a_row"] = record["recent_adaptations"] = 0
            return record

        chunk = estimator.advance(
            done, count, recall_afresh if done == first else recall_own, halt_on_alert, predictions
        )
        records = converted(chunk.records, self.layout.dtype)
        if self.companion_truth is not None:
            records["companion_truth"] = self.companion_truth[done : done + len(records)]
        if not self.growing and done + len(records) == len(estimator.steps):
            _flag_if_lost(records[-1:])
        return chunk._replace(records=records)

    def chunks(self, steps: int | None = None, predictions: Array = NO_PREDICTIONS) -> Iterator[Chunk]:
        """Run from the start, through any alert, keeping only the records that a reset may go back to.

        Each chunk has records, and with them any batch's last iteration.
        """
        steps = len(self.latest.steps) if steps is None else steps
        depth = max(estimator.settings.switching.burn_in_steps for _, estimator in self.parts) + 1
        recent: deque[tuple[int, Array]] = deque()

        def recall(step: int) -> Array:
            return next(records[step - start :][:1] for start, records in reversed(recent) if start <= step)

        done = 0
        failure = None
        last_iteration = None
        while done < steps and not failure:
            records, failure, iteration = chunk = self.advance(
                done, min(CHUNK_STEPS, steps - done), recall, predictions=predictions
            )
            if iteration:
                last_iteration = iteration
                continue
            recent.append((done, records))
            done += len(records)
            while len(recent) > 1 and recent[1][0] <= done - depth:
                recent.popleft()
            yield chunk._replace(iteration=last_iteration)

    def records(self) -> Array:
        return np.concatenate([chunk.records for chunk in self.chunks()])
