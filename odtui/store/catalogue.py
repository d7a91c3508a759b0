"""Finds stored runs and studies."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from odtui.errors import InputError
from odtui.paths import runs_folder
from odtui.store.alerts import SEEN, Alert, alerts_of, unmarked
from odtui.store.files import read_json
from odtui.store.filter import FAILED, FINISHED, INTERRUPTED, PAUSED, RUNNING, STOPPED, State, StoredFilter
from odtui.store.folder import MANIFEST, read_manifest
from odtui.store.run import StoredRun
from odtui.store.study import StoredStudy
from odtui.units import counted

Stored = StoredRun | StoredStudy
_BY_URGENCY = (RUNNING, INTERRUPTED, PAUSED, FAILED, STOPPED, FINISHED)


def open_folder(path: Path) -> Stored:
    return StoredStudy(path) if read_manifest(path).get("kind") == StoredStudy.KIND else StoredRun(path)


def _from_manifest(path: Path, key: str) -> str:
    try:
        return str(read_json(path / MANIFEST).get(key, ""))
    except InputError:  # it is still listed, and opening it tells what is wrong
        return ""


def created(path: Path) -> str:
    return _from_manifest(path, "created")


def stored_paths() -> list[Path]:
    """The folders of all runs and studies, newest first."""
    return sorted((manifest.parent for manifest in runs_folder().glob(f"*/{MANIFEST}")), key=created, reverse=True)


def find(reference: str | os.PathLike[str] | None = None, say: Callable[[str], None] | None = None) -> Stored:
    return open_folder(find_path(reference, say))


def find_path(reference: str | os.PathLike[str] | None, say: Callable[[str], None] | None = None) -> Path:
    """A run's folder, found by its path, by its id or a part of that, or else the latest.

    Given a way to `say` so, a scenario's name means the latest of its runs. Without one, it must fit one alone.
    """
    if reference is not None and (Path(reference) / MANIFEST).is_file():
        read_manifest(Path(reference))  # other programs have files of that name
        return Path(reference).resolve()
    paths = stored_paths()
    word = os.fspath(reference or "")
    matches = [path for path in paths if path.name == word] or [path for path in paths if word in path.name]
    if say and word and len(matches) != 1:
        named = [path for path in paths if _from_manifest(path, "name") == word]
        if named:
            say(f"{word} means {named[0].name}, the latest run of that scenario.")
            return named[0]
    if not matches:
        what = f"{word}: there is no such run" if word else "There is no run yet"
        raise InputError(f"{what} in {runs_folder()}. `odtui runs` lists them, and `odtui run nrho` makes one.")
    if word and len(matches) > 1:
        raise InputError(
            f"{word}: this fits {len(matches)} runs, the latest being {matches[0].name}. Give more of an id."
        )
    return matches[0]


def _run_detail(run: StoredRun, filters: list[StoredFilter], states: list[State]) -> str:
    """The filters' names, each with its status if those differ, and the number of warnings."""
    alike = len({state.status for state in states}) == 1
    detail = ", ".join(
        each.name if alike else f"{each.name} {state.status}" for each, state in zip(filters, states, strict=False)
    )
    if warnings := run.warnings():
        detail += f"; {counted(len(warnings), 'warning')} in the report"
    return detail


def overview(path: Path) -> dict[str, Any]:
    """One line's worth on a stored run or study."""
    try:
        stored = open_folder(path)
        progress: float | None
        alerts: list[Alert] = []
        if isinstance(stored, StoredStudy):
            status = stored.status()
            progress = stored.progress()
            detail = f"{counted(len(stored.options.filters), 'filter')}, {counted(stored.trials, 'trial')}"
            if stored.options.sweep:
                detail += f", varying {', '.join(stored.options.sweep)}"
        else:
            states = stored.states()
            filters = stored.filters()
            facts = stored.data_facts()
            status = min((state.status for state in states), key=_BY_URGENCY.index)
            progress = min(len(each.records) for each in filters) / facts.get("steps", 1)
            progress = None if facts.get("growing") else progress  # it has no end yet
            detail = _run_detail(stored, filters, states)
            alerts = alerts_of(stored)
        return {
            "id": stored.id, "kind": stored.KIND, "scenario": stored.name, "created": stored.created,
            "status": status, "live": stored.is_live, "progress": progress, "detail": detail, "folder": str(path),
            "alerts": [alert.as_json() for alert in alerts], "unseen_alerts": len(unmarked(alerts, SEEN)),
        }  # fmt: skip
    except InputError as error:
        return {
            "id": path.name, "kind": None, "scenario": None, "created": None,
            "status": "unreadable", "live": False, "progress": None, "detail": str(error), "folder": str(path),
            "alerts": [], "unseen_alerts": 0,
        }  # fmt: skip


def describe_alerts(row: dict[str, Any]) -> str:
    """An overview's alerts: how many, how many nobody has seen, and the newest. Empty if it has none."""
    if not row["alerts"]:
        return ""
    count = counted(len(row["alerts"]), "alert")
    if row["unseen_alerts"]:
        count = f"! {count}, {row['unseen_alerts']:,} unseen"
    newest = row["alerts"][-1]
    time = newest["utc"].partition(".")[0].replace("T", " ")
    cause = newest["cause"].replace("_", " ")
    if newest["filter"]:
        cause += f" in {newest['filter']}"
    return f"{count}: {cause}, {time} UTC"


def describe_status(row: dict[str, Any]) -> str:
    """An overview's status, with how far it got and whether a process owns it."""
    progress = "" if row["progress"] is None or row["status"] == FINISHED else f" {row['progress']:.0%}"
    live = ", live" if row["live"] else ""
    return f"{row['status']}{progress}{live}"
