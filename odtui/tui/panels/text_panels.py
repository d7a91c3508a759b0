"""The parts of the monitor that are words: the status line, the table of runs, the events and the key hints."""

import bisect
import math
import textwrap
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from odtui.analysis import events
from odtui.analysis.scores import figures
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
_RUN_COLUMNS = [  # after the name: a title, its least width, and how soon it may go
    ("status", 9, 0), ("active", 6, 2), ("progress", 8, 4), ("", 4, 0), ("error", 8, 0), ("σ", 8, 0), ("RMSE", 8, 3),
    ("NIS", 5, 1), ("rejected", 8, 5), ("switches", 8, 6), ("alerts", 6, 1),
]  # fmt: skip


def _short(name: str) -> str:
    return name if len(name) < 22 else f"{name[:14]}…{name[-6:]}"


def _status(view: View, index: int) -> Span:
    state, last = view.feed.states[index], view.feed.filters[index].last
    if view.replay:
        return ("diverged", Ink.BAD) if last is not None and last["alarms"] else ("replay", Ink.PLAIN)
    if state.held:
        return "ALERT" if state.status == store.PAUSED else "stopped", Ink.BAD
    if last is not None and last["alarms"] and state.status in (store.RUNNING, store.FINISHED):
        return "diverged", Ink.BAD
    phase, feed = view.feed.activity.get("phase", PREPARING), view.feed.filters[index]
    under_way = feed.count > feed.stored.segments[-1]["from_step"]  # so it is another that waits for the compiler
    if state.status == store.RUNNING and phase != WORKING and not (phase == COMPILING and under_way):
        return phase, Ink.WARN
    if state.status == store.RUNNING and last is None and view.feed.filters[index].iterations:
        return "fitting", Ink.GOOD
    if state.status == store.RUNNING and view.feed.facts.get("growing"):
        return "following", Ink.GOOD
    return state.status, _STATUS_INKS.get(state.status, Ink.BAD)


def _fitting(parts: Sequence[tuple[int, int]], room: int) -> list[int]:
    """Which parts to keep, given each one's width and how soon it may go."""
    kept = list(range(len(parts)))
    while (
        sum(parts[i][0] for i in kept) > room
        and parts[worst := max(kept, key=lambda i: parts[i][1])][1] != _NEVER_DROPPED
    ):
        kept.remove(worst)
    return kept


def _data_age(facts: dict[str, Any]) -> str:
    now_et_s = parse_epoch(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()))
    ages_s = (now_et_s - facts["epoch_et_s"] - facts["duration_s"], time.time() - facts["arrived_unix_s"])
    age, since = (f"{seconds:.0f} s" if abs(seconds) < 100 else duration(seconds) for seconds in ages_s)
    return f"data {age} old, came {since} ago"


def draw_status(view: View, grid: CellGrid) -> None:
    facts, row, (status, ink) = view.feed.facts, view.record, _status(view, view.selected)
    speed = view.replay.speed if view.replay else view.feed.activity.get("speed") or math.inf
    parts: list[tuple[str, int, int]] = [(view.feed.run.name, Ink.BOLD, 2)]
    parts += [(_short(name), Ink.KEY, 0) for name in view.spacecraft[:1]]
    if row is not None and facts:
        place = f"day {row['time_s'] / DAY_S:.{2 + (view.cursor is not None) + (facts['duration_s'] < DAY_S)}f}"
        days = facts["duration_s"] / DAY_S
        with np.errstate(over="ignore"):
            distance_km = float(np.linalg.norm(row["state"][:3]))
        parts += [
            (f"cursor at {place}", Ink.CURSOR, 0)
            if view.cursor is not None
            else (f"{place} of {days:.{5 if days > 100 else 3}g}", Ink.PLAIN, 0),
            (format_epoch(facts["epoch_et_s"] + row["time_s"], digits=0)[:16].replace("T", " ") + " UTC", Ink.PLAIN, 6),
            (f"{figure(distance_km, 4)} km from the Moon", Ink.PLAIN, 5),
            (facts["stations"][int(row["station"])] if row["station"] >= 0 else "no station", Ink.PLAIN, 4),
        ]
    if facts.get("growing"):
        parts.append((_data_age(facts), Ink.WARN, 1))
    elif view.replay or view.state.status != store.FINISHED:
        parts.append(("max speed" if speed == math.inf else f"×{speed:,.10g}", Ink.PLAIN, 3))
    others = {index: _status(view, index)[0] for index in range(len(view.feed.filters)) if index != view.selected}
    whose = f"{_short(view.filter_feed.name)} " * bool(set(others.values()) - {status})
    parts.append((whose + status.upper() + " PAUSED" * bool(view.replay and view.replay.paused), ink, 0))
    if held := [view.feed.filters[index].name for index, other in others.items() if other == "ALERT"]:
        parts.append((f"{_short(held[0]) if len(held) == 1 else f'{len(held)} more'} ALERT", Ink.BAD, 0))
    column = 1
    for index in _fitting([(text_width(text) + 2, rank) for text, _, rank in parts], grid.width):
        column = grid.write(0, column, *parts[index][:2]) + 2


