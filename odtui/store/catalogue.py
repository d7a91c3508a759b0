"""Finds stored runs and studies."""

import os
from pathlib import Path
from typing import Any

from odtui.errors import InputError
from odtui.paths import runs_folder
from odtui.store.files import read_json
from odtui.store.folder import MANIFEST, read_manifest
from odtui.store.run import FAILED, FINISHED, INTERRUPTED, PAUSED, RUNNING, STOPPED, StoredRun
from odtui.store.study import StoredStudy
from odtui.units import counted

Stored = StoredRun | StoredStudy
_BY_URGENCY = (RUNNING, INTERRUPTED, PAUSED, FAILED, STOPPED, FINISHED)


def open_folder(path: Path) -> Stored:
    return StoredStudy(path) if read_manifest(path).get("kind") == StoredStudy.KIND else StoredRun(path)


def created(path: Path) -> str:
    try:
        return str(read_json(path / MANIFEST).get("created", ""))
    except InputError:  # it is still listed, and opening it tells what is wrong
        return ""


def stored_paths() -> list[Path]:
    """Newest first."""
    return sorted((manifest.parent for manifest in runs_folder().glob(f"*/{MANIFEST}")), key=created, reverse=True)


def find(reference: str | os.PathLike[str] | None = None) -> Stored:
    return open_folder(find_path(reference))


def find_path(reference: str | os.PathLike[str] | None) -> Path:
    """By folder, by id or a part of one, or else the latest."""
    if reference is not None and (Path(reference) / MANIFEST).is_file():
        read_manifest(Path(reference))  # other programs have files of that name
        return Path(reference).resolve()
    paths, word = stored_paths(), os.fspath(reference or "")
    matches = [path for path in paths if path.name == word] or [path for path in paths if word in path.name]
    if not matches:
        what = f"{word}: there is no such run" if word else "There is no run yet"
        raise InputError(f"{what} in {runs_folder()}. `odtui runs` lists them, and `odtui run nrho` makes one.")
    if word and len(matches) > 1:
        raise InputError(
            f"{word}: this fits {len(matches)} runs, the latest being {matches[0].name}. Give more of an id."
        )
    return matches[0]


def overview(path: Path) -> dict[str, Any]:
    """One line's worth on a stored run or study."""
    try:
        stored = open_folder(path)
        progress: float | None
        if isinstance(stored, StoredStudy):
            status, progress = stored.status(), stored.progress()
            parts = f"{counted(len(stored.options.filters), 'filter')}, {counted(stored.trials, 'trial')}"
        else:
            states, filters, facts = stored.states(), stored.filters(), stored.data_facts()
            status = min((state.status for state in states), key=_BY_URGENCY.index)
            progress = min(len(each.records) for each in filters) / facts.get("steps", 1)
            progress = None if facts.get("growing") else progress  # it has no end yet
            alike = len({state.status for state in states}) == 1
            parts = ", ".join(
                each.name if alike else f"{each.name} {state.status}"
                for each, state in zip(filters, states, strict=False)
            )
            parts += (
                f"; {counted(len(warnings), 'data warning')} in the report" if (warnings := stored.warnings()) else ""
            )
        return {
            "id": stored.id, "kind": stored.KIND, "scenario": stored.name, "created": stored.created,
            "status": status, "live": stored.is_live, "progress": progress, "detail": parts, "folder": str(path),
        }  # fmt: skip
    except InputError as error:
        return {
            "id": path.name, "kind": None, "scenario": None, "created": None,
            "status": "unreadable", "live": False, "progress": None, "detail": str(error), "folder": str(path),
        }  # fmt: skip


def describe_status(row: dict[str, Any]) -> str:
    """An overview's status, with how far it got and whether a process owns it."""
    progress = "" if row["progress"] is None or row["status"] == FINISHED else f" {row['progress']:.0%}"
    return f"{row['status']}{progress}{', live' * row['live']}"
