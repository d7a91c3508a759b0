"""Removes stored runs, studies and branches. Nothing that a process is running or showing is touched."""

import datetime
import shutil
from pathlib import Path
from typing import NamedTuple

from odtui.errors import InputError, suggest
from odtui.store import locks
from odtui.store.catalogue import created, describe_status, overview, stored_paths
from odtui.store.folder import MANIFEST, OWNER_LOCK, WATCHERS_LOCK
from odtui.store.run import StoredRun


class Deletion(NamedTuple):
    run: Path
    path: Path  # the run's folder, or a branch's within it
    name: str
    about: str
    size: int  # in bytes


def _size(path: Path) -> int:
    return sum(file.lstat().st_size for file in path.rglob("*") if not file.is_dir())


def in_use(run: Path) -> bool:
    return locks.is_held(run / OWNER_LOCK) or locks.is_held(run / WATCHERS_LOCK, shared=True)


def _refusal(run: Path) -> InputError:
    return InputError(
        f"{run.name}: this is live, or open in a monitor, and is left as it is. Use `odtui stop {run.name}`, and "
        "close the monitor."
    )


def of_run(path: Path) -> Deletion:
    """The deletion of a run or a study, even one that can no longer be read."""
    if in_use(path):
        raise _refusal(path)
    row = overview(path)
    return Deletion(path, path, path.name, f"{row['kind'] or 'run'}, {describe_status(row)}", _size(path))


def of_branch(run: StoredRun, name: str) -> Deletion:
    filters = {each.name: each for each in run.filters()}
    if not (stored := filters.get(name)):
        branches = [each for each in filters if "branch" in filters[each].details]
        raise InputError(
            f"{run.id}: there is no branch {name}. {suggest(name, branches) if branches else 'It has none.'}"
        )
    if in_use(run.path):
        raise _refusal(run.path)
    if "branch" not in stored.details:
        raise InputError(f"{run.id}: {name} is one of the scenario's filters, not a branch. Delete the whole run.")
    return Deletion(run.path, stored.path, name, f"branch in {run.id}", _size(stored.path))


def older_than(days: float) -> list[Path]:
    """The runs and studies that were started over so many days ago, oldest first."""
    now = datetime.datetime.now(datetime.UTC)
    found = []
    for path in reversed(stored_paths()):
        try:
            began = datetime.datetime.fromisoformat(created(path)).astimezone()
        except ValueError:  # of no known age, so it goes only by name
            continue
        if (now - began) / datetime.timedelta(days=1) > days:
            found.append(path)
    return found


def delete(deletion: Deletion) -> None:
    """Remove a folder. The file that marks it as whole goes first, so that nobody opens what is half gone."""
    run = deletion.run
    path = deletion.path
    if in_use(run) or not (lock := locks.acquire(run / OWNER_LOCK)):
        raise _refusal(run)
    try:
        if path.is_symlink():  # what it leads to is not the store's
            path.unlink()
            return
        (path / (MANIFEST if path == run else "filter.json")).unlink(missing_ok=True)
        if path != run:
            shutil.rmtree(path)
    finally:
        lock.release()
    if path == run:  # on a network folder, an open lock would keep it from going
        shutil.rmtree(path)
