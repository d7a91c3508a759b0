"""The monitor's tables and hints: the table of runs, a batch's iterations and the key hints."""

import math
from typing import NamedTuple

from odtui.analysis.scores import figures
from odtui.estimation import record
from odtui.tui.drawing.cell_grid import NEVER_DROPPED, CellGrid, Ink, Span, fitting, series_ink, text_width
from odtui.tui.panels.status_line import filter_status, short_name
from odtui.tui.panels.view import View
from odtui.units import MISSING, figure, length


class _Column(NamedTuple):
    title: str
    least_width: int
    drop_rank: int  # where room is short, the highest goes first


_RUN_COLUMNS = [  # after the name
    _Column("status", 9, NEVER_DROPPED),
    _Column("active", 6, 2),
    _Column("progress", 8, 4),
    _Column("", 4, NEVER_DROPPED),
    _Column("error", 8, NEVER_DROPPED),
    _Column("σ", 8, NEVER_DROPPED),
    _Column("RMSE", 8, 3),
    _Column("NIS", 5, 1),
    _Column("rejected", 8, 5),
    _Column("switches", 8, 6),
    _Column("alerts", 6, 1),
]
_RUN_TEXT_COLUMNS = 4  # those after them hold numbers, and are set to the right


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
        active = filter_feed.active_kind(row, view.cursor)
        error = length(float(record.position_error_km(row)))
        sigma = length(float(record.position_sigma_km(row)))
    pointer = "▶" if index == view.selected else " "
    return [
        (f"{pointer}{index + 1} {short_name(filter_feed.name)}", series_ink(index)),
        filter_status(view, index),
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
    for i in fitting([width + gap for width in widths], drop_ranks, grid.width + gap):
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
    columns = [_Column(title, 7, NEVER_DROPPED), *_RUN_COLUMNS]
    if not view.has_truth:
        known = [i for i, column in enumerate(columns) if column.title not in ("error", "RMSE")]
        columns = [columns[i] for i in known]
        rows = [[row[i] for i in known] for row in rows]
    _draw_run_table(grid, columns, rows)


def draw_hints(meanings: dict[str, str], grid: CellGrid) -> None:
    """Draw as many of the keys as fit, dropping the last first. Help and quit are always drawn."""
    hints = [*meanings.items(), ("?", "help"), ("q", "quit")]
    widths = [len(key) + len(meaning) + 3 for key, meaning in hints]
    drop_ranks = [*range(1, len(meanings) + 1), NEVER_DROPPED, NEVER_DROPPED]
    spans: list[Span] = []
    for index in fitting(widths, drop_ranks, grid.width + 1):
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
    drop_ranks = [NEVER_DROPPED, 2, NEVER_DROPPED, 1, 3, NEVER_DROPPED]
    kept = fitting(widths, drop_ranks, inside.width + 1)
    inside.table([titles[i] for i in kept], [[row[i] for i in kept] for row in rows], text_columns=0)
