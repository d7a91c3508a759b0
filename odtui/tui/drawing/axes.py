"""Draws a chart's axes, and their labels."""

from collections.abc import Sequence

import numpy as np

from odtui.transliteration import spell
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.tui.drawing.scales import Scale, Tick

_LEAST_MARGIN = 3  # the unit of the bottom axis stands under it


def plot_rows(grid: CellGrid) -> int:
    """The rows above the horizontal axis and its labels."""
    return grid.height - 2


def rows_of(values: Sequence[float], scale: Scale, rows: int) -> list[int]:
    """The row of each value, which is that of its braille dot."""
    return list((np.round((1 - scale.share(np.array(values))) * (4 * rows - 1)).astype(int) // 4).tolist())


def draw_value_axis(grid: CellGrid, scale: Scale) -> CellGrid | None:
    """Draw the vertical axis, and return all that is to its right; or None, where there is no room for a chart."""
    rows = plot_rows(grid)
    ticks = scale.ticks[::-1]
    tick_rows = rows_of([value for value, _ in ticks], scale, rows)
    labels = {row: spell(text) for row, (_, text) in zip(tick_rows, ticks, strict=True)}
    margin = max([_LEAST_MARGIN, *map(len, labels.values())])
    if rows < 1 or grid.width - margin < 4:
        return None
    for row in range(rows):
        axis = "┤" if row in labels else "│"
        grid.write(row, 0, labels.get(row, "").rjust(margin) + axis, Ink.DIM)
    grid.write(rows, margin, "└", Ink.DIM)
    return grid.part(slice(None), slice(margin + 1, None))


def draw_bottom_axis(grid: CellGrid, width: int, ticks: Sequence[Tick], unit: str = "") -> None:
    """Draw an axis so wide at the right of the last row but one, and under it the unit and the labels that fit."""
    left = grid.width - width
    axis_row = grid.height - 2
    grid.write(axis_row, left, "─" * width, Ink.DIM)
    first_free = grid.write(axis_row + 1, 0, unit, Ink.DIM) + 1 if unit else 0
    for share, text in ticks:
        column = left + min(max(int(share * width), 0), width - 1)
        start = min(max(column - (len(text) - 1) // 2, first_free), grid.width - len(text))
        if first_free <= start <= column:  # a label is moved aside only so far as to stay under its tick
            grid.write(axis_row, column, "┬", Ink.DIM)
            first_free = grid.write(axis_row + 1, start, text, Ink.DIM) + 1
