"""Runs what is left of a study, on this machine's cores or on a Dask cluster."""

import contextlib
import itertools
import json
import math
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from odtui.arrays import Array
from odtui.planning.planner import plan_problem
from odtui.planning.studies import trial_scenario
from odtui.running.cluster import Cluster, connected, worded_faults
from odtui.running.cores import CORES, yield_to_the_screen
from odtui.running.owner import NO_WORKERS, WORKING, Owner
from odtui.running.worker import explain
from odtui.store.locks import Lock
from odtui.store.run import RUNNING, STOPPED
from odtui.store.study import StoredStudy

_BATCH_STEPS = 15_000  # filter steps in one task: a few tenths of a second
_LOOK_EVERY_S = 1.0

_Batch = tuple[float | None, list[tuple[int, str]]]  # a step size, and pairs of trial and filter


class StudyRunner(Owner):
    def __init__(
        self,
        study: StoredStudy,
        lock: Lock,
        commands_read: int | None = None,
        scheduler: str | None = None,
        continued: bool = False,
    ) -> None:
        super().__init__(study, lock, commands_read)
        self.study = study
        self.continued = continued
        self._scheduler = scheduler
        self._cluster: Cluster | None = None
        self._phase = ""
        self._announce(scheduler=scheduler, stopped=False, error=None)

    def _batches(self) -> Iterator[_Batch]:
        """The trials still to run. The step sizes take turns, so that no core waits while one's truth is simulated."""
        done = self.study.done()
        sizes_s = sorted(self.study.options.step_sizes_s, key=lambda step_s: step_s or 0)
        for turn in itertools.zip_longest(*(self._batches_at(step_s, done) for step_s in sizes_s)):
            yield from filter(None, turn)

    def _batches_at(self, step_s: float | None, done: Array) -> Iterator[_Batch]:
        """The trials left at one step size. The longest burn-ins go first, so that the cores finish together."""
        problem = plan_problem(trial_scenario(self.study.scenario, step_s, 0))
        burn_ins = {name: plan.settings.switching.burn_in_steps for name, plan in problem.filters.items()}
        groups = [(index, name) for index, (size, name) in enumerate(self.study.groups) if size == step_s]
        groups.sort(key=lambda group: -burn_ins[group[1]])
        size = math.ceil(_BATCH_STEPS / len(problem.dataset.steps))
        pairs = ((trial, name) for trial in range(self.study.trials) for i, name in groups if not done[i, trial])
        while work := list(itertools.islice(pairs, size)):
            yield step_s, work

    @contextlib.contextmanager
    def _executor(self) -> Iterator[tuple[Callable[..., Any], int]]:
        """A function that submits the arguments of `run_trials`, and how many tasks to keep submitted."""
        if self._scheduler:
            with connected(self._scheduler) as self._cluster:
                yield self._cluster.submit, max(4 * self._cluster.threads(), 64)
            return
        longest_step_s = max(self.study.options.step_sizes_s, key=lambda step_s: step_s or 0)
        first = trial_scenario(self.study.scenario, longest_step_s, 0)
        self._load_engine(plan_problem(first).filters.values())
        from odtui.running.trials import run_trials  # here, so that a client of a cluster never loads the engine

        pool = ThreadPoolExecutor(CORES, "odtui trial", yield_to_the_screen if self.yielding else None)
        try:
            yield (lambda *arguments: pool.submit(run_trials, *arguments)), 2 * CORES
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _wait_for(self, slots: threading.Semaphore) -> None:
        """Wait until a task ends, and meanwhile say if a cluster has nobody to run it."""
        while not (slots.acquire(timeout=_LOOK_EVERY_S) or self._leaving):
            if self._cluster and not self._cluster.threads():
                self._announce_phase(NO_WORKERS)
            else:
                self._announce_phase(WORKING)
        self._announce_phase(WORKING)

    def _announce_phase(self, phase: str) -> None:
        if phase != self._phase and not self._leaving:
            self._phase = phase
            self._announce(phase=phase)

    def _run_all(self, outcomes: "queue.SimpleQueue[Any]") -> None:
        """Keep the executor fed. Each finished task goes to `outcomes`, and then None or an exception."""
        try:
            scenario_json = json.dumps(self.study.options.document)
            with self._executor() as (submit, depth):
                self._announce_phase(WORKING)
                slots = threading.Semaphore(depth)

                def collect(future: Any) -> None:
                    outcomes.put(future)
                    self.nudge()
                    slots.release()

                for step_s, batch in self._batches():
                    self._wait_for(slots)
                    if self._leaving:
                        return
                    submit(self.study.id, scenario_json, step_s, batch).add_done_callback(collect)
                for _ in range(depth):
                    self._wait_for(slots)
                    if self._leaving:
                        return
            outcomes.put(None)
        except Exception as error:
            outcomes.put(error)

    def _result_of(self, task: Any) -> Any:
        if not self._scheduler:
            return task.result()
        with worded_faults(self._scheduler):
            return task.result()

    def _supervise(self) -> None:
        self.study.results.cut()
        outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._run_all, args=(outcomes,), name="odtui trials", daemon=True).start()
        try:
            while not self._leaving:
                if any(command.get("do") == "stop" for command in self._rest()):
                    self._leaving = STOPPED
                while not outcomes.empty():
                    if (outcome := outcomes.get()) is None:
                        return
                    if isinstance(outcome, Exception):
                        raise outcome
                    self.study.results.append(self._result_of(outcome))
        except Exception as error:
            self._leaving = STOPPED
            self._announce(error=explain(error))
            raise
        self._announce(stopped=self._leaving != RUNNING)
