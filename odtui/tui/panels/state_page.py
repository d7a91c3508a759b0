"""The state: error and 3σ in radial, transverse and normal axes, a parameter's history, and the correlations."""

import math

import numpy as np

from odtui.analysis.state import AXES, correlations, orbit_errors, orbit_sigmas
from odtui.arrays import Array
from odtui.estimation import record
from odtui.tui.drawing import scales
from odtui.tui.drawing.cell_grid import CellGrid, Ink, series_ink
from odtui.tui.drawing.chart import DOTTED, LINE, Curve, draw_chart, plot_rows
from odtui.tui.drawing.envelope import SLICES
from odtui.tui.panels.time_panels import open_panel
from odtui.tui.panels.view import View
from odtui.units import figure, state_unit, to_its_sigma

_STRONG = 0.9


def _curve(view: View, values: Array, ink: int, style: int = LINE) -> Curve:
    """Of a value for each slice that has a record."""
    filled, spread = view.filter_feed.envelope.filled, np.full(SLICES, np.nan)
    spread[filled] = np.where(np.isfinite(values), values, np.nan)
    return Curve(spread, spread, filled, ink, style)


def _draw_axis(view: View, grid: CellGrid, axis: str, errors: Array, sigmas: Array) -> None:
    ink, name = series_ink(view.selected), axis.capitalize()
    titles = [f"{name} error and 3σ", name] if view.has_truth else [f"{name} 3σ"]
    if inside := open_panel(grid, view, titles, [[("── size of error  ", ink), ("┄┄ 3σ", Ink.PLAIN)]] * view.has_truth):
        curves = [
            _curve(view, 3 * sigmas, *((Ink.PLAIN, DOTTED) if view.has_truth else (ink, LINE))),
            _curve(view, np.abs(errors), ink),
        ]
        values = np.concatenate(
            [sigmas / 3, 3 * sigmas, np.abs(errors[np.abs(errors) > sigmas])]
        )  # an error passes through 0
        scale = scales.logarithmic(values, plot_rows(inside), scales.length_decade)
        draw_chart(inside, view.filter_feed.envelope, curves, scale, cursor_s=view.cursor_s, mark_s=view.mark_s)


def _draw_parameter(view: View, grid: CellGrid, records: Array) -> None:
    layout, row = view.filter_feed.stored.layout, view.record
    if not layout.parameters or row is None:
        if inside := open_panel(grid, view, ["Parameters"], []):
            inside.centre("none is solved for or considered")
        return
    index = layout.parameters[view.parameter % len(layout.parameters)]
    name, unit, factor = state_unit(layout.states[index])
    values, sigmas = records["state"][:, index] * factor, np.sqrt(record.variances(records)[:, index]) * factor
    value, sigma = row["state"][index] * factor, math.sqrt(abs(record.variances(row)[index])) * factor
    now, origin = f"{to_its_sigma(value, sigma)} ± {figure(sigma, 2)} {unit}", value * (abs(value) > 1e6)
    place = f"{index - 5} of {len(layout.states) - 6}, {name}"
    titles = [f"Parameter {place}: {now}", f"{place}: {now}", f"{name}: {now}", name]
    legend: list[tuple[str, int]] = [("┄┄ 3σ" + ", about that value" * bool(origin) + "  j next", Ink.DIM)]
    if inside := open_panel(grid, view, titles, [legend]):
        curves = [_curve(view, values - origin + side * 3 * sigmas, Ink.PLAIN, DOTTED) for side in (1, -1)]
        curves.append(_curve(view, values - origin, series_ink(view.selected)))
        reach = 3 * np.nanmedian(sigmas) if np.isfinite(sigmas).any() else 0.0  # the first σ would flatten the rest
        scale = scales.linear(np.concatenate([values - origin + reach, values - origin - reach]), plot_rows(inside))
        draw_chart(inside, view.filter_feed.envelope, curves, scale, cursor_s=view.cursor_s, mark_s=view.mark_s)


def _draw_correlations(view: View, grid: CellGrid) -> None:
    """Where not every parameter fits, those from the chosen one on."""
    inside = open_panel(
        grid, view, ["Correlations, %"], [[("R T N position, r t n velocity, then parameters", Ink.DIM)]]
    )
    if not inside or (row := view.record) is None:
        return
    matrix, room = correlations(row), min(inside.height, inside.width // 4)
    parameters = view.filter_feed.stored.layout.parameters or [6]
    first = min(parameters[view.parameter % len(parameters)], 6 + max(len(matrix) - room, 0))
    shown = [*range(6), *range(first, len(matrix))][:room]
    labels = [*"RTNrtn", *(str(index - 5) for index in range(6, len(matrix)))]

    def cell(value: float) -> tuple[str, int]:
        ink = Ink.WARN if abs(value) > _STRONG else Ink.PLAIN if abs(value) > 0.3 else Ink.DIM
        return (f"{min(max(round(100 * value), -99), 99):3}", ink) if np.isfinite(value) else ("  ?", Ink.BAD)

    rows = [[(labels[i], Ink.DIM), *(cell(matrix[i, j]) if j < i else ("", 0) for j in shown[:-1])] for i in shown[1:]]
    inside.table(["", *(labels[j] for j in shown[:-1])], rows)


def draw_state_page(view: View, grid: CellGrid) -> None:
    envelope, top = view.filter_feed.envelope, grid.height // 2
    if not envelope.filled.any():
        grid.centre("no steps yet")
        return
    records, edges = envelope.records[envelope.filled], np.linspace(0, grid.width, 4).astype(int).tolist()
    side = min(grid.width * 2 // 5 + 2, 4 * records["state"].shape[1] + 8)
    with np.errstate(all="ignore"):
        errors, sigmas = orbit_errors(records), orbit_sigmas(records)
        for i, axis in enumerate(AXES):
            _draw_axis(view, grid.part(slice(top), slice(edges[i], edges[i + 1])), axis, errors[:, i], sigmas[:, i])
        _draw_parameter(view, grid.part(slice(top, None), slice(-side)), records)
    _draw_correlations(view, grid.part(slice(top, None), slice(-side, None)))
