"""The Textual application."""

import functools
import os
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import scipy.special  # noqa: F401  (on first use, its import would hold up a key)
from rich.color import ColorSystem
from rich.segment import Segment
from rich.style import Style
from textual.app import App, SystemCommand
from textual.color import Color
from textual.filter import LineFilter, Monochrome, NoColor
from textual.reactive import var
from textual.screen import Screen
from textual.theme import Theme

from odtui.running.owner import Owner
from odtui.store.catalogue import Stored
from odtui.store.run import StoredRun
from odtui.transliteration import without_controls
from odtui.tui.hangup import HangupHandler
from odtui.tui.open_runs import OpenRuns
from odtui.tui.screens.base import KeyedScreen
from odtui.tui.terminal_title import TitlingDriver

if TYPE_CHECKING:
    from odtui.tui.screens.launcher import Launcher

_FRAME_S = 0.5
_SLOW_FRAME_S = 1.0
_DARK = Theme(
    "odtui-dark",
    "#5fd7ff",
    foreground="#e4e4e4",
    background="#121212",
    surface="#121212",
    warning="#ffd75f",
    error="#ff5f5f",
)
_LIGHT = Theme(
    "odtui-light",
    "#005fd7",
    foreground="#1c1c1c",
    background="#ffffff",
    surface="#ffffff",
    warning="#875f00",
    error="#d70000",
    dark=False,
)


class _NoControls(LineFilter):
    """Takes out control characters, so that a user's text cannot steer the terminal from any widget."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            part if part.text.isprintable() else Segment(without_controls(part.text), part.style) for part in segments
        ]


@functools.lru_cache(maxsize=1024)
def _in_palette(style: Style, system: ColorSystem) -> Style:
    colors = (color and color.downgrade(system) for color in (style.color, style.bgcolor))
    return style + Style.from_color(*colors)


class _Palette(LineFilter):
    """Reduces colours to a smaller palette, whose codes are shorter."""

    def __init__(self, system: ColorSystem) -> None:
        super().__init__()
        self._system = system

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text, style and _in_palette(style, self._system)) for text, style, _ in segments]


_NO_CONTROLS = _NoControls()
_NO_COLOR = NoColor()


class Odtui(App[Stored]):
    """The application. It exits with the run or study that it last showed."""

    TITLE = "odtui"
    CSS_PATH = "app.tcss"
    title = var("")  # Textual's own would send the whole screen again at each change

    def __init__(
        self, stored: Stored | None, owner: Owner | None, low_bandwidth: bool = False, replay_speed: float | None = None
    ) -> None:
        super().__init__(driver_class=TitlingDriver)
        self.open_runs = OpenRuns()
        self.animation_level = "none"
        self._stored = stored
        self._replay_speed = replay_speed
        self._frame_s = _SLOW_FRAME_S if low_bandwidth else _FRAME_S
        if stored:
            self.open_runs.hold(stored, owner)
        self._palette = _Palette(ColorSystem.STANDARD if low_bandwidth else ColorSystem.EIGHT_BIT)
        for theme in (_DARK, _LIGHT):
            self.register_theme(theme)
        light_background = os.environ.get("COLORFGBG", "").endswith((";7", ";15"))
        self.theme = _LIGHT.name if light_background else _DARK.name

    def get_line_filters(self) -> Sequence[LineFilter]:
        """Textual's filters between our own. Under NO_COLOR, colour is taken out, where Textual would use greys."""
        inherited = [_NO_COLOR if isinstance(each, Monochrome) else each for each in super().get_line_filters()]
        return [_NO_CONTROLS, *inherited, self._palette]

    def _screen_for(self, stored: Stored | None, replay_speed: float | None) -> KeyedScreen:
        if isinstance(stored, StoredRun) and stored.is_drafting:
            from odtui.tui.screens.fitting import FitScreen

            return FitScreen(self.open_runs, self._frame_s, stored)
        if isinstance(stored, StoredRun):
            from odtui.tui.screens.monitor import Monitor

            return Monitor(self.open_runs, self._frame_s, stored, replay_speed)
        if stored:
            from odtui.tui.screens.study import StudyScreen

            return StudyScreen(self.open_runs, self._frame_s, stored)
        from odtui.tui.screens.launcher import Launcher

        return Launcher(self.open_runs, self._frame_s)

    def on_mount(self) -> None:
        self.push_screen(self._screen_for(self._stored, self._replay_speed))

    def on_launcher_chosen(self, chosen: "Launcher.Chosen") -> None:
        self.open_runs.hold(chosen.stored, chosen.owner)
        self.switch_screen(self._screen_for(chosen.stored, None))

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        if not isinstance(screen, KeyedScreen):
            return
        for key in screen.KEYS:
            yield SystemCommand(
                key.meaning,
                f"key: {key.shown}".replace("[", r"\["),
                functools.partial(self.run_action, key.action, screen),
            )

    def action_toggle_dark(self) -> None:
        self.theme = (_LIGHT if self.current_theme.dark else _DARK).name

    async def action_quit(self) -> None:
        """Close any dialogs and do what q does, so that Ctrl+Q asks the same question."""
        while len(self.screen_stack) > 2 and not isinstance(self.screen, KeyedScreen):
            await self.pop_screen()
        await self.run_action("leave", self.screen)


def show(
    stored: Stored | None, owner: Owner | None, low_bandwidth: bool, replay_speed: float | None
) -> tuple[Stored | None, int]:
    """Take over the terminal until the user leaves. Whatever is then still running goes on in the background."""
    sys.setswitchinterval(0.001)  # the screen shares the interpreter with the compiler
    app = Odtui(stored, owner, low_bandwidth, replay_speed)
    hangup = HangupHandler(app.open_runs, app.exit)
    try:
        last = app.run(mouse=not low_bandwidth)
    finally:
        hangup.screen_closed()
        app.open_runs.leave_all()
    return last or stored, app.return_code or 0
