"""The form for going back to a step and on from there with other settings."""

import shlex
from typing import Any

from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.estimation.record import KINDS
from odtui.runs import events
from odtui.runs.branching import branch_settings
from odtui.runs.designs import amended, filter_settings
from odtui.scenario.document import read_value
from odtui.scenario.loading import parse_settings
from odtui.scenario.tracking import CHANNEL_KEYS
from odtui.tui.form import Field, Form
from odtui.tui.view import View


def trouble_began(view: View) -> int | None:
    """The last step at which the innovations fitted, before the latest alert."""
    return next((event["began_step"] for event in reversed(view.track.events) if event["kind"] == events.ALERT), None)


def branch_command(view: View, step: int, changes: dict[str, Any]) -> dict[str, Any]:
    branch_settings(view.feed.run, view.track.stored, step, changes)
    return {"do": "branch", "filter": view.track.name, "step": step, "changes": changes}


def _fields(view: View, step: int) -> list[Field]:
    stored = view.track.stored
    settings = filter_settings(stored.name, stored.settings)
    noise, assumed = settings.process_noise, amended(view.feed.run.scenario.tracking.noise, settings.measurement_sigma)
    noise_keys = (
        ["position_m", "velocity_mm_s"] if noise.position_m or noise.velocity_mm_s else ["acceleration_psd_km2_s3"]
    )
    sigma_keys = dict.fromkeys(CHANNEL_KEYS[channel][0] for channel in stored.layout.channels)
    numbers = {f"process_noise.{key}": getattr(noise, key) for key in noise_keys}
    numbers |= {f"measurement_sigma.{key}": getattr(assumed, key) for key in sigma_keys} | {
        "gate_sigma": settings.gate_sigma
    }
    return [
        Field("kind", "kind", settings.kind, (*KINDS, "hybrid")),
        *(Field(key, key, f"{value:g}") for key, value in numbers.items()),
        Field("adaptive", "adaptive", str(settings.adaptive).lower(), ("false", "true")),
        Field("step", "go on after step", str(step)),
        Field("more", "other keys, as key=value", ""),
    ]


def retune_form(view: View) -> Form:
    """It closes with the command that makes the branch."""
    began = trouble_began(view) if view.cursor is None and view.state.held else None
    step = view.step if began is None else began
    fields, row = _fields(view, step), view.track.record(step)

    def work(values: dict[str, str]) -> dict[str, Any]:
        if not values["step"].isdecimal():
            raise InputError(
                f"step: {values['step']!r} is not a step. Give a whole number up to {view.track.count - 1}."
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

    where = (
        "where the trouble began" if began is not None else "the newest step" if view.cursor is None else "the cursor"
    )
    day = 0.0 if row is None else row["time_s"] / DAY_S
    return Form(
        f"Retune {view.track.name}", f"A branch goes on from day {day:.3f}, {where}, beside the old run.", fields, work
    )
