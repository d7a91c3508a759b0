"""The thread that runs one filter. It alone writes that filter's files, and it never waits for a screen."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from odtui.analysis import events
from odtui.analysis.summary import warnings_of
from odtui.building.problem import Dataset, FilterPlan
from odtui.errors import explain
from odtui.estimation import record
from odtui.planning.filters import plan_segments
from odtui.planning.stored_keys import asks_for_smoothing
from odtui.running.cores import a_core, yield_to_the_screen
from odtui.running.following.batch_start import StartSearch
from odtui.running.stepping.pace import Pace
from odtui.running.stepping.stepper import Ahead, LoadEngine, Stepper
from odtui.running.stepping.written import WrittenRecords
from odtui.store.filter import FAILED, FINISHED, PAUSED, RUNNING, STOPPED, State, StoredFilter
from odtui.store.run import StoredRun

if TYPE_CHECKING:
    from odtui.analysis.manoeuvres.solved import BurnSolutions

_TICK_S = 0.45  # between the chunks of a paced run
_CHUNK_S = 0.03  # the work that a command may have to wait for
_LARGEST_CHUNK = 2560
_SAVE_EVERY_S = 2.0
_JUDGED_AGAIN = 1.2  # a followed filter's warnings are found anew when it has this many times the steps


class Worker:
    """Runs one filter. Other threads reach it through `tell`, and read `state`."""

    def __init__(
        self,
        run: StoredRun,
        stored: StoredFilter,
        speed: float | None,
        yielding: bool,
        load_engine: LoadEngine,
    ) -> None:
        self.stored = stored
        self.state = stored.state()
        self._run = run
        self._pace = Pace(speed) if speed else None
        self._yielding = yielding
        self._load_engine = load_engine
        self._inbox: queue.Queue[Callable[[], None]] = queue.Queue()
        self._written = WrittenRecords(stored)
        self._stepper: Stepper | None = None
        self._ahead: Ahead | None = None
        self._start_search = StartSearch()
        self._unstarted: FilterPlan | None = None  # of a filter that waits for enough data to fit its start
        self._said_it_waits = False
        self._steps_owed = 0
        self._answered_until_et_s = -math.inf  # steps that are made again up to then raise no alert that is news
        self._chunk_steps = 64
        self._judged_steps = 0
        self._burn_solutions: BurnSolutions | None = None  # which outlive a stepper whose data is withdrawn
        self._saved_at = time.monotonic()
        self._alive = True
        self.tell(self._recover)
        self.thread = threading.Thread(target=self._serve, name=f"odtui {stored.name}", daemon=True)
        self.thread.start()

    def tell(self, action: Callable[..., None], *arguments: Any) -> None:
        """Have the worker's own thread call one of its methods."""
        self._inbox.put(lambda: action(*arguments))

    @property
    def listening(self) -> bool:
        """Whether it has done all that it was told."""
        return not self._inbox.unfinished_tasks

    @property
    def busy(self) -> bool:
        return not self.listening or self.state.status == RUNNING

    @property
    def _done(self) -> int:
        return self._written.count

    def pause(self) -> None:
        if self.state.status == RUNNING:
            self._settle(PAUSED)

    def resume(self) -> None:
        if self.state.status not in (RUNNING, FINISHED):
            self._cut(self._done)  # a failed write may have left a torn tail
            self.stored.iterations.cut()
            self._settle(RUNNING)

    def step(self) -> None:
        if self.state.status != FINISHED:
            self._settle(PAUSED)
            self._steps_owed += 1

    def stop(self) -> None:
        if self.state.status in (RUNNING, PAUSED):
            self._settle(STOPPED, self.state.message, self.state.held)

    def fail(self, message: str) -> None:
        if self.state.status == RUNNING:
            with contextlib.suppress(OSError):  # on a full disk the saved state stays `running`, which can be resumed
                self._settle(FAILED, message)

    def set_speed(self, speed: float | None) -> None:
        self._pace = Pace(speed) if speed else None

    def smooth(self) -> None:
        from odtui.analysis.smoothing import smoothed_records

        if self._done:
            smoothed_records(self._run, self.stored)

    def leave(self, status: str) -> None:
        """End the thread. A running filter is saved with this status."""
        self._alive = False
        if self.state.status == RUNNING:
            self._settle(status)

    def withdraw(self, from_step: int) -> None:
        """Forget the steps whose data is about to change, and wait for `load`."""
        self._stepper = self._ahead = self._unstarted = None
        iterations = self.stored.iterations.entries()
        fitted_steps = iterations[0].get("followed_steps", 0) if iterations else self._start_search.steps
        if from_step < fitted_steps:
            self._start_search = StartSearch()
            if iterations:
                self._go_back(0)
                self.stored.iterations.cut(-1)
        self._go_back(from_step)

    def _go_back(self, step: int) -> None:
        """Drop the steps from this one on. An alert that held the filter goes with them, and so it runs again."""
        if step >= self._done:
            return
        self._remember_answers(step)
        state = self.state
        self._cut(step)
        held_status = STOPPED if self._run.options.on_divergence == "stop" else PAUSED
        if state.status == FINISHED or (state.held and state.status == held_status):
            self._settle(RUNNING)
        else:
            self._settle(state.status, "" if state.held else state.message)

    def _remember_answers(self, from_step: int) -> None:
        """See that the filter is not held again by alerts from this step on that it has already been let past."""
        alerts = [event for event in self.stored.events.entries() if event["kind"] == events.ALERT]
        last_step = self._done - 1
        if self.state.held and alerts:
            last_step = alerts.pop()["began_step"]
        if alerts and alerts[-1]["step"] >= from_step:
            step = max(last_step, alerts[-1]["step"])
            time_et_s = self._run.data_facts()["epoch_et_s"] + self._written.recall(step)["time_s"][0]
            self._answered_until_et_s = max(self._answered_until_et_s, time_et_s)

    def load(self, dataset: Dataset) -> None:
        self.stored.reload()  # `odtui fit` gives a filter its keys only now
        self._dataset = dataset
        self._times_s = dataset.steps["time_s"].copy()
        plans = plan_segments(self._run.scenario, dataset, self.stored.name, self.stored.segments)
        self._load_engine([plan for _, plan in plans])
        iterations = self.stored.iterations.entries()
        _, first_plan = plans[0]
        waits_for_data = first_plan.batch_start and dataset.growing and not iterations
        self._unstarted = first_plan if waits_for_data else None
        if self._unstarted:
            return
        self._answered_steps = int(
            np.searchsorted(dataset.epoch_et_s + self._times_s, self._answered_until_et_s, "right")
        )
        self._stepper = Stepper(self._run, self.stored, self._written, dataset, plans, self._load_engine)
        self._burn_solutions = self._stepper.burn_solutions
        self._written.forget_last()  # the layout may have changed

    def _save(self, state: State) -> None:
        if self._burn_solutions:
            self.stored.save_solved_burns(self._burn_solutions.after(self._done))
        self.stored.save(state)

    def _cut(self, steps: int) -> None:
        self._ahead = None
        self._judged_steps = 0
        self._written.cut(steps)

    def _recover(self) -> None:
        """Go on from the last whole record. If that raised an alert which nobody has answered, it still stands."""
        self.stored.iterations.cut()
        self._cut(sum(map(len, self.stored.records.chunks())))
        if self._done < self.state.steps:
            self.state = State(cpu_s=self.state.cpu_s)
        if self.state.status == RUNNING and self._done > self.state.steps:
            self._hold_at_alert(self.stored.events.entries())

    def _settle(self, status: str, message: str = "", held: bool = False) -> None:
        state = State(status, self._done, self.state.cpu_s, message, held)
        if status != PAUSED:
            self._steps_owed = 0
        if self._pace:
            self._pace.restart()
        self._saved_at = time.monotonic()
        try:
            self._save(state)
        finally:  # after the store has it, or a key could act on another status than the screen shows
            self.state = state

    def _hold_at_alert(self, found: list[dict[str, Any]]) -> None:
        """Pause or stop, as the scenario asks, if the last of these events is an alert of the last step."""
        policy = self._run.options.on_divergence
        if not found or policy == "continue":
            return
        event = found[-1]
        if event["kind"] == events.ALERT and event["step"] == self._done - 1:
            self._steps_owed = 0
            self._settle(PAUSED if policy == "pause" else STOPPED, event["text"], held=True)

    def _serve(self) -> None:
        if self._yielding:
            yield_to_the_screen()
        rest_s: float | None = None
        while self._alive:
            try:
                action = self._inbox.get(timeout=rest_s)
            except queue.Empty:
                rest_s = self._guarded(self._work)
            else:
                self._guarded(action)
                self._inbox.task_done()
                rest_s = 0

    def _guarded(self, action: Callable[[], float | None]) -> float | None:
        try:
            return action()
        except Exception as error:
            self._steps_owed = 0
            self._ahead = None
            self.state = replace(self.state, status=RUNNING)
            self.fail(explain(error))
            return None

    def _work(self) -> float | None:
        """Make the steps that are due. Returns how long to rest; None is until told."""
        if not (self.state.status == RUNNING or self._steps_owed):
            return None
        if self._unstarted:
            return self._fit_start(self._unstarted)
        if self._stepper is None:
            return None
        if self._done == len(self._times_s):
            self._finish()
            return None
        count = self._steps_due(self._stepper)
        if count <= 0:
            return _TICK_S
        with a_core():
            self._store(self._ahead or self._compute(self._stepper), count)
        return _TICK_S if self._ahead and not self._steps_owed else 0

    def _fit_start(self, plan: FilterPlan) -> float | None:
        """Make an iteration towards the batch that starts a followed filter, or rest until there is more data."""
        if not self._start_search.can_go_on(self._dataset):
            if not self._said_it_waits:
                self._said_it_waits = True
                self._run.log.append([events.note(f"{self.stored.name} waits for enough data to fit its start")])
            return None
        with a_core():
            began_s = time.thread_time()
            iterations = self._start_search.iterate(plan, self._dataset, self._run.options.seed, self._written.recall)
            self._charge(time.thread_time() - began_s)
        if iterations:
            self.stored.iterations.append(iterations)
            self.load(self._dataset)
        return 0

    def _steps_due(self, stepper: Stepper) -> int:
        """How many steps may be stored now. A batch has its whole answer at once, so it is not paced."""
        if self._steps_owed:
            return 1
        if not self._pace or stepper.is_a_batch:
            return _LARGEST_CHUNK
        if not self._done:
            self._pace.restart()  # the iterations of a batch that starts a filter take no mission time
        return self._pace.steps_due(self._times_s, self._done)

    def _compute(self, stepper: Stepper) -> Ahead:
        """Make a whole chunk, though a paced run stores it bit by bit: many small calls would inflate the CPU time."""
        ahead, spent_s = stepper.make(self._chunk_steps, self._answered_steps, self._charge)
        self._charge(spent_s)
        made = len(ahead.records)
        if made == self._chunk_steps or (made and spent_s > _CHUNK_S):
            steps_in_time = int(made * _CHUNK_S / max(spent_s, 1e-6))
            self._chunk_steps = min(max(steps_in_time, 1), _LARGEST_CHUNK)
        return ahead

    def _charge(self, spent_s: float) -> None:
        self.state = replace(self.state, cpu_s=self.state.cpu_s + spent_s)

    def _store(self, ahead: Ahead, count: int) -> None:
        began_s = time.thread_time()
        records = ahead.records[:count]
        found = [event for event in ahead.events if event["step"] < self._done + count]
        self._ahead = ahead.after(len(records), len(found))
        self.stored.events.append(found)  # first, so that no stored record lacks its events
        self._written.append(records)
        if not self._ahead:
            self._charge(time.thread_time() - began_s)
        if self._steps_owed:
            self._steps_owed -= 1
            self._settle(PAUSED)
        if ahead.failure and not self._ahead:
            self._settle(FAILED, ahead.failure)
        elif ahead.halting and (record.flags(records[-1:]) & record.ALERT).any():
            self._hold_at_alert(found)
        elif time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._saved_at = time.monotonic()
            self._save(replace(self.state, steps=self._done))

    def _finish(self) -> None:
        self._steps_owed = 0
        if self._burn_solutions:  # a warning may be of one of them, and a followed run may now rest for long
            self._save(replace(self.state, steps=self._done))
        if not self._dataset.growing or self._done > _JUDGED_AGAIN * self._judged_steps:
            self._judged_steps = self._done
            self.stored.save_warnings(warnings_of(self._run, self.stored), self._done)
        if self._dataset.growing:
            return
        if record.flags(self.stored.records.read(self._done - 1))[0] & record.NON_FINITE:
            self._settle(FAILED, "the estimate is no longer finite")
            return
        if asks_for_smoothing(self.stored.keys):
            self.smooth()
        if self._dataset.ending:
            self._settle(FAILED, self._dataset.ending)
        else:
            self._settle(FINISHED)
