"""The study's figures. Importing this needs Matplotlib."""

import contextlib
import functools
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from odtui.analysis.pooling import Group, Pool
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.dynamics.frames import convert
from odtui.report.histories import History, first_trial_histories, first_trial_step_s, run_histories
from odtui.store.catalogue import Stored
from odtui.store.run import StoredRun

_WIDTH_IN, _DPI = 7.2, 200
# Okabe and Ito's palette, which stays distinct with any colour blindness. Markers tell the lines apart in grey.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
_MARKERS = "os^vDPX*"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a filter's name is never a formula
    "text.usetex": False,
}


@dataclass(frozen=True)
class Drawing:
    caption: str
    height_in: float
    draw: Callable[[FigureBase], None]


def _pen(names: list[str], name: str) -> dict[str, Any]:
    index = names.index(name)
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
    }


def _step_title(step_s: float | None) -> str:
    return f"step {step_s:,g} s" if step_s else ""


def _legend(figure: FigureBase, names: list[str], extras: dict[str, dict[str, Any]] | None = None) -> None:
    pens = [_pen(names, name) for name in names] + [{"color": "#444444"} | pen for pen in (extras or {}).values()]
    labels = [*names, *(extras or {})]
    figure.legend(
        [Line2D([], [], **pen) for pen in pens],
        labels,
        loc="outside upper center",
        ncols=len(labels) if len("".join(labels)) + 8 * len(labels) < 85 else 4,
    )


