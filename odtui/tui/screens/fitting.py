"""The stages of `odtui fit`, and each choice as it is made. The monitor takes over when the scenario is whole."""

import functools
import textwrap
import time
from collections.abc import Iterator
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType

from odtui.planning.drafts.draft import STAGES
from odtui.running.owner import COMPILING, PREPARING
from odtui.store.filter import FAILED, RUNNING, State
from odtui.store.run import StoredRun
from odtui.transliteration import printable, spell
from odtui.tui import keys
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid, Ink, Span
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels.text_panels import draw_hints
from odtui.tui.screens.base import WorkScreen
from odtui.tui.screens.monitor import Monitor

_HINTS = {"up/down": "scroll", "space": "stop/go", "d": "detach"}
_INDENT = 4


def _choice_lines(row: dict[str, Any], width: int) -> Iterator[list[Span]]:
    """A choice, with its reason beside it if there is room."""
    subject, value, reason = (spell(printable(row[key])) for key in ("subject", "value", "reason"))
    head: list[Span] = [(f"{' ' * _INDENT}{subject} ", Ink.PLAIN), (value, Ink.KEY)]
    if _INDENT + len(subject) + len(value) + len(reason) + 3 <= width:
        yield [*head, (f"  {reason}", Ink.DIM)]
        return
    yield head
    indent = " " * (_INDENT + 2)
    for line in textwrap.wrap(reason, max(width, 20), initial_indent=indent, subsequent_indent=indent):
        yield [(line, Ink.DIM)]


class FitScreen(WorkScreen):
    KEYS: ClassVar[list[keys.Key]] = keys.FIT
    BINDINGS: ClassVar[list[BindingType]] = keys.bindings(KEYS)

    def __init__(self, open_runs: OpenRuns, frame_s: float, run: StoredRun) -> None:
        super().__init__(open_runs, frame_s, run)
        self.run = run
        self._state = State()
        self._choices: dict[str, Any] = {}
        self._stage_began_s = time.monotonic()
        self._lines_back = 0  # from the newest, which is otherwise kept in sight
        self._head = Canvas(self._draw_head, "title")
        self._stages = Canvas(self._draw_stages, "results")

    def compose(self) -> ComposeResult:
        yield from (self._head, self._stages, Canvas(functools.partial(draw_hints, _HINTS), "hints"))

    def on_mount(self) -> None:
        self.set_interval(self.frame_s, self.look)
        self.look()

    def look(self) -> None:
        if not self.may_draw():
            return
        if not self.run.is_drafting and self.is_active:
            self.app.switch_screen(Monitor(self.open_runs, self.frame_s, self.run, has_just_begun=True))
            return
        choices = self.run.choices()
        if choices.get("stage") != self._choices.get("stage"):
            self._stage_began_s = time.monotonic()
        self._choices = choices
        self._state = self.run.states()[0]
        self.show_in_title("fitting" if self._state.status == RUNNING else self._state.status)
        self._head.redraw()
        self._stages.redraw()

    def _draw_head(self, grid: CellGrid) -> None:
        status = self._state.status
        activity = self.run.activity()
        if status != RUNNING:
            doing: Span = (status, Ink.BAD if status == FAILED else Ink.WARN)
        elif activity.get("phase") in (COMPILING, PREPARING):
            doing = (self.phase_text(activity), Ink.PLAIN)
        else:
            doing = ("fitting", Ink.GOOD)
        grid.write_spans(0, 1, [(printable(self.run.name), Ink.BOLD), ("  ", Ink.PLAIN), doing])

    def _lines(self, width: int) -> Iterator[list[Span]]:
        now = STAGES.index(self._choices.get("stage", STAGES[0]))
        for number, stage in enumerate(STAGES):
            title: list[Span] = [(f"{number + 1}  {stage.capitalize()}", Ink.BOLD if number <= now else Ink.DIM)]
            if number == now and self._state.status == RUNNING:
                title.append((f"  working, {time.monotonic() - self._stage_began_s:.0f} s", Ink.GOOD))
            yield title
            for row in self._choices.get("rows", ()):
                if row["stage"] == stage:
                    yield from _choice_lines(row, width)
        if self._state.status == FAILED:
            yield []
            for paragraph in self._state.message.splitlines():
                for line in textwrap.wrap(spell(printable(paragraph)), max(width, 20)):
                    yield [(line, Ink.BAD)]

    def _draw_stages(self, grid: CellGrid) -> None:
        lines = list(self._lines(grid.width - 2))
        hidden = max(len(lines) - grid.height, 0)
        self._lines_back = min(max(self._lines_back, 0), hidden)
        for row, spans in enumerate(lines[hidden - self._lines_back :][: grid.height]):
            grid.write_spans(row, 1, spans)

    def action_scroll_back(self, lines: int) -> None:
        self._lines_back += lines
        self._stages.redraw()

    def action_pause(self) -> None:
        with self.faults_told():
            if self.run.is_live:
                self.open_runs.stop(self.run)
            else:
                self.open_runs.send(self.run, {"do": "resume"})
        self.look()
