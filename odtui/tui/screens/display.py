"""The monitor's layout, and its frames."""

import functools
import math
import time

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Grid
from textual.widgets import Static

from odtui.analysis import events
from odtui.estimation.record import BATCH
from odtui.store.filter import FAILED, INTERRUPTED, PAUSED, RUNNING
from odtui.store.run import StoredRun
from odtui.transliteration import printable, spell
from odtui.tui.drawing import chart
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid
from odtui.tui.keys import PANELS
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels import text_panels, time_panels
from odtui.tui.panels.data_feed import Feed
from odtui.tui.panels.event_list import draw_events
from odtui.tui.panels.orbit import draw_orbit
from odtui.tui.panels.residual_page import draw_residual_page, draw_residuals
from odtui.tui.panels.state_page import draw_state_page
from odtui.tui.panels.station_keeping_page import draw_station_keeping_page
from odtui.tui.panels.status_line import draw_status, run_state
from odtui.tui.panels.tabs import Tabs
from odtui.tui.panels.view import PAGES, View
from odtui.tui.screens.base import WorkScreen
from odtui.units import counted

_READ_BUDGET_S = 0.008  # a key never waits longer for records to be read
_HINTS = {
    "space": "pause",
    "+/-": "speed",
    "tab": "filter",
    "e": "export",
    "z": "zoom",
    "s": "step",
    "left/right": "cursor",
    "enter": "details",
    "r": "retune",
    "o": "overlay",
    "t": "report",
    "d": "detach",
}
_FINISHED_HINTS = {
    "t": "report",
    "y": "replay",
    "tab": "filter",
    "e": "export",
    "z": "zoom",
    "left/right": "cursor",
    "enter": "details",
    "r": "retune",
    "m": "smooth",
    "o": "overlay",
}
_CURSOR_HINTS = {
    "left/right": "move",
    ", .": "one step",
    "enter": "details",
    "r": "retune",
    "esc": "leave",
    "n b": "events",
    "[ ]": "zoom",
    "< >": "pan",
}
_PAGE_HINTS = {
    "residuals": {
        "k": "leave out",
        "g": "station",
        "e": "export",
        "h": "pre/post-fit",
        "i": "mark",
        "u": "type",
    },
    "state": {"j": "parameter", "e": "export"},
}
_HELD_KEYS = "space resume  s step  x stop"
_ALERT_KEYS = "r retune  k leave out  a recover  enter details"


def _draw_innovations_or_iterations(view: View, grid: CellGrid) -> None:
    last = view.filter_feed.last
    fitted = view.filter_feed.iterations and (last is None or last["active"] == BATCH)
    if fitted:
        text_panels.draw_iterations(view, grid)
    else:
        time_panels.draw_innovations(view, grid)


def _draw_error_or_residuals(view: View, grid: CellGrid) -> None:
    if view.has_truth:
        time_panels.draw_error(view, grid)
    else:
        draw_residuals(view, grid)


