"""A table of plain values, which each format renders in its own way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from odtui.transliteration import printable
from odtui.units import MISSING, figure


@dataclass(frozen=True)
class Column:
    key: str  # in each row, and in CSV and JSON, so it carries the unit
    title: str
    show: Callable[[Any], str] = figure

    @property
    def is_text(self) -> bool:
        return self.show is str


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    note: str = ""

    def texts(self) -> list[list[str]]:
        return [
            [MISSING if row.get(c.key) is None else printable(c.show(row[c.key])) for c in self.columns]
            for row in self.rows
        ]

    def values(self) -> list[dict[str, Any]]:
        return [{column.key: row.get(column.key) for column in self.columns} for row in self.rows]


def count(value: float) -> str:
    return f"{value:,.0f}"


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


FILTER = Column("filter", "filter", str)
