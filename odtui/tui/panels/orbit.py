"""The estimated orbit about the Moon."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.frames import convert
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.envelope import INERTIAL, ROTATING, places_of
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
    ends = view.feed.facts["ends"]
    selected = view.feed.run.spacecraft
    stored = view.filter_feed.stored.of_spacecraft(0)
    near = stored.records.read(max(view.step - len(ends), 0), min(view.step + len(ends), view.filter_feed.count))
    heard = near["station"][(near["time_s"] == row["time_s"]) & (near["measured"] > 0) & (near["station"] >= 0)]
    exchange = {0: selected, selected: 0}
    links = [ends[link] for link in heard.astype(int)]
    crosslinks = [link for link in links if len(set(link)) > 1]
    return [[exchange.get(end, end) for end in link] for link in crosslinks]


def _in_reach(places: Array) -> Array:
    return places[(np.abs(places) < _FARTHEST_KM).all(axis=1)]


def _titles(view: View) -> list[str]:
    frame = "rotating" if view.rotating else "inertial"
    plane = "–".join("xyz"[axis] for axis in PLANES[view.plane])
    return [f"Orbit, {frame} frame, {plane}", f"Orbit, {frame}, {plane}", f"Orbit, {frame}"]


def _legends(symbols: list[str], names: list[str], has_links: bool, has_cloud: bool) -> list[list[Span]]:
    """The whole legend, and then ever shorter ones."""
    entries: list[Span] = [(f"  {symbol} {name}", Ink.DIM) for symbol, name in zip(symbols, names, strict=True)]
    if has_links:
        entries.append(("  ── link", Ink.WARN))
    if has_cloud:
        entries.append(("  + components", Ink.DIM))
    return [[("○ Moon", Ink.DIM), *entries[:count]] for count in range(len(entries), 0, -1)]


def _draw_plan(
    view: View, grid: CellGrid, row: Array, symbols: list[str], links: list[list[int]], cloud: Array
) -> None:
    """Draw the companions' paths, the filters' paths and the links, and mark where everything is at this step."""
    axes = list(PLANES[view.plane])
    frame = ROTATING if view.rotating else INERTIAL
    with np.errstate(all="ignore"):
        here = places_of(row[None], view.filter_feed.stored.layout)[:, frame, 0][:, axes]
    paths = [(places[frame][:, axes], int(Ink.DIM)) for places in view.filter_feed.envelope.places[1:]]
    for index in view.shown:
        paths.append((view.feed.filters[index].envelope.places[0, frame][:, axes], series_ink(index)))
    paths += [(here[ends], Ink.WARN) for ends in links]
    marks = [(place, "+", Ink.WARN) for place in cloud[:, axes]]
    for spacecraft in reversed(range(len(here))):  # the selected one is on top
        if (np.abs(here[spacecraft]) < _FARTHEST_KM).all():
            marks.append((here[spacecraft], symbols[spacecraft], Ink.BOLD))
    draw_about_the_moon(grid, [(_in_reach(path), ink) for path, ink in paths], marks)


def draw_orbit(view: View, grid: CellGrid) -> None:
    names = view.spacecraft or ["spacecraft"]
    symbols = ["●", *(name[0].upper() for name in names[1:])]
    row = view.record
    cloud = np.zeros((0, 3)) if row is None else _cloud(row, view.rotating)
    links = _live_links(view, row) if row is not None and len(names) > 1 else []
    legends = _legends(symbols, names, has_links=bool(links), has_cloud=len(cloud) > 0)
    inside = open_panel(grid, view, _titles(view), legends)
    if inside and inside.height >= 2 and row is not None:
        _draw_plan(view, inside, row, symbols, links, cloud)
