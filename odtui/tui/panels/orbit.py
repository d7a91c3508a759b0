"""The estimated orbit about the Moon."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.frames import convert
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.plan_view import draw_about_the_moon
from odtui.tui.panels.time_panels import open_panel
from odtui.tui.panels.view import View

PLANES = ((1, 2), (0, 2), (0, 1))
_FARTHEST_KM = 1e12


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
    marks = [*((place, "+", Ink.WARN) for place in cloud[:, axes]), *((place, "●", Ink.BOLD) for place in here)]
    draw_about_the_moon(inside, [(path, series_ink(index)) for index, path in paths.items()], marks)