def _logarithmic(axes: Axes, label: str, values: Any) -> None:
    """A logarithmic axis, unless the values span so little that a linear one reads better."""
    axes.set_ylabel(label)
    values = np.asarray(values, float)
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values) or values.max() < 20 * values.min():
        return
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_RAISED)))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _errors(names: list[str], histories: list[History], title: str, figure: FigureBase) -> None:
    extras: dict[str, dict[str, Any]] = {"3σ": {"linestyle": "--"}}
    panels = figure.subplots(2, sharex=True)
    for axes, unit, scale, label in zip(
        panels, ("km", "km_s"), (1e3, 1e6), ("position error, m", "velocity error, mm/s"), strict=True
    ):
        for history in histories:
            pen, points = _pen(names, history.name), history.points
            errors, sigmas = (
                np.where((v > 0) & (v < 1e30), v * scale, np.nan)
                for v in (points[f"error_{unit}"], points[f"sigma_{unit}"])
            )
            if history.smoothed:
                extras["smoothed"] = {"linestyle": ":"}
                axes.plot(points["day"], 3 * sigmas if np.isnan(errors).all() else errors, ":", color=pen["color"])
                continue
            spacing = max(len(points) // 8, 1)
            axes.plot(
                points["day"],
                errors,
                linewidth=0.7,
                markevery=(spacing * names.index(history.name) // len(names), spacing),
                **pen,
            )
            axes.plot(points["day"], 3 * sigmas, "--", color=pen["color"], linewidth=0.7)
            for day in history.alert_days:
                extras["alert"] = {"linestyle": "-."}
                axes.axvline(day, color=pen["color"], linestyle="-.")
        _logarithmic(
            axes, label, np.concatenate([line.get_ydata() for line in axes.lines if line.get_linestyle() != "-."])
        )
    panels[0].set_title(title, loc="right")
    panels[1].set_xlabel("days from the epoch")
    _legend(figure, names, extras)


def _trajectory(histories: list[History], figure: FigureBase) -> None:
    points = max((history.points for history in histories), key=len)
    points = points[np.isfinite(points["state"]).all(axis=1)]
    grid = figure.subplots(2, 3)
    for row, rotating in zip(grid, (False, True), strict=True):
        path = convert(points["state"], points["earth"], "moon", rotating)[:, :3] / 1e3
        for axes, (across, up) in zip(row, ((0, 1), (0, 2), (1, 2)), strict=True):
            axes.add_patch(Circle((0, 0), MOON_RADIUS_KM / 1e3, color="#b4b4b4", zorder=1))
            axes.plot(path[:, across], path[:, up], color=_COLOURS[0], marker="o", markevery=[0], linewidth=0.8)
            axes.set(xlabel=f"{'xyz'[across]}, 1,000 km", ylabel=f"{'xyz'[up]}, 1,000 km")
            axes.set_aspect("equal", adjustable="datalim")
        row[1].set_title("Earth–Moon rotating frame" if rotating else "Inertial frame (J2000)")


def _metres(rows: list[dict[str, Any]]) -> list[float]:
    return [1e3 * (row["position_rmse_km"] or np.nan) for row in rows]


def _passages(names: list[str], rows: list[dict[str, Any]], figure: FigureBase) -> None:
    steps = list(dict.fromkeys(row.get("step_s") for row in rows))
    panels = figure.subplots(1, len(steps), sharey=True, squeeze=False)[0]
    passages = max(len(row["perilunes"]) for row in rows)
    for row in rows:
        axes, places = panels[steps.index(row.get("step_s"))], [*range(1, len(row["perilunes"]) + 1), passages + 1]
        finished = row.get("status", "finished") == "finished"
        values = _metres([*row["perilunes"], row if finished else {"position_rmse_km": None}])
        axes.plot(places, values, **_pen(names, row["filter"]))
        ticks = range(1, passages + 2 - (stride := passages * len(steps) // 16 + 1), stride)
        axes.set_xticks([*ticks, passages + 1], [*map(str, ticks), "end"])
        axes.set(xlabel="up to perilune", title=_step_title(row.get("step_s")))
    _logarithmic(panels[0], "position RMSE, m", [value for row in rows for value in _metres([*row["perilunes"], row])])
    _legend(figure, names)


def _steps(names: list[str], rows: list[dict[str, Any]], figure: FigureBase) -> None:
    panels, steps = figure.subplots(1, 3), sorted({row["step_s"] for row in rows})
    quantities: dict[str, Callable[[dict[str, Any]], float]] = {
        "position RMSE, m": lambda row: _metres([row])[0],
        "velocity RMSE, mm/s": lambda row: 1e6 * (row["velocity_rmse_km_s"] or np.nan),
        "CPU time of a trial, s": lambda row: row["cpu_s"] / row["trials"],
    }
    for axes, (label, value) in zip(panels, quantities.items(), strict=True):
        for name in names:
            own = sorted((row for row in rows if row["filter"] == name), key=lambda row: row["step_s"])
            axes.plot([row["step_s"] for row in own], [value(row) for row in own], **_pen(names, name))
        axes.set(xscale="log", xlabel="step, s")
        axes.set_xticks(steps, [f"{step:g}" for step in steps], rotation=45)
        axes.xaxis.set_minor_locator(NullLocator())
        _logarithmic(axes, label, [value(row) for row in rows])
    _legend(figure, names)


def _monte_carlo(names: list[str], groups: list[Group], figure: FigureBase) -> None:
    panels = figure.subplots(1, 2)
    for axes, label in zip(panels, ("position RMSE of a trial, m", "CPU time of a trial, ms"), strict=True):
        samples = [1e3 * (group.rmse_km if axes is panels[0] else group.trials["cpu_s"]) for group in groups]
        samples = [values[np.isfinite(values)] for values in samples]
        axes.boxplot(samples, showfliers=False, widths=0.6, medianprops={"color": "black"})
        for place, (group, values) in enumerate(zip(groups, samples, strict=True), start=1):
            beside = place + np.linspace(-0.22, 0.22, len(values))
            axes.plot(beside, values, ".", color=_pen(names, group.name)["color"], alpha=0.5, markersize=3, zorder=1)
        axes.set_xticks(
            range(1, len(groups) + 1), [group.name for group in groups], rotation=35, ha="right", rotation_mode="anchor"
        )
        axes.set_title(_step_title(groups[0].step_s), loc="right")
        _logarithmic(axes, label, np.concatenate(samples))


def drawings(stored: Stored, summary: dict[str, Any]) -> dict[str, Drawing]:
    """The figures that there is data for, by name."""
    found, which = {}, ""
    if isinstance(stored, StoredRun):
        rows, histories = summary["filters"], list(run_histories(stored))
    else:
        rows, histories = [row for row in summary["groups"] if row["trials"]], list(first_trial_histories(stored))
        which = f"first trial, {_step_title(first_trial_step_s(stored))}".rstrip(", ")
    names = list(dict.fromkeys(history.name for history in histories))
    if any(len(history.points) for history in histories):
        found["errors"] = Drawing("Errors against time.", 4.6, functools.partial(_errors, names, histories, which))
        caption = "The trajectory about the Moon, which is drawn to scale. A dot marks the start."
        found["trajectory"] = Drawing(caption, 5.0, functools.partial(_trajectory, histories))
    if any(row["perilunes"] for row in rows):
        caption = "Position RMSE from the start of scoring up to each perilune."
        found["passages"] = Drawing(caption, 3.2, functools.partial(_passages, names, rows))
    if len({row.get("step_s") for row in rows}) > 1:
        found["steps"] = Drawing("RMSE and run time against step size.", 3.2, functools.partial(_steps, names, rows))
    if not isinstance(stored, StoredRun):
        groups = [group for group in Pool(stored).groups if len(group.numbers) > 1]
        groups = [group for group in groups if (group.step_s or 0) == max(each.step_s or 0 for each in groups)]
        if groups:
            caption = "Monte Carlo distributions. Boxes span the quartiles."
            found["trials"] = Drawing(caption, 3.4, functools.partial(_monte_carlo, names, groups))
    return found


@contextlib.contextmanager
def _figure(chosen: list[Drawing]) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        heights = [drawing.height_in for drawing in chosen]
        figure = Figure((_WIDTH_IN, sum(heights)), _DPI, layout="constrained")
        for drawing, part in zip(
            chosen, figure.subfigures(len(chosen), squeeze=False, height_ratios=heights).flat, strict=True
        ):
            drawing.draw(part)
        yield figure


def picture(chosen: list[Drawing], kind: str = "png") -> bytes:
    """The figures one above the other."""
    data = io.BytesIO()
    with _figure(chosen) as figure:
        figure.savefig(data, format=kind)
    return data.getvalue()


def write_pdf(path: Path, chosen: list[Drawing]) -> None:
    """A page for each."""
    with matplotlib.rc_context(_STYLE), PdfPages(path) as pages:
        for drawing in chosen:
            with _figure([drawing]) as figure:
                pages.savefig(figure)
