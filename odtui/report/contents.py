"""What a report says, whatever its format."""

from dataclasses import dataclass
from typing import Any

from odtui.report.run_tables import run_tables
from odtui.report.study_tables import study_tables
from odtui.report.table import Table
from odtui.runs.catalogue import Stored
from odtui.runs.pooling import Pool
from odtui.runs.store import FINISHED, StoredRun
from odtui.runs.summary import run_summary


@dataclass(frozen=True)
class Report:
    title: str
    lead: list[str]
    tables: list[Table]
    notes: list[str]
    summary: dict[str, Any]


def summary_of(stored: Stored) -> dict[str, Any]:
    return run_summary(stored) if isinstance(stored, StoredRun) else Pool(stored).summary()


def make_report(stored: Stored, summary: dict[str, Any], each_trial: bool = True) -> Report:
    scenario = stored.scenario
    if isinstance(stored, StoredRun):
        tables, about = run_tables(summary), f"Run {stored.id}, seed {scenario.seed}."
        unfinished = [row for row in summary["filters"] if row["status"] != FINISHED]
        notes = [f"{row['filter']} {row['status']}: {row['message']}" for row in unfinished if row["message"]]
        notes += ["Figures cover only the steps that each filter has made."] * bool(unfinished)
        notes += summary["notes"]
    else:
        pool = Pool(stored)
        tables = study_tables(pool, each_trial)
        about = f"Study {stored.id}, {stored.trials:,} trial{'s' * (stored.trials > 1)} from seed {scenario.seed}."
        notes = [f"The study is {summary['status']}, with {pool.count:,} of {pool.total:,} results."] * (
            pool.count < pool.total
        )
    scored = f" Scored from day {scenario.report.from_day:g}." * bool(scenario.report.from_day)
    lead = [scenario.description] * bool(scenario.description) + [about + scored]
    return Report(stored.name, lead, [table for table in tables if table and table.rows], notes, summary)
