"""The charts against time."""

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.tui.drawing import envelope as quantities
from odtui.tui.drawing import scales
from odtui.tui.drawing.axes import plot_rows
from odtui.tui.drawing.cell_grid import SERIES_INKS, CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.chart import DOTTED, LINE, MARKS, POINTS, Curve, curve_of, draw_chart, extremes
from odtui.tui.panels.view import View


def open_panel(
    grid: CellGrid, view: View, titles: list[str], legends: list[list[Span]], verdict: Span = ("", 0)
) -> CellGrid | None:
    """Draw the frame and return its inside, or None while there is nothing to draw."""
    inside = grid.framed([[(title, Ink.BOLD), verdict] for title in titles], legends, boxed=not view.compact)
    if not view.filter_feed.count:
        inside.centre("fitting" if view.filter_feed.iterations else "no steps yet")
        return None
    return inside


def _series_legend(names: list[str]) -> list[Span]:
    """Each name in the ink of its series, with spaces between."""
    return [(name if i == 0 else f" {name}", series_ink(i)) for i, name in enumerate(names)]


def filter_legend(view: View) -> list[list[Span]]:
    """The legends to choose from: one that names the filters if they are overlaid, and otherwise none."""
    if not view.overlay:
        return []
    return [_series_legend([f"{number} {each.name}" for number, each in enumerate(view.feed.filters, start=1)])]


def station_legend(view: View) -> list[Span]:
    return _series_legend(view.stations)


def station_suffix(view: View) -> str:
    """The end of a title that names the chosen station, if one is chosen."""
    return "" if view.station is None else f", {view.stations[view.station]}"


def curves_shown(view: View, quantity: int, style: int = LINE, factor: float = 1.0) -> list[Curve]:
    """A curve for each filter shown. Overlaid, each line ends in its number, so that colour is not the only sign."""
    curves = []
    for index in view.shown:
        envelope = view.feed.filters[index].envelope
        if envelope.window == view.filter_feed.envelope.window:
            label = str(index + 1) if view.overlay and style == LINE else ""
            curves.append(curve_of(envelope, quantity, series_ink(index), style, factor, label))
    return curves


def _innovation_curves(view: View, factor: float) -> list[Curve]:
    envelope = view.filter_feed.envelope
    channels = len(view.channels)
    if view.channel is None:
        shown = [quantities.IN_SIGMA + channel for channel in range(channels)]
    else:
        shown = [quantities.INNOVATION + view.channel]
    if view.overlay:
        return [curve for quantity in shown for curve in curves_shown(view, quantity, POINTS, factor)]
    by_station = Ink.SERIES + np.fmax(envelope.high[quantities.STATION], 0).astype(int) % SERIES_INKS
    by_station[envelope.low[quantities.STATION] < envelope.high[quantities.STATION]] = Ink.PLAIN  # several at once
    return [curve_of(envelope, quantity, by_station, POINTS, factor) for quantity in shown]


def _sigma_guides(scale: scales.Scale, rows: int) -> list[float]:
    """Guides at ±3σ, if they get rows of their own: otherwise they would seem to mark the ends of the scale."""
    own_rows = scale.high < 10 or (1 - scale.share(np.array(3.0))) * rows > 1
    return [3.0, -3.0] if own_rows else []


def draw_innovations(view: View, grid: CellGrid) -> None:
    source = station_suffix(view)
    if view.channel is None:
        factor = 1.0
        titles = [f"Innovations in σ{source}", f"Innov., σ{source}"]
    else:
        channel = view.channels[view.channel]
        name = channel.replace("_", " ")
        unit, factor = view.unit(channel)
        titles = [f"Innovations of {name} in {unit}{source}", f"Innov., {name}, {unit}{source}"]
    legends = filter_legend(view) if view.overlay else [station_legend(view)]
    if not (inside := open_panel(grid, view, titles, legends)):
        return
    curves = _innovation_curves(view, factor)
    values = extremes(curves)
    if np.isnan(values).all():
        inside.centre("nothing measured here" if view.window or source else "nothing measured yet")
        return
    if plot_rows(inside) > 5 and plot_rows(inside) % 2 == 0:  # zero belongs in the middle of a row
        inside = inside.part(slice(1, None))
    if view.channel is None:
        scale = scales.in_sigma(values)
        guides = _sigma_guides(scale, plot_rows(inside))
    else:
        scale = scales.linear(np.append(values, -values), plot_rows(inside))
        guides = [0.0]
    draw_chart(inside, view.filter_feed.envelope, curves, scale, view.time_axis, guides)