def _run_cells(view: View, index: int, bar_width: int) -> list[Span]:
    filter_feed, plain = view.feed.filters[index], Ink.PLAIN
    row, means, sums = filter_feed.record(view.cursor), figures(filter_feed.scores.sums), filter_feed.scores.sums
    share = min(filter_feed.count / view.feed.facts.get("steps", 1), 1.0)
    done = int(share * bar_width)
    nis = means["mean_nis"] or figures(filter_feed.unscored.sums)["mean_nis"]
    now = [MISSING] * 3
    if row is not None:
        now = [
            record.KINDS[int(row["active"])],
            length(float(record.position_error_km(row))),
            length(float(record.position_sigma_km(row))),
        ]
    return [
        (f"{'▶' if index == view.selected else ' '}{index + 1} {_short(filter_feed.name)}", series_ink(index)),
        _status(view, index),
        (now[0], plain),
        ("━" * done + "┄" * (bar_width - done), series_ink(index)),
        (f"{math.floor(100 * share)}%", plain),
        (now[1], plain),
        (now[2], plain),
        (length(means["position_rmse_km"]), plain),
        (figure(nis) if (nis or 1) >= 0.01 else "<0.01", plain),
        (f"{sums['rejected']:,.0f}", Ink.WARN if sums["rejected"] else plain),
        (f"{sums['switches']:,.0f}", plain),
        (f"{sums['alerts']:,.0f}", Ink.BAD if sums["alerts"] else plain),
    ]


def draw_runs(view: View, grid: CellGrid) -> None:
    count, bar_width = len(view.feed.filters), 8 if grid.width < 100 else grid.width // 8
    if not view.compact:
        grid = grid.framed([[("Runs", Ink.BOLD)]], [], boxed=True)
    first = min(max(view.selected - (grid.height - 1) // 2, 0), max(count - grid.height + 1, 0))
    rows = [_run_cells(view, index, bar_width) for index in range(first, min(first + grid.height - 1, count))]
    columns = [(f" {len(rows)} of {count}" if len(rows) < count else " filter", 7, _NEVER_DROPPED), *_RUN_COLUMNS]
    known = [i for i, column in enumerate(columns) if view.has_truth or column[0] not in ("error", "RMSE")]
    columns, rows = [columns[i] for i in known], [[row[i] for i in known] for row in rows]
    widths = [
        max([least, text_width(title), *(text_width(row[i][0]) for row in rows)])
        for i, (title, least, _) in enumerate(columns)
    ]
    gap, at = 1 + (grid.width >= 110), 0
    for i in _fitting(
        [(width + gap, column[2]) for width, column in zip(widths, columns, strict=True)], grid.width + gap
    ):
        for line, (text, ink) in enumerate([(columns[i][0], Ink.DIM), *(row[i] for row in rows)]):
            grid.write(line, at + (widths[i] - text_width(text)) * (i > 3), text, ink)
        at += widths[i] + gap


def draw_events(view: View, grid: CellGrid) -> None:
    """The newest at the bottom, or else the one at the cursor."""
    filter_feed = view.filter_feed
    own_events = [event for event in filter_feed.events if view.passes or event["kind"] != events.PASS]
    reached = (
        len(own_events)
        if view.cursor is None
        else bisect.bisect_right(own_events, view.cursor, key=lambda event: event["step"])
    )
    titles: list[list[Span]] = [
        [
            (f"Events of {filter_feed.name}", Ink.BOLD),
            (f" {reached:,} of {len(own_events):,}" * (view.cursor is not None), Ink.DIM),
        ]
    ]
    inside = grid.framed(
        titles, [[("n next  b back  c passes", Ink.DIM)]] * bool(filter_feed.events), boxed=not view.compact
    )
    listed = [*view.feed.notes, *own_events[max(reached - inside.height, 0) : reached]]
    if view.feed.facts.get("growing"):  # what is said of a followed file is then the latest news
        listed = [*listed[len(view.feed.notes) :], *view.feed.notes]
    lines: list[list[Span]] = []
    for event in reversed(listed):
        mark, ink = _EVENT_MARKS.get(event["kind"], ("·", Ink.PLAIN))
        day = f"{event['time_s'] / DAY_S:5.2f}" if "time_s" in event else " " * 5
        head = (day, Ink.CURSOR if event.get("step", -1) == view.cursor else Ink.DIM)
        first, *rest = textwrap.wrap(spell(event["text"]), max(inside.width - len(day) - 3, 8)) or [""]
        own: list[list[Span]] = [[head, (f" {mark} {first}", ink)]]
        own += [[(" " * (len(day) + 3) + text, ink)] for text in rest]
        if lines and len(lines) + len(own) > inside.height:
            break
        lines = own + lines
    for row, spans in enumerate(lines):
        inside.write_spans(row, 0, spans)
    if not lines:
        inside.centre("none yet")


def draw_hints(meanings: dict[str, str], grid: CellGrid) -> None:
    """As many as fit, and always help and quit."""
    hints = [*meanings.items(), ("?", "help"), ("q", "quit")]
    parts = [(len(key) + len(meaning) + 3, (i < len(hints) - 2) * (i + 1)) for i, (key, meaning) in enumerate(hints)]
    kept = [hints[index] for index in _fitting(parts, grid.width + 1)]
    grid.write_spans(
        0,
        1,
        [span for key, meaning in kept for span in ((key, Ink.KEY), (f" {meaning}", Ink.PLAIN), ("  ", Ink.PLAIN))][
            :-1
        ],
    )


def draw_iterations(view: View, grid: CellGrid) -> None:
    """A batch's, the newest at the bottom."""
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
    kept = _fitting(list(zip(widths, (0, 2, 0, 1, 3, 0), strict=True)), inside.width + 1)
    inside.table([titles[i] for i in kept], [[row[i] for i in kept] for row in rows], text_columns=0)
