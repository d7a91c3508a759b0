"""The study's figures. Importing this needs Matplotlib."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Circle
from matplotlib.ticker import NullFormatter, NullLocator

from odtui.analysis.pooling import Group, Pool
from odtui.analysis.state import is_held_by_earth
from odtui.arrays import Array
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.frames import convert
from odtui.planning.options import run_options
from odtui.planning.studies import describe_varied
from odtui.report.figures.histories import History, first_trial_histories, first_trial_step_s, run_histories
from odtui.report.figures.plotting import COLOURS, Drawing, add_legend, label_logarithmic, pen_of, spans_decades
from odtui.report.figures.residuals import residual_drawings
from odtui.report.figures.station_keeping import station_keeping_drawings
from odtui.report.figures.sweeps import sweep_drawings
from odtui.store.catalogue import Stored
from odtui.store.run import StoredRun


def _step_title(step_s: float | None) -> str:
    return f"step {step_s:,g} s" if step_s else ""


def _has_errors(histories: list[History]) -> bool:
    return any(np.isfinite(history.points["error_km"]).any() for history in histories)


def _drawable(values: Array, scale: float) -> Array:
    """The values in the axis's unit, and NaN for those that a logarithmic axis cannot show."""
    return np.where((values > 0) & (values < 1e30), values * scale, np.nan)


