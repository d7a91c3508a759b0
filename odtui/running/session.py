"""Runs the filters of a stored run: a worker for each, a supply of data, and the commands that steer them."""

import contextlib
import functools
import threading
import time
from typing import Any

from odtui.analysis import events
from odtui.building.problem import Dataset, Problem
from odtui.errors import InputError, explain
from odtui.planning.drafts.reading import Reading
from odtui.planning.planner import plan_problem
from odtui.running.alert_command import AlertCommand, users_command
from odtui.running.branching import make_branch
from odtui.running.cores import yield_to_the_screen
from odtui.running.drafting import drafted_problem
from odtui.running.owner import FITTING, SEARCHING, SIMULATING, WAITING, WORKING, Owner
from odtui.running.searching import with_first_orbit
from odtui.running.worker import Worker
from odtui.store.filter import PAUSED, STOPPED, State, StoredFilter
from odtui.store.locks import Lock
from odtui.store.run import StoredRun
from odtui.units import rounded

_DEFAULT_PACE_S = 60.0  # how long the monitor takes over a run
_LEAVE_WITHIN_S = 3.0


def default_speed(duration_s: float) -> float:
    return max(rounded(duration_s / _DEFAULT_PACE_S), 1.0)


class Session(Owner):
    """The owner of a run.

    Filters that were running go on, and paused ones wait. It ends when none is running and nobody is watching,
    unless an alert holds a filter whose data is still coming.
    """

    def __init__(
        self,
        run: StoredRun,
        lock: Lock,
        problem: Problem | None = None,
        commands_read: int | None = None,
        reading: Reading | None = None,
    ) -> None:
        super().__init__(run, lock, commands_read)
        self.run = run
        self._problem = problem
        self._reading = reading
        self._speed: float | None = run.activity().get("speed")
        self._workers: list[Worker] = []
        self._dataset: Dataset | None = None
        self._publishing = threading.Lock()
        self._alert_command: AlertCommand | None = None
        self._obeyed: int | None = None

    def states(self) -> list[State]:
        """The workers' own states, which a full disk may have kept from the store."""
        return [worker.state for worker in self._workers]

    @property
    def reads_while_held(self) -> bool:
        """Whether a filter waits at an alert, with a followed file to catch up on when it is released."""
        may_grow = self.run.follows and (self._dataset is None or self._dataset.growing)
        return may_grow and any(state.held and state.status == PAUSED for state in self.states())

    def _supervise(self) -> None:
        if command := users_command():
            self._alert_command = AlertCommand(self.run, command, lambda text: self._say(text, events.WARNING))
        self._announce(has_alert_command=bool(command))
        for stored in self.run.filters():
            self._start_worker(stored)
        if changed := self.run.changed_packages():
            self._say(
                f"{', '.join(changed)} changed since this run began, so the last digits may differ from an unbroken run"
            )
        threading.Thread(target=self._supply, name="odtui data", daemon=True).start()
        try:
            self._obey_commands()
        finally:
            self._dismiss_workers()
            if self._alert_command:
                self._alert_command.finish()

    def _obey_commands(self) -> None:
        """Carry out commands until told to leave, or until nothing runs and no paused filter is waited on."""
        while True:
            self._acknowledge_commands()
            idle = not any(worker.busy for worker in self._workers)
            commands = self._rest(unhurried=idle or bool(self._speed))
            for command in commands:
                self._execute(command)
            if self._alert_command:
                self._alert_command.attend()
            if self._leaving or (idle and not commands and not self._is_still_needed()):
                return

    def _is_still_needed(self) -> bool:
        """Whether to stay, though nothing ran a moment ago."""
        if self.reads_while_held or any(worker.busy for worker in self._workers):  # new data may have woken one
            return True
        return any(state.status == PAUSED for state in self.states()) and self.run.is_watched

    def _acknowledge_commands(self) -> None:
        """Say how far the commands have taken effect, for whoever waits on the filters' states."""
        if self._obeyed != self._commands_read and all(worker.listening for worker in self._workers):
            self._obeyed = self._commands_read
            self._announce(obeyed=self._obeyed)

    def _dismiss_workers(self) -> None:
        self._leaving = self._leaving or STOPPED
        for worker in self._workers:
            worker.tell(worker.leave, self._leaving)
        deadline = time.monotonic() + _LEAVE_WITHIN_S
        for worker in self._workers:
            worker.thread.join(max(deadline - time.monotonic(), 0))

    def _start_worker(self, stored: StoredFilter) -> None:
        with self._publishing:
            worker = Worker(
                self.run, stored, self._speed, self.yielding, functools.partial(self._load_engine, then=WORKING)
            )
            self._workers.append(worker)
            if self._dataset:
                worker.tell(worker.load, self._dataset)

    def _say(self, text: str, kind: str = events.NOTE) -> None:
        with contextlib.suppress(OSError):
            self.run.log.append([events.note(text, kind)])

    def _execute(self, command: dict[str, Any]) -> None:
        action = command.get("do")
        chosen = [worker for worker in self._workers if command.get("filter") in (None, worker.stored.name)]
        if action == "speed":
            self._speed = command["speed"]
            self._announce(speed=self._speed)
            for worker in self._workers:
                worker.tell(worker.set_speed, self._speed)
        elif action == "branch" and chosen:
            try:
                self._start_worker(make_branch(self.run, chosen[0].stored, command["step"], command["changes"]))
            except (InputError, OSError) as error:
                self._say(f"no branch was made: {explain(error)}", events.WARNING)
        elif action in ("pause", "resume", "step", "stop", "smooth"):
            for worker in chosen:
                worker.tell(getattr(worker, action))

    def _supply(self) -> None:
        """Give the workers their data, once or as a followed file grows. This has a thread of its own."""
        if self.yielding:
            yield_to_the_screen()
        try:
            self._load_engine(self._problem.filters.values() if self._problem else ())
            if self.run.is_drafting and not self._draft():
                return
            stored = self.run.dataset()
            is_complete = stored is not None and not stored.growing
            if self.run.follows and not is_complete:
                self._follow(stored)
            else:
                self._publish(stored or self._simulate(), stored)
        except Exception as error:
            self.error = error
            self._say(explain(error), events.WARNING)
            for worker in self._workers:
                worker.tell(worker.fail, explain(error))
            self.halt(STOPPED)

    def _draft(self) -> bool:
        """Make the choices of `odtui fit`. Returns whether they are all made."""
        self._load_engine(with_a_batch=True)
        self._announce(phase=FITTING)
        self._problem = drafted_problem(self.run, self._reading, lambda: bool(self._leaving))
        return self._problem is not None

    def _simulate(self) -> Dataset:
        from odtui.building.simulation import simulate

        problem = self._problem or plan_problem(self.run.scenario)
        if problem.dataset.start_is_sought:
            self._announce(phase=SEARCHING, share=0.0, stage="guessing")
            problem = with_first_orbit(
                self.run.scenario, problem, lambda share, stage: self._announce(share=share, stage=stage)
            )
            self._announce(stage="")
        return simulate(problem, functools.partial(self._announce_share, SIMULATING))

    def _follow(self, stored: Dataset | None) -> None:
        """Publish the data at each change of the files, until it is complete."""
        from odtui.running.following.follower import Follower
        from odtui.running.following.silence import Silence

        self._announce(phase=WAITING)
        if stored:
            self._publish(stored, stored)
        follower = Follower(self.run.scenario, self.run.path, lambda text: self._say(text, events.WARNING))
        silence = Silence(self.run)
        while not self._leaving and (self._dataset is None or self._dataset.growing):
            if found := follower.poll():
                dataset, known = found
                self._publish(dataset, self._dataset, known)
            silence.check()
            time.sleep(follower.rest_s)

    def _publish(self, dataset: Dataset, old: Dataset | None, known: int = 0) -> None:
        """Give the workers new data. They drop what it outdates before it is stored, so no crash can mix the two."""
        from odtui.running.following.splicing import unchanged_steps

        with self._publishing:
            if dataset is not old:
                kept = unchanged_steps(old, dataset, known)
                self._withdraw_from(kept)
                if self._leaving:
                    return
                self._save_dataset(dataset, old, kept)
            self._dataset = dataset
            for worker in self._workers:
                worker.tell(worker.load, dataset)
        self._announce(phase=WORKING)

    def _withdraw_from(self, step: int) -> None:
        """Have every worker forget its steps from this one on, and wait until they have."""
        for worker in self._workers:
            worker.tell(worker.withdraw, step)
        while not all(worker.listening for worker in self._workers) and not self._leaving:
            time.sleep(0.002)

    def _save_dataset(self, dataset: Dataset, old: Dataset | None, kept: int) -> None:
        """Store data whose first `kept` steps are as they were, and log what is new about it."""
        has_same_steps = old is not None and kept == len(old.steps) == len(dataset.steps)
        arrived_s = self.run.data_facts()["arrived_unix_s"] if has_same_steps else time.time()
        self.run.save_dataset(dataset, kept, arrived_unix_s=arrived_s)
        if old and kept < len(old.steps) - 1:
            self._say(f"data came late or changed: the filters went back {len(old.steps) - kept:,} steps for it")
        if old and dataset.growing:
            return
        for text in dataset.notes:
            if not old or text not in old.notes:
                self._say(text)
