"""Runs what is left of a study, on this machine's cores or on a Dask cluster."""

import contextlib
import importlib.util
import json
import queue
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from odtui.errors import InputError
from odtui.runs.cores import CORES, yield_to_the_screen
from odtui.runs.locks import Lock
from odtui.runs.owner import WORKING, Owner
from odtui.runs.plan import make_plan
from odtui.runs.store import RUNNING, STOPPED
from odtui.runs.study_store import StoredStudy, step_sizes, trial_scenario
from odtui.runs.worker import explain
from odtui.scenario.schema import Scenario

_BATCH_STEPS = 15_000  # filter steps in one task: a few tenths of a second
_CONNECT_WITHIN_S = 10


def check_study(scenario: Scenario, scheduler: str | None) -> list[str]:
    """Returns the notes on its data."""
    if scheduler and not importlib.util.find_spec("distributed"):
        raise InputError("--scheduler needs Dask. Install odtui with its `cluster` extra: pip install '.[cluster]'.")
    if scenario.tracking.file and len(step_sizes(scenario)) > 1:
        raise scenario.error(
            ("study", "steps_s"), "measured data keeps its own times, so step sizes cannot be compared. Give one"
        )
    notes = [
        note for step_s in step_sizes(scenario) for note in make_plan(trial_scenario(scenario, step_s, 0)).dataset.notes
    ]
    sampled = any(scenario.filter_keys(name).get("initial_error") == "sampled" for name in scenario.filters)
    if scenario.tracking.file and scenario.study.trials > 1 and not sampled:
        notes.append("every trial is the same, since the data is measured and initial_error is not sampled")
    return list(dict.fromkeys(notes))


def _run_batch(*arguments: Any) -> list[dict[str, Any]]:
    from odtui.runs.trials import run_trials  # here, so that a client of a cluster never loads the engine

    return run_trials(*arguments)


class Campaign(Owner):
    def __init__(
        self,
        study: StoredStudy,
        lock: Lock,
        commands_read: int | None = None,
        scheduler: str | None = None,
        continued: bool = False,
    ) -> None:
        super().__init__(study, lock, commands_read)
        self.study, self.continued, self._scheduler = study, continued, scheduler
        self._announce(scheduler=scheduler, stopped=False, error=None)

    def _batches(self) -> Iterator[tuple[float | None, list[tuple[int, str]]]]:
        """The trials still to run, longest first so that the cores finish together."""
        scenario, done = self.study.scenario, self.study.done()
        for step_s in sorted(step_sizes(scenario), key=lambda step_s: step_s or 0):
            steps = len(make_plan(trial_scenario(scenario, step_s, 0)).dataset.steps)
            groups = [(index, name) for index, (size, name) in enumerate(self.study.groups) if size == step_s]
            batch: list[tuple[int, str]] = []
            for pair in (
                (trial, name) for trial in range(self.study.trials) for i, name in groups if not done[i, trial]
            ):
                batch.append(pair)
                if len(batch) * steps >= _BATCH_STEPS:
                    yield step_s, batch
                    batch = []
            if batch:
                yield step_s, batch

    @contextlib.contextmanager
    def _executor(self) -> Iterator[tuple[Any, int]]:
        """Something to submit to, and how many tasks to keep in it."""
        if not self._scheduler:
            self._load_engine()
            pool = ThreadPoolExecutor(CORES, "odtui trial", yield_to_the_screen if self.yielding else None)
            try:
                yield pool, 2 * CORES
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
            return
        from distributed import Client

        try:
            client = Client(self._scheduler, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {self._scheduler}: no Dask scheduler answers ({error}). Check the address."
            ) from None
        with client:
            yield client.get_executor(pure=False), max(4 * sum(client.nthreads().values()), 64)

    def _run_all(self, outcomes: "queue.SimpleQueue[Any]") -> None:
        """Keep the executor fed. Each finished task goes to `outcomes`, and then None or an exception."""
        try:
            scenario_json = json.dumps(self.study.scenario.given())
            with self._executor() as (executor, depth):
                self._announce(phase=WORKING)
                slots = threading.Semaphore(depth)

                def collect(future: Any) -> None:
                    outcomes.put(future)
                    self.nudge()
                    slots.release()

                for step_s, batch in self._batches():
                    slots.acquire()
                    if self._leaving:
                        return
                    executor.submit(_run_batch, self.study.id, scenario_json, step_s, batch).add_done_callback(collect)
                for _ in range(depth):
                    slots.acquire()
            outcomes.put(None)
        except Exception as error:
            outcomes.put(error)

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
                    self.study.results.append(outcome.result())
        except Exception as error:
            self._leaving = STOPPED
            self._announce(error=explain(error))
            raise
        self._announce(stopped=self._leaving != RUNNING)
