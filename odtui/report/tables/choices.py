"""The choices that `odtui fit` made."""

from typing import Any

from odtui.report.table import Column, Table

CHOICES = "choices"


def choice_table(choices: list[dict[str, Any]] | None) -> Table | None:
    if not choices:
        return None
    rows = [{"choice": f"{row['subject']}: {row['value']}", "reason": row["reason"]} for row in choices]
    columns = [Column("choice", "choice", str), Column("reason", "why", str)]
    note = "--set KEY=VALUE overrides any key here."
    return Table(CHOICES, "What odtui chose, and what it found", columns, rows, note, is_a_list=True)
