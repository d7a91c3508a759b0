"""Draws curves against mission time, in braille dots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.tui.drawing import envelope as quantities
from odtui.tui.drawing.axes import draw_bottom_axis, draw_value_axis, plot_rows, rows_of
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.drawing.envelope import SLICES, Envelope, Window
from odtui.tui.drawing.scales import Scale
from odtui.tui.drawing.time_axis import TimeAxis, day_ticks, utc_ticks

LINE, DOTTED, POINTS = range(3)
# On the time axis, each over those before it.
MARKS = {
    quantities.SIGMA_POINTS: ("━", Ink.PLAIN, "sigma points"),
    quantities.MEASURED: ("┄", Ink.WARN, "no tracking"),
    quantities.SWITCH: ("◆", Ink.KEY, "switch"),
    quantities.PERILUNE: ("P", Ink.BOLD, "perilune"),
    quantities.BURN: ("^", Ink.KEY, "burn"),
    quantities.ALERT: ("!", Ink.BAD, "alert"),
}
BROKEN = "×"


@dataclass(frozen=True)
class Curve:
    low: Array  # for each slice of time
    high: Array
    filled: Array  # whether a slice has steps. A line crosses the slices that have none, but never a NaN.
    ink: int | Array
    style: int = LINE
    label: str = ""  # at its end
    mark: str = ""  # a character for each point, in place of a dot


def curve_of(
    envelope: Envelope, quantity: int, ink: int | Array, style: int = LINE, factor: float = 1.0, label: str = ""
) -> Curve:
    with np.errstate(over="ignore"):
        return Curve(
            envelope.low[quantity] * factor, envelope.high[quantity] * factor, envelope.filled, ink, style, label
        )


def extremes(curves: Sequence[Curve], *more: float) -> Array:
    return np.concatenate([more, *(values for curve in curves for values in (curve.low, curve.high))])


def _columns(slices: Array, count: int) -> Array:
    """The column of each slice, where the window is `count` columns wide."""
    return slices * count // SLICES


def _line_mask(curve: Curve, top: Array, bottom: Array, shape: tuple[int, int]) -> Array:
    """The dots of a line, given the top and the bottom row of dots in each slice."""
    slices = np.flatnonzero(curve.filled)
    known = ~np.isnan(top[slices] + bottom[slices])
    columns = _columns(slices, shape[1])
    first, last = np.full((2, shape[1]), np.nan)
    if known.any():
        np.fmin.at(first, columns[known], top[slices][known])
        np.fmax.at(last, columns[known], bottom[slices][known])
        between = np.interp(np.arange(shape[1]), columns, np.where(known, top[slices], np.nan), np.nan, np.nan)
        first, last = (np.where(np.isnan(ends), np.round(between), ends) for ends in (first, last))
    rows = np.arange(shape[0])[:, None]
    if curve.style != LINE:
        return (rows == first) & (np.arange(shape[1]) % 2 == 0)
    # Each column's dots reach far enough to touch those of the column before.
    highest = np.fmin(first, np.append(np.nan, last[:-1]) + 1)
    lowest = np.fmax(last, np.append(np.nan, first[:-1]) - 1)
    return (rows >= highest) & (rows <= lowest) & ~np.isnan(first)


def _plot(grid: CellGrid, curve: Curve, scale: Scale) -> None:
    shape = (4 * grid.height, 2 * grid.width)
    top, bottom = (np.round((1 - scale.share(values)) * (shape[0] - 1)) for values in (curve.high, curve.low))
    slices = np.flatnonzero(~np.isnan(top + bottom))
    ink = curve.ink
    if curve.mark:
        place = top[slices].astype(int) // 4, _columns(slices, grid.width)
        grid.codes[place] = ord(curve.mark)
        grid.inks[place] = ink
        return
    if curve.style == POINTS:
        mask = np.zeros(shape, bool)
        for rows in (top, bottom):
            mask[rows[slices].astype(int), _columns(slices, shape[1])] = True
    else:
        mask = _line_mask(curve, top, bottom, shape)
    if isinstance(curve.ink, np.ndarray):
        ink = np.zeros(grid.width, np.uint8)
        ink[_columns(slices, grid.width)] = curve.ink[slices]
    grid.dots(mask, ink)


def _label(grid: CellGrid, curve: Curve, scale: Scale) -> None:
    """Write the label after the curve's end, or above or below that where another label already stands."""
    if not curve.label:
        return
    shares = scale.share(curve.high)
    slices = np.flatnonzero(np.isfinite(shares))
    if not len(slices):
        return
    end_row = round((1 - shares[slices[-1]]) * (4 * grid.height - 1)) // 4
    size = len(curve.label)
    column = min(int(_columns(slices[-1], grid.width)) + 1, grid.width - size)
    for row in sorted(range(grid.height), key=lambda row: abs(row - end_row - 0.1)):  # below before above
        if not any(chr(code).isalnum() for code in grid.codes[row, max(column - 1, 0) : column + size + 1]):
            grid.write(row, column, curve.label, int(np.max(curve.ink)))
            return


