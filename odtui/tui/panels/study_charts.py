"""A study's result so far: each group's spread of error, and error against cost or against a varied key."""

import math
from collections.abc import Callable, Sequence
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
    label: str  # its step size and varied values, where the study has several
    trial_rmse_km: Array
    diverged: Array
    rmse_km: float  # pooled; NaN if unknown, as the next is
    trial_cpu_s: float


class SweepAxis(NamedTuple):
    title: str
    values: list[str]  # each stands for an equal run of the results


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
    """Write the filter and its label in the last row. Where room is short, the name is cut, and not the label."""
    label_column = max(grid.width - len(result.label) - 1, 0) if result.label else grid.width
    grid.part(slice(None), slice(label_column)).write(grid.height - 1, 0, _name(result), ink)
    grid.write(grid.height - 1, label_column + 1, result.label, Ink.DIM)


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
    widest_label = max(len(f" {each.label}".rstrip()) for each in results)
    margin = min(widest_name + widest_label, inside.width // 2) + 1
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


def _draw_errors(
    inside: CellGrid,
    results: Sequence[Result],
    selected: int,
    lines: Array,
    across: Callable[[list[int], int], tuple[Array, list[Tick]]],
) -> None:
    """Draw each group as its filter's number, and join those that have the same number in `lines`.

    `across` takes the groups to draw and the width, and gives their shares of that width, and the ticks.
    """
    known = [index for index, each in enumerate(results) if math.isfinite(each.rmse_km) and each.trial_cpu_s > 0]
    if not known:
        inside.centre(_nothing_to_draw(results))
        return
    errors_km = np.array([max(results[index].rmse_km, _LEAST_ERROR_KM) for index in known])
    filters = np.array([results[index].filter_index for index in known])
    error_scale = scales.logarithmic(errors_km, plot_rows(inside), scales.length_decade)
    if not (area := draw_value_axis(inside, error_scale)):
        return
    shares, ticks = across(known, area.width)
    draw_bottom_axis(inside, area.width, ticks)
    plot = area.part(slice(plot_rows(inside)))
    shape = (4 * plot.height, 2 * plot.width)
    dots = np.column_stack([shares * (shape[1] - 1), (1 - error_scale.share(errors_km)) * (shape[0] - 1)])
    for line in np.unique(lines[known]):
        joined = lines[known] == line
        plot.dots(path_mask(dots[joined], shape), series_ink(int(filters[joined][0])))
    for place in sorted(range(len(known)), key=lambda place: known[place] != selected):  # the selected one first
        ink = Ink.CURSOR if known[place] == selected else series_ink(int(filters[place]))
        right, down = dots[place]
        _write_near(plot, round(down) // 4, round(right) // 2, str(filters[place] + 1), ink)


def draw_costs(results: Sequence[Result], selected: int, grid: CellGrid, boxed: bool) -> None:
    """Draw error against CPU time. A line joins one filter's step sizes."""

    def across(known: list[int], width: int) -> tuple[Array, list[Tick]]:
        costs_s = np.array([results[index].trial_cpu_s for index in known])
        scale = scales.logarithmic(costs_s, max(width // 4, 6), _time_decade)
        return scale.share(costs_s), _ticks(scale)

    titles: list[list[Span]] = [
        [(title, Ink.BOLD)] for title in ("Position RMSE against a trial's CPU time", "RMSE against CPU time")
    ]
    inside = grid.framed(titles, [[("each number is a filter; lower left is best", Ink.DIM)]], boxed)
    _draw_errors(inside, results, selected, np.array([each.filter_index for each in results]), across)


def draw_sweep(results: Sequence[Result], axis: SweepAxis, selected: int, grid: CellGrid, boxed: bool) -> None:
    """Draw error against the values of a key, evenly spaced. A line joins the groups that differ in it alone."""
    places, lines = np.divmod(np.arange(len(results)), len(results) // len(axis.values))
    shares = (np.arange(len(axis.values)) + 0.5) / len(axis.values)
    ticks = [Tick(share, text) for share, text in zip(shares.tolist(), axis.values, strict=True)]
    titles: list[list[Span]] = [[(f"{score} against {axis.title}", Ink.BOLD)] for score in ("Position RMSE", "RMSE")]
    inside = grid.framed(titles, [[("each number is a filter", Ink.DIM)]], boxed)
    _draw_errors(inside, results, selected, lines, lambda known, _: (shares[places[known]], ticks))
