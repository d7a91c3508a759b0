"""The events of a filter, each with its time in UTC."""

import bisect
import textwrap
from typing import Any

from odtui.analysis import events
from odtui.dynamics.constants import DAY_S
from odtui.transliteration import spell
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span
from odtui.tui.drawing.time_axis import DATE, HOUR_AND_MINUTE, MONTH_TO_MINUTE, TO_THE_SECOND
from odtui.tui.panels.view import View

_EVENT_MARKS = {
    events.ALERT: ("!", Ink.BAD),
    events.WARNING: ("?", Ink.WARN),
    events.SWITCH: ("◆", Ink.KEY),
    events.ADAPTATION: ("~", Ink.KEY),
    events.PERILUNE: ("P", Ink.PLAIN),
    events.BURN: ("^", Ink.KEY),
    events.PASS: ("·", Ink.DIM),
}
_WIDE = 70  # columns, from which every line has room for its date

Event = dict[str, Any]
Line = list[Span]


def _utc(view: View, event: Event) -> str:
    """When an event was. Most notes on the whole run have no time, and get an empty one."""
    if "time_s" in event:
        return view.utc(event["time_s"])
    return str(event.get("utc", ""))[TO_THE_SECOND].replace("T", " ")


def _stamp(view: View, event: Event, wide: bool) -> str:
    utc = _utc(view, event)
    if not wide:
        return utc[HOUR_AND_MINUTE]
    if view.in_utc or "time_s" not in event:
        return utc
    return f"{utc[MONTH_TO_MINUTE]} day {event['time_s'] / DAY_S:5.2f}"


def _event_lines(view: View, event: Event, width: int) -> list[Line]:
    """An event's time, mark and text, wrapped to the width."""
    mark, ink = _EVENT_MARKS.get(event["kind"], ("·", Ink.PLAIN))
    stamp = _stamp(view, event, width >= _WIDE)
    stamp_ink = Ink.CURSOR if event.get("step", -1) == view.cursor else Ink.DIM
    if stamp:
        mark = f" {mark}"
    indent = len(stamp) + len(mark) + 1
    first, *rest = textwrap.wrap(spell(event["text"]), max(width - indent, 8)) or [""]
    lines: list[Line] = [[(stamp, stamp_ink), (f"{mark} {first}", ink)]]
    return lines + [[(" " * indent + text, ink)] for text in rest]


def _date_heading(view: View, event: Event) -> Line:
    day = "" if view.in_utc or "time_s" not in event else f", from day {event['time_s'] / DAY_S:.2f}"
    return [(f"{_utc(view, event)[DATE]}{day}", Ink.DIM)]


def _latest_lines(view: View, listed: list[Event], grid: CellGrid) -> list[Line]:
    """As many of the last events as fit whole, and at least one. In a narrow panel they stand under their dates."""
    lines: list[Line] = []
    top_date = ""  # that of the heading which the lines begin with
    for event in reversed(listed):
        own = _event_lines(view, event, grid.width)
        date = _utc(view, event)[DATE] if grid.width < _WIDE else ""
        if date:
            own.insert(0, _date_heading(view, event))
        longer = own + (lines[1:] if date and date == top_date else lines)
        if lines and len(longer) > grid.height:
            break
        lines = longer
        top_date = date
    return lines


def draw_events(view: View, grid: CellGrid) -> None:
    """Draw the events. At the bottom is the newest, or else the one at the cursor."""
    filter_feed = view.filter_feed
    own_events = [event for event in filter_feed.events if view.passes or event["kind"] != events.PASS]
    title: Line = [(f"Events of {filter_feed.name}", Ink.BOLD), (", UTC", Ink.DIM)]
    reached = len(own_events)
    if view.cursor is not None:
        reached = bisect.bisect_right(own_events, view.cursor, key=lambda event: event["step"])
        title.append((f", {reached:,} of {len(own_events):,}", Ink.DIM))
    legend: Line = [("n next  b back  c passes", Ink.DIM)]
    inside = grid.framed([title], [legend] if filter_feed.events else [], boxed=not view.compact)
    latest = own_events[max(reached - inside.height, 0) : reached]
    following = view.feed.facts.get("growing")  # what is said of a followed file is the latest news
    listed = [*latest, *view.feed.notes] if following else [*view.feed.notes, *latest]
    lines = _latest_lines(view, listed, inside)
    for row, spans in enumerate(lines):
        inside.write_spans(row, 0, spans)
    if not lines:
        inside.centre("none yet")
