"""What a report says, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from odtui.analysis.pooling import Pool
from odtui.analysis.summary import run_summary
from odtui.report.run_tables import run_tables
from odtui.report.study_tables import study_tables
from odtui.report.table import Table
from odtui.store.catalogue import Stored
from odtui.store.run import FINISHED, State, StoredRun
from odtui.transliteration import printable
from odtui.units import counted


@dataclass(frozen=True)
class Report:
    title: str
    lead: list[str]
    tables: list[Table]
    notes: list[str]
    summary: dict[str, Any]
    pool: Pool | None = None  # a study's trials, which are read once


def summary_of(stored: Stored) -> dict[str, Any]:
    return run_summary(stored) if isinstance(stored, StoredRun) else Pool(stored).summary()


def _troubles(rows: list[dict[str, Any]], hybrids: frozenset[str]) -> Iterator[str]:
    """Of a run's filters or a study's groups."""
    for row in rows:
        name = row["filter"] + (f" at {row['step_s']:,g} s" if row.get("step_s") else "")
        if row["message"]:
            outcome = row.get("status") or f"failed in {counted(row['failed'], 'trial')}"
            yield f"{name} {outcome}: {row['message'].removeprefix(name + ' ')}"
        if (
            row["filter"] in hybrids
            and not row["switches"]
            and row.get("status", FINISHED) == FINISHED
            and row["cpu_s"]
        ):
            yield f"{name} never switched"


def make_report(stored: Stored, in_full: bool = True, states: list[State] | None = None) -> Report:
    """`states` are those of a run's owner, if that is this process."""
    options, notes, pool = stored.options, [], None
    if isinstance(stored, StoredRun):
        summary = run_summary(stored, states)
        tables, rows, about = (
            run_tables(stored, summary, in_full),
            summary["filters"],
            f"Run {stored.id}" + f", seed {options.seed}" * options.is_seeded + ".",
        )
        if any(row["status"] != FINISHED for row in rows):
            notes.append("Figures cover only the steps that each filter has made.")
    else:
        pool = Pool(stored)
        summary = pool.summary()
        tables, rows = study_tables(pool, in_full), summary["groups"]
        about = f"Study {stored.id}, {counted(stored.trials, 'trial')} from seed {options.seed}."
        if pool.count < pool.total:
            about += f" It is {summary['status']}, with {pool.count:,} of {pool.total:,} results."
    notes += [*_troubles(rows, options.hybrids), *summary["notes"]]
    scored = f" Scored from day {options.scored_from_day:g}." * bool(options.scored_from_day)
    lead = [options.description] * bool(options.description) + [about + scored]
    shown = [table for table in tables if table and table.rows]
    return Report(printable(stored.name), [*map(printable, lead)], shown, [*map(printable, notes)], summary, pool)
