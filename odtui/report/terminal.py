"""A report as Rich tables, for a terminal or as a picture of one."""

import io
import re

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from odtui.report.contents import Report
from odtui.report.table import Table
from odtui.transliteration import spell

_ROWS_SHOWN = 40


def rich_table(table: Table, row_limit: int | None = None) -> Group:
    """Every string goes in as Text, so that a name is never read as markup."""
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    rows = table.texts()
    for index, column in enumerate(table.shown_columns):
        least = None if column.is_text else max(len(row[index]) for row in rows)  # a number is never broken
        drawn.add_column(
            Text(spell(column.title)), justify="left" if column.is_text else "right", overflow="fold", min_width=least
        )
    for row in rows[:row_limit]:
        drawn.add_row(*map(Text, row))
    notes = [f"And {len(rows) - drawn.row_count:,} more rows, which a report file has."] * (len(rows) > drawn.row_count)
    notes += [table.note] * bool(table.note)
    return Group(Text(), Text(table.title, "bold"), drawn, *(Text(spell(note), "italic") for note in notes))


def renderable(report: Report, row_limit: int | None = _ROWS_SHOWN) -> RenderableType:
    notes = [Text(), *(Text(spell(note)) for note in report.notes)] * bool(report.notes)
    tables = (rich_table(table, row_limit) for table in report.tables)
    return Group(Text(report.title, "bold underline"), *map(Text, report.lead), *tables, *notes)


def as_svg(report: Report) -> str:
    console = Console(record=True, width=100, file=io.StringIO(), force_terminal=True)
    console.print(renderable(report, row_limit=None))
    return re.sub(r"@font-face\s*{[^}]*}", "", console.export_svg(title="odtui"))  # they would fetch a font
