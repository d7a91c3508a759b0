"""Paths about the Moon, with equal scales across and up."""

from collections.abc import Sequence

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.tui.drawing.cell_grid import CellGrid, Ink
from odtui.units import length


def _path_mask(points: Array, shape: tuple[int, int]) -> Array:
    """Join points, given as columns and rows of dots."""
    along = np.append(0, np.cumsum(np.abs(np.diff(points, axis=0)).max(axis=1)))
    stops = np.linspace(0, along[-1], min(int(2 * along[-1]) + 1, 20_000))
    columns, rows = (np.round(np.interp(stops, along, values)).astype(int) for values in points.T)
    mask = np.zeros(shape, bool)
    mask[np.clip(rows, 0, shape[0] - 1), np.clip(columns, 0, shape[1] - 1)] = True
    return mask


def draw_about_the_moon(
    grid: CellGrid, paths: Sequence[tuple[Array, int]], marks: Sequence[tuple[Array, str, int]] = ()
) -> None:
    """Draw the Moon, the paths and the marks, each with its ink. Places are in km."""
    places = [[place] for place, _, _ in marks]
    points = np.concatenate([*(path for path, _ in paths), *places, np.array([[-1, -1], [1, 1]]) * MOON_RADIUS_KM])
    grain_km = 2.0 ** np.floor(np.log2(np.ptp(points, axis=0).max() / 12))  # so that the picture seldom shifts
    low = np.floor(points.min(axis=0) / grain_km) * grain_km
    high = np.ceil(points.max(axis=0) / grain_km) * grain_km
    size = np.array([2 * grid.width, 4 * grid.height]) - 1
    dot_km = ((high - low) / size).max()

    def dots(positions_km: Array) -> Array:
        return size / 2 + (positions_km - (low + high) / 2) * [1, -1] / dot_km

    shape = (size[1] + 1, size[0] + 1)
    moon = dots(np.zeros(2))
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    grid.dots(np.hypot(columns - moon[0], rows - moon[1]) * dot_km < MOON_RADIUS_KM, Ink.DIM)
    for path, ink in paths:
        if len(path):
            grid.dots(_path_mask(dots(path), shape), ink)
    for place, mark, ink in ((np.zeros(2), "○", Ink.PLAIN), *marks):
        column, row = dots(place)
        grid.write(round(row) // 4, round(column) // 2, mark, ink)
    if grid.width > 36:
        height_km = float(f"{dot_km * size[1]:.2g}")
        grid.write(grid.height - 1, 0, f"{length(height_km)} high", Ink.DIM)
