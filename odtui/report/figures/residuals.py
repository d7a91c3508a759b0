"""Figures of the post-fit residuals. Importing this needs Matplotlib."""

import functools
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from odtui.analysis.residuals import HISTOGRAM_EDGES, expected_counts, residuals_of
from odtui.arrays import Array
from odtui.report.figures.histories import residual_points
from odtui.report.figures.plotting import COLOURS, Drawing
from odtui.store.run import StoredRun
from odtui.tracking.channels import OBSERVABLES, are_of_links

_MOST_FILTERS = 4
_UNUSED = {"color": "#c00000", "marker": "x", "linestyle": "", "markersize": 3.5, "markeredgewidth": 0.7}


@dataclass(frozen=True)
class _Series:
    """One filter's residuals of one type."""

    name: str
    type: str
    points: Array
    histogram: Array
    stations: list[str]
    hz_per_km_s: float


def _scatter(series: _Series, across: str, axes: Axes) -> None:
    """Draw one series. What is unused and off the scale is drawn on its edge."""
    points = series.points
    unit, factor = OBSERVABLES[series.type].shown()
    values = points["value"] * factor
    kept = points["used"]
    in_scale = values[kept] if kept.any() else values
    limit = 1.15 * float(np.abs(in_scale).max()) or 1.0
    for station in np.unique(points["station"][kept]):
        own = kept & (points["station"] == station)
        axes.plot(
            points[across][own],
            values[own],
            ".",
            color=COLOURS[station % len(COLOURS)],
            markersize=2.5 if len(points) < 2000 else 1.2,
            rasterized=True,
        )
    edge = 0.97 * limit
    axes.plot(points[across][~kept], np.clip(values[~kept], -edge, edge), rasterized=True, **_UNUSED)  # type: ignore[arg-type]
    axes.axhline(0, color="#444444", linewidth=0.5)
    axes.set(ylim=(-limit, limit), ylabel=f"{series.type.replace('_', ' ')}, {unit}")
    axes.set_title(series.name, loc="right")
    if OBSERVABLES[series.type].may_be_in_hz and series.hz_per_km_s:
        scale = 1e3 * series.hz_per_km_s / factor
        axes.secondary_yaxis(
            "right", (lambda mm_s: np.multiply(mm_s, scale), lambda mhz: np.divide(mhz, scale))
        ).set_ylabel("mHz")


def _against(found: list[_Series], across: str, label: str, figure: FigureBase) -> None:
    panels = figure.subplots(len(found), sharex=True, squeeze=False)[:, 0]
    for axes, series in zip(panels, found, strict=True):
        _scatter(series, across, axes)
    panels[-1].set_xlabel(label)
    pens = {
        name: Line2D([], [], color=COLOURS[i % len(COLOURS)], marker=".", linestyle="")
        for i, name in enumerate(found[0].stations)
    }
    if not all(series.points["used"].all() for series in found):
        pens["rejected or left out"] = Line2D([], [], **_UNUSED)  # type: ignore[arg-type]
    figure.legend(pens.values(), list(pens), loc="outside upper center", ncols=min(max(len(pens), 1), 6))


def _histograms(found: list[_Series], figure: FigureBase) -> None:
    panels = figure.subplots((len(found) + 1) // 2, min(len(found), 2), squeeze=False).ravel()
    sizes = np.linspace(HISTOGRAM_EDGES[0], HISTOGRAM_EDGES[-1], 200)
    for axes, series in zip(panels, found, strict=False):
        axes.stairs(series.histogram, HISTOGRAM_EDGES, fill=True, color=COLOURS[4])
        axes.plot(sizes, expected_counts(series.histogram.sum(), sizes), color="black")
        axes.set(xlabel=f"{series.type.replace('_', ' ')} residual, in σ of the noise", ylabel="count")
        axes.set_title(series.name, loc="right")
    for axes in panels[len(found) :]:
        axes.set_visible(False)


def _series_of(run: StoredRun) -> list[_Series]:
    """The residuals of the newest filters on measured data, and of the first alone in a simulation."""
    facts = run.data_facts()
    filters = run.filters()[-_MOST_FILTERS:] if run.options.tracking_files else run.filters()[:1]
    found = []
    for stored in filters:
        points = residual_points(stored)
        histogram = residuals_of(run, stored).histogram
        stations = facts["stations"] if are_of_links(stored.layout.channels) else []
        for channel in np.unique(points["channel"]):
            own = points[points["channel"] == channel]
            name = stored.layout.channels[channel]
            found.append(
                _Series(stored.name, name, own, histogram[channel], stations, facts.get("doppler_hz_per_km_s", 0.0))
            )
    return found


def residual_drawings(run: StoredRun) -> dict[str, Drawing]:
    found = _series_of(run)
    if not found:
        return {}
    height_in = 0.9 + 1.6 * len(found)
    drawings = {
        "residuals": Drawing(
            "Post-fit residuals against time.",
            height_in,
            functools.partial(_against, found, "day", "days from the epoch"),
        ),
        "histogram": Drawing(
            "Their distribution, beside that of the noise assumed.",
            2.2 * ((len(found) + 1) // 2),
            functools.partial(_histograms, found),
        ),
    }
    if any(np.isfinite(series.points["elevation_deg"]).any() for series in found):
        draw = functools.partial(_against, found, "elevation_deg", "elevation, degrees")
        drawings["elevation"] = Drawing("Post-fit residuals against elevation.", height_in, draw)
    return drawings
