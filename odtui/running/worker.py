"""The thread that runs one filter. It alone writes that filter's files, and it never waits for a screen."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from odtui.analysis import events
from odtui.analysis.summary import warnings_of
from odtui.arrays import Array
from odtui.building.problem import Dataset, FilterPlan
from odtui.errors import ClusterError, InputError
from odtui.estimation import record
from odtui.estimation.settings import BY_ENTROPY
from odtui.planning.filters import asks_for_smoothing, plan_segments
from odtui.running.cores import a_core, on_a_spare_core, yield_to_the_screen
from odtui.running.following.batch_start import StartSearch
from odtui.store.run import FAILED, FINISHED, PAUSED, RUNNING, STOPPED, State, StoredFilter, StoredRun

if TYPE_CHECKING:
    from odtui.analysis.manoeuvres.solved import BurnSolutions
    from odtui.estimation.segments import Segments

_TICK_S = 0.45  # between the chunks of a paced run
_CHUNK_S = 0.03  # the work that a command may have to wait for
_LARGEST_CHUNK = 2560
_SAVE_EVERY_S = 2.0
_JUDGED_AGAIN = 1.2  # a followed filter's warnings are found anew when it has this many times the steps


def explain(error: BaseException) -> str:
    if isinstance(error, OSError):
        return f"the run could not be written ({error.strerror}); make room, then use `odtui resume`"
    if isinstance(error, InputError | ClusterError):
        return str(error)
    return f"odtui itself failed ({type(error).__name__}: {error})"


class _Ahead(NamedTuple):
    """Steps that are made, and not yet stored."""

    records: Array
    events: list[dict[str, Any]]
    failure: str | None
    halting: bool


class Worker:
    """Runs one filter. Other threads reach it through `tell`, and read `state`."""

    def __init__(
        self,
        run: StoredRun,
        stored: StoredFilter,
        speed: float | None,
        yielding: bool,
        load_engine: Callable[[list[FilterPlan]], None],
    ) -> None:
        self.stored = stored
        self.state = stored.state()
        self._run = run
        self._speed = speed
        self._yielding = yielding
        self._load_engine = load_engine
        self._inbox: queue.Queue[Callable[[], None]] = queue.Queue()
        self._segments: Segments | None = None
        self._ahead: _Ahead | None = None
        self._last: Array | None = None
        self._start_search = StartSearch()
        self._unstarted: FilterPlan | None = None  # of a filter that waits for enough data to fit its start
        self._said_it_waits = False
        self._done = self._steps_owed = 0
        self._answered_until_et_s = -math.inf  # steps that are made again up to then raise no alert that is news
        self._chunk_steps = 64
        self._judged_steps = 0
        self._uncharged_s = 0.0
        self._burn_solutions: BurnSolutions | None = None
        self._saved_at = time.monotonic()
        self._alive = True
        self._clock: tuple[float, float] | None = None  # a wall time, and the mission time that it stands for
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
        self._speed = speed
        self._clock = None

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
        self._segments = self._ahead = self._unstarted = None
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
            time_et_s = self._run.data_facts()["epoch_et_s"] + self._recall(step)["time_s"][0]
            self._answered_until_et_s = max(self._answered_until_et_s, time_et_s)

    def load(self, dataset: Dataset) -> None:
        from odtui.building.estimators import build_segments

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
        segments = build_segments(plans, dataset, self._run.options.seed, iterations, self.stored.records.read)
        settings = segments.latest.settings
        switching = settings.switching
        thresholds = [switching.enter.value, switching.leave.value] if switching.by == BY_ENTROPY else []
        self.stored.describe(segments.layout, thresholds)
        self._event_finder = events.EventFinder(
            self.stored.name, settings, dataset, self._read, self.stored.iterations.entries, self._suggest_burn
        )
        _, self._plan = plans[-1]
        self._burn_solutions = None
        if settings.burn_states or settings.finds_burns:
            from odtui.analysis.manoeuvres.solved import BurnSolutions

            self._burn_solutions = BurnSolutions(self._plan, dataset, segments.latest, self._read)
        if dataset.growing:  # so that no alert waits for the compiler
            self._load_engine([replace(self._plan, batch_start=True)])
        self._segments = segments
        self._last = None

    def _suggest_burn(self, read: Callable[[int, int], Array], began_step: int, step: int) -> dict[str, Any] | None:
        """A burn that would explain an alert. Looking for it is not the filter's own work, so it is not charged."""
        from odtui.analysis.manoeuvres.suggestion import as_batch, suggested_burn

        plan = self._plan
        if plan.station_keeping or plan.settings.finds_burns:
            return None
        began_s = time.thread_time()
        self._load_engine([as_batch(plan)])
        found = suggested_burn(plan, self._dataset, self._run.options.seed, read, began_step, step)
        self._uncharged_s += time.thread_time() - began_s
        return found

    def _save(self, state: State) -> None:
        if self._burn_solutions:
            self.stored.save_solved_burns(self._burn_solutions.after(self._done))
        self.stored.save(state)

    def _read(self, start: int, stop: int) -> Array:
        """Read stored records. The last is kept at hand, since it is asked for at every chunk."""
        if self._last is not None and (start, stop) == (self._done - 1, self._done):
            return self._last.copy()
        return self.stored.records.read(start, stop)

    def _recall(self, step: int) -> Array:
        return self._read(step, step + 1)

    def _cut(self, steps: int) -> None:
        self._done = steps
        self._ahead = None
        self._last = None
        self._judged_steps = 0
        self.stored.cut(steps)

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
        self._clock = None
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
        if self._segments is None:
            return None
        if self._done == len(self._times_s):
            self._finish()
            return None
        if not self._done:
            self._clock = None  # the iterations of a batch take no mission time
        count = 1 if self._steps_owed else self._steps_due()
        if count <= 0:
            return _TICK_S
        with a_core():
            if self._ahead is None:
                self._compute(self._segments)
            assert self._ahead
            self._store(self._ahead, count)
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
            iterations = self._start_search.iterate(plan, self._dataset, self._run.options.seed, self._recall)
            self._charge(began_s)
        if iterations:
            self.stored.iterations.append(iterations)
            self.load(self._dataset)
        return 0

    def _steps_due(self) -> int:
        """How many steps the pace allows by now. A batch has its whole answer at once, so it is not paced."""
        assert self._segments
        if not self._speed or self._segments.latest.settings.stable == record.BATCH:
            return _LARGEST_CHUNK
        if self._clock is None:
            self._clock = (time.monotonic(), self._times_s[max(self._done - 1, 0)])
        wall_s, mission_s = self._clock
        due_s = mission_s + (time.monotonic() - wall_s) * self._speed
        return int(np.searchsorted(self._times_s, due_s, "right")) - self._done

    def _compute(self, segments: "Segments") -> None:
        """Make a whole chunk, though a paced run stores it bit by bit: many small calls would inflate the CPU time."""
        began_s = time.thread_time()
        # An alert is not raised twice when late data makes the same steps again, nor in a branch's inherited part.
        quiet_steps = max(self._answered_steps, segments.parts[-1][0]) - self._done
        halting = quiet_steps <= 0 and self._run.options.on_divergence != "continue"
        count = min(self._chunk_steps, quiet_steps) if quiet_steps > 0 else self._chunk_steps
        with on_a_spare_core(segments.side_work(), self._add_cpu_time):
            chunk = segments.advance(self._done, count, self._recall, halting)
        self.stored.iterations.append(filter(None, [chunk.iteration]))
        found = list(self._event_finder.events(self._done, chunk.records))
        self._ahead = _Ahead(chunk.records, found, chunk.failure, halting)
        spent_s = self._charge(began_s)
        made = len(chunk.records)
        if made == self._chunk_steps or (made and spent_s > _CHUNK_S):
            steps_in_time = int(made * _CHUNK_S / max(spent_s, 1e-6))
            self._chunk_steps = min(max(steps_in_time, 1), _LARGEST_CHUNK)

    def _charge(self, began_s: float) -> float:
        """Add the CPU time since then to the filter's, and return it."""
        spent_s = time.thread_time() - began_s - self._uncharged_s
        self._uncharged_s = 0.0
        self._add_cpu_time(spent_s)
        return spent_s

    def _add_cpu_time(self, spent_s: float) -> None:
        self.state = replace(self.state, cpu_s=self.state.cpu_s + spent_s)

    def _store(self, ahead: _Ahead, count: int) -> None:
        began_s = time.thread_time()
        records = ahead.records[:count]
        left = ahead.records[count:]
        found = [event for event in ahead.events if event["step"] < self._done + count]
        self._ahead = ahead._replace(records=left, events=ahead.events[len(found) :]) if len(left) else None
        self.stored.events.append(found)  # first, so that no stored record lacks its events
        self.stored.records.append(records)
        self._done += len(records)
        if len(records) and records.dtype == self.stored.records.dtype:  # format 1 keeps less than is made
            self._last = records[-1:].copy()
        if not len(left):
            self._charge(began_s)
        if self._steps_owed:
            self._steps_owed -= 1
            self._settle(PAUSED)
        if ahead.failure and not len(left):
            self._settle(FAILED, ahead.failure)
        elif ahead.halting and (record.flags(records[-1:]) & record.ALERT).any():
            self._hold_at_alert(found)
        elif time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._saved_at = time.monotonic()
            self._save(replace(self.state, steps=self._done))

    def _finish(self) -> None:
        self._steps_owed = 0
        if not self._dataset.growing or self._done > _JUDGED_AGAIN * self._judged_steps:
            self._judged_steps = self._done
            self.stored.save_warnings(warnings_of(self._run, self.stored), self._done)
        if self._dataset.growing:
            if self._burn_solutions:  # it has caught up, and may rest for long
                self._save(replace(self.state, steps=self._done))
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
