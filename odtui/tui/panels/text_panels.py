"""The parts of the monitor that are words: the status line, the table of runs, the events and the key hints."""

import bisect
import math
import textwrap
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from odtui.analysis import events
from odtui.analysis.scores import figures
from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch, parse_epoch
from odtui.estimation import record
from odtui.running.owner import COMPILING, PREPARING, WORKING
from odtui.store import run as store
from odtui.transliteration import spell
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink, text_width
from odtui.tui.panels.view import View
from odtui.units import MISSING, duration, figure, length

_STATUS_INKS = {store.RUNNING: Ink.GOOD, store.PAUSED: Ink.WARN, store.FINISHED: Ink.PLAIN, store.STOPPED: Ink.WARN}
_EVENT_MARKS = {
    events.ALERT: ("!", Ink.BAD),
    events.WARNING: ("?", Ink.WARN),
    events.SWITCH: ("◆", Ink.KEY),
    events.ADAPTATION: ("~", Ink.KEY),
    events.PERILUNE: ("P", Ink.PLAIN),
    events.BURN: ("^", Ink.KEY),
    events.PASS: ("·", Ink.DIM),
}
_NEVER_DROPPED = 0


class _Column(NamedTuple):
    title: str
    least_width: int
    drop_rank: int  # where room is short, the highest goes first


class _StatusPart(NamedTuple):
    text: str
    ink: int
    drop_rank: int


_RUN_COLUMNS = [  # after the name
    _Column("status", 9, _NEVER_DROPPED),
    _Column("active", 6, 2),
    _Column("progress", 8, 4),
    _Column("", 4, _NEVER_DROPPED),
    _Column("error", 8, _NEVER_DROPPED),
    _Column("σ", 8, _NEVER_DROPPED),
    _Column("RMSE", 8, 3),
    _Column("NIS", 5, 1),
    _Column("rejected", 8, 5),
    _Column("switches", 8, 6),
    _Column("alerts", 6, 1),
]
_RUN_TEXT_COLUMNS = 4  # those after them hold numbers, and are set to the right


def _short(name: str) -> str:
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
    return store.RUNNING, _STATUS_INKS[store.RUNNING]


def _status(view: View, index: int) -> Span:
    """A filter's status in one word."""
    state = view.feed.states[index]
    last = view.feed.filters[index].last
    diverged = last is not None and last["alarms"]
    if view.replay:
        return ("diverged", Ink.BAD) if diverged else ("replay", Ink.PLAIN)
    if state.held:
        return ("ALERT" if state.status == store.PAUSED else "stopped"), Ink.BAD
    if diverged and state.status in (store.RUNNING, store.FINISHED):
        return "diverged", Ink.BAD
    if state.status == store.RUNNING:
        return _running_status(view, index)
    return state.status, _STATUS_INKS.get(state.status, Ink.BAD)


def _fitting(widths: Sequence[int], drop_ranks: Sequence[int], room: int) -> list[int]:
    """The indices of the parts to keep. Those of the highest rank are dropped until the rest fit."""
    kept = list(range(len(widths)))
    while sum(widths[i] for i in kept) > room:
        first_to_go = max(kept, key=lambda i: drop_ranks[i])
        if drop_ranks[first_to_go] == _NEVER_DROPPED:
            break
        kept.remove(first_to_go)
    return kept


def _data_age(facts: dict[str, Any]) -> str:
    now_et_s = parse_epoch(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()))
    ages_s = (now_et_s - facts["epoch_et_s"] - facts["duration_s"], time.time() - facts["arrived_unix_s"])
    age, since = (f"{seconds:.0f} s" if abs(seconds) < 100 else duration(seconds) for seconds in ages_s)
    return f"data {age} old, came {since} ago"


def _moment_parts(view: View, row: Array) -> list[_StatusPart]:
    """When and where the step in view is, and which station tracks."""
    facts = view.feed.facts
    decimals = 3 if facts["duration_s"] < DAY_S else 2
    day = row["time_s"] / DAY_S
    if view.cursor is None:
        days = facts["duration_s"] / DAY_S
        digits = 5 if days > 100 else 3
        when = _StatusPart(f"day {day:.{decimals}f} of {days:.{digits}g}", Ink.PLAIN, _NEVER_DROPPED)
    else:
        when = _StatusPart(f"cursor at day {day:.{decimals + 1}f}", Ink.CURSOR, _NEVER_DROPPED)
    minute = format_epoch(facts["epoch_et_s"] + row["time_s"], digits=0)[:16].replace("T", " ")
    with np.errstate(over="ignore"):
        distance_km = float(np.linalg.norm(row["state"][:3]))
    station = facts["stations"][int(row["station"])] if row["station"] >= 0 else "no station"
    return [
        when,
        _StatusPart(f"{minute} UTC", Ink.PLAIN, 6),
        _StatusPart(f"{figure(distance_km, 4)} km from the Moon", Ink.PLAIN, 5),
        _StatusPart(station, Ink.PLAIN, 4),
    ]