def _plot_history(axes: Axes, names: list[str], history: History, unit: str, scale: float) -> None:
    """Draw one filter's error, 3σ and alerts. A smoothed history has one line: its error, or else its 3σ."""
    pen = pen_of(names, history.name)
    points = history.points
    errors = _drawable(points[f"error_{unit}"], scale)
    sigmas = _drawable(points[f"sigma_{unit}"], scale)
    if history.smoothed:
        axes.plot(points["day"], 3 * sigmas if np.isnan(errors).all() else errors, ":", color=pen["color"])
        return
    spacing = max(len(points) // 8, 1)
    first_mark = spacing * names.index(history.name) // len(names)
    axes.plot(points["day"], errors, linewidth=0.7, markevery=(first_mark, spacing), **pen)
    axes.plot(points["day"], 3 * sigmas, "--", color=pen["color"], linewidth=0.7)
    for day in history.alert_days:
        axes.axvline(day, color=pen["color"], linestyle="-.")


def _errors(names: list[str], histories: list[History], title: str, figure: FigureBase) -> None:
    what = "error" if _has_errors(histories) else "3σ"
    panels = figure.subplots(2, sharex=True)
    quantities = (("km", 1e3, f"position {what}, m"), ("km_s", 1e6, f"velocity {what}, mm/s"))
    for axes, (unit, scale, label) in zip(panels, quantities, strict=True):
        for history in histories:
            _plot_history(axes, names, history, unit, scale)
        curves = [line.get_ydata() for line in axes.lines if line.get_linestyle() != "-."]
        label_logarithmic(axes, label, np.concatenate(curves))
    extras: dict[str, dict[str, Any]] = {"3σ": {"linestyle": "--"}}
    for history in histories:
        if history.smoothed:
            extras["smoothed"] = {"linestyle": ":"}
        elif history.alert_days:
            extras["alert"] = {"linestyle": "-."}
    panels[0].set_title(title, loc="right")
    panels[1].set_xlabel("days from the epoch")
    add_legend(figure, names, extras)


def _trajectory(spacecraft: dict[str, list[History]], figure: FigureBase) -> None:
    grid = figure.subplots(2, 3)
    first = np.concatenate([history.points["state"][:, :3] for history in next(iter(spacecraft.values()))])
    is_far = 2 * is_held_by_earth(first).sum() > len(first)
    center, radius_km = ("earth", EARTH_RADIUS_KM) if is_far else ("moon", MOON_RADIUS_KM)
    for row, rotating in zip(grid, (False, True), strict=True):
        for axes, (across, up) in zip(row, ((0, 1), (0, 2), (1, 2)), strict=True):
            axes.add_patch(Circle((0, 0), radius_km / 1e3, color="#b4b4b4", zorder=1))
            for colour, histories in zip(itertools.cycle(COLOURS), spacecraft.values()):
                points = max((history.points for history in histories), key=len)
                points = points[np.isfinite(points["state"]).all(axis=1)]
                path = convert(points["state"], points["earth"], center, rotating)[:, :3] / 1e3
                axes.plot(path[:, across], path[:, up], color=colour, marker="o", markevery=[0], linewidth=0.8)
            axes.set(xlabel=f"{'xyz'[across]}, 1,000 km", ylabel=f"{'xyz'[up]}, 1,000 km")
            axes.set_aspect("equal", adjustable="datalim")
        frame = "Earth–Moon rotating frame" if rotating else "Inertial frame (J2000)"
        row[1].set_title(f"{frame}, about the {center.title()}")
    if len(spacecraft) > 1:
        figure.legend(grid[0, 0].lines, list(spacecraft), loc="outside upper center", ncols=5)


def _metres(rows: list[dict[str, Any]]) -> list[float]:
    return [1e3 * (row["position_rmse_km"] or np.nan) for row in rows]


def _passages(names: list[str], rows: list[dict[str, Any]], figure: FigureBase) -> None:
    steps = list(dict.fromkeys(row.get("step_s") for row in rows))
    panels = figure.subplots(1, len(steps), sharey=True, squeeze=False)[0]
    passages = max(len(row["perilunes"]) for row in rows)
    for row in rows:
        axes = panels[steps.index(row.get("step_s"))]
        places = [*range(1, len(row["perilunes"]) + 1), passages + 1]
        finished = row.get("status", "finished") == "finished"
        values = _metres([*row["perilunes"], row if finished else {"position_rmse_km": None}])
        axes.plot(places, values, **pen_of(names, row["filter"]))
        stride = passages * len(steps) // 16 + 1
        ticks = range(1, passages + 2 - stride, stride)
        axes.set_xticks([*ticks, passages + 1], [*map(str, ticks), "end"])
        axes.set(xlabel="up to perilune", title=_step_title(row.get("step_s")))
    label_logarithmic(
        panels[0], "position RMSE, m", [value for row in rows for value in _metres([*row["perilunes"], row])]
    )
    add_legend(figure, names)


def _steps(names: list[str], rows: list[dict[str, Any]], figure: FigureBase) -> None:
    panels = figure.subplots(1, 3)
    steps = sorted({row["step_s"] for row in rows})
    quantities: dict[str, Callable[[dict[str, Any]], float]] = {
        "position RMSE, m": lambda row: _metres([row])[0],
        "velocity RMSE, mm/s": lambda row: 1e6 * (row["velocity_rmse_km_s"] or np.nan),
        "CPU time of a trial, s": lambda row: row["cpu_s"] / row["trials"],
    }
    for axes, (label, value) in zip(panels, quantities.items(), strict=True):
        for name in names:
            own = sorted((row for row in rows if row["filter"] == name), key=lambda row: row["step_s"])
            axes.plot([row["step_s"] for row in own], [value(row) for row in own], **pen_of(names, name))
        axes.set(xscale="log", xlabel="step, s")
        axes.set_xticks(steps, [f"{step:g}" for step in steps], rotation=45)
        axes.xaxis.set_minor_locator(NullLocator())
        label_logarithmic(axes, label, [value(row) for row in rows])
    add_legend(figure, names)


def _monte_carlo(names: list[str], groups: list[Group], figure: FigureBase) -> None:
    panels = figure.subplots(1, 2)
    for axes, label in zip(panels, ("position RMSE of a trial, m", "CPU time of a trial, ms"), strict=True):
        samples = [1e3 * (group.rmse_km if axes is panels[0] else group.trials["cpu_s"]) for group in groups]
        samples = [values[np.isfinite(values)] for values in samples]
        axes.boxplot(samples, showfliers=False, widths=0.6, medianprops={"color": "black"})
        for place, (group, values) in enumerate(zip(groups, samples, strict=True), start=1):
            beside = place + np.linspace(-0.22, 0.22, len(values))
            axes.plot(beside, values, ".", color=pen_of(names, group.name)["color"], alpha=0.5, markersize=3, zorder=1)
        axes.set_xticks(
            range(1, len(groups) + 1), [group.name for group in groups], rotation=35, ha="right", rotation_mode="anchor"
        )
        axes.set_title(_step_title(groups[0].step_s), loc="right")
        label_logarithmic(axes, label, np.concatenate(samples))


def _cost(names: list[str], groups: list[Group], figure: FigureBase) -> None:
    """Draw error against cost. These are medians, since one lost trial would outweigh all the rest of a mean."""
    error_axes, share_axes = figure.subplots(1, 2, width_ratios=(3, 2))
    errors_m = []
    costs_ms = []
    for group in groups:
        lost = np.where(np.isfinite(group.rmse_km) & (group.trials["failed"] == 0), group.rmse_km, np.inf)
        errors_m.append(1e3 * np.median(lost))
        pen = pen_of(names, group.name) | {"markersize": 7}
        costs_ms.append(1e3 * np.median(group.trials["cpu_s"]))
        error_axes.plot(costs_ms[-1], errors_m[-1], **pen)
        bars = share_axes.barh(group.name, 100 * group.diverged.mean(), color=pen["color"])
        share_axes.bar_label(bars, fmt="%.0f", padding=2)
    error_axes.set_xlabel("median CPU time of a trial, ms")
    if spans_decades(costs_ms):
        error_axes.set_xscale("log")
        error_axes.xaxis.set_minor_formatter(NullFormatter())
    error_axes.xaxis.set_major_formatter("{x:,g}")
    label_logarithmic(error_axes, "median position RMSE, m", errors_m)
    share_axes.set(xlim=(0, 112), xlabel="trials that diverged, %")
    share_axes.invert_yaxis()
    add_legend(figure, names)


def _history_drawings(stored: Stored, names: list[str], by_spacecraft: list[list[History]]) -> dict[str, Drawing]:
    """The figures of the errors against time, and of the trajectory."""
    histories = by_spacecraft[0]
    if not any(len(history.points) for history in histories):
        return {}
    own = stored.options if isinstance(stored, StoredRun) else run_options(stored.variants[0].scenario)
    companions = own.companions
    spacecraft = dict(zip([own.spacecraft, *companions], by_spacecraft, strict=True))
    title = ""
    if not isinstance(stored, StoredRun):
        title = f"first trial, {_step_title(first_trial_step_s(stored))}".rstrip(", ")
    caption = "Errors against time." if _has_errors(histories) else "Uncertainty against time."
    found = {"errors": Drawing(caption, 4.6, functools.partial(_errors, names, histories, title))}
    for name, options in companions.items():
        if options.orbit != "known":
            draw = functools.partial(_errors, names, spacecraft[name], f"{name}, {title}".rstrip(", "))
            found[f"errors-{name}"] = Drawing(f"The same of {name}.", 4.6, draw)
    caption = "The trajectory about the Moon, which is drawn to scale. A dot marks the start."
    found["trajectory"] = Drawing(caption, 5.0, functools.partial(_trajectory, spacecraft))
    return found


def _score_drawings(names: list[str], rows: list[dict[str, Any]]) -> dict[str, Drawing]:
    """The figures of RMSE by perilune and by step size."""
    found = {}
    if any(row["perilunes"] for row in rows):
        caption = "Position RMSE from the start of scoring up to each perilune."
        found["passages"] = Drawing(caption, 3.2, functools.partial(_passages, names, rows))
    if len({row.get("step_s") for row in rows}) > 1:
        found["steps"] = Drawing("RMSE and run time against step size.", 3.2, functools.partial(_steps, names, rows))
    return found


def _trial_drawings(names: list[str], pool: Pool) -> dict[str, Drawing]:
    """The figures of a study's trials at its longest step."""
    begun = [group for group in pool.groups if len(group.numbers) and group.variant == 0]
    longest_step_s = max((group.step_s or 0 for group in begun), default=0)
    groups = [group for group in begun if (group.step_s or 0) == longest_step_s]
    found = {}
    if any(len(group.numbers) > 1 for group in groups):
        caption = "Monte Carlo distributions. Boxes span the quartiles."
        found["trials"] = Drawing(caption, 3.4, functools.partial(_monte_carlo, names, groups))
    if len(groups) > 1:
        caption = "Error against cost, and the share of trials that diverged."
        found["cost"] = Drawing(caption, 3.8, functools.partial(_cost, names, groups))
    return found


def _with_footnote(drawing: Drawing, text: str) -> Drawing:
    def draw(figure: FigureBase) -> None:
        drawing.draw(figure)
        figure.supxlabel(text, fontsize="small")

    return dataclasses.replace(drawing, draw=draw)


def drawings(stored: Stored, summary: dict[str, Any], pool: Pool | None) -> dict[str, Drawing]:
    """The figures that there is data for, by name. Of a sweep, all but its own figures show the first values."""
    if isinstance(stored, StoredRun):
        rows = summary["filters"]
        by_spacecraft = [list(run_histories(stored.of_spacecraft(name))) for name in (None, *stored.options.companions)]
    else:
        rows = [row for row in summary["groups"] if row["trials"] and row["varied"] == stored.variants[0].varied]
        by_spacecraft = first_trial_histories(stored)
    names = list(dict.fromkeys(history.name for history in by_spacecraft[0]))
    found = _history_drawings(stored, names, by_spacecraft) if names else {}
    names += dict.fromkeys(row["filter"] for row in rows if row["filter"] not in names)  # which lack their plugin
    if isinstance(stored, StoredRun):
        residuals = residual_drawings(stored)
        found = found | residuals if stored.options.has_truth else residuals | found  # with no truth, they come first
        found |= station_keeping_drawings(stored)
    found |= _score_drawings(names, rows)
    if pool:
        found |= _trial_drawings(names, pool)
    if pool and pool.study.options.sweep:
        footnote = f"with {describe_varied(pool.study.variants[0].varied)}"
        found = {name: _with_footnote(drawing, footnote) for name, drawing in found.items()}
        found = sweep_drawings(pool) | found
    return found
