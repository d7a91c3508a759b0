"""A table of plain values, which each format renders in its own way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from odtui.transliteration import printable
from odtui.units import MISSING, figure

VARIED = "varied."  # begins the key of each column that a sweep adds


@dataclass(frozen=True)
class Column:
    key: str  # in each row, and in CSV and JSON, so it carries the unit
    title: str
    show: Callable[[Any], str] = figure
    show_row: Callable[[dict[str, Any]], str] | None = None  # in place of that, where the unit differs by row

    @property
    def is_text(self) -> bool:
        return self.show is str

    @property
    def is_label(self) -> bool:
        """Whether, standing at the left, it tells the rows apart."""
        return self.is_text or self.key in ("step_s", "seed") or self.key.startswith(VARIED)


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    note: str = ""
    is_a_list: bool = False  # of names and sentences, which a terminal does not put in columns

    @property
    def shown_columns(self) -> list[Column]:
        """The columns that apply to some row. CSV and JSON have them all."""
        return [column for column in self.columns if any(row.get(column.key) is not None for row in self.rows)]

    def texts(self) -> list[list[str]]:
        def text(column: Column, row: dict[str, Any]) -> str:
            if row.get(column.key) is None:
                return MISSING
            return printable(column.show_row(row) if column.show_row else column.show(row[column.key]))

        columns = self.shown_columns
        return [[text(column, row) for column in columns] for row in self.rows]

    def values(self) -> list[dict[str, Any]]:
        return [{column.key: row.get(column.key) for column in self.columns} for row in self.rows]


def count(value: float) -> str:
    return f"{value:,.0f}"


def in_m_s(value_m_s: float) -> str:
    return f"{figure(value_m_s)} m/s"


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


FILTER = Column("filter", "filter", str)
