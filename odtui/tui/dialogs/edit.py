"""The form for leaving measurements out, or putting them back."""

import math
from typing import Any

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.errors import InputError
from odtui.planning.editing import Selection, edit
from odtui.tracking.channels import LINK_CHANNELS
from odtui.tui.dialogs.form import Field, Form
from odtui.tui.dialogs.retune import branch_command
from odtui.tui.panels.view import View

_ALL = "all"
_WHOLE = "whole run"
_PASS = "this pass"
_MARKED = "marked span"


def _pass_s(steps: Array, station: int, time_s: float) -> tuple[float, float]:
    """The times of the first and last step of a station's pass: the last that has begun by then, or else its first."""
    own = steps[steps["station"] == station]
    passes = np.split(own["time_s"], np.flatnonzero(own["new_pass"])[1:])
    times_s = next((each for each in reversed(passes) if len(each) and each[0] <= time_s), passes[0])
    return (float(times_s[0]), float(times_s[-1])) if len(times_s) else (time_s, time_s)


def _days(first_s: float, last_s: float) -> tuple[float, float]:
    """The two times as days with few decimals, rounded outwards so that they take in both ends."""
    return math.floor(first_s / DAY_S * 1e7) / 1e7, math.floor(last_s / DAY_S * 1e7 + 1.01) / 1e7


def _tracking_station(view: View) -> str | None:
    """The station that tracks at the step in view, if one does."""
    row = view.record
    if row is None or row["station"] < 0 or not view.stations:
        return None
    return view.stations[int(row["station"])]


def _fields(view: View) -> list[Field]:
    """The fields, set to what is in view, or else to what the latest alert points to."""
    types = [name for name in view.filter_feed.stored.layout.channels if name in LINK_CHANNELS]
    alert: dict[str, Any] = {}
    when = _PASS
    spans = [_WHOLE, _PASS]
    if view.cursor is None:
        alert = view.filter_feed.latest_alert or {}
        when = _WHOLE
    if view.mark_s is not None:
        when = _MARKED
        spans.append(_MARKED)
    station = _tracking_station(view) if when == _PASS else alert.get("station")
    if view.station is not None:
        station = view.stations[view.station]
    kind = alert.get("type")
    if view.channel is not None and types:
        kind = types[view.channel]
    return [
        Field("station", "station", station or _ALL, (_ALL, *view.stations)),
        Field("type", "type", kind or _ALL, (_ALL, *types)),
        Field("when", "when", when, spans),
        Field("action", "what to do", "leave out", ("leave out", "put back")),
    ]


def edit_form(view: View) -> Form:
    """The form for editing measurements. It closes with the command that makes the branch."""
    run = view.feed.run
    stored = view.filter_feed.stored
    tracking_station = _tracking_station(view)
    time_s = view.time_s
    mark_s = view.mark_s or 0.0

    def work(values: dict[str, str]) -> dict[str, Any]:
        station, kind = (None if values[key] == _ALL else values[key] for key in ("station", "type"))
        leave_out = values["action"] == "leave out"
        dataset = run.dataset()
        assert dataset, "a filter that has made a step has data"
        if values["when"] == _PASS:
            station = station or tracking_station
            if not station:
                raise InputError("No station tracks at the cursor. Choose one, or move the cursor into a pass.")
            first_s, last_s = _pass_s(dataset.steps, dataset.stations.index(station), time_s)
            selection = Selection(station, kind, *_days(first_s, last_s))
        elif values["when"] == _MARKED:
            first_s, last_s = sorted((mark_s, time_s))
            selection = Selection(station, kind, *_days(first_s, last_s))
        else:
            selection = Selection(station, kind)
            if leave_out and selection == Selection():
                raise InputError("That would leave out everything. Choose a station, a type or a time.")
        changes, first = edit(run.scenario, dataset, stored.name, stored.keys, selection, leave_out)
        return branch_command(view, min(first, len(stored.records)) - 1, changes)

    about = "A branch goes on from the first step affected. To keep its keys, export it as a scenario."
    return Form(f"Edit the measurements of {stored.name}", about, _fields(view), work)