def _speed_text(view: View) -> str:
    speed = view.replay.speed if view.replay else (view.feed.activity.get("speed") or math.inf)
    return "max speed" if speed == math.inf else f"×{speed:,.10g}"


def _filter_parts(view: View) -> list[_StatusPart]:
    """The selected filter's status, with its name if the others differ; and any others that an alert holds."""
    status, ink = _status(view, view.selected)
    others = {index: _status(view, index)[0] for index in range(len(view.feed.filters)) if index != view.selected}
    text = status.upper()
    if any(other != status for other in others.values()):
        text = f"{_short(view.filter_feed.name)} {text}"
    if view.replay and view.replay.paused:
        text += " PAUSED"
    parts = [_StatusPart(text, ink, _NEVER_DROPPED)]
    if held := [view.feed.filters[index].name for index, other in others.items() if other == "ALERT"]:
        who = _short(held[0]) if len(held) == 1 else f"{len(held)} more"
        parts.append(_StatusPart(f"{who} ALERT", Ink.BAD, _NEVER_DROPPED))
    return parts


def draw_status(view: View, grid: CellGrid) -> None:
    facts = view.feed.facts
    row = view.record
    parts = [_StatusPart(view.feed.run.name, Ink.BOLD, 2)]
    if view.spacecraft:
        parts.append(_StatusPart(_short(view.spacecraft[0]), Ink.KEY, _NEVER_DROPPED))
    if row is not None and facts:
        parts += _moment_parts(view, row)
    if facts.get("growing"):
        parts.append(_StatusPart(_data_age(facts), Ink.WARN, 1))
    elif view.replay or view.state.status != store.FINISHED:
        parts.append(_StatusPart(_speed_text(view), Ink.PLAIN, 3))
    parts += _filter_parts(view)
    widths = [text_width(part.text) + 2 for part in parts]
    column = 1
    for index in _fitting(widths, [part.drop_rank for part in parts], grid.width):
        column = grid.write(0, column, parts[index].text, parts[index].ink) + 2


def _run_cells(view: View, index: int, bar_width: int) -> list[Span]:
    """A filter's row in the table of runs."""
    filter_feed = view.feed.filters[index]
    sums = filter_feed.scores.sums
    means = figures(sums)
    share = min(filter_feed.count / view.feed.facts.get("steps", 1), 1.0)
    done = int(share * bar_width)
    nis = means["mean_nis"] or figures(filter_feed.unscored.sums)["mean_nis"]
    active = error = sigma = MISSING
    if (row := filter_feed.record(view.cursor)) is not None:
        active = record.KINDS[int(row["active"])]
        error = length(float(record.position_error_km(row)))
        sigma = length(float(record.position_sigma_km(row)))
    pointer = "▶" if index == view.selected else " "
    return [
        (f"{pointer}{index + 1} {_short(filter_feed.name)}", series_ink(index)),
        _status(view, index),
        (active, Ink.PLAIN),
        ("━" * done + "┄" * (bar_width - done), series_ink(index)),
        (f"{math.floor(100 * share)}%", Ink.PLAIN),
        (error, Ink.PLAIN),
        (sigma, Ink.PLAIN),
        (length(means["position_rmse_km"]), Ink.PLAIN),
        (figure(nis) if not nis or nis >= 0.01 else "<0.01", Ink.PLAIN),
        (f"{sums['rejected']:,.0f}", Ink.WARN if sums["rejected"] else Ink.PLAIN),
        (f"{sums['switches']:,.0f}", Ink.PLAIN),
        (f"{sums['alerts']:,.0f}", Ink.BAD if sums["alerts"] else Ink.PLAIN),
    ]


def _draw_run_table(grid: CellGrid, columns: list[_Column], rows: list[list[Span]]) -> None:
    lines: list[list[Span]] = [[(column.title, Ink.DIM) for column in columns], *rows]
    widths = [max(column.least_width, *(text_width(line[i][0]) for line in lines)) for i, column in enumerate(columns)]
    drop_ranks = [column.drop_rank for column in columns]
    gap = 2 if grid.width >= 110 else 1
    left = 0
    for i in _fitting([width + gap for width in widths], drop_ranks, grid.width + gap):
        for row, line in enumerate(lines):
            text, ink = line[i]
            indent = 0 if i < _RUN_TEXT_COLUMNS else widths[i] - text_width(text)
            grid.write(row, left + indent, text, ink)
        left += widths[i] + gap


