"""The residuals: a chart of points for each type, a histogram, and the table of passes."""

import itertools
import math
from typing import Any

import numpy as np

from odtui.analysis.residuals import HISTOGRAM_EDGES, SMOOTHED_FIT, expected_counts
from odtui.dynamics.constants import DAY_S
from odtui.tracking.channels import are_of_links
from odtui.tui.drawing import scales
from odtui.tui.drawing.axes import plot_rows
from odtui.tui.drawing.cell_grid import SERIES_INKS, CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.chart import POINTS, Curve, draw_chart
from odtui.tui.drawing.time_axis import HOUR_AND_MINUTE, MONTH_TO_MINUTE
from odtui.tui.panels.residual_feed import LEFT_OUT, REJECTED, USED
from odtui.tui.panels.time_panels import open_panel, station_legend, station_suffix
from odtui.tui.panels.view import View
from odtui.units import MISSING, figure

_UNUSED = {LEFT_OUT: ("-", Ink.DIM, "left out"), REJECTED: ("x", Ink.BAD, "rejected")}
_WHITENESS = {True: ("yes", Ink.PLAIN), False: ("no", Ink.WARN), None: (MISSING, Ink.PLAIN)}
_MISFIT_SIGMA = 3.0


def _types(view: View) -> list[int]:
    """The channels that have residuals, or the one chosen."""
    feed = view.filter_feed.residuals
    if view.channel is not None:
        return [view.channel]
    found = {row["type"] for row in feed.statistics.by_station()} if feed else set()
    channels = [index for index, name in enumerate(view.channels) if name in found]
    if not are_of_links(view.channels):
        channels = channels[:3]  # of a state, the position
    return channels or [0]


def _draw_type(view: View, grid: CellGrid, channel: int) -> None:
    feed = view.filter_feed.residuals
    names = view.channels or ("range",)
    name = names[channel]
    unit, factor = view.unit(name)
    what = f"{name.replace('_', ' ')}, {unit}{station_suffix(view)}"
    titles = [f"{view.residuals.capitalize()} residuals of {what}", f"{view.residuals.capitalize()} {what}", what]
    unused = [(f"  {mark} {meaning}", ink) for mark, ink, meaning in _UNUSED.values()]
    if not (inside := open_panel(grid, view, titles, [station_legend(view) + unused, station_legend(view)])):
        return
    if feed is None or np.isnan(feed.values[:, channel]).all():
        inside.centre("press m to smooth" if view.residuals == SMOOTHED_FIT else "none here")
        return
    values = feed.values[:, channel] * factor
    envelope = view.filter_feed.envelope
    scaled = values[USED] if np.isfinite(values[USED]).any() else values.ravel()
    station_inks = Ink.SERIES + np.maximum(feed.stations[USED, channel], 0) % SERIES_INKS
    points = Curve(values[USED], values[USED], envelope.filled, station_inks, POINTS)
    marks = [
        Curve(values[fate], values[fate], envelope.filled, ink, POINTS, mark=mark)
        for fate, (mark, ink, _) in _UNUSED.items()
    ]
    scale = scales.linear(np.append(scaled, -scaled), plot_rows(inside))
    draw_chart(inside, envelope, [points, *marks], scale, view.time_axis, [0.0])


