"""Goes back to a step of a filter, and starts a new one from there with other settings."""

import itertools
from typing import Any

from odtui.analysis import events
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.estimation.record import BATCH, NON_FINITE, flags
from odtui.planning.filters import plan_filter
from odtui.planning.stored_keys import changed_keys, check_branch
from odtui.planning.studies import value_text
from odtui.store.files import LineLog, RecordLog
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun


def plan_branch(run: StoredRun, parent: StoredFilter, step: int, changes: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The scenario keys of the branch, if it can be made, and the last step that it keeps; −1 if it starts afresh.

    A batch's record holds all of its data, so a branch that involves one is fitted again from the start. So is one that
    involves smoothing in place, or other burns, whose states a filter carries from its first step.
    """
    keys = changed_keys(parent.keys, changes)
    check_branch(keys)
    record = parent.records.read(max(step, 0), step + 1)
    dataset = run.dataset()
    is_unusable = step >= 0 and (not len(record) or flags(record)[0] & NON_FINITE)
    if dataset is None or is_unusable:
        raise InputError(f"{parent.name} has no usable estimate at step {step}. Choose an earlier step.")
    plan = plan_filter(run.scenario, dataset, "branch", keys)
    old = plan_filter(run.scenario, dataset, "branch", parent.keys)
    if plan.settings.stable == BATCH and dataset.growing:
        raise InputError("A batch needs all its data, and this file is still being followed. Use a filter.")
    gains_batch_start = plan.batch_start and not old.batch_start
    changes_burns = plan.dynamics.burns != old.dynamics.burns or plan.settings.burn_states != old.settings.burn_states
    has_hindsight = plan.smooths_in_place or old.smooths_in_place
    if step < 0 or changes_burns or gains_batch_start or has_hindsight:
        return keys, -1
    if BATCH in (plan.settings.stable, record["active"][0]):
        return keys, -1
    if plan.settings.states != old.settings.states:
        raise InputError("A branch goes on from a stored covariance, so it cannot add or drop states. Start a new run.")
    return keys, step


def describe_changes(changes: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value_text(value)}" for key, value in changes.items()) or "nothing changed"


def _free_name(run: StoredRun, root: str) -> str:
    """The first of root.2, root.3 and so on that no filter has, or names as its parent."""
    taken = set()
    for stored in run.filters():
        taken.add(stored.name)
        taken.add(stored.details.get("branch", {}).get("parent"))
    names = (f"{root}.{number}" for number in itertools.count(2))
    return next(name for name in names if name not in taken)


def make_branch(run: StoredRun, parent: StoredFilter, step: int, changes: dict[str, Any]) -> StoredFilter:
    """Store a branch with its parent's records up to and including `step`. Only the run's owner may call this."""
    keys, step = plan_branch(run, parent, step, changes)
    root = parent.details.get("branch", {}).get("root", parent.name)
    name = _free_name(run, root)
    path = run.next_filter_path()
    path.mkdir(exist_ok=True)
    dataset = run.dataset()
    assert dataset
    layout = plan_filter(run.scenario, dataset, name, keys).settings.layout
    segments = [part for part in parent.segments if part["from_step"] <= step]
    for part in segments:
        layout = layout.joined(plan_filter(run.scenario, dataset, name, part["settings"]).settings.layout)
    records = RecordLog(path / "records.bin", layout.dtype)
    log = LineLog(path / "events.jsonl")
    records.cut(0)  # a crash may have left half a branch here
    log.cut(-1)
    for chunk in parent.records.chunks(0, step + 1):
        records.append(chunk)
    time_s = float(records.read(step)["time_s"][0]) if step >= 0 else 0.0
    (path / "iterations.jsonl").unlink(missing_ok=True)
    LineLog(path / "iterations.jsonl").append(parent.iterations.entries() if step >= 0 else ())
    text = f"branched from {parent.name} on day {time_s / DAY_S:.3f}: {describe_changes(changes)}"
    log.append(event for event in parent.events.entries() if 0 <= event["step"] <= step)
    log.append([{"step": step, "time_s": time_s, **events.note(text)}])
    details: dict[str, Any] = {}
    if step >= 0:
        details = {key: value for key, value in parent.details.items() if key not in ("name", "lineage")}
        details |= {"record": layout.dtype.descr, "extras": list(layout.extras)}
    details["branch"] = {"parent": parent.name, "root": root, "step": step, "changes": changes}
    return StoredFilter.create(path, name, [*segments, {"from_step": step + 1, "settings": keys}], **details)
