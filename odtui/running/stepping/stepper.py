"""Makes a filter's steps and their events, on one version of its data."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from odtui.analysis import events
from odtui.arrays import Array
from odtui.building.problem import Dataset, FilterPlan
from odtui.estimation import record
from odtui.estimation.settings import BY_ENTROPY
from odtui.running.cores import on_a_spare_core
from odtui.running.stepping.written import WrittenRecords
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun

LoadEngine = Callable[[list[FilterPlan]], None]


class Ahead(NamedTuple):
    """Steps that are made, and not yet stored."""

    records: Array
    events: list[dict[str, Any]]
    failure: str | None
    halting: bool

    def after(self, records: int, events: int) -> "Ahead | None":
        """What is left when so many are stored."""
        if records == len(self.records):
            return None
        return self._replace(records=self.records[records:], events=self.events[events:])


class Stepper:
    def __init__(
        self,
        run: StoredRun,
        stored: StoredFilter,
        written: WrittenRecords,
        dataset: Dataset,
        plans: list[tuple[int, FilterPlan]],
        load_engine: LoadEngine,
    ) -> None:
        """`plans` are the filter's segments, each with its first step. Their engine must be loaded."""
        from odtui.building.estimators import build_segments

        self._run = run
        self._stored = stored
        self._written = written
        self._dataset = dataset
        self._load_engine = load_engine
        _, self._plan = plans[-1]
        self._suggesting_s = 0.0
        self._segments = build_segments(
            plans, dataset, run.options.seed, stored.iterations.entries(), stored.records.read
        )
        settings = self._segments.latest.settings
        self.is_a_batch = settings.stable == record.BATCH
        switching = settings.switching
        thresholds = [switching.enter.value, switching.leave.value] if switching.by == BY_ENTROPY else []
        stored.describe(self._segments.layout, thresholds)
        self._event_finder = events.EventFinder(
            stored.name, settings, dataset, written.read, stored.iterations.entries, self._suggest_burn
        )
        self.burn_solutions = None
        if settings.burn_states or settings.finds_burns:
            from odtui.analysis.manoeuvres.solved import BurnSolutions

            self.burn_solutions = BurnSolutions(self._plan, dataset, self._segments.latest, written.read)
        if dataset.growing:  # so that no alert waits for the compiler
            load_engine([replace(self._plan, batch_start=True)])

    def make(self, count: int, answered_steps: int, charge: Callable[[float], None]) -> tuple[Ahead, float]:
        """Up to so many steps after those written, and this thread's CPU time for them.

        `charge` is told that of any other thread. No alert halts the first `answered_steps`, which late data has had
        made again, nor a branch's inherited part.
        """
        began_s = time.thread_time()
        self._suggesting_s = 0.0
        done = self._written.count
        first_own_step, _ = self._segments.parts[-1]
        quiet_steps = max(answered_steps, first_own_step) - done
        halting = quiet_steps <= 0 and self._run.options.on_divergence != "continue"
        if quiet_steps > 0:
            count = min(count, quiet_steps)
        with on_a_spare_core(self._segments.side_work(), charge):
            chunk = self._segments.advance(done, count, self._written.recall, halting)
        if chunk.iteration:
            self._stored.iterations.append([chunk.iteration])
        found = list(self._event_finder.events(done, chunk.records))
        return Ahead(chunk.records, found, chunk.failure, halting), time.thread_time() - began_s - self._suggesting_s

    def _suggest_burn(self, read: Callable[[int, int], Array], began_step: int, step: int) -> dict[str, Any] | None:
        """A burn that would explain an alert. Looking for it is not the filter's own work, so it is not charged."""
        from odtui.analysis.manoeuvres.suggestion import as_batch, suggested_burn

        plan = self._plan
        if plan.station_keeping or plan.settings.finds_burns:
            return None
        began_s = time.thread_time()
        self._load_engine([as_batch(plan)])
        found = suggested_burn(plan, self._dataset, self._run.options.seed, read, began_step, step)
        self._suggesting_s += time.thread_time() - began_s
        return found
