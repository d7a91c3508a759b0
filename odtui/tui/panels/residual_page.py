"""The residuals: a chart of points for each type, a histogram, and the table of passes."""

import itertools
import math
from typing import Any

import numpy as np

from odtui.analysis.residuals import HISTOGRAM_EDGES, SMOOTHED_FIT, expected_counts
from odtui.dynamics.constants import DAY_S
from odtui.tui.drawing import scales
from odtui.tui.drawing.cell_grid import SERIES_INKS, CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.chart import POINTS, Curve, draw_chart, plot_rows
from odtui.tui.panels.residual_feed import LEFT_OUT, REJECTED, USED
from odtui.tui.panels.time_panels import open_panel, station_legend
from odtui.tui.panels.view import View
from odtui.units import MISSING, figure

_BLOCKS = " ▁▂▃▄▅▆▇█"
_UNUSED = {LEFT_OUT: ("-", Ink.DIM, "left out"), REJECTED: ("x", Ink.BAD, "rejected")}
_MISFIT_SIGMA = 3.0


def _types(view: View) -> list[int]:
    """The channels that have residuals, or the one chosen."""
    feed = view.filter_feed.residuals
    if view.channel is not None:
        return [view.channel]
    found = {row["type"] for row in feed.statistics.by_station()} if feed else set()
    return [index for index, name in enumerate(view.filter_feed.stored.layout.channels) if name in found][:3] or [0]


def _draw_type(view: View, grid: CellGrid, channel: int) -> None:
    feed, name = view.filter_feed.residuals, (view.filter_feed.stored.layout.channels or ("range",))[channel]
    (unit, factor), source = view.unit(name), f", {view.stations[view.station]}" if view.station is not None else ""
    what = f"{name.replace('_', ' ')}, {unit}{source}"
    titles = [f"{view.residuals.capitalize()} residuals of {what}", f"{view.residuals.capitalize()} {what}", what]
    unused = [(f"  {mark} {meaning}", ink) for mark, ink, meaning in _UNUSED.values()]
    if not (inside := open_panel(grid, view, titles, [station_legend(view) + unused, station_legend(view)])):
        return
    if feed is None or np.isnan(feed.values[:, channel]).all():
        inside.centre("press m to smooth" if view.residuals == SMOOTHED_FIT else "none here")
        return
    values, envelope = feed.values[:, channel] * factor, view.filter_feed.envelope
    scaled = values[USED] if np.isfinite(values[USED]).any() else values.ravel()
    points = Curve(
        values[USED],
        values[USED],
        envelope.filled,
        Ink.SERIES + np.maximum(feed.stations[USED, channel], 0) % SERIES_INKS,
        POINTS,
    )
    marks = [
        Curve(values[fate], values[fate], envelope.filled, ink, POINTS, mark=mark)
        for fate, (mark, ink, _) in _UNUSED.items()
    ]
    scale = scales.linear(np.append(scaled, -scaled), plot_rows(inside))
    draw_chart(inside, envelope, [points, *marks], scale, [0.0], cursor_s=view.cursor_s, mark_s=view.mark_s)


def _stacked(grid: CellGrid, count: int) -> list[CellGrid]:
    edges = np.linspace(0, grid.height, count + 1).round().astype(int)
    return [grid.part(slice(top, bottom)) for top, bottom in itertools.pairwise(edges.tolist())]