def draw_error(view: View, grid: CellGrid) -> None:
    filter_feed = view.filter_feed
    ink = series_ink(view.selected)
    error_known = not np.isnan(filter_feed.envelope.high[quantities.ERROR]).all() or not filter_feed.count
    if error_known:
        title = "Position error and 3σ"
        legend = [("── error  ", ink), ("┄┄ 3σ", Ink.PLAIN)]
        quantity = quantities.ERROR
        factor = 1.0
        curves = [curve_of(filter_feed.envelope, quantities.SIGMA, Ink.PLAIN, DOTTED, 3.0)]
    else:
        title = "Position 3σ"
        legend = [("── 3σ; there is no truth", ink)]
        quantity = quantities.SIGMA
        factor = 3.0
        curves = []
    curves += curves_shown(view, quantity, LINE, factor)
    if filter_feed.smoothed and filter_feed.smoothed.window == filter_feed.envelope.window:
        smoothed_ink = series_ink(view.selected + 3)
        curves.append(curve_of(filter_feed.smoothed, quantity, smoothed_ink, LINE, factor, "s"))
        legend.append(("  s smoothed", smoothed_ink))
    if inside := open_panel(grid, view, [title], [*filter_legend(view), legend]):
        values = np.concatenate([curve.high for curve in curves])
        values = values[values > 1e-9]  # a filter may start on the truth
        scale = scales.logarithmic(values, plot_rows(inside), scales.length_decade)
        draw_chart(inside, filter_feed.envelope, curves, scale, view.time_axis)


def definiteness(row: Array) -> Span:
    if not np.isfinite(row["covariance"]).all():
        return "NOT FINITE", Ink.BAD
    definite = np.isfinite(row["entropy"]) and not int(row["flags"]) & record.INDEFINITE
    return ("definite", Ink.GOOD) if definite else ("INDEFINITE", Ink.BAD)


def draw_eigenvalues(view: View, grid: CellGrid) -> None:
    titles = ["Eigenvalues of P", "Eigenvalues", "Eigen"]
    verdict: Span = ("", Ink.PLAIN)
    if (row := view.record) is not None:
        verdict = definiteness(row)
        titles = [f"{title}: " for title in titles]
    legends: list[list[Span]] = [
        [(f"of {words}", Ink.DIM)] for words in ("position and velocity, in km and s", "P, in km and s")
    ]
    if inside := open_panel(grid, view, titles, legends, verdict):
        rows = plot_rows(inside)
        curves = []
        if rows > 6:  # there is room for the four between the least and the greatest
            envelope = view.filter_feed.envelope
            curves += [curve_of(envelope, quantities.EIGENVALUES + i, Ink.DIM, DOTTED) for i in range(1, 5)]
        curves += curves_shown(view, quantities.EIGENVALUES)
        curves += curves_shown(view, quantities.EIGENVALUES + 5)
        scale = scales.logarithmic(extremes(curves), rows)
        draw_chart(inside, view.filter_feed.envelope, curves, scale, view.time_axis, broken=quantities.INDEFINITE)


def _draw_components(view: View, grid: CellGrid) -> None:
    envelope = view.filter_feed.envelope
    ink = series_ink(view.selected)
    row = view.record
    name = "Particles" if row is not None and row["active"] == record.PF else "Components"
    titles = [name]
    if row is not None:
        count = max(float(row["components"]), 1)
        size = max(float(row["effective_size"]), 1)
        heaviest = f", heaviest {row['heaviest'][0, 3]:.0%}" if count > 1 else ""
        titles = [
            f"{name}: {count:,.0f}{more}" for more in (f", effective {size:.0f}{heaviest}", f", eff. {size:.0f}", "")
        ]
    if inside := open_panel(grid, view, titles, [[("┄┄ count  ", Ink.PLAIN), ("── effective sample size", ink)]]):
        curves = [
            curve_of(envelope, quantities.COMPONENTS, Ink.PLAIN, DOTTED),
            curve_of(envelope, quantities.EFFECTIVE_SIZE, ink),
        ]
        scale = scales.linear(extremes(curves, 0.0, 4.0), plot_rows(inside))
        draw_chart(inside, envelope, curves, scale, view.time_axis)


def draw_entropy(view: View, grid: CellGrid) -> None:
    """Draw the entropy. A mixture's components take its place, or half of it where there is room."""
    if record.MIXTURE in view.filter_feed.stored.layout.extras and not view.overlay:
        if grid.height < 18:
            _draw_components(view, grid)
            return
        half = grid.height // 2
        _draw_components(view, grid.part(slice(half, None)))
        grid = grid.part(slice(half))
    thresholds = view.filter_feed.stored.details.get("entropy_thresholds", [])
    marks: list[Span] = []
    for mark, ink, meaning in reversed(MARKS.values()):
        marks += [(mark, ink), (f" {meaning} ", Ink.DIM)]
    legends = [marks[:count] for count in (12, 10, 8, 6, 4)]
    titles = ["Entropy, nats"]
    if thresholds:
        titles.insert(0, "Entropy, nats, and thresholds")
    if inside := open_panel(grid, view, titles, legends):
        curves = curves_shown(view, quantities.ENTROPY)
        values = extremes(curves, *thresholds)
        scale = scales.linear(np.append(values, np.floor(values) + 1), plot_rows(inside))  # never finer than a nat
        draw_chart(inside, view.filter_feed.envelope, curves, scale, view.time_axis, thresholds, quantities.INDEFINITE)
