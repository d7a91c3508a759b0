"""The figure of station-keeping. Importing this needs Matplotlib."""

import functools

import numpy as np
from matplotlib.figure import FigureBase

from odtui.dynamics.constants import DAY_S
from odtui.estimation.record import STATION_KEEPING
from odtui.report.figures.plotting import Drawing, add_legend, pen_of
from odtui.store.filter import StoredFilter
from odtui.store.run import StoredRun


def _draw(filters: list[StoredFilter], figure: FigureBase) -> None:
    names = [stored.name for stored in filters]
    distance, spent = figure.subplots(2, sharex=True)
    for stored in filters:
        columns = [
            (
                part["time_s"] / DAY_S,
                part["from_reference_km"].copy(),
                1e3 * np.linalg.norm(part["delta_v_km_s"], axis=1),
            )
            for part in stored.records.chunks()
        ]
        days, apart_km, burns_m_s = map(np.concatenate, zip(*columns, strict=True))
        pen = pen_of(names, stored.name)
        distance.plot(days, apart_km, color=pen["color"], linewidth=0.6)
        spent.plot(days, burns_m_s.cumsum(), markevery=np.flatnonzero(burns_m_s).tolist(), **pen)
    distance.set_ylabel("from the reference, km")
    spent.set(xlabel="days from the epoch", ylabel="Δv so far, m/s")
    add_legend(figure, names)


def station_keeping_drawings(run: StoredRun) -> dict[str, Drawing]:
    filters = [each for each in run.filters() if STATION_KEEPING in each.layout.extras and len(each.records)]
    caption = "Distance from the reference path at the same instant, and the Δv spent. Marks are burns."
    return {"burns": Drawing(caption, 4.0, functools.partial(_draw, filters))} if filters else {}
