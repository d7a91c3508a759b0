"""What the main screens have in common."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, ClassVar

from textual.screen import Screen

from odtui.errors import InputError, explain
from odtui.running.owner import MEASURED_PHASES, PHASES, SEARCHING
from odtui.store.catalogue import Stored, overview
from odtui.store.filter import RUNNING
from odtui.tui.dialogs.help import Help
from odtui.tui.dialogs.messages import Leaving, Tables
from odtui.tui.keys import Key
from odtui.tui.open_runs import OpenRuns

_ROOMY = (100, 32)  # columns and rows, below which the panels lose their boxes
_BAR_WIDTH = 24
_FRAMES_BEHIND_A_DIALOG = 3.5  # so that every fourth is drawn


class KeyedScreen(Screen[None]):
    KEYS: ClassVar[list[Key]] = []
    LEGEND = ""

    def __init__(self, open_runs: OpenRuns, frame_s: float) -> None:
        super().__init__()
        self.open_runs = open_runs
        self.frame_s = frame_s

    def tell(self, text: object, fault: bool = False) -> None:
        if text:
            self.app.clear_notifications()
            self.notify(
                str(text), severity="error" if fault else "information", timeout=10 if fault else 4, markup=False
            )

    @contextlib.contextmanager
    def faults_told(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self.tell(explain(error), fault=True)

    def ask(self, dialog: Screen[Any]) -> None:
        """Show a dialog, and then do the action that it names."""

        def answered(action: str | None) -> None:
            if action:
                self.call_later(self.run_action, action)

        self.app.clear_notifications()
        self.app.push_screen(dialog, answered)

    def action_help(self) -> None:
        self.ask(Help(self.KEYS, self.LEGEND))

    def action_leave(self) -> None:
        self.app.exit()


class WorkScreen(KeyedScreen):
    """The screen of a run or a study. Leaving it quits, unless it was opened over another."""

    def __init__(self, open_runs: OpenRuns, frame_s: float, stored: Stored) -> None:
        super().__init__(open_runs, frame_s)
        self.stored = stored
        self._phase = ""
        self._phase_began_s = time.monotonic()
        self._drawn_behind_s = 0.0
        open_runs.hold(stored)

    def on_mount(self) -> None:
        self.call_after_refresh(self.open_runs.start)  # loading the engine would hold up the first screen

    @property
    def is_compact(self) -> bool:
        return self.size.width < _ROOMY[0] or self.size.height < _ROOMY[1]

    def may_draw(self) -> bool:
        """Whether to draw now. Behind a dialog it is less often, since any change there sends the whole screen."""
        if self.is_active:
            return True
        waited_s = time.monotonic() - self._drawn_behind_s
        if self.is_current and waited_s > _FRAMES_BEHIND_A_DIALOG * self.frame_s:
            self._drawn_behind_s = time.monotonic()
            return True
        return False

    def show_in_title(self, state: str) -> None:
        """Put the state first in the terminal's title, since a tab shows only the beginning."""
        if self.is_current:
            self.app.title = f"{state} - {self.stored.name} - odtui"

    def phase_text(self, activity: dict[str, Any]) -> str:
        """What the owner is doing before the work proper, with a clock to show that it is alive."""
        if (phase := activity.get("phase", "")) != self._phase:
            self._phase = phase
            self._phase_began_s = time.monotonic()
        text = PHASES.get(phase)
        if not text:
            return ""
        clock = f"{time.monotonic() - self._phase_began_s:.0f} s"
        if phase == SEARCHING and activity.get("stage"):
            return f"Seeking a first orbit, {clock}; {activity['stage']}"
        if phase in MEASURED_PHASES:
            share = activity.get("share", 0)
            done = round(_BAR_WIDTH * share)
            bar = "━" * done + "┄" * (_BAR_WIDTH - done)
            first_clause = text.partition(",")[0].rstrip(".")
            text = f"{first_clause} {bar} {share:.0%} after"
        return f"{text} {clock}"

    def send(self, *commands: dict[str, Any]) -> None:
        with self.faults_told():
            self.open_runs.send(self.stored, *commands)

    def export(self, stored: Stored, filter_name: str | None) -> None:
        from odtui.tui.dialogs.export import export_form

        self.app.push_screen(export_form(stored, filter_name), self.tell)

    def action_tables(self) -> None:
        self.ask(Tables(self.stored))

    def action_leave(self) -> None:
        if overview(self.stored.path)["status"] == RUNNING:
            self.ask(Leaving())
        else:
            self.action_detach()

    def action_stop_and_leave(self) -> None:
        with self.faults_told():
            self.open_runs.stop(self.stored)
        self.action_detach()

    def action_detach(self) -> None:
        if any(isinstance(screen, WorkScreen) for screen in self.app.screen_stack if screen is not self):
            self.open_runs.leave(self.stored)
            self.app.pop_screen()
        else:
            self.app.exit(self.stored)
