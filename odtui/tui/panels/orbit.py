"""The estimated orbit about the Moon."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.frames import convert
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.envelope import places_of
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
    return _in_reach(places)


def _live_links(view: View, row: Array) -> list[list[int]]:
    """The ends of each crosslink that measures at this instant, by their places in the records."""
    ends, selected = view.feed.facts["ends"], view.feed.run.spacecraft
    stored = view.filter_feed.stored.of_spacecraft(0)
    near = stored.records.read(max(view.step - len(ends), 0), min(view.step + len(ends), view.filter_feed.count))
    heard = near["station"][(near["time_s"] == row["time_s"]) & (near["measured"] > 0) & (near["station"] >= 0)]
    exchange = {0: selected, selected: 0}
    return [[exchange.get(end, end) for end in ends[link]] for link in heard.astype(int) if len(set(ends[link])) > 1]


def _in_reach(places: Array) -> Array:
    return places[(np.abs(places) < _FARTHEST_KM).all(axis=1)]


def draw_orbit(view: View, grid: CellGrid) -> None:
    axes, frame = list(PLANES[view.plane]), "rotating" if view.rotating else "inertial"
    plane, names = "–".join("xyz"[axis] for axis in axes), view.spacecraft or ["spacecraft"]
    titles = [f"Orbit, {frame} frame, {plane}", f"Orbit, {frame}, {plane}", f"Orbit, {frame}"]
    row, symbols = view.record, ["●", *(name[0].upper() for name in names[1:])]
    cloud = np.zeros((0, 3)) if row is None else _cloud(row, view.rotating)
    links = _live_links(view, row) if row is not None and len(names) > 1 else []
    entries: list[Span] = [(f"  {symbol} {name}", Ink.DIM) for symbol, name in zip(symbols, names, strict=True)]
    entries += [("  ── link", Ink.WARN)] * bool(links) + [("  + components", Ink.DIM)] * bool(len(cloud))
    legends: list[list[Span]] = [[("○ Moon", Ink.DIM), *entries[:count]] for count in range(len(entries), 0, -1)]
    inside = open_panel(grid, view, titles, legends)
    if not inside or inside.height < 2 or row is None:
        return
    with np.errstate(all="ignore"):
        here = places_of(row[None], view.filter_feed.stored.layout)[:, int(view.rotating), 0][:, axes]
    paths = [(places[int(view.rotating)][:, axes], int(Ink.DIM)) for places in view.filter_feed.envelope.places[1:]]
    paths += [
        (view.feed.filters[index].envelope.places[0, int(view.rotating)][:, axes], series_ink(index))
        for index in view.shown
    ]
    paths += [(here[ends], Ink.WARN) for ends in links]
    marks = [(place, "+", Ink.WARN) for place in cloud[:, axes]]
    marks += [(place, symbols[i], Ink.BOLD) for i in reversed(range(len(here))) for place in _in_reach(here[i:][:1])]
    draw_about_the_moon(inside, [(_in_reach(path), ink) for path, ink in paths], marks)
