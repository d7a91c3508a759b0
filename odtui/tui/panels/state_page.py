"""The state: error and 3σ in radial, transverse and normal axes, a parameter's history, correlations, and burns."""

import math
from typing import Any

import numpy as np

from odtui.analysis.state import AXES, correlations, orbit_errors, orbit_sigmas
from odtui.arrays import Array
from odtui.estimation import record
from odtui.report.tables.burns import burn_row
from odtui.tui.drawing import scales
from odtui.tui.drawing.axes import plot_rows
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.chart import DOTTED, LINE, Curve, draw_chart
from odtui.tui.drawing.envelope import SLICES
from odtui.tui.panels.time_panels import open_panel
from odtui.tui.panels.view import View
from odtui.units import duration, figure, speed, state_unit, to_its_sigma

_STRONG = 0.9
_WEAK = 0.3
_BURNS_SHOWN = 3  # the latest; the report has them all


def _curve(view: View, values: Array, ink: int, style: int = LINE) -> Curve:
    """A curve through the values, of which there is one for each slice that has a record."""
    filled = view.filter_feed.envelope.filled
    spread = np.full(SLICES, np.nan)
    spread[filled] = np.where(np.isfinite(values), values, np.nan)
    return Curve(spread, spread, filled, ink, style)


def _draw_axis(view: View, grid: CellGrid, axis: str, errors: Array, sigmas: Array) -> None:
    ink = series_ink(view.selected)
    name = axis.capitalize()
    legends: list[list[Span]] = []
    if view.has_truth:
        titles = [f"{name} error and 3σ", name]
        legends.append([("── size of error  ", ink), ("┄┄ 3σ", Ink.PLAIN)])
        bound = _curve(view, 3 * sigmas, Ink.PLAIN, DOTTED)
    else:
        titles = [f"{name} 3σ"]
        bound = _curve(view, 3 * sigmas, ink)
    if inside := open_panel(grid, view, titles, legends):
        sizes = np.abs(errors)
        curves = [bound, _curve(view, sizes, ink)]
        values = np.concatenate([sigmas / 3, 3 * sigmas, sizes[sizes > sigmas]])  # an error passes through 0
        scale = scales.logarithmic(values, plot_rows(inside), scales.length_decade)
        draw_chart(inside, view.filter_feed.envelope, curves, scale, view.time_axis)


def _draw_parameter(view: View, grid: CellGrid, records: Array) -> None:
    layout = view.filter_feed.stored.layout
    row = view.record
    if not layout.parameters or row is None:
        if inside := open_panel(grid, view, ["Parameters"], []):
            inside.centre("none is solved for or considered")
        return
    index = layout.parameters[view.parameter % len(layout.parameters)]
    name, unit, factor = state_unit(layout.states[index])
    values = records["state"][:, index] * factor
    sigmas = np.sqrt(record.variances(records)[:, index]) * factor
    value = row["state"][index] * factor
    sigma = math.sqrt(abs(record.variances(row)[index])) * factor
    now = f"{to_its_sigma(value, sigma)} ± {figure(sigma, 2)} {unit}"
    origin = 0.0 if abs(value) <= 1e6 else value  # ticks have no room for a long number
    place = f"{index - 5} of {len(layout.states) - 6}, {name}"
    titles = [f"Parameter {place}: {now}", f"{place}: {now}", f"{name}: {now}", name]
    bounds = "┄┄ 3σ, about that value" if origin else "┄┄ 3σ"
    legend: list[Span] = [(f"{bounds}  j next", Ink.DIM)]
    if inside := open_panel(grid, view, titles, [legend]):
        curves = [_curve(view, values - origin + side * 3 * sigmas, Ink.PLAIN, DOTTED) for side in (1, -1)]
        curves.append(_curve(view, values - origin, series_ink(view.selected)))
        reach = 3 * np.nanmedian(sigmas) if np.isfinite(sigmas).any() else 0.0  # the first σ would flatten the rest
        scale = scales.linear(np.concatenate([values - origin + reach, values - origin - reach]), plot_rows(inside))
        draw_chart(inside, view.filter_feed.envelope, curves, scale, view.time_axis)