def _stacked(view: View, grid: CellGrid) -> list[tuple[CellGrid, int]]:
    """A part of the grid and a channel, for as many types as there is room for."""
    least_rows = 5 if view.compact else 7
    channels = _types(view)[: max(grid.height // least_rows, 1)]
    edges = np.linspace(0, grid.height, len(channels) + 1).round().astype(int)
    parts = [grid.part(slice(top, bottom)) for top, bottom in itertools.pairwise(edges.tolist())]
    return list(zip(parts, channels, strict=True))


def draw_residuals(view: View, grid: CellGrid) -> None:
    """Draw a chart for each type that there is room for."""
    for part, channel in _stacked(view, grid):
        _draw_type(view, part, channel)


def _draw_bar(grid: CellGrid, column: int, eighths: int, expected_rows: float) -> None:
    """Draw a bar so many eighths of a row high, and a dot at the expected height if the bar leaves that cell free."""
    grid.bar(column, eighths, Ink.SERIES)
    if expected_rows > 0.5 and eighths <= 8 * math.ceil(expected_rows - 1):
        grid.write(grid.height - math.ceil(expected_rows), column, "·", Ink.PLAIN)


def _draw_histogram(view: View, grid: CellGrid, channel: int) -> None:
    feed = view.filter_feed.residuals
    inside = open_panel(grid, view, ["Histogram, in σ"], [[("· the noise assumed", Ink.DIM)]])
    if not inside or inside.height < 2 or inside.width < 12:
        return
    if feed is None or not feed.statistics.histogram[channel].any():
        return
    counts = feed.statistics.histogram[channel]
    rows = inside.height - 1
    merged = next(size for size in (1, 2, 3, 4) if len(counts) // size <= inside.width)
    edges = HISTOGRAM_EDGES[::merged]
    counts = counts.reshape(-1, merged).sum(axis=1)
    expected = merged * expected_counts(counts.sum(), (edges[1:] + edges[:-1]) / 2)
    left = (inside.width - len(counts)) // 2
    top = max(counts.max(), expected.max())
    for column, (count, normal) in enumerate(zip(counts, expected, strict=True), start=left):
        eighths = round(8 * rows * count / top)
        if count > 0:
            eighths = max(eighths, 1)
        _draw_bar(inside.part(slice(rows)), column, eighths, rows * normal / top)
    for size, text in ((-3, "-3"), (0, "0"), (3, "+3")):
        inside.write(rows, left + round((size - edges[0]) / (edges[1] - edges[0])) - len(text) // 2, text, Ink.DIM)


def _pass_times(view: View, row: dict[str, Any]) -> str:
    if not view.in_utc:
        return f"{row['from_day']:.2f}-{row['to_day']:.2f}"
    start, end = (view.utc(row[key] * DAY_S) for key in ("from_day", "to_day"))
    return f"{start[MONTH_TO_MINUTE]}-{end[HOUR_AND_MINUTE]}"


def _pass_cells(view: View, row: dict[str, Any], cursor_day: float | None) -> list[Span]:
    unit, factor = view.unit(row["type"])
    mean, rms = (MISSING if row[key] is None else f"{figure(row[key] * factor)} {unit}" for key in ("mean", "rms"))
    station = view.stations.index(row["station"]) if row["station"] in view.stations else 0
    rejected = f"{row['rejected']:,}"
    if row["excluded"]:
        rejected += f" ({row['excluded']:,} out)"
    misfit = row["rms_sigma"] is not None and row["rms_sigma"] > _MISFIT_SIGMA
    at_cursor = cursor_day is not None and row["from_day"] <= cursor_day <= row["to_day"]
    return [
        (row["station"] or MISSING, series_ink(station)),
        (row["type"].replace("range_", ""), Ink.PLAIN),
        (_pass_times(view, row), Ink.CURSOR if at_cursor else Ink.PLAIN),
        (f"{row['used']:,}", Ink.PLAIN),
        (rejected, Ink.BAD if row["rejected"] else Ink.PLAIN),
        (mean, Ink.PLAIN),
        (rms, Ink.PLAIN),
        (figure(row["rms_sigma"]), Ink.BAD if misfit else Ink.PLAIN),
        _WHITENESS[row["white"]],
    ]


def _passes(view: View) -> list[dict[str, Any]]:
    """The statistics of each pass, for the types and the station in view."""
    feed = view.filter_feed.residuals
    if feed is None or not view.filter_feed.count:
        return []
    types = [view.channels[i] for i in _types(view)]
    passes = [row for row in feed.statistics.by_pass() if row["type"] in types]
    if view.station is None:
        return passes
    return [row for row in passes if row["station"] == view.stations[view.station]]


def _draw_passes(view: View, grid: CellGrid) -> None:
    """Draw the table of the passes up to the cursor, or else of the latest."""
    passes = _passes(view)
    count = len({(row["station"], row["from_day"]) for row in passes})  # a pass has a row for each type
    if not (inside := open_panel(grid, view, [f"Passes: {count:,}"], [])):
        return
    day = view.time_s / DAY_S
    cursor_day = None if view.cursor is None else day
    room = inside.height - 1
    begun = [row for row in passes if row["from_day"] <= day]
    first = max(len(begun) - room, 0)
    titles = ["station", "type", "UTC" if view.in_utc else "days", "used", "rejected", "mean", "RMS", "in σ", "white"]
    rows = [_pass_cells(view, row, cursor_day) for row in passes[first:][:room]]
    inside.table(titles, rows, text_columns=3)


def draw_residual_page(view: View, grid: CellGrid) -> None:
    split = grid.height - max(grid.height // 3, 3)
    side = 26 if grid.width >= 100 else 18
    for part, channel in _stacked(view, grid.part(slice(split))):
        _draw_type(view, part.part(slice(None), slice(-side)), channel)
        _draw_histogram(view, part.part(slice(None), slice(-side, None)), channel)
    _draw_passes(view, grid.part(slice(split, None)))
