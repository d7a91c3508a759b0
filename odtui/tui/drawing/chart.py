"""Draws curves against mission time, in braille dots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import DAY_S
from odtui.transliteration import spell
from odtui.tui.drawing import envelope as quantities
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.drawing.envelope import SLICES, Envelope, Window
from odtui.tui.drawing.scales import Scale, round_step, tick_text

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
    return slices * count // SLICES


def _line_mask(curve: Curve, top: Array, bottom: Array, shape: tuple[int, int]) -> Array:
    slices = np.flatnonzero(curve.filled)
    known, columns = ~np.isnan(top[slices] + bottom[slices]), _columns(slices, shape[1])
    first, last = np.full((2, shape[1]), np.nan)
    if known.any():
        np.fmin.at(first, columns[known], top[slices][known])
        np.fmax.at(last, columns[known], bottom[slices][known])
        between = np.interp(np.arange(shape[1]), columns, np.where(known, top[slices], np.nan), np.nan, np.nan)
        first, last = (np.where(np.isnan(ends), np.round(between), ends) for ends in (first, last))
    before_first, before_last = np.append(np.nan, first[:-1]), np.append(np.nan, last[:-1])
    rows = np.arange(shape[0])[:, None]
    joined = (rows >= np.fmin(first, before_last + 1)) & (rows <= np.fmax(last, before_first - 1)) & ~np.isnan(first)
    return joined if curve.style == LINE else (rows == first) & (np.arange(shape[1]) % 2 == 0)


def _plot(grid: CellGrid, curve: Curve, scale: Scale) -> None:
    shape = (4 * grid.height, 2 * grid.width)
    top, bottom = (np.round((1 - scale.share(values)) * (shape[0] - 1)) for values in (curve.high, curve.low))
    slices, ink = np.flatnonzero(~np.isnan(top + bottom)), curve.ink
    if curve.mark:
        place = top[slices].astype(int) // 4, _columns(slices, grid.width)
        grid.codes[place], grid.inks[place] = ord(curve.mark), ink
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
    """After the curve's end, or above or below that where another label already stands."""
    if not (curve.label and len(slices := np.flatnonzero(np.isfinite(shares := scale.share(curve.high))))):
        return
    own, size = round((1 - shares[slices[-1]]) * (4 * grid.height - 1)) // 4, len(curve.label)
    column = min(int(_columns(slices[-1], grid.width)) + 1, grid.width - size)
    for row in sorted(range(grid.height), key=lambda row: abs(row - own - 0.1)):
        if not any(chr(code).isalnum() for code in grid.codes[row, max(column - 1, 0) : column + size + 1]):
            grid.write(row, column, curve.label, int(np.max(curve.ink)))
            return


def _mark(grid: CellGrid, row: int, where: Array, mark: str, ink: int) -> None:
    columns = _columns(np.flatnonzero(where), grid.width)
    grid.codes[row, columns], grid.inks[row, columns] = ord(mark), ink


def _time_axis(grid: CellGrid, envelope: Envelope) -> None:
    """Two rows: the marks, and the days."""
    grid.write(0, 0, "─" * grid.width, Ink.DIM)
    latest = np.maximum.accumulate(np.arange(SLICES) * envelope.filled)  # a stretch goes on between its steps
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
    start, end = (time_s / DAY_S for time_s in envelope.window)
    step, free = round_step(end - start, grid.width / (7 - min(math.log10(end - start), 0) * 2)), 0
    for count in range(math.ceil(start / step - 1e-9), math.floor(end / step + 1e-9) + 1):
        text = f"{tick_text(count * step, step)}{' d' * (free == 0)}"
        column = max(int((count * step - start) / (end - start) * grid.width) - (len(text) - 1) // 2 * (free > 0), 0)
        if free <= column <= grid.width - len(text):
            free = grid.write(1, column, text, Ink.DIM) + 1


def _cursor(grid: CellGrid, window: Window, time_s: float, line: str = "│") -> None:
    if window[0] <= time_s <= window[1]:
        column = min(int((time_s - window[0]) / (window[1] - window[0]) * grid.width), grid.width - 1)
        empty = np.flatnonzero(np.isin(grid.codes[:-1, column], [ord(" "), ord("╌")]))
        grid.codes[empty, column], grid.inks[empty, column] = ord(line), Ink.PLAIN
        grid.inks[-1, column] = Ink.CURSOR


def plot_rows(grid: CellGrid) -> int:
    return grid.height - 2


def draw_chart(
    grid: CellGrid,
    envelope: Envelope,
    curves: Sequence[Curve],
    scale: Scale,
    guides: Sequence[float] = (),
    broken: int = quantities.NON_FINITE,
    cursor_s: float | None = None,
    mark_s: float | None = None,
) -> None:
    """`envelope` gives the time axis and its marks. Where its quantity `broken` is set, a cross stands on top."""
    rows = plot_rows(grid)

    def rows_of(values: Sequence[float]) -> list[int]:
        return (np.round((1 - scale.share(np.array(values))) * (4 * rows - 1)).astype(int) // 4).tolist()

    ticks = scale.ticks[::-1]
    labels = {row: spell(text) for row, (_, text) in zip(rows_of([value for value, _ in ticks]), ticks, strict=True)}
    margin = max(map(len, labels.values()), default=0)
    if rows < 1 or grid.width - margin < 4:
        return
    for row in range(rows):
        grid.write(row, 0, f"{labels.get(row, ''):>{margin}}{'┤' if row in labels else '│'}", Ink.DIM)
    grid.write(rows, margin, "└", Ink.DIM)
    area = grid.part(slice(None), slice(margin + 1, None))
    for row in rows_of(guides):
        area.write(row, 0, "╌" * area.width, Ink.DIM)
    for curve in curves:
        _plot(area.part(slice(rows)), curve, scale)
    for curve in sorted(curves, key=lambda curve: curve.label):
        _label(area.part(slice(rows)), curve, scale)
    _mark(area, 0, envelope.high[broken] > 0, BROKEN, Ink.BAD)
    _time_axis(area.part(slice(rows, None)), envelope)
    if mark_s is not None:
        _cursor(area.part(slice(rows + 1)), envelope.window, mark_s, "┊")
    if cursor_s is not None:
        _cursor(area.part(slice(rows + 1)), envelope.window, cursor_s)
