"""The row of tabs, one for each page."""

from textual.events import Click

from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span
from odtui.tui.panels.view import View


class Tabs(Canvas):
    def __init__(self, view: View) -> None:
        super().__init__(self._draw_tabs, "tabs")
        self._view = view
        self._columns: dict[str, range] = {}  # by page

    def _draw_tabs(self, grid: CellGrid) -> None:
        view = self._view
        self._columns = {}
        column = 0
        for page in view.pages:
            label = f" {page.replace('_', '-').capitalize()} "
            end = grid.write(0, column, label, Ink.TAB if page == view.page else Ink.DIM)
            self._columns[page] = range(column, end)
            column = end + 1
        column = grid.write_spans(0, column + 1, [("w", Ink.KEY), (" next page", Ink.PLAIN)])
        clock: list[Span] = [("T", Ink.KEY), (" show days" if view.in_utc else " show UTC", Ink.PLAIN)]
        start = grid.width - 1 - sum(len(text) for text, _ in clock)
        if start > column + 1:
            grid.write_spans(0, start, clock)

    async def on_click(self, event: Click) -> None:
        for page, columns in self._columns.items():
            if event.x in columns:
                await self.run_action(f"screen.page({page!r})")
                return
