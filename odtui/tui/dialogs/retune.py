"""The form for going back to a step and on from there with other settings."""

import shlex
from typing import Any

from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.estimation.record import KINDS
from odtui.planning.stored_keys import tunable_values
from odtui.plugins import registry
from odtui.running.branching import plan_branch
from odtui.scenario.document import read_value
from odtui.scenario.loading import parse_settings
from odtui.store.filter import FINISHED
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.panels.view import View


def trouble_began(view: View) -> int | None:
    """The last step at which the innovations fitted, before the latest alert."""
    alert = view.filter_feed.latest_alert
    return None if alert is None else alert["began_step"]


def branch_command(view: View, step: int, changes: dict[str, Any]) -> dict[str, Any]:
    """The command that makes a branch of the selected filter. Changes that cannot work are refused here."""
    plan_branch(view.feed.run, view.filter_feed.stored, step, changes)
    return {"do": "branch", "filter": view.filter_feed.name, "step": step, "changes": changes}


def _setting_fields(view: View) -> list[Field]:
    """A field for each setting that can be tuned, with its present value."""
    stored = view.filter_feed.stored
    values = tunable_values(view.feed.run.scenario, stored.name, stored.keys, stored.layout.channels)
    kinds = dict.fromkeys((*KINDS, "hybrid", *registry.names(registry.FILTER), values["kind"]))
    choices = {"kind": tuple(kinds), "adaptive": ("false", "true")}
    fields = []
    for key, value in values.items():
        if key == "kind":
            fields.append(Field(key, key, value, choices[key]))
        elif key in choices:
            fields.append(Field(key, key, str(value).lower(), choices[key]))
        else:
            fields.append(Field(key, key, f"{value:g}"))
    return fields


def _branch_point(view: View) -> tuple[int, str]:
    """The step that the form offers to go on from, and words for it."""
    if view.cursor is not None:
        return view.step, "the cursor"
    if view.state.held and (began := trouble_began(view)) is not None:
        return began, "where the trouble began"
    if view.state.status == FINISHED:
        return 0, "the start"
    return view.step, "the newest step"


def _changes(settings: list[Field], values: dict[str, str]) -> dict[str, Any]:
    """The keys that the user has changed or added, with their values."""
    edited = [field.key for field in settings if values[field.key] != field.value]
    changes = {key: read_value(values[key], (key,), key) for key in edited}
    if changes.get("kind") == "hybrid":
        changes["switch.by"] = "nonlinearity"
    try:
        more = shlex.split(values["more"])
    except ValueError as error:
        raise InputError(f"other keys: {error}. Close the quotes.") from None
    return changes | parse_settings(more, "other keys:")


def retune_form(view: View) -> Form:
    """The form for retuning. It closes with the command that makes the branch."""
    step, where = _branch_point(view)
    settings = _setting_fields(view)
    fields = [*settings, Field("step", "go on after step", str(step)), Field("more", "other keys, as key=value", "")]

    def work(values: dict[str, str]) -> dict[str, Any]:
        if not values["step"].isdecimal():
            raise InputError(
                f"step: {values['step']!r} is not a step. Give a whole number up to {view.filter_feed.count - 1}."
            )
        changes = _changes(settings, values)
        if not changes:
            raise InputError("Nothing is changed, so the branch would repeat the run. Change a field, or press esc.")
        return branch_command(view, int(values["step"]), changes)

    row = view.filter_feed.record(step)
    time_s = 0.0 if row is None else float(row["time_s"])
    when = f"day {time_s / DAY_S:.3f}, {view.utc(time_s)} UTC"
    about = f"A branch goes on from {where}, beside the old run.\nThat is {when}."
    return Form(f"Retune {view.filter_feed.name}", about, fields, work)
