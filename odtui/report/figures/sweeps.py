"""The figures of a sweep: scores against each varied key. Importing this needs Matplotlib."""

import functools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import NullLocator

from odtui.analysis.pooling import Group, Pool
from odtui.analysis.statistics import CONFIDENCE, mean_interval, rmse_interval
from odtui.report.figures.plotting import Drawing, add_legend, label_logarithmic, pen_of, spans_decades
from odtui.report.sweeps import SweepNames
from odtui.report.tables.shared import Rows

_HEIGHT_IN = 3.4  # for each key
_MOST_IN_LEGEND = 16
_MOST_TICKS = 8
_LONGEST_UPRIGHT = 3  # characters of a tick's label


class _Score(NamedTuple):
    key: str  # in a group's JSON
    label: str
    scale: float = 1.0


_RMSE = _Score("position_rmse_km", "position RMSE, m", 1e3)
_LARGEST = _Score("position_max_error_km", "largest error, m", 1e3)
_SIGMA = _Score("position_sigma_km", "position σ, m", 1e3)
_DELTA_V = _Score("delta_v_m_s", "Δv, m/s")
_WORDED = {score.key: score for score in (_RMSE, _LARGEST, _SIGMA, _DELTA_V)}


def _lines(names: SweepNames, key: str, rows: Rows, several_steps: bool) -> dict[str, Rows]:
    """The groups that differ only in `key`, by what they have in common."""
    lines: dict[str, Rows] = {}
    for row in rows:
        parts = [row["filter"]]
        if several_steps:
            parts.append(f"{row['step_s']:,g} s")
        if others := {other: value for other, value in row["varied"].items() if other != key}:
            parts.append(names.label(others))
        lines.setdefault(", ".join(parts), []).append(row)
    return lines


def _place(names: SweepNames, key: str, value: Any) -> float:
    return float(value) if names.is_numeric(key) else names.sweep[key].index(value)


def _label_key(axes: Axes, names: SweepNames, key: str) -> None:
    values = names.sweep[key]
    if names.is_numeric(key) and min(values) > 0 and spans_decades(values):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(values) <= _MOST_TICKS or not names.is_numeric(key):
        places = [_place(names, key, value) for value in values]
        texts = [names.text(key, value) for value in values]
        if max(map(len, texts)) > _LONGEST_UPRIGHT:
            axes.set_xticks(places, texts, rotation=35, ha="right", rotation_mode="anchor")
        else:
            axes.set_xticks(places, texts)


def _intervals(group: Group) -> dict[str, tuple[float, float]]:
    """Those that the tables give, by score."""
    low, high = mean_interval(group.delta_v_m_s)
    return {_RMSE.key: rmse_interval(group.rmse_km), _DELTA_V.key: (max(low, 0.0), high)}


def _draw_key(names: SweepNames, key: str, lines: dict[str, Rows], scores: list[_Score], figure: FigureBase) -> None:
    """Draw a panel for each score. Where the lines are too many to name, those of one filter look alike."""
    pens = {label: label if len(lines) <= _MOST_IN_LEGEND else rows[0]["filter"] for label, rows in lines.items()}
    legend = list(dict.fromkeys(pens.values()))
    for axes, score in zip(figure.subplots(1, len(scores), squeeze=False)[0], scores, strict=True):
        for label, rows in lines.items():
            places = np.array([_place(names, key, row["varied"][key]) for row in rows])
            values = score.scale * np.array([row.get(score.key) for row in rows], float)
            order = places.argsort()
            pen = pen_of(legend, pens[label])
            axes.plot(places[order], values[order], **pen)
            if score in (_RMSE, _DELTA_V):
                low, high = score.scale * np.array([row["intervals"][score.key] for row in rows]).T
                axes.vlines(places, low, high, color=pen["color"], alpha=0.4)
        drawn = np.concatenate([line.get_ydata() for line in axes.lines])
        if (drawn <= 0).any():
            axes.set_ylabel(score.label)
        else:
            label_logarithmic(axes, score.label, drawn)
        _label_key(axes, names, key)
    figure.supxlabel(key, fontsize="medium")
    add_legend(figure, legend)


def _draw(names: SweepNames, rows: Rows, several_steps: bool, scores: list[_Score], figure: FigureBase) -> None:
    parts = figure.subfigures(len(names.sweep), squeeze=False)
    for key, part in zip(names.sweep, parts.flat, strict=True):
        _draw_key(names, key, _lines(names, key, rows, several_steps), scores, part)


def sweep_drawings(pool: Pool) -> dict[str, Drawing]:
    """The main scores as `sweep`, and each number in the groups' JSON as `sweep-NAME`, to be drawn on request."""
    options = pool.study.options
    rows = [group.summary() | {"intervals": _intervals(group)} for group in pool.groups if len(group.numbers)]
    if not (options.sweep and rows):
        return {}
    draw = functools.partial(_draw, SweepNames(options.sweep), rows, len(options.step_sizes_s) > 1)
    height_in = _HEIGHT_IN * len(options.sweep)
    known = dict.fromkeys(key for row in rows for key, value in row.items() if type(value) in (int, float))
    main = [score for score in (_RMSE, _LARGEST, _DELTA_V) if score.key in known] or [_SIGMA]
    caption = f"Scores against what is varied. Bars are {CONFIDENCE:.0%} intervals, of RMSE and Δv."
    found = {"sweep": Drawing(caption, height_in, functools.partial(draw, main))}
    for key in known:
        alone = functools.partial(draw, [_WORDED.get(key, _Score(key, key))])
        found[f"sweep-{key}"] = Drawing(f"{key} against what is varied.", height_in, alone, only_on_request=True)
    return found
