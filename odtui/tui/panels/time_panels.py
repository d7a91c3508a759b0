"""The charts against time."""

import numpy as np

from odtui.arrays import Array
from odtui.estimation import record
from odtui.tui.drawing import envelope as quantities
from odtui.tui.drawing import scales
from odtui.tui.drawing.cell_grid import SERIES_INKS, CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.chart import DOTTED, LINE, MARKS, POINTS, Curve, curve_of, draw_chart, extremes, plot_rows
from odtui.tui.panels.view import View


def open_panel(
    grid: CellGrid, view: View, titles: list[str], legends: list[list[Span]], verdict: Span = ("", 0)
) -> CellGrid | None:
    """Draw the frame and return its inside, or None while there is nothing to draw."""
    inside = grid.framed([[(title, Ink.BOLD), verdict] for title in titles], legends, boxed=not view.compact)
    if not view.filter_feed.count:
        inside.centre("fitting" if view.filter_feed.iterations else "no steps yet")
    return inside if view.filter_feed.count else None


def filter_legend(view: View) -> list[list[Span]]:
    filters = view.feed.filters
    return [
        [(f"{' ' * bool(i)}{i + 1} {filter_feed.name}", series_ink(i)) for i, filter_feed in enumerate(filters)]
    ] * view.overlay


def station_legend(view: View) -> list[Span]:
    return [(f"{' ' * bool(i)}{station}", series_ink(i)) for i, station in enumerate(view.stations)]


def curves_shown(view: View, quantity: int, style: int = LINE, factor: float = 1.0) -> list[Curve]:
    """One for each filter shown. Overlaid, each ends in its number, so that colour is not the only sign."""
    window = view.filter_feed.envelope.window
    return [
        curve_of(
            envelope, quantity, series_ink(index), style, factor, str(index + 1) * (view.overlay and style == LINE)
        )
        for index in view.shown
        if (envelope := view.feed.filters[index].envelope).window == window
    ]


def _innovation_curves(view: View, factor: float) -> list[Curve]:
    envelope, channels = view.filter_feed.envelope, len(view.filter_feed.stored.layout.channels)
    shown = (
        range(quantities.IN_SIGMA, quantities.IN_SIGMA + channels)
        if view.channel is None
        else [quantities.INNOVATION + view.channel]
    )
    if view.overlay:
        return [curve for quantity in shown for curve in curves_shown(view, quantity, POINTS, factor)]
    by_station = Ink.SERIES + np.fmax(envelope.high[quantities.STATION], 0).astype(int) % SERIES_INKS
    by_station[envelope.low[quantities.STATION] < envelope.high[quantities.STATION]] = Ink.PLAIN  # several at once
    return [curve_of(envelope, quantity, by_station, POINTS, factor) for quantity in shown]


def draw_innovations(view: View, grid: CellGrid) -> None:
    unit, factor, name = "σ", 1.0, ""
    if view.channel is not None:
        channel = view.filter_feed.stored.layout.channels[view.channel]
        name, (unit, factor) = channel.replace("_", " "), view.unit(channel)
    source = f", {view.stations[view.station]}" if view.station is not None else ""
    titles = [
        f"Innovations{' of ' * bool(name)}{name} in {unit}{source}",
        f"Innov., {name + ', ' if name else ''}{unit}{source}",
    ]
    if not (inside := open_panel(grid, view, titles, filter_legend(view) if view.overlay else [station_legend(view)])):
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
        own_rows = scale.high < 10 or (1 - scale.share(np.array(3.0))) * plot_rows(inside) > 1
        guides = [3.0, -3.0] if own_rows else []  # or else they would seem to mark the ends of the scale
    else:
        scale, guides = scales.linear(np.append(values, -values), plot_rows(inside)), [0.0]
    draw_chart(inside, view.filter_feed.envelope, curves, scale, guides, cursor_s=view.cursor_s, mark_s=view.mark_s)