def _correlation_cell(value: float) -> Span:
    if not np.isfinite(value):
        return "  ?", Ink.BAD
    percent = f"{min(max(round(100 * value), -99), 99):3}"
    if abs(value) > _STRONG:
        return percent, Ink.WARN
    if abs(value) > _WEAK:
        return percent, Ink.PLAIN
    return percent, Ink.DIM


def _draw_correlations(view: View, grid: CellGrid) -> None:
    """Draw the lower triangle. Where not every parameter fits, it shows those from the chosen one on."""
    inside = open_panel(
        grid, view, ["Correlations, %"], [[("R T N position, r t n velocity, then parameters", Ink.DIM)]]
    )
    if not inside or (row := view.record) is None:
        return
    matrix = correlations(row)
    room = min(inside.height, inside.width // 4)
    parameters = view.filter_feed.stored.layout.parameters or [6]
    first = min(parameters[view.parameter % len(parameters)], 6 + max(len(matrix) - room, 0))
    shown = [*range(6), *range(first, len(matrix))][:room]
    labels = [*"RTNrtn", *(str(index - 5) for index in range(6, len(matrix)))]
    rows = []
    for i in shown[1:]:
        cells = [_correlation_cell(matrix[i, j]) if j < i else ("", Ink.PLAIN) for j in shown[:-1]]
        rows.append([(labels[i], Ink.DIM), *cells])
    inside.table(["", *(labels[j] for j in shown[:-1])], rows)


def _burn_cells(burn: dict[str, Any]) -> list[Span]:
    row = burn_row(burn)
    parts = [to_its_sigma(part, row["sigma_m_s"]) for part in (row["delta_v_m_s"], *burn["vnb_m_s"])]
    off_plan = speed(math.hypot(*burn["error_m_s"]) / 1e3) if burn["listed"] else "found"
    cells = [burn["utc"][5:19].replace("T", " "), *parts, figure(row["sigma_m_s"], 2), off_plan]
    return [(text, Ink.PLAIN) for text in (*cells, duration(row.get("delay_s")))]


def _draw_burns(view: View, grid: CellGrid, burns: list[dict[str, Any]]) -> None:
    if inside := open_panel(grid, view, ["Burns solved for, m/s"], [[("V velocity, N normal, B binormal", Ink.DIM)]]):
        titles = ["UTC", "size", "V", "N", "B", "σ", "off plan", "late by"]
        inside.table(titles, [_burn_cells(burn) for burn in burns])


def draw_state_page(view: View, grid: CellGrid) -> None:
    envelope = view.filter_feed.envelope
    if burns := view.filter_feed.burns[-_BURNS_SHOWN:]:
        rows = len(burns) + (2 if view.compact else 3)  # with the titles and the frame
        _draw_burns(view, grid.part(slice(-rows, None), slice(None)), burns)
        grid = grid.part(slice(-rows), slice(None))
    top = grid.height // 2
    if not envelope.filled.any():
        grid.centre("no steps yet")
        return
    records = envelope.records[envelope.filled]
    edges = np.linspace(0, grid.width, 4).astype(int).tolist()
    side = min(grid.width * 2 // 5 + 2, 4 * records["state"].shape[1] + 8)
    with np.errstate(all="ignore"):
        errors = orbit_errors(records)
        sigmas = orbit_sigmas(records)
        for i, axis in enumerate(AXES):
            _draw_axis(view, grid.part(slice(top), slice(edges[i], edges[i + 1])), axis, errors[:, i], sigmas[:, i])
        _draw_parameter(view, grid.part(slice(top, None), slice(-side)), records)
    _draw_correlations(view, grid.part(slice(top, None), slice(-side, None)))