class Display(WorkScreen):
    LEGEND = (
        f"On the time axis:  {',  '.join(f'{mark} {meaning}' for mark, _, meaning in chart.MARKS.values())}.\n"
        f"On top of a chart:  {chart.BROKEN} not finite, or a covariance that is not definite."
    )

    def __init__(self, open_runs: OpenRuns, frame_s: float, run: StoredRun) -> None:
        super().__init__(open_runs, frame_s, run)
        self.feed = Feed(run)
        self.feed.refresh([])
        self.view = view = View(self.feed, in_utc=bool(run.options.tracking_files))
        drawers = (
            _draw_innovations_or_iterations,
            _draw_error_or_residuals,
            draw_orbit,
            time_panels.draw_eigenvalues,
            time_panels.draw_entropy,
            draw_events,
        )
        self._panels = [Canvas(functools.partial(draw, view), name) for name, draw in zip(PANELS, drawers, strict=True)]
        self._page = Canvas(self._draw_page, "page")
        self._status = Canvas(functools.partial(draw_status, view), "status")
        self._runs = Canvas(functools.partial(text_panels.draw_runs, view), "runs")
        self._tabs = Tabs(view)
        self._hints = Canvas(self._draw_hints, "hints")
        self._banner = Static(id="banner")
        self._banner_text = ""
        self._held: set[int] = set()
        self._alerts: int | None = None  # how many have been rung for
        self._stale = self._catching_up = False
        self._drawn_s = 0.0

    def compose(self) -> ComposeResult:
        yield from (self._status, self._runs, self._banner, self._tabs)
        yield from (Grid(*self._panels, id="panels"), self._page, self._hints)

    def on_mount(self) -> None:
        self.set_interval(self.frame_s, self.look)
        self.look()

    def on_resize(self) -> None:
        self.view.compact = self.is_compact
        self.set_class(self.view.compact, "compact")
        self.redraw()

    def on_screen_resume(self) -> None:
        self.look()

    def look(self) -> None:
        """Take in what the run has done since the last look, and draw it."""
        view = self.view
        until_s = view.replay.tick() if view.replay else math.inf
        if until_s >= self.feed.whole[1]:
            view.replay = None
            until_s = math.inf
        with self.faults_told():
            self._stale |= self.feed.refresh(self.open_runs.own_states(self.stored), until_s)
        self._read()
        self._notice_alerts()
        self.looked()
        self.show_in_title(run_state(view, self._alerts or 0))
        if self._stale or self.feed.facts.get("growing") or "".join(self._banner_parts()) != self._banner_text:
            self.redraw()

    def looked(self) -> None:
        """Called after each look, for a subclass to act on what has changed."""

    def _read(self) -> None:
        view = self.view
        if view.cursor is None:
            view.keep_in_sight()
        until_s = view.replay.now_s if view.replay else math.inf
        self._stale |= self.feed.read(
            _READ_BUDGET_S, until_s, view.window, view.station, view.shown[::-1], view.residuals_shown
        )
        if self.feed.behind and not self._catching_up:
            self._catching_up = True
            self.set_timer(_READ_BUDGET_S / 2, self._catch_up)

    def _catch_up(self) -> None:
        self._catching_up = False
        self._read()
        if not self.feed.behind and time.monotonic() - self._drawn_s > self.frame_s / 2:
            self.redraw()

    def read_to_the_end(self) -> None:
        """Finish reading the selected filter, if it stands still, so that a key acts on all that it has done."""
        if self.view.state.status != RUNNING and not self.view.replay:
            while self.view.filter_feed.read(math.inf):
                self._stale = True

    def _notice_alerts(self) -> None:
        """Ring for a new alert, and turn to a filter that one has just held."""
        held = {index for index, state in enumerate(self.feed.states) if state.held and state.status == PAUSED}
        fresh = held - self._held
        if self.is_active:  # a dialog is about the filter that was selected when it opened
            self._held = held
            already_at_an_alert = self.view.selected in held - fresh
            if fresh and not already_at_an_alert and not self.view.replay:
                self.view.selected = min(fresh)
                self.view.cursor = None
        if not self.feed.behind:
            alerts = self._count_alerts()
            first_look = self._alerts is None
            more_alerts = self._alerts is not None and alerts > self._alerts
            if more_alerts or (first_look and fresh):
                self.app.bell()
            self._alerts = alerts

    def _count_alerts(self) -> int:
        """The alerts of the run and of all filters, less those that a branch has inherited."""
        count = len([note for note in self.feed.notes if note["kind"] == events.ALERT])
        for filter_feed in self.feed.filters:
            if filter_feed.scores.sums["alerts"]:
                branched_at = filter_feed.stored.details.get("branch", {}).get("step", -1)
                steps = [event["step"] for event in filter_feed.events if event["kind"] == events.ALERT]
                count += len([step for step in steps if step > branched_at])
        return count

    def _banner_parts(self) -> tuple[str, str]:
        """What needs the user's eye, and the keys that answer it."""
        state = self.view.state
        name = self.view.filter_feed.name
        if self.view.replay:
            return "", ""
        if state.held:
            answers = _HELD_KEYS if state.status == PAUSED else "p resume"
            if "burn" in (self.view.filter_feed.latest_alert or {}):
                answers = "B solve for burn  p resume"
            return state.message, f"{answers}  {_ALERT_KEYS}"
        if state.status == FAILED:
            return f"{name} failed: {state.message.rstrip('.')}.", "space try again   r retune   enter details"
        if state.status == INTERRUPTED:
            return "No process is running this any more.", "space resume"
        if state.status == RUNNING and (phase := self.phase_text(self.feed.activity)):
            return phase, ""
        if warnings := self.view.filter_feed.warnings:
            return printable(f"Warning on {name}: {warnings[0]}"), f"t report, with {counted(len(warnings), 'warning')}"
        return "", ""

    def _update_banner(self) -> None:
        text, keys = self._banner_parts()
        if text + keys == self._banner_text:
            return
        content = Text(spell(text))
        if keys:
            content.append(f"\n{keys}", "bold")
        showed_progress = self._banner_text and not self.has_class("alarmed")
        shows_progress = text and not keys
        self._banner.update(content, layout=not (showed_progress and shows_progress))
        self._banner_text = text + keys
        self.set_class(bool(keys), "alarmed")
        self.set_class(bool(text), "bannered")

    def _size_runs_table(self) -> None:
        filter_rows = min(len(self.feed.filters), max((self.size.height + 1) // 5, 1))
        rows = filter_rows + (1 if self.view.compact else 3)  # the titles, and the box
        if self._runs.styles.height is None or self._runs.styles.height.value != rows:
            self._runs.styles.height = rows

    def redraw(self) -> None:
        if not self.may_draw():
            return
        self._stale = False
        self._drawn_s = time.monotonic()
        self._update_banner()
        self._size_runs_table()
        body = self._panels if self.view.page == PAGES[0] else [self._page]
        for canvas in (self._status, self._runs, self._tabs, *body, self._hints):
            canvas.redraw()

    def changed(self) -> None:
        """Answer a key at once."""
        if not self._catching_up:
            self._read()
        self.redraw()

    def _draw_hints(self, grid: CellGrid) -> None:
        view = self.view
        if view.cursor is not None:
            hints = _CURSOR_HINTS
        elif view.replay:
            hints = {"y": "end replay"} | _HINTS | {"space": "resume" if view.replay.paused else "pause"}
        elif self.feed.finished:
            hints = _FINISHED_HINTS
        else:
            hints = _HINTS | {"space": "resume" if view.to_resume else "pause"}
        if view.spacecraft and view.cursor is None:
            hints = {"C": "spacecraft"} | hints
        text_panels.draw_hints(_PAGE_HINTS.get(view.page, {}) | hints, grid)

    def _draw_page(self, grid: CellGrid) -> None:
        if self.view.page == "state":
            draw_state_page(self.view, grid)
        elif self.view.page == "station_keeping":
            draw_station_keeping_page(self.view, grid)
        else:
            draw_residual_page(self.view, grid)
