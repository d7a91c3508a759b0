"""The choices that `odtui fit` made."""

from typing import Any

from odtui.report.table import Column, Table


def choice_table(choices: list[dict[str, Any]] | None) -> Table | None:
    if not choices:
        return None
    rows = [{"choice": f"{row['subject']}: {row['value']}", "reason": row["reason"]} for row in choices]
    columns = [Column("choice", "choice", str), Column("reason", "why", str)]
    return Table(
        "choices", "What odtui chose, and what it found", columns, rows, "--set KEY=VALUE overrides any key here."
    )
