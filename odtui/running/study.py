"""Runs what is left of a study, on this machine's cores or on a Dask cluster."""

import contextlib
import itertools
import json
import math
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from odtui.arrays import Array
from odtui.errors import explain
from odtui.planning.options import run_options
from odtui.planning.planner import plan_problem
from odtui.planning.studies import trial_scenario
from odtui.running.cluster import Cluster, connected, worded_faults
from odtui.running.cores import CORES, yield_to_the_screen
from odtui.running.owner import NO_WORKERS, WORKING, Owner
from odtui.store.filter import RUNNING, STOPPED
from odtui.store.locks import Lock
from odtui.store.study import StoredStudy

_BATCH_STEPS = 15_000  # filter steps in one task: a few tenths of a second
_LOOK_EVERY_S = 1.0
_SETUPS_AT_ONCE = 8  # half of those that a worker keeps


class _Batch(NamedTuple):
    """The arguments of `run_trials` that follow the study's id."""

    scenario_json: str
    variant: int
    step_s: float | None
    work: list[tuple[int, str]]  # pairs of trial and filter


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
        """The trials still to run. Some setups take turns, so that no core waits while one's truth is simulated.

        A setup is one variant at one step size.
        """
        done = self.study.done()
        setups: dict[tuple[int, float | None], dict[str, Array]] = {}
        for key, own in zip(self.study.groups, done, strict=True):
            if not own.all():
                setups.setdefault((key.variant, key.step_s), {})[key.filter] = own
        in_order = sorted(setups, key=lambda setup: (setup[0], setup[1] or 0))
        for first in range(0, len(in_order), _SETUPS_AT_ONCE):
            together = [self._batches_of(*setup, setups[setup]) for setup in in_order[first : first + _SETUPS_AT_ONCE]]
            for turn in itertools.zip_longest(*together):
                yield from filter(None, turn)

    def _batches_of(self, variant: int, step_s: float | None, done: dict[str, Array]) -> Iterator[_Batch]:
        """The trials left of one setup. The longest burn-ins go first, so that the cores finish together."""
        scenario = self.study.variants[variant].scenario
        scenario_json = json.dumps(run_options(scenario).document)
        problem = plan_problem(trial_scenario(scenario, step_s, 0))
        names = sorted(done, key=lambda name: -problem.filters[name].settings.switching.burn_in_steps)
        size = math.ceil(_BATCH_STEPS / len(problem.dataset.steps))
        pairs = ((trial, name) for trial in range(self.study.trials) for name in names if not done[name][trial])
        while work := list(itertools.islice(pairs, size)):
            yield _Batch(scenario_json, variant, step_s, work)

    @contextlib.contextmanager
    def _executor(self) -> Iterator[tuple[Callable[..., Any], int]]:
        """A function that submits the arguments of `run_trials`, and how many tasks to keep submitted."""
        if self._scheduler:
            with connected(self._scheduler) as self._cluster:
                yield self._cluster.submit, max(4 * self._cluster.threads(), 64)
            return
        longest = max((key for key in self.study.groups if key.variant == 0), key=lambda key: key.step_s or 0)
        first = trial_scenario(self.study.variants[0].scenario, longest.step_s, 0)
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
            with self._executor() as (submit, depth):
                self._announce_phase(WORKING)
                slots = threading.Semaphore(depth)

                def collect(future: Any) -> None:
                    outcomes.put(future)
                    self.nudge()
                    slots.release()

                for batch in self._batches():
                    self._wait_for(slots)
                    if self._leaving:
                        return
                    submit(self.study.id, *batch).add_done_callback(collect)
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
