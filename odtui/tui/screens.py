"""What the main screens have in common."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, ClassVar

from textual.screen import Screen

from odtui.errors import InputError
from odtui.runs.catalogue import Stored, overview
from odtui.runs.owner import PHASES
from odtui.runs.store import RUNNING
from odtui.runs.worker import explain
from odtui.tui.dialogs import Help, Leaving, Tables
from odtui.tui.holdings import Holdings
from odtui.tui.keys import Key


class KeyedScreen(Screen[None]):
    KEYS: ClassVar[list[Key]] = []
    LEGEND = ""

    def __init__(self, holdings: Holdings, frame_s: float) -> None:
        super().__init__()
        self.holdings, self.frame_s = holdings, frame_s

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

        self.app.push_screen(dialog, answered)

    def action_help(self) -> None:
        self.ask(Help(self.KEYS, self.LEGEND))

    def action_leave(self) -> None:
        self.app.exit()


class WorkScreen(KeyedScreen):
    """The screen of a run or a study. Leaving it quits, unless it was opened over another."""

    def __init__(self, holdings: Holdings, frame_s: float, stored: Stored) -> None:
        super().__init__(holdings, frame_s)
        self.stored, self._opened_s = stored, time.monotonic()
        holdings.hold(stored)

    def on_mount(self) -> None:
        self.call_after_refresh(self.holdings.start)  # loading the engine would hold up the first screen

    def phase_text(self, activity: dict[str, Any]) -> str:
        """What the owner is doing before the work proper, with a clock to show that it is alive."""
        text = PHASES.get(activity.get("phase", ""))
        return f"{text} {time.monotonic() - self._opened_s:.0f} s" if text else ""

    def send(self, *commands: dict[str, Any]) -> None:
        with self.faults_told():
            self.holdings.send(self.stored, *commands)

    def export(self, filter_name: str | None) -> None:
        from odtui.tui.exporting import export_form

        self.app.push_screen(export_form(self.stored, filter_name), self.tell)

    def action_tables(self) -> None:
        self.ask(Tables(self.stored))

    def action_leave(self) -> None:
        if overview(self.stored.path)["status"] == RUNNING:
            self.ask(Leaving())
        else:
            self.action_detach()

    def action_stop_and_leave(self) -> None:
        with self.faults_told():
            self.holdings.stop(self.stored)
        self.action_detach()

    def action_detach(self) -> None:
        if any(isinstance(screen, WorkScreen) for screen in self.app.screen_stack if screen is not self):
            self.holdings.leave(self.stored)
            self.app.pop_screen()
        else:
            self.app.exit(self.stored)