def _mark(grid: CellGrid, row: int, where: Array, mark: str, ink: int) -> None:
    columns = _columns(np.flatnonzero(where), grid.width)
    grid.codes[row, columns] = ord(mark)
    grid.inks[row, columns] = ink


def _axis_marks(grid: CellGrid, envelope: Envelope) -> None:
    """Mark what happened on the time axis, which is the first row."""
    own_slices = np.where(envelope.filled, np.arange(SLICES), 0)
    latest = np.maximum.accumulate(own_slices)  # a stretch goes on between its steps
    reached = envelope.filled[latest] & (np.arange(SLICES) <= latest[-1])
    for quantity, (mark, ink, _) in MARKS.items():
        where = envelope.high[quantity] > 0
        if quantity == quantities.SIGMA_POINTS:
            where = where[latest] & reached
        elif quantity == quantities.MEASURED:  # a gap is marked where it fills most of a column
            columns = _columns(np.arange(SLICES), grid.width)
            silent = np.bincount(columns, ~where[latest] & reached) > np.bincount(columns) / 2
            where = silent[columns]
        _mark(grid, 0, where, mark, ink)


def _cursor(grid: CellGrid, window: Window, time_s: float, line: str = "│") -> None:
    if window[0] <= time_s <= window[1]:
        column = min(int((time_s - window[0]) / (window[1] - window[0]) * grid.width), grid.width - 1)
        empty = np.flatnonzero(np.isin(grid.codes[:-1, column], [ord(" "), ord("╌")]))
        grid.codes[empty, column] = ord(line)
        grid.inks[empty, column] = Ink.PLAIN
        grid.inks[-1, column] = Ink.CURSOR


def draw_chart(
    grid: CellGrid,
    envelope: Envelope,
    curves: Sequence[Curve],
    scale: Scale,
    axis: TimeAxis,
    guides: Sequence[float] = (),
    broken: int = quantities.NON_FINITE,
) -> None:
    """Draw curves over the envelope's time. Where its quantity `broken` is set, a cross stands on top."""
    if not (area := draw_value_axis(grid, scale)):
        return
    rows = plot_rows(grid)
    for row in rows_of(guides, scale, rows):
        area.write(row, 0, "╌" * area.width, Ink.DIM)
    for curve in curves:
        _plot(area.part(slice(rows)), curve, scale)
    for curve in sorted(curves, key=lambda curve: curve.label):
        _label(area.part(slice(rows)), curve, scale)
    _mark(area, 0, envelope.high[broken] > 0, BROKEN, Ink.BAD)
    if axis.epoch_et_s is None:
        draw_bottom_axis(grid, area.width, day_ticks(envelope.window, area.width), "day")
    else:
        draw_bottom_axis(grid, area.width, utc_ticks(axis.epoch_et_s, envelope.window, area.width), "UTC")
    _axis_marks(area.part(slice(rows, None)), envelope)
    if axis.mark_s is not None:
        _cursor(area.part(slice(rows + 1)), envelope.window, axis.mark_s, "┊")
    if axis.cursor_s is not None:
        _cursor(area.part(slice(rows + 1)), envelope.window, axis.cursor_s)
