"""Starts runs and studies, takes over stored ones, and stops them."""

import contextlib
import dataclasses
import importlib.util
import time
from typing import Any

from odtui.errors import InputError
from odtui.planning.drafts.draft import Draft, FitRequest
from odtui.planning.drafts.reading import Reading
from odtui.planning.measured.two_way import UnsaidTwoWay
from odtui.planning.planner import check_followable, plan_problem
from odtui.planning.plugins import has_own_code, require_for_filter, require_plugins
from odtui.planning.studies import check_study
from odtui.running.session import Session, default_speed
from odtui.running.study import StudyRunner
from odtui.scenario.schema import Scenario
from odtui.store.catalogue import Stored, open_folder, stored_paths
from odtui.store.filter import FINISHED, PAUSED, RUNNING, STOPPED
from odtui.store.locks import Lock
from odtui.store.run import StoredRun
from odtui.store.study import StoredStudy

PACED = -1.0  # in place of a speed: take about a minute
_ANSWER_WITHIN_S = 15.0


def new_run(scenario: Scenario, speed: float | None = None, follow: bool = False) -> Session:
    """Check a scenario and its files, and make its folder. `speed` is mission seconds a second; None is unpaced."""
    problem = None
    if follow:
        check_followable(scenario)
    else:
        problem = plan_problem(scenario)
    run, lock = StoredRun.create(scenario, follow=follow)
    if speed == PACED:
        speed = default_speed(problem.dataset.duration_s) if problem else None
    run.announce(speed=speed)
    return Session(run, lock, problem)


def new_fit(request: FitRequest, speed: float | None = None) -> Session:
    """Read the files, and make the folder of a run whose scenario its owner will complete."""
    reading = Reading(Draft(request))
    with contextlib.suppress(UnsaidTwoWay):  # which the first orbit may settle
        reading.problem()
    run, lock = StoredRun.create(reading.draft.scenario(), fit=dataclasses.asdict(request))
    run.announce(speed=speed)
    run.save_choices(reading.draft.stage, reading.draft.rows(), [])
    return Session(run, lock, reading=reading)


def new_study(scenario: Scenario, scheduler: str | None = None) -> StudyRunner:
    """A new study, or the latest one if it is this very study and was interrupted.

    The user's own code may have changed meanwhile, so only `resume` goes on with a study that has any.
    """
    if scheduler and not importlib.util.find_spec("distributed"):
        raise InputError("--scheduler needs Dask. Install odtui with its `cluster` extra: pip install '.[cluster]'.")
    notes = check_study(scenario)
    for path in stored_paths():
        try:
            stored = open_folder(path)
            if isinstance(stored, StoredStudy) and stored.is_of(scenario) and not stored.is_live:
                if stored.status() == FINISHED or any(has_own_code(each) for _, each in stored.variants):
                    break
                stored.check_inputs()
                return StudyRunner(stored, stored.own(), scheduler=scheduler, continued=True)
        except InputError:  # unreadable, or its inputs have changed: it is not this study
            continue
    return StudyRunner(*StoredStudy.create(scenario, notes=notes), scheduler=scheduler)


def owner_of(stored: Stored, lock: Lock, commands_read: int | None = None) -> Session | StudyRunner:
    if isinstance(stored, StoredStudy):
        return StudyRunner(stored, lock, commands_read, stored.activity().get("scheduler"))
    return Session(stored, lock, commands_read=commands_read)


def check_plugins(stored: Stored) -> None:
    """Raise unless the user's own code that it needs is loaded."""
    if isinstance(stored, StoredStudy):
        for _, scenario in stored.variants:
            require_plugins(scenario, stored.id)
        return
    require_plugins(stored.scenario, stored.id)
    for each in stored.filters():
        for part in each.segments:
            require_for_filter(f"{stored.id}: {each.name}", part["settings"])


def take_over(stored: Stored) -> Session | StudyRunner:
    """Become the owner of a stored run or study. Nothing happens until it is started."""
    check_plugins(stored)
    lock = stored.own()
    try:
        stored.check_inputs()
    except InputError:
        lock.release()
        raise
    return owner_of(stored, lock)


def release(run: StoredRun, commands: list[dict[str, Any]]) -> None:
    """Send commands to a live run, and wait until its filters' states show them."""
    deadline = time.monotonic() + _ANSWER_WITHIN_S
    run.commands.append(commands)
    while not run.has_obeyed():
        if time.monotonic() > deadline:
            raise InputError(f"{run.id}: its process has not answered. It will go on when it reads the command.")
        time.sleep(0.05)


def stop(stored: Stored) -> None:
    """Stop it and wait, whether it is live or not."""
    deadline = time.monotonic() + _ANSWER_WITHIN_S
    if stored.is_live:
        stored.commands.append([{"do": "stop"}])
    while stored.is_live:
        if time.monotonic() > deadline:
            raise InputError(f"{stored.id}: its process has not answered. It will stop when it reads the command.")
        time.sleep(0.05)
    lock = stored.own()
    if isinstance(stored, StoredRun):
        for each in stored.filters():
            state = each.state()
            if state.status in (RUNNING, PAUSED):
                each.save(dataclasses.replace(state, status=STOPPED))
    else:
        stored.announce(stopped=True)
    lock.release()
