"""Starts runs and studies, takes over stored ones, and stops them."""

import dataclasses
import time

from odtui.errors import InputError
from odtui.runs.catalogue import Stored, open_folder, stored_paths
from odtui.runs.follow import check_followable
from odtui.runs.locks import Lock
from odtui.runs.plan import make_plan
from odtui.runs.session import Session, default_speed
from odtui.runs.store import FINISHED, PAUSED, RUNNING, STOPPED, StoredRun
from odtui.runs.study import Campaign, check_study
from odtui.runs.study_store import StoredStudy
from odtui.scenario.schema import Scenario

PACED = -1.0  # in place of a speed: take about a minute
_STOP_WITHIN_S = 15.0


def new_run(scenario: Scenario, speed: float | None = None, follow: bool = False) -> Session:
    """Check a scenario and its files, and make its folder. `speed` is mission seconds a second; None is unpaced."""
    plan = None
    if follow:
        check_followable(scenario)
    else:
        plan = make_plan(scenario)
    run, lock = StoredRun.create(scenario, follow=follow)
    if speed == PACED:
        speed = default_speed(plan.dataset.duration_s) if plan else None
    run.announce(speed=speed)
    return Session(run, lock, plan)


def new_study(scenario: Scenario, scheduler: str | None = None) -> Campaign:
    """A new study, or the latest one if it is this very study and was interrupted."""
    notes = check_study(scenario, scheduler)
    for path in stored_paths():
        try:
            stored = open_folder(path)
            if isinstance(stored, StoredStudy) and stored.is_of(scenario) and not stored.is_live:
                if stored.status() == FINISHED:
                    break
                stored.check_inputs()
                return Campaign(stored, stored.own(), scheduler=scheduler, continued=True)
        except InputError:  # unreadable, or its inputs have changed: it is not this study
            continue
    return Campaign(*StoredStudy.create(scenario, notes=notes), scheduler=scheduler)


def owner_of(stored: Stored, lock: Lock, commands_read: int | None = None) -> Session | Campaign:
    if isinstance(stored, StoredStudy):
        return Campaign(stored, lock, commands_read, stored.activity().get("scheduler"))
    return Session(stored, lock, commands_read=commands_read)


def take_over(stored: Stored) -> Session | Campaign:
    """Become the owner of a stored run or study. Nothing happens until it is started."""
    lock = stored.own()
    try:
        stored.check_inputs()
    except InputError:
        lock.release()
        raise
    return owner_of(stored, lock)


def stop(stored: Stored) -> None:
    """Stop it and wait, whether it is live or not."""
    deadline = time.monotonic() + _STOP_WITHIN_S
    if stored.is_live:
        stored.commands.append([{"do": "stop"}])
    while stored.is_live:
        if time.monotonic() > deadline:
            raise InputError(f"{stored.id}: its process has not answered. It will stop when it reads the command.")
        time.sleep(0.05)
    lock = stored.own()
    for each in stored.filters() if isinstance(stored, StoredRun) else ():
        if (state := each.state()).status in (RUNNING, PAUSED):
            each.save(dataclasses.replace(state, status=STOPPED))
    if isinstance(stored, StoredStudy):
        stored.announce(stopped=True)
    lock.release()
