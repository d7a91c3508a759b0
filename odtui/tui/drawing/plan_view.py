"""Paths about the Moon or the Earth, with equal scales across and up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.units import figure

_BAR_CELLS = (4, 8)  # the shortest and the longest
_BAR_GUTTER = 11  # columns


class Body(NamedTuple):
    name: str
    symbol: str
    radius_km: float


MOON = Body("Moon", "○", MOON_RADIUS_KM)
EARTH = Body("Earth", "⊕", EARTH_RADIUS_KM)


def path_mask(points: Array, shape: tuple[int, int]) -> Array:
    """Join points, given as columns and rows of dots."""
    along = np.append(0, np.cumsum(np.abs(np.diff(points, axis=0)).max(axis=1)))
    stops = np.linspace(0, along[-1], min(int(2 * along[-1]) + 1, 20_000))
    columns, rows = (np.round(np.interp(stops, along, values)).astype(int) for values in points.T)
    mask = np.zeros(shape, bool)
    mask[np.clip(rows, 0, shape[0] - 1), np.clip(columns, 0, shape[1] - 1)] = True
    return mask


def _scale_bar(cell_km: float) -> tuple[str, str]:
    """A bar and its label. Its length is the round one that comes nearest to a whole number of cells."""
    shortest, longest = _BAR_CELLS
    decade = math.floor(math.log10(shortest * cell_km))
    lengths_km = [digit * 10.0**power for power in (decade, decade + 1) for digit in (1, 1.5, 2, 3, 4, 5, 6, 8)]
    fitting_km = [km for km in lengths_km if shortest <= round(km / cell_km) <= longest]
    bar_km = min(fitting_km, key=lambda km: abs(round(km / cell_km) * cell_km / km - 1))
    label = f"{bar_km:,.0f}" if bar_km < 1e6 else figure(bar_km, 2)
    return f"├{'─' * (round(bar_km / cell_km) - 1)}┤", f"{label} km"


def _draw_scale_bar(grid: CellGrid, cell_km: float) -> None:
    bar, label = _scale_bar(cell_km)
    if grid.height == 1:
        grid.write(0, 1, f"{bar} {label}", Ink.DIM)
    else:
        grid.write(grid.height - 2, 0, label, Ink.DIM)
        grid.write(grid.height - 1, 0, bar, Ink.DIM)


def _set_aside_for_bar(grid: CellGrid) -> tuple[CellGrid, CellGrid | None]:
    """The room for the picture and for its scale bar, which stands under a tall picture and beside a low one."""
    if grid.width < 2 * _BAR_GUTTER:
        return grid, None
    if grid.height >= 8:
        return grid.part(slice(-1)), grid.part(slice(-1, None))
    return grid.part(slice(None), slice(_BAR_GUTTER, None)), grid.part(slice(None), slice(_BAR_GUTTER))


def draw_plan_view(
    grid: CellGrid, paths: Sequence[tuple[Array, int]], marks: Sequence[tuple[Array, str, int]] = (), body: Body = MOON
) -> None:
    """Draw the body, the paths and the marks, each with its ink, and a scale bar. Places are in km."""
    grid, beside = _set_aside_for_bar(grid)
    places = [[place] for place, _, _ in marks]
    points = np.concatenate([*(path for path, _ in paths), *places, np.array([[-1, -1], [1, 1]]) * body.radius_km])
    grain_km = 2.0 ** np.floor(np.log2(np.ptp(points, axis=0).max() / 12))  # so that the picture seldom shifts
    low = np.floor(points.min(axis=0) / grain_km) * grain_km
    high = np.ceil(points.max(axis=0) / grain_km) * grain_km
    size = np.array([2 * grid.width, 4 * grid.height]) - 1
    dot_km = ((high - low) / size).max()

    def dots(positions_km: Array) -> Array:
        return size / 2 + (positions_km - (low + high) / 2) * [1, -1] / dot_km

    shape = (size[1] + 1, size[0] + 1)
    centre = dots(np.zeros(2))
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    grid.dots(np.hypot(columns - centre[0], rows - centre[1]) * dot_km < body.radius_km, Ink.DIM)
    for path, ink in paths:
        if len(path):
            grid.dots(path_mask(dots(path), shape), ink)
    for place, mark, ink in ((np.zeros(2), body.symbol, Ink.PLAIN), *marks):
        column, row = dots(place)
        grid.write(round(row) // 4, round(column) // 2, mark, ink)
    if beside:
        _draw_scale_bar(beside, 2 * dot_km)
