"""The dialogs that only show or ask."""

from typing import ClassVar

from rich.console import RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from odtui.store.catalogue import Stored
from odtui.tui.threads import in_background


class Reading(ModalScreen[str]):
    """Something to read, which scrolls. It may close with the name of an action for the screen below."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,enter", "dismiss"), Binding("q", "dismiss('leave')")]

    def __init__(self, title: str, hint: str, content: RenderableType = "") -> None:
        super().__init__()
        self._box = VerticalScroll(classes="dialog")
        self._body = Static(content)
        self._box.border_title = Text(title)
        self._box.border_subtitle = Text(hint)

    def compose(self) -> ComposeResult:
        with self._box:
            yield self._body

    def show(self, content: RenderableType, title: str) -> None:
        self._box.border_title = Text(title)
        self._body.update(content)


class Tables(Reading):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("t", "dismiss"), Binding("e", "dismiss('export')")]

    def __init__(self, stored: Stored) -> None:
        super().__init__("Report", "up/down scroll  e export  esc back  q quit", "Adding up…")
        self._stored = stored

    def on_mount(self) -> None:
        self.run_worker(self._fill())

    def _tables(self) -> RenderableType:
        from odtui.report.contents import make_report
        from odtui.report.terminal import renderable

        return renderable(make_report(self._stored, in_full=False))

    async def _fill(self) -> None:
        self.show(await in_background(self._tables), "Report")


class Question(ModalScreen[str]):
    """A question that a key answers. It closes with the action of that key."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, title: str, answers: dict[str, str], about: str = "") -> None:
        super().__init__()
        self._heading = title
        self._text = Text(f"{about}\n\n" if about else "")
        self._text += Text("\n").join(Text.assemble((f"{key:5}", "bold"), meaning) for key, meaning in answers.items())

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog") as box:
            box.border_title = self._heading
            yield Static(self._text)


class Leaving(Question):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("d,enter", "dismiss('detach')"),
        Binding("s,q,ctrl+c", "dismiss('stop_and_leave')"),
    ]

    def __init__(self) -> None:
        answers = {
            "d": "detach: it goes on, and `odtui watch` comes back to it",
            "s": "stop: it is saved, and `odtui resume` continues it",
            "esc": "stay",
        }
        super().__init__("It is still running", answers)


class Deleting(Question):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "dismiss('delete(True)')"), Binding("n,q", "dismiss")]

    def __init__(self, about: str) -> None:
        super().__init__("Delete this?", {"y": "delete it for good", "esc": "keep it"}, about)
