"""How a run stands, in a word for each filter, in the status line, and in the terminal's title."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import parse_epoch
from odtui.running.owner import COMPILING, PREPARING, WORKING
from odtui.store.filter import FAILED, FINISHED, PAUSED, RUNNING, STOPPED
from odtui.tui.drawing.cell_grid import NEVER_DROPPED, CellGrid, Ink, Span, fitting, text_width
from odtui.tui.drawing.time_axis import TO_THE_MINUTE
from odtui.tui.panels.view import View
from odtui.units import counted, duration, figure

_STATUS_INKS = {RUNNING: Ink.GOOD, PAUSED: Ink.WARN, FINISHED: Ink.PLAIN, STOPPED: Ink.WARN}
_TROUBLES = ("ALERT", FAILED, "diverged")  # the worst first
# Where room is short, the parts of the line are dropped from the last of these to the first.
_OTHER_ALERTS, _FILTER, _SPACECRAFT, _CURSOR, _ARRIVAL, _DAY, _SPEED, _RUN, _STATION, _DISTANCE = range(1, 11)


class _Part(NamedTuple):
    text: str
    ink: int
    drop_rank: int
    gap: int = 2  # after it


def short_name(name: str) -> str:
    return name if len(name) < 22 else f"{name[:14]}…{name[-6:]}"


def _running_status(view: View, index: int) -> Span:
    """What a running filter is busy with."""
    filter_feed = view.feed.filters[index]
    phase = view.feed.activity.get("phase", PREPARING)
    under_way = filter_feed.count > filter_feed.stored.segments[-1]["from_step"]
    compiling_for_another = phase == COMPILING and under_way
    if phase != WORKING and not compiling_for_another:
        return phase, Ink.WARN
    if filter_feed.last is None and filter_feed.iterations:
        return "fitting", Ink.GOOD
    if view.feed.facts.get("growing"):
        return "following", Ink.GOOD
    return RUNNING, _STATUS_INKS[RUNNING]


def filter_status(view: View, index: int) -> Span:
    """A filter's status in one word."""
    state = view.feed.states[index]
    last = view.feed.filters[index].last
    diverged = last is not None and last["alarms"]
    if view.replay:
        return ("diverged", Ink.BAD) if diverged else ("replay", Ink.PLAIN)
    if state.held:
        return ("ALERT" if state.status == PAUSED else "stopped"), Ink.BAD
    if diverged and state.status in (RUNNING, FINISHED):
        return "diverged", Ink.BAD
    if state.status == RUNNING:
        return _running_status(view, index)
    return state.status, _STATUS_INKS.get(state.status, Ink.BAD)


def _age_text(seconds: float) -> str:
    return f"{seconds:.0f} s" if abs(seconds) < 100 else duration(seconds)


def _age_parts(facts: dict[str, Any]) -> list[_Part]:
    """How long ago the newest data was measured, and how long ago it reached the file."""
    now_et_s = parse_epoch(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()))
    age_s = now_et_s - facts["epoch_et_s"] - facts["duration_s"]
    age = f"{_age_text(age_s)} old" if age_s > -1 else f"{_age_text(-age_s)} ahead"
    return [
        _Part(f"data {age}", Ink.WARN, NEVER_DROPPED),
        _Part(f"came {_age_text(time.time() - facts['arrived_unix_s'])} ago", Ink.WARN, _ARRIVAL),
    ]


def _time_parts(view: View) -> list[_Part]:
    """The time of the step in view, in UTC and in days."""
    days = view.feed.facts["duration_s"] / DAY_S
    decimals = 3 if days < 1 else 2
    time_s = view.time_s
    if view.cursor is not None:
        return [
            _Part(f"{view.utc(time_s)} UTC", Ink.CURSOR, NEVER_DROPPED),
            _Part(f"cursor at day {time_s / DAY_S:.{decimals + 1}f}", Ink.PLAIN, _CURSOR),
        ]
    digits = 5 if days > 100 else 3
    return [
        _Part(f"{view.utc(time_s)[TO_THE_MINUTE]} UTC", Ink.PLAIN, NEVER_DROPPED),
        _Part(f"day {time_s / DAY_S:.{decimals}f} of {days:.{digits}g}", Ink.PLAIN, _DAY),
    ]


