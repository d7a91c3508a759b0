"""A report as Rich tables, for a terminal or as a picture of one."""

import io
import itertools
import re
from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from odtui.report.contents import Report
from odtui.report.table import Column, Table
from odtui.transliteration import spell

_ROWS_SHOWN = 40
_GAP = 2
_AT_EASE, _TITLE_WRAPPED, _WORDS_WRAPPED = range(3)  # a column's widths


def _longest_word(texts: Iterable[str]) -> int:
    return max((cell_len(word) for text in texts for word in text.split()), default=0)


class _Fitted:
    """A table that fits the terminal's width.

    Titles wrap, and then words. If it is still too wide, the last columns go on below, beside the same labels.
    """

    def __init__(self, columns: list[Column], rows: list[list[str]]) -> None:
        self._columns = columns
        self._rows = rows
        self._widths = []  # of each column: at ease, with its title wrapped, and with its words wrapped too
        for index, column in enumerate(columns):
            title = spell(column.title)
            cells = [row[index] for row in rows]
            wrapped = max(_longest_word([title]), *map(cell_len, cells))
            least = _longest_word([title, *cells]) if column.is_text else wrapped  # a number is never broken
            self._widths.append((max(cell_len(title), wrapped), wrapped, least))

    def _blocks(self, room: int) -> list[list[int]]:
        """The columns of each part that the table is cut into."""
        count = len(self._columns)
        labels = list(itertools.takewhile(lambda i: self._columns[i].is_label, range(count)))
        blocks = [labels]
        for index in range(len(labels), count):
            least_width = sum(self._widths[i][_WORDS_WRAPPED] + _GAP for i in (*blocks[-1], index))
            if blocks[-1] != labels and least_width > room:
                blocks.append(labels)
            blocks[-1] = [*blocks[-1], index]
        return blocks

    def _fitted_widths(self, block: list[int], room: int) -> dict[int, int]:
        """The width of each column of a block, narrowed no more than it must be."""
        room_for_text = room - _GAP * len(block)
        widths = {index: self._widths[index][_AT_EASE] for index in block}
        for level, index in itertools.product((_TITLE_WRAPPED, _WORDS_WRAPPED), block):
            if sum(widths.values()) > room_for_text:
                widths[index] = self._widths[index][level]
        wrapped = [index for index in block if widths[index] < self._widths[index][_TITLE_WRAPPED]]
        while wrapped and sum(widths.values()) < room_for_text:  # what is left goes back to the words that wrap
            narrowest = min(wrapped, key=lambda index: widths[index])
            widths[narrowest] += 1
            wrapped = [index for index in wrapped if widths[index] < self._widths[index][_TITLE_WRAPPED]]
        while sum(widths.values()) > room_for_text and max(widths.values()) > 1:
            widest = max(block, key=lambda index: widths[index])
            widths[widest] -= 1  # a name as wide as the screen is folded
        return widths

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> RenderResult:
        """Draw each block. Every string goes in as Text, so that a name is never read as markup."""
        room = options.max_width + _GAP
        for number, block in enumerate(self._blocks(room)):
            widths = self._fitted_widths(block, room)
            drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
            for index, width in widths.items():
                column = self._columns[index]
                title = Text(spell(column.title))
                drawn.add_column(title, justify="left" if column.is_text else "right", overflow="fold", max_width=width)
            for row in self._rows:
                drawn.add_row(*(Text(row[index]) for index in block))
            if number > 0:
                yield Text()
            yield drawn


class _Listed:
    """Names, each with its sentence beside it if there is room, and else below."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._rows = rows

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> RenderResult:
        for name, sentence in self._rows:
            line = Text.assemble(name, (f"  – {sentence}", "dim"))
            if line.cell_len <= options.max_width:
                yield line
            else:
                yield Text(name)
                yield Padding(Text(sentence, "dim"), (0, 0, 0, 2 * _GAP), expand=False)


def rich_table(table: Table, row_limit: int | None = None) -> Group:
    rows = table.texts()
    shown = rows[:row_limit]
    drawn = _Listed(shown) if table.is_a_list else _Fitted(table.shown_columns, shown)
    notes = []
    if len(shown) < len(rows):
        notes.append(f"And {len(rows) - len(shown):,} more rows, which a report file has.")
    if table.note:
        notes.append(table.note)
    return Group(Text(), Text(table.title, "bold"), drawn, *(Text(spell(note), "italic") for note in notes))


def renderable(report: Report, row_limit: int | None = _ROWS_SHOWN) -> RenderableType:
    notes = [Text(spell(note)) for note in report.notes]
    if notes:
        notes.insert(0, Text())
    tables = (rich_table(table, row_limit) for table in report.tables)
    warnings = [Text("\n" + spell(text), "bold") for text in report.warnings]
    lead = [Text(spell(line)) for line in report.lead]
    return Group(Text(report.title, "bold underline"), *lead, *warnings, *tables, *notes)


def as_svg(report: Report) -> str:
    console = Console(record=True, width=100, file=io.StringIO(), force_terminal=True)
    console.print(renderable(report, row_limit=None))
    return re.sub(r"@font-face\s*{[^}]*}", "", console.export_svg(title="odtui"))  # they would fetch a font