def draw_residuals(view: View, grid: CellGrid) -> None:
    """As many types as there is room for."""
    types = _types(view)[: max(grid.height // (5 if view.compact else 7), 1)]
    for part, channel in zip(_stacked(grid, len(types)), types, strict=True):
        _draw_type(view, part, channel)


def _draw_histogram(view: View, grid: CellGrid, channel: int) -> None:
    feed = view.filter_feed.residuals
    inside = open_panel(grid, view, ["Histogram, in σ"], [[("· the noise assumed", Ink.DIM)]])
    if not (inside and feed and feed.statistics.histogram[channel].any()) or inside.height < 2 or inside.width < 12:
        return
    counts, rows = feed.statistics.histogram[channel], inside.height - 1
    merged = next(size for size in (1, 2, 3, 4) if len(counts) // size <= inside.width)
    edges, counts = HISTOGRAM_EDGES[::merged], counts.reshape(-1, merged).sum(axis=1)
    expected, left = (
        merged * expected_counts(counts.sum(), (edges[1:] + edges[:-1]) / 2),
        (inside.width - len(counts)) // 2,
    )
    top = max(counts.max(), expected.max())
    for column, (count, normal) in enumerate(zip(counts, expected, strict=True), start=left):
        eighths = max(round(8 * rows * count / top), int(count > 0))
        for row in range(rows):
            inside.write(rows - 1 - row, column, _BLOCKS[min(max(eighths - 8 * row, 0), 8)], Ink.SERIES)
        if (level := rows * normal / top) > 0.5 and eighths <= 8 * math.ceil(level - 1):
            inside.write(rows - math.ceil(level), column, "·", Ink.PLAIN)
    for size, text in ((-3, "-3"), (0, "0"), (3, "+3")):
        inside.write(rows, left + round((size - edges[0]) / (edges[1] - edges[0])) - len(text) // 2, text, Ink.DIM)


def _pass_cells(view: View, row: dict[str, Any]) -> list[Span]:
    (unit, factor), plain = view.unit(row["type"]), Ink.PLAIN
    mean, rms = (MISSING if row[key] is None else f"{figure(row[key] * factor)} {unit}" for key in ("mean", "rms"))
    station = view.stations.index(row["station"]) if row["station"] in view.stations else 0
    return [
        (row["station"] or MISSING, series_ink(station)),
        (row["type"].replace("range_", ""), plain),
        (f"{row['from_day']:.2f}-{row['to_day']:.2f}", plain),
        (f"{row['used']:,}", plain),
        (
            f"{row['rejected']:,}" + f" ({row['excluded']:,} out)" * bool(row["excluded"]),
            Ink.BAD if row["rejected"] else plain,
        ),
        (mean, plain),
        (rms, plain),
        (figure(row["rms_sigma"]), Ink.BAD if (row["rms_sigma"] or 0) > _MISFIT_SIGMA else plain),
        {True: ("yes", plain), False: ("no", Ink.WARN), None: (MISSING, plain)}[row["white"]],
    ]


def _draw_passes(view: View, grid: CellGrid) -> None:
    """Those up to the cursor, or the latest."""
    feed, types = (
        view.filter_feed.residuals,
        [view.filter_feed.stored.layout.channels[i] for i in _types(view) if view.filter_feed.count],
    )
    passes = [row for row in feed.statistics.by_pass() if row["type"] in types] if feed else []
    passes = [row for row in passes if view.station is None or row["station"] == view.stations[view.station]]
    if not (
        inside := open_panel(
            grid, view, [f"Passes: {len({(row['station'], row['from_day']) for row in passes}):,}"], []
        )
    ):
        return
    day, room = view.time_s / DAY_S, inside.height - 1
    reached = sum(row["from_day"] <= day for row in passes)
    shown = passes[max(reached - room, 0) :][:room]
    titles = ["station", "type", "days", "used", "rejected", "mean", "RMS", "in σ", "white"]
    rows = [_pass_cells(view, row) for row in shown]
    for cells, row in zip(rows, shown, strict=True):
        if view.cursor is not None and row["from_day"] <= day <= row["to_day"]:
            cells[2] = (cells[2][0], Ink.CURSOR)
    inside.table(titles, rows, text_columns=3)


def draw_residual_page(view: View, grid: CellGrid) -> None:
    split, types = grid.height - max(grid.height // 3, 3), _types(view)
    side = 26 if grid.width >= 100 else 18
    types = types[: max(split // (5 if view.compact else 7), 1)]
    for part, channel in zip(_stacked(grid.part(slice(split)), len(types)), types, strict=True):
        _draw_type(view, part.part(slice(None), slice(-side)), channel)
        _draw_histogram(view, part.part(slice(None), slice(-side, None)), channel)
    _draw_passes(view, grid.part(slice(split, None)))
