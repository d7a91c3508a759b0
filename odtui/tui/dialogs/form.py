"""A dialog of one-line fields. It stays open until its work is done, and shows any fault beside what was typed."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.message import Message
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Input, Static

from odtui.errors import InputError
from odtui.tui.threads import in_background


class Field(NamedTuple):
    key: str
    label: str
    value: str
    choices: Sequence[str] = ()


class Choice(Widget, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move(-1)"), Binding("right,space", "move(1)"), Binding("enter", "screen.submit"),
    ]  # fmt: skip

    class Moved(Message):
        pass

    def __init__(self, choices: Sequence[str], value: str) -> None:
        super().__init__(classes="entry")
        self.choices = choices
        self.value = value

    def render(self) -> Text:
        """The choices in a line. Where they do not all fit, those farthest from the chosen one are left off."""
        shown = list(self.choices)
        while len(shown) > 1 and sum(len(each) + 3 for each in shown) > self.size.width:
            if 2 * shown.index(self.value) >= len(shown):
                del shown[0]
            else:
                del shown[-1]
        text = Text(" ").join(Text(f"[{each}]", "bold") if each == self.value else Text(f" {each} ") for each in shown)
        if len(shown) < len(self.choices):
            text.append("…")
        return text

    def action_move(self, direction: int) -> None:
        self.value = self.choices[(self.choices.index(self.value) + direction) % len(self.choices)]
        self.refresh()
        self.post_message(self.Moved())


class Form(ModalScreen[object]):
    """A dialog of fields. `work` gets their values by key, in a thread, and the form closes with what it returns."""

    AUTO_FOCUS = ".entry"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss"),
        Binding("down", "app.focus_next", priority=True),
        Binding("up", "app.focus_previous", priority=True),
    ]

    def __init__(
        self, title: str, about: str, fields: Sequence[Field], work: Callable[[dict[str, str]], object]
    ) -> None:
        super().__init__()
        self._heading = title
        self._about = about
        self._fields = fields
        self._work = work
        self._entries: dict[str, Choice | Input] = {}
        self._busy = False

    def compose(self) -> ComposeResult:
        with VerticalScroll(classes="dialog", can_focus=False) as box:
            box.border_title = Text(self._heading)
            box.border_subtitle = self._hints()
            yield Static(Text(self._about))
            for field in self._fields:
                entry: Choice | Input
                if field.choices:
                    entry = Choice(field.choices, field.value)
                else:
                    entry = Input(field.value, compact=True, classes="entry")
                    entry.cursor_blink = False
                self._entries[field.key] = entry
                label = Static(Text(field.label), classes="label")
                label.styles.width = max(len(each.label) for each in self._fields) + 1
                yield Horizontal(label, entry, classes="field")
            yield Static(id="fault")

    def _hints(self) -> str:
        hints = ["enter go"]
        if len(self._fields) > 1:
            hints.append("up/down field")
        if any(field.choices for field in self._fields):
            hints.append("left/right choose")
        return "  ".join([*hints, "esc cancel"])

    def on_input_submitted(self) -> None:
        self.action_submit()

    def action_submit(self) -> None:
        if not self._busy:
            self._busy = True
            self._show("Working…")
            values = {key: entry.value.strip() for key, entry in self._entries.items()}
            self.run_worker(self._submit(values))

    async def _submit(self, values: dict[str, str]) -> None:
        try:
            result = await in_background(self._work, values)
        except (InputError, OSError) as error:
            self._show(str(error))
            self._busy = False
        else:
            self.dismiss(result)

    def _show(self, text: str) -> None:
        self.query_one("#fault", Static).update(Text(text))
