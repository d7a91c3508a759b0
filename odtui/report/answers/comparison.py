"""A comparison of two orbits, as a table and a figure."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from odtui.analysis.comparison import Comparison
from odtui.analysis.state import AXES
from odtui.dynamics.constants import DAY_S
from odtui.dynamics.timescales import format_epoch
from odtui.formats.inspection import describe_span
from odtui.report.contents import Report
from odtui.report.table import Column, Table
from odtui.transliteration import printable
from odtui.units import counted, length, speed

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

    from odtui.report.figures.plotting import Drawing


def comparison_report(comparison: Comparison) -> Report:
    summary = comparison.summary()
    total = {
        "axis": "in all",
        "rms_km": summary["position_rms_km"],
        "max_km": summary["position_max_km"],
        "rms_km_s": summary["velocity_rms_km_s"],
    }
    titles = {"mean_km": "mean", "rms_km": "RMS", "max_km": "largest", "sigma_a_km": "σ of A", "sigma_b_km": "σ of B"}
    columns = [
        Column("axis", "axis", str),
        *(Column(key, title, length) for key, title in titles.items()),
        Column("rms_km_s", "velocity RMS", speed),
    ]
    table = Table("differences", "A less B", columns, [*summary["axes"], total], "Each σ is an RMS over the span.")
    span = describe_span(summary["start_et_s"], summary["end_et_s"])
    lead = [f"A is {summary['a']}.", f"B is {summary['b']}.", f"{span}, at {counted(summary['points'], 'time')}."]
    return Report("Comparison", [*map(printable, lead)], [table], [*map(printable, comparison.notes)], summary)


def _draw(comparison: Comparison, figure: "FigureBase") -> None:
    from odtui.report.figures.plotting import COLOURS

    days = (comparison.times_et_s - comparison.times_et_s[0]) / DAY_S
    panels = figure.subplots(3, sharex=True)
    for i, (axes, axis) in enumerate(zip(panels, AXES, strict=True)):
        axes.plot(days, 1e3 * comparison.differences[:, i], color="black", label="A less B")
        for name, sigmas, colour in zip("AB", comparison.sigmas, COLOURS, strict=False):
            if np.isfinite(sigmas[:, i]).any():
                axes.fill_between(
                    days,
                    -3e3 * sigmas[:, i],
                    3e3 * sigmas[:, i],
                    color=colour,
                    alpha=0.25,
                    linewidth=0,
                    label=f"3σ of {name}",
                )
        axes.set_ylabel(f"{axis}, m")
    summary = comparison.summary()
    panels[0].set_title(printable(f"A is {summary['a']}\nB is {summary['b']}"), loc="left", wrap=True)
    panels[-1].set_xlabel(f"days from {format_epoch(comparison.times_et_s[0], digits=0)} UTC")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def comparison_drawings(comparison: Comparison) -> dict[str, "Drawing"]:
    from odtui.report.figures.plotting import Drawing

    return {"differences": Drawing("The difference of position.", 5.4, functools.partial(_draw, comparison))}
