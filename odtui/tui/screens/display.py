"""The monitor's layout, its frames, and the keys that only change what is shown."""

import functools
import math
import time

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Grid
from textual.events import Resize
from textual.widgets import Static

from odtui.analysis import events
from odtui.analysis.residuals import RESIDUAL_KINDS
from odtui.estimation.record import BATCH, STATION_KEEPING
from odtui.store.run import FAILED, INTERRUPTED, PAUSED, RUNNING, StoredRun
from odtui.transliteration import spell
from odtui.tui.drawing import chart
from odtui.tui.drawing.canvas import Canvas
from odtui.tui.drawing.cell_grid import CellGrid
from odtui.tui.keys import PANELS
from odtui.tui.open_runs import OpenRuns
from odtui.tui.panels import text_panels, time_panels
from odtui.tui.panels.data_feed import Feed
from odtui.tui.panels.orbit import PLANES, draw_orbit
from odtui.tui.panels.residual_page import draw_residual_page, draw_residuals
from odtui.tui.panels.state_page import draw_state_page
from odtui.tui.panels.station_keeping_page import draw_station_keeping_page
from odtui.tui.panels.view import PAGES, View
from odtui.tui.screens.base import WorkScreen

_READ_BUDGET_S = 0.008  # a key never waits longer for records to be read
_ROOMY = (100, 32)  # columns and rows, below which the panels lose their boxes
_HINTS = {
    "space": "pause",
    "w": "next page",
    "+/-": "speed",
    "tab": "run",
    "e": "export",
    "z": "zoom",
    "s": "step",
    "left/right": "cursor",
}
_HINTS |= {"enter": "details", "r": "retune", "o": "overlay", "t": "tables", "d": "detach"}
_CURSOR_HINTS = {"left/right": "move", ", .": "one step", "enter": "details", "r": "retune", "esc": "leave"}
_CURSOR_HINTS |= {"n b": "events", "[ ]": "zoom", "< >": "pan"}
_PAGE_HINTS = {
    "residuals": {
        "w": "next page",
        "k": "leave out",
        "g": "station",
        "e": "export",
        "h": "pre/post-fit",
        "i": "mark",
        "u": "type",
    },
    "state": {"w": "next page", "j": "parameter", "e": "export"},
}
_HELD_KEYS, _ALERT_KEYS = "space resume  s step  x stop", "r retune  k leave out  a recover  enter details"


def _next(value: int | None, count: int) -> int | None:
    """None, 0, 1 and so on, and None again."""
    following = 0 if value is None else value + 1
    return following if following < count else None


def _draw_innovations_or_iterations(view: View, grid: CellGrid) -> None:
    last = view.filter_feed.last
    fitted = view.filter_feed.iterations and (last is None or last["active"] == BATCH)
    (text_panels.draw_iterations if fitted else time_panels.draw_innovations)(view, grid)


def _draw_error_or_residuals(view: View, grid: CellGrid) -> None:
    (time_panels.draw_error if view.has_truth else draw_residuals)(view, grid)


