"""Shows the application's title in the terminal's own, and so in a tab or in tmux."""

from typing import Any

from textual.app import App
from textual.drivers.linux_driver import LinuxDriver

_SAVE_TITLE = "\x1b[22;2t"
# A terminal that saves no titles takes the empty one to mean its default.
RESTORE_TITLE = "\x1b]2;\x1b\\\x1b[23;2t"
_LONGEST = 100


def title_sequence(title: str) -> str:
    """The code that sets a title. A control character in the title would end that code, and be obeyed."""
    text = "".join(letter if letter.isprintable() else " " for letter in title[:_LONGEST])
    return f"\x1b]2;{text}\x1b\\"


class TitlingDriver(LinuxDriver):
    """The title goes through the driver, so that it neither cuts into a frame nor waits for a stalled terminal."""

    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        self._titled_app = app
        self._has_terminal = False
        app.watch(app, "title", self._show_title, init=False)

    def _show_title(self) -> None:
        if self._has_terminal:
            self.write(title_sequence(self._titled_app.title))
            self.flush()

    def start_application_mode(self) -> None:
        super().start_application_mode()
        if not self._has_terminal:
            self.write(_SAVE_TITLE)
        self._has_terminal = True
        self._show_title()

    def stop_application_mode(self) -> None:
        if self._has_terminal:
            self.write(RESTORE_TITLE)
        self._has_terminal = False
        super().stop_application_mode()
