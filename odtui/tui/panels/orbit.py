"""The estimated orbit about the Moon, with equal scales across and up."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import MOON_RADIUS_KM
from odtui.dynamics.frames import convert
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.panels.time_panels import open_panel
from odtui.tui.panels.view import View
from odtui.units import length

PLANES = ((1, 2), (0, 2), (0, 1))
_FARTHEST_KM = 1e12


def _path_mask(points: Array, shape: tuple[int, int]) -> Array:
    """Join points, given as columns and rows of dots."""
    along = np.append(0, np.cumsum(np.abs(np.diff(points, axis=0)).max(axis=1)))
    stops = np.linspace(0, along[-1], min(int(2 * along[-1]) + 1, 20_000))
    columns, rows = (np.round(np.interp(stops, along, values)).astype(int) for values in points.T)
    mask = np.zeros(shape, bool)
    mask[np.clip(rows, 0, shape[0] - 1), np.clip(columns, 0, shape[1] - 1)] = True
    return mask


def _cloud(row: Array, rotating: bool) -> Array:
    """The positions of a mixture's heaviest components."""
    if "heaviest" not in (row.dtype.names or ()) or row["components"] <= 1:
        return np.zeros((0, 3))
    places = row["heaviest"][row["heaviest"][:, 3] > 0, :3]
    places = convert(np.tile(places, 2), np.tile(row["earth"], (len(places), 1)), "moon", rotating)[:, :3]
    return places[(np.abs(places) < _FARTHEST_KM).all(axis=1)]


def draw_orbit(view: View, grid: CellGrid) -> None:
    axes, frame = list(PLANES[view.plane]), "rotating" if view.rotating else "inertial"
    plane = "–".join("xyz"[axis] for axis in axes)
    titles = [f"Orbit, {frame} frame, {plane}", f"Orbit, {frame}, {plane}", f"Orbit, {frame}"]
    row, legend = view.record, "○ Moon  ● spacecraft"
    cloud = np.zeros((0, 3)) if row is None else _cloud(row, view.rotating)
    legends: list[list[Span]] = [[(legend + more, Ink.DIM)] for more in ("  + components" * bool(len(cloud)), "")]
    inside = open_panel(grid, view, titles, legends)
    if not inside or inside.height < 2 or row is None:
        return
    with np.errstate(all="ignore"):
        here = convert(row["state"][None, :6], row["earth"][None], "moon", view.rotating)[:, axes]
    paths = {index: view.feed.filters[index].envelope.places[int(view.rotating)][:, axes] for index in view.shown}
    paths = {index: path[(np.abs(path) < _FARTHEST_KM).all(axis=1)] for index, path in paths.items()}
    here = here[(np.abs(here) < _FARTHEST_KM).all(axis=1)]
    points = np.concatenate([*paths.values(), here, cloud[:, axes], np.array([[-1, -1], [1, 1]]) * MOON_RADIUS_KM])
    grain_km = 2.0 ** np.floor(np.log2(np.ptp(points, axis=0).max() / 12))  # so that the picture seldom shifts
    low, high = np.floor(points.min(axis=0) / grain_km) * grain_km, np.ceil(points.max(axis=0) / grain_km) * grain_km
    size = np.array([2 * inside.width, 4 * inside.height]) - 1
    dot_km = ((high - low) / size).max()

    def dots(positions_km: Array) -> Array:
        return size / 2 + (positions_km - (low + high) / 2) * [1, -1] / dot_km

    shape, moon = (size[1] + 1, size[0] + 1), dots(np.zeros(2))
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    inside.dots(np.hypot(columns - moon[0], rows - moon[1]) * dot_km < MOON_RADIUS_KM, Ink.DIM)
    for index, path in paths.items():
        if len(path):
            inside.dots(_path_mask(dots(path), shape), series_ink(index))
    marks = [*((place, "+", Ink.WARN) for place in dots(cloud[:, axes])), (moon, "○", Ink.PLAIN)]
    for place, mark, ink in (*marks, *((dots(place), "●", Ink.BOLD) for place in here)):
        inside.write(round(place[1]) // 4, round(place[0]) // 2, mark, ink)
    inside.write(
        inside.height - 1, 0, f"{length(float(f'{dot_km * size[1]:.2g}'))} high" * (inside.width > 36), Ink.DIM
    )
