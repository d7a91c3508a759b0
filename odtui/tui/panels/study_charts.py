"""A study's result so far: each group's spread of error, and error against cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.tui.drawing import scales
from odtui.tui.drawing.axes import draw_bottom_axis, draw_value_axis, plot_rows
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink, text_width
from odtui.tui.drawing.chart import BROKEN
from odtui.tui.drawing.plan_view import path_mask
from odtui.tui.drawing.scales import Scale, Tick
from odtui.tui.panels.status_line import short_name

_TALLEST_HISTOGRAM = 5  # rows
_LEAST_ERROR_KM = 1e-9  # a log scale has no place for 0


class Result(NamedTuple):
    """What the trials of one filter at one step size have given."""

    filter_index: int
    name: str
    step: str  # empty if the study has only one
    trial_rmse_km: Array
    diverged: Array
    rmse_km: float  # pooled; NaN if unknown, as the next is
    trial_cpu_s: float


def _ticks(scale: Scale) -> list[Tick]:
    return [Tick(float(scale.share(np.array(value))), text) for value, text in sorted(scale.ticks)]


def _time_decade(exponent: int) -> str:
    return f"{scales.power_of_ten(exponent)} s" if exponent >= 0 else f"{scales.power_of_ten(exponent + 3)} ms"


def _nothing_to_draw(results: Sequence[Result]) -> str:
    return "no trial has an error to show" if any(len(each.diverged) for each in results) else "no results yet"


def _draw_histogram(grid: CellGrid, result: Result, scale: Scale) -> None:
    """Draw the trials' errors. The last column is kept for a cross, which stands for those that are not finite."""
    bins = grid.width - 1
    finite = np.isfinite(result.trial_rmse_km)
    shares = scale.share(np.maximum(result.trial_rmse_km[finite], _LEAST_ERROR_KM))
    columns = np.minimum((shares * bins).astype(int), bins - 1)
    counts = np.bincount(columns, minlength=bins)
    diverged = np.bincount(columns[result.diverged[finite]], minlength=bins)
    grid.write(grid.height - 1, 0, "⡀" * bins, Ink.DIM)
    tallest = 8 * grid.height - 2  # in eighths of a row, with a gap under the histogram above
    for column in np.flatnonzero(counts).tolist():
        ink = Ink.BAD if 2 * diverged[column] >= counts[column] else Ink.SERIES
        grid.bar(column, max(round(tallest * counts[column] / counts.max()), 2), ink)
    if not finite.all():
        grid.write(grid.height - 1, bins, BROKEN, Ink.BAD)


def _name(result: Result) -> str:
    return f"{result.filter_index + 1} {short_name(result.name)}"


def _draw_label(grid: CellGrid, result: Result, ink: int) -> None:
    """Write the filter and the step size in the last row. Where room is short, the name is cut, and not the step."""
    step_column = max(grid.width - len(result.step) - 1, 0) if result.step else grid.width
    grid.part(slice(None), slice(step_column)).write(grid.height - 1, 0, _name(result), ink)
    grid.write(grid.height - 1, step_column + 1, result.step, Ink.DIM)


def draw_spreads(results: Sequence[Result], selected: int, grid: CellGrid, boxed: bool) -> None:
    """Draw a histogram for each group, or for those about the selected one where they do not all fit."""
    titles: list[list[Span]] = [[(title, Ink.BOLD)] for title in ("Spread of the trials' position RMSE", "Spread")]
    legend: list[Span] = [("█", Ink.BAD), (" mostly diverged  ", Ink.DIM), (BROKEN, Ink.BAD), (" not finite", Ink.DIM)]
    inside = grid.framed(titles, [legend], boxed)
    errors_km = np.concatenate([each.trial_rmse_km for each in results])
    if not np.isfinite(errors_km).any():
        inside.centre(_nothing_to_draw(results))
        return
    widest_name = max(text_width(_name(each)) for each in results)
    widest_step = max(len(f" {each.step}".rstrip()) for each in results)
    margin = min(widest_name + widest_step, inside.width // 2) + 1
    width = inside.width - margin
    room = plot_rows(inside)
    if room < 1 or width < 6:
        return
    scale = scales.logarithmic(np.maximum(errors_km, _LEAST_ERROR_KM), max(width // 4, 6), scales.length_decade)
    count = min(len(results), room)
    first = max(min(selected - count // 2, len(results) - count), 0)
    height = min(room // count, _TALLEST_HISTOGRAM)
    top = room - count * height
    for index in range(first, first + count):
        result = results[index]
        rows = inside.part(slice(top, top + height))
        ink = Ink.CURSOR if index == selected else series_ink(result.filter_index)
        _draw_label(rows.part(slice(None), slice(margin - 1)), result, ink)
        _draw_histogram(rows.part(slice(None), slice(margin, None)), result, scale)
        top += height
    draw_bottom_axis(inside.part(slice(None), slice(-1)), width - 1, _ticks(scale))


def _write_near(grid: CellGrid, row: int, column: int, text: str, ink: int) -> None:
    """Write a number at its place, or in the nearest cells where it hides and touches no other."""
    column = min(column, grid.width - len(text))
    for down, right in ((0, 0), (0, 1), (0, -1), (-1, 0), (1, 0), (0, 2), (0, -2)):
        left = column + right
        if 0 <= row + down < grid.height and 0 <= left <= grid.width - len(text):
            around = grid.codes[row + down, max(left - 1, 0) : left + len(text) + 1]
            if not any(chr(code).isdigit() for code in around):
                grid.write(row + down, left, text, ink)
                return
    if not chr(grid.codes[row, column]).isdigit():
        grid.write(row, column, "•", ink)


def draw_costs(results: Sequence[Result], selected: int, grid: CellGrid, boxed: bool) -> None:
    """Draw each group as its filter's number. A line joins one filter's step sizes."""
    titles: list[list[Span]] = [
        [(title, Ink.BOLD)] for title in ("Position RMSE against a trial's CPU time", "RMSE against CPU time")
    ]
    inside = grid.framed(titles, [[("each number is a filter; lower left is best", Ink.DIM)]], boxed)
    known = [index for index, each in enumerate(results) if math.isfinite(each.rmse_km) and each.trial_cpu_s > 0]
    if not known:
        inside.centre(_nothing_to_draw(results))
        return
    errors_km = np.array([max(results[index].rmse_km, _LEAST_ERROR_KM) for index in known])
    costs_s = np.array([results[index].trial_cpu_s for index in known])
    filters = np.array([results[index].filter_index for index in known])
    error_scale = scales.logarithmic(errors_km, plot_rows(inside), scales.length_decade)
    if not (area := draw_value_axis(inside, error_scale)):
        return
    cost_scale = scales.logarithmic(costs_s, max(area.width // 4, 6), _time_decade)
    draw_bottom_axis(inside, area.width, _ticks(cost_scale))
    plot = area.part(slice(plot_rows(inside)))
    shape = (4 * plot.height, 2 * plot.width)
    across = cost_scale.share(costs_s) * (shape[1] - 1)
    down = (1 - error_scale.share(errors_km)) * (shape[0] - 1)
    dots = np.column_stack([across, down])
    for index in np.unique(filters).tolist():
        plot.dots(path_mask(dots[filters == index], shape), series_ink(index))
    for place in sorted(range(len(known)), key=lambda place: known[place] != selected):  # the selected one first
        ink = Ink.CURSOR if known[place] == selected else series_ink(int(filters[place]))
        _write_near(plot, round(down[place]) // 4, round(across[place]) // 2, str(filters[place] + 1), ink)
