"""The form for going back to a step and on from there with other settings."""

import shlex
from typing import Any

from odtui.analysis import events
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.estimation.record import KINDS
from odtui.planning.filters import tunable_values
from odtui.running.branching import plan_branch
from odtui.scenario.document import read_value
from odtui.scenario.loading import parse_settings
from odtui.store.run import FINISHED
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.panels.view import View


def trouble_began(view: View) -> int | None:
    """The last step at which the innovations fitted, before the latest alert."""
    return next(
        (event["began_step"] for event in reversed(view.filter_feed.events) if event["kind"] == events.ALERT), None
    )


def branch_command(view: View, step: int, changes: dict[str, Any]) -> dict[str, Any]:
    plan_branch(view.feed.run, view.filter_feed.stored, step, changes)
    return {"do": "branch", "filter": view.filter_feed.name, "step": step, "changes": changes}


def _fields(view: View, step: int) -> list[Field]:
    stored = view.filter_feed.stored
    values = tunable_values(view.feed.run.scenario, stored.name, stored.keys, stored.layout.channels)
    choices = {"kind": (*KINDS, "hybrid"), "adaptive": ("false", "true")}
    return [
        *(
            Field(key, key, str(value).lower() if key in choices else f"{value:g}", choices.get(key, ()))
            for key, value in values.items()
        ),
        Field("step", "go on after step", str(step)),
        Field("more", "other keys, as key=value", ""),
    ]


def retune_form(view: View) -> Form:
    """It closes with the command that makes the branch."""
    began = trouble_began(view) if view.cursor is None and view.state.held else None
    ended = began is None and view.cursor is None and view.state.status == FINISHED
    step = 0 if ended else view.step if began is None else began
    fields, row = _fields(view, step), view.filter_feed.record(step)

    def work(values: dict[str, str]) -> dict[str, Any]:
        if not values["step"].isdecimal():
            raise InputError(
                f"step: {values['step']!r} is not a step. Give a whole number up to {view.filter_feed.count - 1}."
            )
        edited = [field.key for field in fields[:-2] if values[field.key] != field.value]
        changes = {key: read_value(values[key], (key,), key) for key in edited}
        if changes.get("kind") == "hybrid":
            changes["switch.by"] = "nonlinearity"
        try:
            more = shlex.split(values["more"])
        except ValueError as error:
            raise InputError(f"other keys: {error}. Close the quotes.") from None
        if not (changes := changes | parse_settings(more, "other keys:")):
            raise InputError("Nothing is changed, so the branch would repeat the run. Change a field, or press esc.")
        return branch_command(view, int(values["step"]), changes)

    where = "the start" if ended else "the newest step" if view.cursor is None else "the cursor"
    where = where if began is None else "where the trouble began"
    day = 0.0 if row is None else row["time_s"] / DAY_S
    return Form(
        f"Retune {view.filter_feed.name}",
        f"A branch goes on from day {day:.3f}, {where}, beside the old run.",
        fields,
        work,
    )
