"""The keys, by task."""

from collections.abc import Sequence
from typing import ClassVar

from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.table import Table
from rich.text import Text
from textual.binding import Binding, BindingType

from odtui.transliteration import spell
from odtui.tui.dialogs.messages import Reading
from odtui.tui.keys import Key, by_task

_KEY_WIDTH = 10
_COLUMN_WIDTH = 57

Task = tuple[str, list[Key]]


def _column(tasks: Sequence[Task]) -> Text:
    paragraphs = []
    for task, keys in tasks:
        lines = [Text.assemble((key.shown.ljust(_KEY_WIDTH), "bold"), spell(key.meaning)) for key in keys]
        if task:
            lines.insert(0, Text.assemble((task, "bold underline")))
        paragraphs.append(Text("\n").join(lines))
    return Text("\n\n").join(paragraphs)


class _KeysByTask:
    """In two columns where there is room, and otherwise in one."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self._tasks = list(by_task(keys).items())

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        half = len(self._tasks) // 2
        if half == 0 or options.max_width < 2 * _COLUMN_WIDTH:
            yield _column(self._tasks)
            return
        table = Table.grid()
        table.add_column(width=_COLUMN_WIDTH)
        table.add_row(_column(self._tasks[:half]), _column(self._tasks[half:]))
        yield table


class Help(Reading):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,q", "dismiss")]

    def __init__(self, keys: Sequence[Key], legend: str) -> None:
        content = Group(_KeysByTask(keys), Text(f"\n{spell(legend)}")) if legend else Group(_KeysByTask(keys))
        super().__init__("Keys", "up/down scroll  esc close; then ctrl+p finds a key by name", content)
        self.set_class(len(by_task(keys)) > 1, "wide")
