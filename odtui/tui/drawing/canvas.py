"""The widget that shows a cell grid. It sends only the cells that changed, which is what keeps a slow link usable."""

import functools
from collections.abc import Callable

import numpy as np
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from odtui.tui.drawing.cell_grid import CellGrid, Ink

# By ink, for dark and for light backgrounds. They are among xterm's 256, and each series keeps its hue among 16.
_INKS = {
    True: ("", "#949494", "bold", "bold #5fd7ff", "#5fd75f", "#ffd75f", "bold #ff5f5f",
           "reverse", "bold reverse #5fd7ff",
           "#5fd7ff", "#ffd75f", "#ff87ff", "#5fd75f", "#5f87ff", "#ff875f"),
    False: ("", "#6c6c6c", "bold", "bold #005fd7", "#008700", "#875f00", "bold #d70000",
            "reverse", "bold reverse #005fd7",
            "#005fd7", "#875f00", "#af00af", "#008700", "#008787", "#d70000"),
}  # fmt: skip


@functools.cache
def _styles(base: Style, dark: bool) -> list[Style]:
    return [base + Style.parse(ink) for ink in _INKS[dark]]


def _join_blanks(grid: CellGrid) -> None:
    """Give each blank the ink before it, which does not show, and spares two changes of colour."""
    filled = (grid.inks == Ink.CURSOR) | (grid.inks == Ink.TAB)
    shows = (grid.codes != ord(" ")) | filled
    shows[:, 1:] |= filled[:, :-1]
    source = np.maximum.accumulate(np.where(shows, np.arange(grid.width), 0), axis=1)
    grid.inks[:] = np.take_along_axis(grid.inks, source, axis=1)


class Canvas(Widget):
    ALLOW_SELECT = False

    def __init__(self, draw: Callable[[CellGrid], None], id: str) -> None:
        super().__init__(id=id)
        self._draw = draw
        self.grid = CellGrid.blank(0, 0)

    def on_resize(self) -> None:
        self.redraw()

    def redraw(self) -> None:
        if not (self.display and self.size.area):
            return
        grid = CellGrid.blank(self.size.height, self.size.width)
        self._draw(grid)
        _join_blanks(grid)
        earlier = self.grid
        self.grid = grid
        if earlier.codes.shape != grid.codes.shape:
            self.refresh()
            return
        changed = (earlier.codes != grid.codes) | (earlier.inks != grid.inks)
        regions = []
        for row in np.flatnonzero(changed.any(axis=1)).tolist():
            first, last = np.flatnonzero(changed[row])[[0, -1]].tolist()
            if not (grid.codes[row].all() and earlier.codes[row].all()):  # a wide character must not be split
                first, last = 0, grid.width - 1
            regions.append(Region(first, row, last - first + 1, 1))
        if regions:
            self.refresh(*regions)

    def render_line(self, y: int) -> Strip:
        styles = _styles(self.rich_style, self.app.current_theme.dark)
        if y >= self.grid.height or self.grid.width != self.size.width:
            return Strip.blank(self.size.width, styles[0])
        text = self.grid.codes[y].tobytes().decode("utf-32-le")
        inks = self.grid.inks[y]
        starts = [0, *(np.flatnonzero(np.diff(inks)) + 1).tolist()]
        runs = zip(starts, [*starts[1:], len(text)], strict=True)
        return Strip([Segment(text[a:b].replace("\0", ""), styles[inks[a]]) for a, b in runs], self.grid.width)
