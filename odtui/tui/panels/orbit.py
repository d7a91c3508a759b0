"""The estimated orbit about the body that holds it."""

import numpy as np

from odtui.analysis.state import is_held_by_earth
from odtui.arrays import Array
from odtui.dynamics.frames import convert
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span, series_ink
from odtui.tui.drawing.envelope import INERTIAL, ROTATING, Envelope, places_of
from odtui.tui.drawing.plan_view import EARTH, MOON, draw_plan_view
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


def _is_about_the_earth(view: View) -> bool:
    return (row := view.record) is not None and bool(is_held_by_earth(row["state"]))


def _plane(view: View) -> list[int]:
    """The axes that are shown. A halo orbit shows best from the Earth, and an orbit about the Earth from the north."""
    return list((PLANES[::-1] if _is_about_the_earth(view) else PLANES)[view.plane])


def _earth_places(records: Array, rotating: bool) -> Array:
    with np.errstate(all="ignore"):  # a slice that has no record yet is all zeros
        return convert(records["earth"][:, :6], records["earth"], "moon", rotating)[:, :3]


def _titles(view: View) -> list[str]:
    frame = "rotating" if view.rotating else "inertial"
    plane = "–".join("xyz"[axis] for axis in _plane(view))
    return [f"Orbit, {frame} frame, {plane}", f"Orbit, {frame}, {plane}", f"Orbit, {frame}"]


def _legends(
    symbols: list[str], names: list[str], has_links: bool, has_cloud: bool, has_earth: bool
) -> list[list[Span]]:
    """The whole legend, and then ever shorter ones."""
    entries: list[Span] = [(f"  {symbol} {name}", Ink.DIM) for symbol, name in zip(symbols, names, strict=True)]
    if has_links:
        entries.append(("  ── link", Ink.WARN))
    if has_cloud:
        entries.append(("  + components", Ink.DIM))
    bodies = "  ".join(f"{body.symbol} {body.name}" for body in ([EARTH, MOON] if has_earth else [MOON]))
    return [[(bodies, Ink.DIM), *entries[:count]] for count in range(len(entries), 0, -1)]


def _draw_plan(
    view: View, grid: CellGrid, row: Array, symbols: list[str], links: list[list[int]], cloud: Array
) -> None:
    """Draw the companions' paths, the filters' paths and the links, and mark where everything is at this step."""
    axes = _plane(view)
    body = EARTH if _is_about_the_earth(view) else MOON
    frame = ROTATING if view.rotating else INERTIAL

    def paths_of(envelope: Envelope) -> Array:
        places = envelope.places[:, frame]
        if body == EARTH and len(envelope.records):
            places = places - _earth_places(envelope.records, view.rotating)
        return places[:, :, axes]

    origin = _earth_places(row[None], view.rotating)[0, axes] if body == EARTH else np.zeros(2)
    with np.errstate(all="ignore"):
        here = places_of(row[None], view.filter_feed.stored.layout)[:, frame, 0][:, axes] - origin
    paths = [(path, int(Ink.DIM)) for path in paths_of(view.filter_feed.envelope)[1:]]
    for index in view.shown:
        paths.append((paths_of(view.feed.filters[index].envelope)[0], series_ink(index)))
    paths += [(here[ends], Ink.WARN) for ends in links]
    marks = [(place, "+", Ink.WARN) for place in cloud[:, axes] - origin]
    if body == EARTH:
        marks.append((-origin, MOON.symbol, Ink.PLAIN))
    for spacecraft in reversed(range(len(here))):  # the selected one is on top
        if (np.abs(here[spacecraft]) < _FARTHEST_KM).all():
            marks.append((here[spacecraft], symbols[spacecraft], Ink.BOLD))
    draw_plan_view(grid, [(_in_reach(path), ink) for path, ink in paths], marks, body)


def draw_orbit(view: View, grid: CellGrid) -> None:
    names = view.spacecraft or ["spacecraft"]
    symbols = ["●", *(name[0].upper() for name in names[1:])]
    row = view.record
    cloud = np.zeros((0, 3)) if row is None else _cloud(row, view.rotating)
    links = _live_links(view, row) if row is not None and len(names) > 1 else []
    legends = _legends(
        symbols, names, has_links=bool(links), has_cloud=len(cloud) > 0, has_earth=_is_about_the_earth(view)
    )
    inside = open_panel(grid, view, _titles(view), legends)
    if inside and inside.height >= 2 and row is not None:
        _draw_plan(view, inside, row, symbols, links, cloud)