class Display(WorkScreen):
    LEGEND = (
        f"On the time axis:  {',  '.join(f'{mark} {meaning}' for mark, _, meaning in chart.MARKS.values())}.\n"
        f"On top of a chart:  {chart.BROKEN} not finite, or a covariance that is not definite."
    )

    def __init__(self, open_runs: OpenRuns, frame_s: float, run: StoredRun) -> None:
        super().__init__(open_runs, frame_s, run)
        self.feed = Feed(run)
        self.feed.refresh([])
        self.view = view = View(self.feed)
        drawers = (
            _draw_innovations_or_iterations,
            _draw_error_or_residuals,
            draw_orbit,
            time_panels.draw_eigenvalues,
            time_panels.draw_entropy,
            text_panels.draw_events,
        )
        self._panels = [Canvas(functools.partial(draw, view), name) for name, draw in zip(PANELS, drawers, strict=True)]
        self._page = Canvas(self._draw_page, "page")
        self._status = Canvas(functools.partial(text_panels.draw_status, view), "status")
        self._runs = Canvas(functools.partial(text_panels.draw_runs, view), "runs")
        self._hints, self._banner = Canvas(self._draw_hints, "hints"), Static(id="banner")
        self._banner_text = ""
        self._enlarged: str | None = None
        self._held: set[int] = set()
        self._alerts: int | None = None  # how many have been rung for
        self._stale = self._catching_up = False
        self._drawn_s = 0.0

    def compose(self) -> ComposeResult:
        yield from (self._status, self._runs, self._banner, Grid(*self._panels, id="panels"), self._page, self._hints)

    def on_mount(self) -> None:
        self.set_interval(self.frame_s, self.look)
        self.look()

    def on_resize(self, event: Resize) -> None:
        self.view.compact = event.size.width < _ROOMY[0] or event.size.height < _ROOMY[1]
        self.set_class(self.view.compact, "compact")
        self.redraw()

    def on_screen_resume(self) -> None:
        self.look()

    def look(self) -> None:
        """Take in what the run has done since the last look, and draw it."""
        view = self.view
        until_s = view.replay.tick() if view.replay else math.inf
        if until_s >= self.feed.whole[1]:
            view.replay, until_s = None, math.inf
        with self.faults_told():
            self._stale |= self.feed.refresh(self.open_runs.own_states(self.stored), until_s)
        self._read()
        self._notice_alerts()
        self.looked()
        if self._stale or self.feed.facts.get("growing") or "".join(self._banner_parts()) != self._banner_text:
            self.redraw()

    def looked(self) -> None:
        """For what should happen once the run has changed."""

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

    def _notice_alerts(self) -> None:
        """Ring for a new alert, and turn to a filter that one has just held."""
        held = {index for index, state in enumerate(self.feed.states) if state.held and state.status == PAUSED}
        fresh = held - self._held
        if self.is_active:  # a dialog is about the filter that was selected when it opened
            self._held = held
            if fresh and not (self.view.selected in held - fresh or self.view.replay):
                self.view.selected, self.view.cursor = min(fresh), None
        if not self.feed.behind:
            alerts = sum(
                event["kind"] == events.ALERT
                and event["step"] > filter_feed.stored.details.get("branch", {}).get("step", -1)
                for filter_feed in self.feed.filters
                if filter_feed.scores.sums["alerts"]
                for event in filter_feed.events
            )
            if alerts > (alerts if self._alerts is None else self._alerts) or (fresh and self._alerts is None):
                self.app.bell()
            self._alerts = alerts

    def _banner_parts(self) -> tuple[str, str]:
        """What needs the user's eye, and the keys that answer it."""
        state, name = self.view.state, self.view.filter_feed.name
        if self.view.replay:
            return "", ""
        if state.held:
            return state.message, f"{_HELD_KEYS if state.status == PAUSED else 'p resume'}  {_ALERT_KEYS}"
        if state.status == FAILED:
            return f"{name} failed: {state.message.rstrip('.')}.", "space try again   r retune   enter details"
        if state.status == INTERRUPTED:
            return "No process is running this any more.", "space resume"
        return self.phase_text(self.feed.activity) if state.status == RUNNING else "", ""

    def redraw(self) -> None:
        if not self.may_draw():
            return
        self._stale, self._drawn_s = False, time.monotonic()
        text, keys = self._banner_parts()
        if text + keys != self._banner_text:
            self._banner.update(
                Text(spell(text)).append(f"\n{keys}" * bool(keys), "bold"),
                layout=not (self._banner_text and text and not keys and not self.has_class("alarmed")),
            )
            self._banner_text = text + keys
            self.set_class(bool(keys), "alarmed")
            self.set_class(bool(text), "bannered")
        rows = min(len(self.feed.filters), max((self.size.height + 1) // 5, 1)) + (1 if self.view.compact else 3)
        if self._runs.styles.height is None or self._runs.styles.height.value != rows:
            self._runs.styles.height = rows
        for canvas in (
            self._status,
            self._runs,
            *(self._panels if self.view.page == PAGES[0] else [self._page]),
            self._hints,
        ):
            canvas.redraw()

    def changed(self) -> None:
        """Answer a key at once."""
        if not self._catching_up:
            self._read()
        self.redraw()

    def _draw_hints(self, grid: CellGrid) -> None:
        view = self.view
        resuming = view.replay.paused if view.replay else view.to_resume
        hints = _HINTS | {"space": "resume" if resuming else "pause"}
        hints = ({"space": "", "C": "spacecraft"} if view.spacecraft else {}) | hints
        hints = hints if view.cursor is None else _CURSOR_HINTS
        text_panels.draw_hints(_PAGE_HINTS[view.page] | hints if view.page in _PAGE_HINTS else hints, grid)

    def _draw_page(self, grid: CellGrid) -> None:
        drawers = (draw_residual_page, draw_state_page, draw_station_keeping_page)
        drawers[max(PAGES.index(self.view.page) - 1, 0)](self.view, grid)

    def action_page(self, name: str = "") -> None:
        pages = len(PAGES) - (
            STATION_KEEPING not in self.view.filter_feed.stored.layout.extras or self.feed.run.spacecraft > 0
        )
        self.view.page = name or PAGES[(PAGES.index(self.view.page) + 1) % pages]
        self.set_class(self.view.page != PAGES[0], "paged")
        self.changed()

    def action_residuals(self) -> None:
        if not self.view.residuals_shown:
            self.action_page("residuals")
            return
        self.view.residuals = RESIDUAL_KINDS[(RESIDUAL_KINDS.index(self.view.residuals) + 1) % len(RESIDUAL_KINDS)]
        self.changed()

    def action_parameter(self) -> None:
        self.view.parameter += self.view.page == "state"
        self.action_page("state")

    def action_passes(self) -> None:
        self.view.passes = not self.view.passes
        self.changed()

    def action_mark(self) -> None:
        view = self.view
        view.go_to(view.step)
        view.mark_s = None if view.mark_s == view.time_s else view.time_s
        self.tell("Marked. Move the cursor to the other end of the span, and press k." * (view.mark_s is not None))
        self.changed()

    def action_select(self, direction: int) -> None:
        self.view.selected = (self.view.selected + direction) % len(self.feed.filters)
        self.changed()

    def action_spacecraft(self) -> None:
        """One whose orbit is known has no estimate to show."""
        companions = self.stored.options.companions
        choices = [0, *(i for i, each in enumerate(companions.values(), start=1) if each.orbit != "known")]
        if len(choices) == 1:
            self.tell("Only one spacecraft is estimated in this run.")
            return
        chosen = choices[(choices.index(self.feed.run.spacecraft) + 1) % len(choices)]
        self.feed.turn_to([None, *companions][chosen])
        if self.view.page == PAGES[-1]:  # only the first keeps station
            self.action_page(PAGES[0])
        self.changed()

    def action_slide(self, direction: int) -> None:
        self.view.slide(direction)
        self.changed()

    def action_nudge(self, steps: int) -> None:
        self.view.go_to(self.view.step + steps)
        self.changed()

    def action_jump(self, direction: int) -> None:
        if not self.view.jump(direction):
            self.tell(f"{self.view.filter_feed.name} has no {'later' if direction > 0 else 'earlier'} event.")
        self.changed()

    def action_zoom(self, factor: float) -> None:
        self.view.zoom(factor)
        self.changed()

    def action_pan(self, direction: int) -> None:
        if not self.view.window:
            self.tell("The whole run is in view. Zoom in with ] first.")
        self.view.pan(direction)
        self.changed()

    def action_reset(self) -> None:
        if self._enlarged:
            self.action_enlarge(self._enlarged)
        elif self.view.page != PAGES[0] and self.view.cursor is None and not self.view.window:
            self.action_page(PAGES[0])
        else:
            self.view.cursor = self.view.window = self.view.mark_s = None
            self.changed()

    def action_enlarge(self, name: str) -> None:
        self.action_page(PAGES[0])
        self._enlarged = None if name == self._enlarged else name
        self.set_class(bool(self._enlarged), "enlarged")
        for panel in self._panels:
            panel.set_class(panel.id == self._enlarged, "chosen")

    def action_enlarge_next(self) -> None:
        names = list(PANELS)
        self.action_enlarge(names[min(names.index(self._enlarged) + 1, len(names) - 1) if self._enlarged else 0])

    def action_overlay(self) -> None:
        self.view.overlay = not self.view.overlay
        self.changed()

    def action_units(self) -> None:
        self.view.channel = _next(self.view.channel, len(self.view.filter_feed.stored.layout.channels))
        self.changed()

    def action_station(self) -> None:
        if not self.view.stations:
            self.tell("No station takes part in this run.")
        self.view.station = _next(self.view.station, len(self.view.stations))
        self.changed()

    def action_frame(self) -> None:
        self.view.rotating = not self.view.rotating
        self.changed()

    def action_plane(self) -> None:
        self.view.plane = (self.view.plane + 1) % len(PLANES)
        self.changed()
