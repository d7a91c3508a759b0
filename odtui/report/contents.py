"""What a report says, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from odtui.analysis.pooling import Pool
from odtui.analysis.summary import run_summary
from odtui.errors import InputError, suggest
from odtui.report.answers.fit import answer_of
from odtui.report.sweeps import SweepNames
from odtui.report.table import Table
from odtui.report.tables.run import run_tables, short_fit_tables
from odtui.report.tables.study import study_tables
from odtui.store.catalogue import Stored
from odtui.store.filter import FINISHED, State
from odtui.store.run import StoredRun
from odtui.transliteration import printable
from odtui.units import counted

_AFTER_A_FIT = "`odtui export -o orbit.oem` saves the orbit, and `odtui report -o fit.html` has every table and figure."


@dataclass(frozen=True)
class Report:
    title: str
    lead: list[str]
    tables: list[Table]
    notes: list[str]
    summary: dict[str, Any]
    pool: Pool | None = None  # a study's trials, which are read once
    warnings: tuple[str, ...] = ()  # which come before all else

    def with_only(self, name: str) -> "Report":
        """The report with one of its tables."""
        tables = {table.name: table for table in self.tables}
        if not tables:
            raise InputError(f"--table {name}: {self.title} has no table yet. Let it run first.")
        if name not in tables:
            raise InputError(f"--table {name}: {self.title} has no such table. {suggest(name, tables)}")
        return replace(self, tables=[tables[name]])


def summary_of(stored: Stored) -> dict[str, Any]:
    return run_summary(stored) if isinstance(stored, StoredRun) else Pool(stored).summary()


def _is_among(message: str, row: dict[str, Any]) -> bool:
    """Whether a filter's message is that of an alert which its warnings give."""
    return f"It {message.removeprefix(row['filter'] + ' ')}" in row.get("warnings", ())


def _troubles(rows: list[dict[str, Any]], hybrids: frozenset[str], names: SweepNames) -> Iterator[str]:
    """Notes on the filters of a run, or the groups of a study, that met trouble or never switched."""
    for row in rows:
        name = row["filter"]
        if row.get("step_s"):
            name += f" at {row['step_s']:,g} s"
        if row.get("varied"):
            name += f" with {names.label(row['varied'])}"
        if row["message"] and not _is_among(row["message"], row):
            outcome = row.get("status") or f"failed in {counted(row['failed'], 'trial')}"
            yield f"{name} {outcome}: {row['message'].removeprefix(name + ' ')}"
        has_finished = row.get("status", FINISHED) == FINISHED and row["cpu_s"]
        if has_finished and row["filter"] in hybrids and not row["switches"]:
            yield f"{name} never switched"


def _lead(stored: Stored, pool: Pool | None, summary: dict[str, Any]) -> list[str]:
    """The lines under the title, which say what was run."""
    options = stored.options
    if pool:
        about = f"Study {stored.id}, {counted(pool.study.trials, 'trial')} from seed {options.seed}."
        if pool.count < pool.total:
            about += f" It is {summary['status']}, with {pool.count:,} of {pool.total:,} results."
    elif options.is_seeded:
        about = f"Run {stored.id}, seed {options.seed}."
    else:
        about = f"Run {stored.id}."
    if options.scored_from_day:
        about += f" Scored from day {options.scored_from_day:g}."
    lines = [options.description, about] if options.description else [about]
    return lines + SweepNames(options.sweep).sentences() if pool else lines


def make_report(stored: Stored, in_full: bool = True, states: list[State] | None = None) -> Report:
    """The report of a run or a study. `states` are those of a run's owner, if that is this process."""
    notes = []
    answer = []
    pool = None
    if isinstance(stored, StoredRun):
        summary = run_summary(stored, states)
        rows = summary["filters"]
        answer = answer_of(stored, summary)
        if answer and len(rows) == 1 and not (in_full or stored.options.has_truth):
            tables = short_fit_tables(stored, summary)
            notes.append(_AFTER_A_FIT)
        else:
            tables = run_tables(stored, summary, in_full)
        if any(row["status"] != FINISHED for row in rows):
            notes.append("Figures cover only the steps that each filter has made.")
    else:
        pool = Pool(stored)
        summary = pool.summary()
        tables = study_tables(pool, in_full)
        rows = summary["groups"]
    notes += [*_troubles(rows, stored.options.hybrids, SweepNames(stored.options.sweep)), *summary["notes"]]
    lead = _lead(stored, pool, summary) + answer
    shown = [table for table in tables if table and table.rows]
    warnings = tuple(
        printable(f"Warning on {row['filter']}: {text}") for row in rows for text in row.get("warnings", ())
    )
    return Report(
        printable(stored.name), [*map(printable, lead)], shown, [*map(printable, notes)], summary, pool, warnings
    )