def draw_runs(view: View, grid: CellGrid) -> None:
    """Draw the table of filters. Where they do not all fit, it shows those about the selected one."""
    count = len(view.feed.filters)
    bar_width = 8 if grid.width < 100 else grid.width // 8
    if not view.compact:
        grid = grid.framed([[("Runs", Ink.BOLD)]], [], boxed=True)
    room = grid.height - 1
    first = max(min(view.selected - room // 2, count - room), 0)
    rows = [_run_cells(view, index, bar_width) for index in range(first, min(first + room, count))]
    title = f" {len(rows)} of {count}" if len(rows) < count else " filter"
    columns = [_Column(title, 7, _NEVER_DROPPED), *_RUN_COLUMNS]
    if not view.has_truth:
        known = [i for i, column in enumerate(columns) if column.title not in ("error", "RMSE")]
        columns = [columns[i] for i in known]
        rows = [[row[i] for i in known] for row in rows]
    _draw_run_table(grid, columns, rows)


def _event_lines(event: dict[str, Any], cursor: int | None, width: int) -> list[list[Span]]:
    """An event's day, mark and text, wrapped to the width."""
    mark, ink = _EVENT_MARKS.get(event["kind"], ("·", Ink.PLAIN))
    day = f"{event['time_s'] / DAY_S:5.2f}" if "time_s" in event else " " * 5
    day_ink = Ink.CURSOR if event.get("step", -1) == cursor else Ink.DIM
    indent = len(day) + 3
    first, *rest = textwrap.wrap(spell(event["text"]), max(width - indent, 8)) or [""]
    lines: list[list[Span]] = [[(day, day_ink), (f" {mark} {first}", ink)]]
    lines += [[(" " * indent + text, ink)] for text in rest]
    return lines


def _draw_latest_events(grid: CellGrid, listed: list[dict[str, Any]], cursor: int | None) -> None:
    """Draw as many of the last events as fit whole, and at least one."""
    lines: list[list[Span]] = []
    for event in reversed(listed):
        own = _event_lines(event, cursor, grid.width)
        if lines and len(lines) + len(own) > grid.height:
            break
        lines = own + lines
    for row, spans in enumerate(lines):
        grid.write_spans(row, 0, spans)
    if not lines:
        grid.centre("none yet")


def draw_events(view: View, grid: CellGrid) -> None:
    """Draw the events. At the bottom is the newest, or else the one at the cursor."""
    filter_feed = view.filter_feed
    own_events = [event for event in filter_feed.events if view.passes or event["kind"] != events.PASS]
    title: list[Span] = [(f"Events of {filter_feed.name}", Ink.BOLD)]
    reached = len(own_events)
    if view.cursor is not None:
        reached = bisect.bisect_right(own_events, view.cursor, key=lambda event: event["step"])
        title.append((f" {reached:,} of {len(own_events):,}", Ink.DIM))
    legend: list[Span] = [("n next  b back  c passes", Ink.DIM)]
    inside = grid.framed([title], [legend] if filter_feed.events else [], boxed=not view.compact)
    latest = own_events[max(reached - inside.height, 0) : reached]
    following = view.feed.facts.get("growing")  # what is said of a followed file is the latest news
    listed = [*latest, *view.feed.notes] if following else [*view.feed.notes, *latest]
    _draw_latest_events(inside, listed, view.cursor)


def draw_hints(meanings: dict[str, str], grid: CellGrid) -> None:
    """Draw as many of the keys as fit, dropping the last first. Help and quit are always drawn."""
    hints = [*meanings.items(), ("?", "help"), ("q", "quit")]
    widths = [len(key) + len(meaning) + 3 for key, meaning in hints]
    drop_ranks = [*range(1, len(meanings) + 1), _NEVER_DROPPED, _NEVER_DROPPED]
    spans: list[Span] = []
    for index in _fitting(widths, drop_ranks, grid.width + 1):
        key, meaning = hints[index]
        if spans:
            spans.append(("  ", Ink.PLAIN))
        spans += [(key, Ink.KEY), (f" {meaning}", Ink.PLAIN)]
    grid.write_spans(0, 1, spans)


def draw_iterations(view: View, grid: CellGrid) -> None:
    """Draw the table of a batch's iterations, the newest at the bottom."""
    iterations = view.filter_feed.iterations
    inside = grid.framed([[("Batch iterations", Ink.BOLD)]], [], boxed=not view.compact)
    inks = {"converged": Ink.GOOD, "failed": Ink.BAD, "damped": Ink.WARN, "shortened": Ink.WARN}
    rows = []
    for each in iterations[max(len(iterations) - inside.height + 1, 0) :]:
        texts = [
            str(each["iteration"]),
            figure(each["arc_days"], 2),
            figure(each["weighted_rms"]),
            length(each["position_correction_km"]),
            f"{each['edited']:,}",
            each["action"],
        ]
        rows.append([(text, inks.get(each["action"], Ink.PLAIN)) for text in texts])
    titles = ["", "days", "RMS", "moved", "edits", ""]
    widths = [1 + max([len(title), *(text_width(row[i][0]) for row in rows)]) for i, title in enumerate(titles)]
    drop_ranks = [_NEVER_DROPPED, 2, _NEVER_DROPPED, 1, 3, _NEVER_DROPPED]
    kept = _fitting(widths, drop_ranks, inside.width + 1)
    inside.table([titles[i] for i in kept], [[row[i] for i in kept] for row in rows], text_columns=0)
