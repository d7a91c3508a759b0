"""The form for leaving measurements out, or putting them back."""

import math
from typing import Any

import numpy as np

from odtui.analysis import events
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.planning.editing import Selection, edit
from odtui.tracking.steps import LINK_CHANNELS
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.dialogs.retune import branch_command
from odtui.tui.panels.view import View

_ALL, _WHOLE, _PASS, _MARKED = "all", "whole run", "this pass", "marked span"


def _pass_s(steps: Array, station: int, time_s: float) -> tuple[float, float]:
    """The times of the first and last step of a station's pass: the last that has begun by then, or else its first."""
    own = steps[steps["station"] == station]
    passes = np.split(own["time_s"], np.flatnonzero(own["new_pass"])[1:])
    times_s = next((each for each in reversed(passes) if len(each) and each[0] <= time_s), passes[0])
    return (float(times_s[0]), float(times_s[-1])) if len(times_s) else (time_s, time_s)


def _days(first_s: float, last_s: float) -> tuple[float, float]:
    """Short numbers that take in both ends."""
    return math.floor(first_s / DAY_S * 1e7) / 1e7, math.floor(last_s / DAY_S * 1e7 + 1.01) / 1e7


def edit_form(view: View) -> Form:
    """It closes with the command that makes the branch. It starts on what is in view, or what an alert points to."""
    run, stored, row = view.feed.run, view.filter_feed.stored, view.record
    types = [name for name in stored.layout.channels if name in LINK_CHANNELS]
    alert: dict[str, Any] = next(
        (event for event in reversed(view.filter_feed.events) if event["kind"] == events.ALERT), {}
    )
    alert = alert if view.cursor is None else {}
    when = _MARKED if view.mark_s is not None else _WHOLE if view.cursor is None else _PASS
    heard = int(row["station"]) if row is not None else -1
    station = view.stations[heard] if when == _PASS and heard >= 0 else alert.get("station")
    station = station if view.station is None else view.stations[view.station]
    kind = alert.get("type") if view.channel is None or not types else types[view.channel]
    fields = [
        Field("station", "station", station or _ALL, (_ALL, *view.stations)),
        Field("type", "type", kind or _ALL, (_ALL, *types)),
        Field("when", "when", when, (_WHOLE, _PASS, *[_MARKED] * (view.mark_s is not None))),
        Field("action", "what to do", "leave out", ("leave out", "put back")),
    ]
    time_s, mark_s = view.time_s, view.mark_s or 0.0

    def work(values: dict[str, str]) -> dict[str, Any]:
        name, kind = (None if values[key] == _ALL else values[key] for key in ("station", "type"))
        dataset, selection = run.dataset(), Selection(name, kind)
        assert dataset, "a filter that has made a step has data"
        if values["when"] == _PASS:
            if not (name := selection.station or (view.stations[heard] if heard >= 0 else None)):
                raise InputError("No station tracks at the cursor. Choose one, or move the cursor into a pass.")
            selection = Selection(
                name, selection.type, *_days(*_pass_s(dataset.steps, dataset.stations.index(name), time_s))
            )
        elif values["when"] == _MARKED:
            selection = Selection(selection.station, selection.type, *_days(*sorted((mark_s, time_s))))
        elif selection == Selection() and values["action"] == "leave out":
            raise InputError("That would leave out everything. Choose a station, a type or a time.")
        changes, first = edit(
            run.scenario, dataset, stored.name, stored.keys, selection, values["action"] == "leave out"
        )
        return branch_command(view, min(first, len(stored.records)) - 1, changes)

    about = "A branch goes on from the first step affected. To keep its keys, export it as a scenario."
    return Form(f"Edit the measurements of {stored.name}", about, fields, work)
