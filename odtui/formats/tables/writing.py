"""Writes CSV files."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from odtui.formats.output import replacing


def inert(cell: object) -> object:
    """A cell that a spreadsheet will not take for a formula. NaN becomes empty."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    is_nan = cell != cell
    return "" if is_nan else cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, header))
        writer.writerows(map(inert, row) for row in rows)
