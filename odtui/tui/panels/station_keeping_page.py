"""Station-keeping: the distance from the reference path, and each burn."""

from dataclasses import replace

import numpy as np

from odtui.analysis.scores import station_keeping_figures
from odtui.tui.drawing import envelope as quantities
from odtui.tui.drawing import scales
from odtui.tui.drawing.axes import plot_rows
from odtui.tui.drawing.cell_grid import CellGrid
from odtui.tui.drawing.chart import POINTS, draw_chart, extremes
from odtui.tui.panels.time_panels import curves_shown, filter_legend, open_panel
from odtui.tui.panels.view import View
from odtui.units import counted, figure, length


def draw_station_keeping_page(view: View, grid: CellGrid) -> None:
    envelope = view.filter_feed.envelope
    top = grid.height // 2
    row = view.record
    now = "" if row is None else f": {length(float(row['from_reference_km']))}"
    if inside := open_panel(grid.part(slice(top)), view, [f"Distance from the reference{now}"], filter_legend(view)):
        curves = curves_shown(view, quantities.FROM_REFERENCE)
        values = extremes(curves)
        scale = scales.logarithmic(values[values > 1e-3], plot_rows(inside), scales.length_decade)
        draw_chart(inside, envelope, curves, scale, view.time_axis)
    sums = station_keeping_figures(view.filter_feed.scores.sums)
    total = f"{counted(sums['burns'], 'burn')}, {figure(sums['delta_v_m_s'])} m/s"
    titles = [
        f"Δv of each burn, mm/s: {total}, or {figure(sums['delta_v_m_s_per_year'])} m/s a year",
        f"Δv, mm/s: {total}",
    ]
    if inside := open_panel(grid.part(slice(top, None)), view, titles, filter_legend(view)):
        if not any(view.feed.filters[index].scores.sums["burns"] for index in view.shown):
            inside.centre("no burn so far")
            return
        curves = [replace(curve, mark="^") for curve in curves_shown(view, quantities.DELTA_V, POINTS, 1e6)]
        scale = scales.linear(np.append(extremes(curves), [0.0, 10.0]), plot_rows(inside))
        draw_chart(inside, envelope, curves, scale, view.time_axis)