def draw_error(view: View, grid: CellGrid) -> None:
    filter_feed, ink = view.filter_feed, series_ink(view.selected)
    known = not np.isnan(filter_feed.envelope.high[quantities.ERROR]).all() or not filter_feed.count
    quantity, factor = (quantities.ERROR, 1.0) if known else (quantities.SIGMA, 3.0)
    bounds = [curve_of(filter_feed.envelope, quantities.SIGMA, Ink.PLAIN, DOTTED, 3.0)] * known
    legend = [("── error  ", ink), ("┄┄ 3σ", Ink.PLAIN)] if known else [("── 3σ; there is no truth", ink)]
    curves = [*bounds, *curves_shown(view, quantity, LINE, factor)]
    if filter_feed.smoothed and filter_feed.smoothed.window == filter_feed.envelope.window:
        smoothed_ink = series_ink(view.selected + 3)
        curves.append(curve_of(filter_feed.smoothed, quantity, smoothed_ink, LINE, factor, "s"))
        legend.append(("  s smoothed", smoothed_ink))
    titles = ["Position error and 3σ" if known else "Position 3σ"]
    if inside := open_panel(grid, view, titles, [*filter_legend(view), legend]):
        values = np.concatenate([curve.high for curve in curves])
        values = values[values > 1e-9]  # a filter may start on the truth
        scale = scales.logarithmic(values, plot_rows(inside), scales.length_decade)
        draw_chart(inside, filter_feed.envelope, curves, scale, cursor_s=view.cursor_s, mark_s=view.mark_s)


def definiteness(row: Array) -> Span:
    if not np.isfinite(row["covariance"]).all():
        return "NOT FINITE", Ink.BAD
    definite = np.isfinite(row["entropy"]) and not int(row["flags"]) & record.INDEFINITE
    return ("definite", Ink.GOOD) if definite else ("INDEFINITE", Ink.BAD)


def draw_eigenvalues(view: View, grid: CellGrid) -> None:
    verdict = ("", 0) if (row := view.record) is None else definiteness(row)
    titles = [f"{title}{': ' * bool(verdict[0])}" for title in ("Eigenvalues of P", "Eigenvalues", "Eigen")]
    legends: list[list[Span]] = [
        [(f"of {words}", Ink.DIM)] for words in ("position and velocity, in km and s", "P, in km and s")
    ]
    if inside := open_panel(grid, view, titles, legends, verdict):
        rows = plot_rows(inside)
        middle = [
            curve_of(view.filter_feed.envelope, quantities.EIGENVALUES + i, Ink.DIM, DOTTED)
            for i in range(1, 5)
            if rows > 6
        ]
        curves = [*middle, *curves_shown(view, quantities.EIGENVALUES), *curves_shown(view, quantities.EIGENVALUES + 5)]
        scale = scales.logarithmic(extremes(curves), rows)
        draw_chart(
            inside, view.filter_feed.envelope, curves, scale, broken=quantities.INDEFINITE, cursor_s=view.cursor_s
        )


def _draw_components(view: View, grid: CellGrid) -> None:
    envelope, ink, row = view.filter_feed.envelope, series_ink(view.selected), view.record
    name = "Particles" if row is not None and row["active"] == record.PF else "Components"
    titles = [name]
    if row is not None:
        count, size = max(float(row["components"]), 1), max(float(row["effective_size"]), 1)
        heaviest = f", heaviest {row['heaviest'][0, 3]:.0%}" * bool(count > 1)
        titles = [
            f"{name}: {count:,.0f}{more}" for more in (f", effective {size:.0f}{heaviest}", f", eff. {size:.0f}", "")
        ]
    if inside := open_panel(grid, view, titles, [[("┄┄ count  ", Ink.PLAIN), ("── effective sample size", ink)]]):
        curves = [
            curve_of(envelope, quantities.COMPONENTS, Ink.PLAIN, DOTTED),
            curve_of(envelope, quantities.EFFECTIVE_SIZE, ink),
        ]
        scale = scales.linear(extremes(curves, 0.0, 4.0), plot_rows(inside))
        draw_chart(inside, envelope, curves, scale, cursor_s=view.cursor_s)


def draw_entropy(view: View, grid: CellGrid) -> None:
    """A mixture's components take its place, or half of it where there is room."""
    if record.MIXTURE in view.filter_feed.stored.layout.extras and not view.overlay:
        top = grid.height // 2 if grid.height >= 18 else 0
        _draw_components(view, grid.part(slice(top, None)))
        if not top:
            return
        grid = grid.part(slice(top))
    thresholds = view.filter_feed.stored.details.get("entropy_thresholds", [])
    marks: list[Span] = [
        span for mark, ink, meaning in reversed(MARKS.values()) for span in ((mark, ink), (f" {meaning} ", Ink.DIM))
    ]
    legends = [marks[:count] for count in (12, 10, 8, 6, 4)]
    titles = ["Entropy, nats, and thresholds"] * bool(thresholds) + ["Entropy, nats"]
    if inside := open_panel(grid, view, titles, legends):
        curves = curves_shown(view, quantities.ENTROPY)
        values = extremes(curves, *thresholds)
        scale = scales.linear(np.append(values, np.floor(values) + 1), plot_rows(inside))  # never finer than a nat
        draw_chart(inside, view.filter_feed.envelope, curves, scale, thresholds, quantities.INDEFINITE, view.cursor_s)