def _place_parts(view: View) -> list[_Part]:
    """Where the spacecraft is at the step in view, and which station tracks it."""
    if (row := view.record) is None:
        return []
    with np.errstate(over="ignore"):
        distance_km = float(np.linalg.norm(row["state"][:3]))
    station = view.feed.facts["stations"][int(row["station"])] if row["station"] >= 0 else "no station"
    return [
        _Part(f"{figure(distance_km, 4)} km from the Moon", Ink.PLAIN, _DISTANCE),
        _Part(station, Ink.PLAIN, _STATION),
    ]


def _speed_text(view: View) -> str:
    speed = view.replay.speed if view.replay else (view.feed.activity.get("speed") or math.inf)
    return "max speed" if speed == math.inf else f"×{speed:,.10g}"


def _filter_parts(view: View) -> list[_Part]:
    """The selected filter's status, with its name if the others differ; and any others that an alert holds."""
    status, ink = filter_status(view, view.selected)
    others = {index: filter_status(view, index)[0] for index in range(len(view.feed.filters)) if index != view.selected}
    parts = []
    if any(other != status for other in others.values()):
        parts.append(_Part(short_name(view.filter_feed.name), ink, _FILTER, gap=1))
    paused = " PAUSED" if view.replay and view.replay.paused else ""
    parts.append(_Part(status.upper() + paused, ink, NEVER_DROPPED))
    if held := [view.feed.filters[index].name for index, other in others.items() if other == "ALERT"]:
        who = short_name(held[0]) if len(held) == 1 else f"{len(held)} more"
        parts.append(_Part(f"{who} ALERT", Ink.BAD, _OTHER_ALERTS))
    return parts


def draw_status(view: View, grid: CellGrid) -> None:
    facts = view.feed.facts
    parts = [_Part(short_name(view.feed.run.name), Ink.BOLD, _RUN)]
    if view.spacecraft:
        parts.append(_Part(short_name(view.spacecraft[0]), Ink.KEY, _SPACECRAFT))
    if facts:
        parts += _time_parts(view) + _place_parts(view)
    if facts.get("growing"):
        parts += _age_parts(facts)
    elif view.replay or view.state.status != FINISHED:
        parts.append(_Part(_speed_text(view), Ink.PLAIN, _SPEED))
    parts += _filter_parts(view)
    if view.feed.is_silent:
        parts.append(_Part("NO DATA", Ink.BAD, _OTHER_ALERTS))
    widths = [text_width(part.text) + part.gap for part in parts]
    column = 1
    for index in fitting(widths, [part.drop_rank for part in parts], grid.width + 1):
        column = grid.write(0, column, parts[index].text, parts[index].ink) + parts[index].gap


def run_state(view: View, alerts: int) -> str:
    """How the whole run stands, in a few words: its worst trouble, or else what it is doing, and its past alerts."""
    filters = view.feed.filters
    words = [filter_status(view, index)[0] for index in range(len(filters))]
    for trouble in _TROUBLES:
        if names := [each.name for each, word in zip(filters, words, strict=True) if word == trouble]:
            return f"{trouble.upper()} {short_name(names[0]) if len(names) == 1 else counted(len(names), 'filter')}"
    if view.feed.is_silent:
        return "ALERT no data"
    activity = _activity(view, words)
    return f"{activity}, {counted(alerts, 'alert')}" if alerts else activity


def _activity(view: View, words: list[str]) -> str:
    """What a run is doing, given the status of each filter."""
    if RUNNING in words:
        steps = min(each.count for each, word in zip(view.feed.filters, words, strict=True) if word == RUNNING)
        return f"running {100 * steps // view.feed.facts.get('steps', 1)}%"
    at_work = [word for word, state in zip(words, view.feed.states, strict=True) if state.status == RUNNING]
    unfinished = [word for word in words if word != FINISHED]
    return (at_work or unfinished or words)[0]
