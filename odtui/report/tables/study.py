"""The tables of a study."""

from typing import Any

import numpy as np

from odtui.analysis.pooling import Group, Pool
from odtui.analysis.statistics import CONFIDENCE, mean_interval, rmse_interval
from odtui.arrays import Array
from odtui.report.sweeps import SweepNames
from odtui.report.table import FILTER, Column, Table, count, in_m_s
from odtui.report.tables.pairs import pair_tables
from odtui.report.tables.shared import (
    ALERTS_AND_SWITCHES,
    MAX_ERROR,
    RMSE,
    SIGMA,
    VELOCITY_RMSE,
    Rows,
    companion_table,
    consistency_table,
    perilune_table,
    smoother_table,
    station_keeping_table,
)
from odtui.units import duration, length

STEP = Column("step_s", "step", "{:,g} s".format)
_TRIALS = Column("trials", "trials", count)
_DIVERGED = Column("diverged", "diverged", count)
_MOST_TRIALS_IN_BRIEF = 40


def _by_step(name: str, title: str, quantity: Column, rows: Rows, note: str = "") -> Table:
    """A table of one quantity, with filters down and step sizes across."""
    steps = list(dict.fromkeys(row["step_s"] for row in rows))
    columns = {step: Column(f"{quantity.key}_at_{step:g}_s", STEP.show(step), quantity.show) for step in steps}
    filters: dict[str, dict[str, Any]] = {}
    for row in rows:
        wide = filters.setdefault(row["filter"], {"filter": row["filter"]})
        wide[columns[row["step_s"]].key] = row[quantity.key]
    return Table(name, title, [FILTER, *columns.values()], list(filters.values()), note)


def _spread(name: str, values: Array, unit: str) -> dict[str, float]:
    with np.errstate(invalid="ignore", over="ignore"):
        deviation = values.std(ddof=1) if len(values) > 1 else np.nan
        return {f"mean_{name}_{unit}": values.mean(), f"{name}_deviation_{unit}": deviation}


def _row(group: Group) -> dict[str, Any]:
    low, high = rmse_interval(group.rmse_km)
    spreads = _spread("rmse", group.rmse_km, "km") | _spread("cpu", group.trials["cpu_s"], "s")
    if len(group.numbers) > 1:
        ends = mean_interval(group.trials["delta_v_m_s"])
        spreads |= {"delta_v_low_m_s": max(ends[0], 0.0), "delta_v_high_m_s": ends[1]}
    return (
        group.summary()
        | spreads
        | {"rmse_low_km": low, "rmse_high_km": high, "median_rmse_km": np.median(group.rmse_km)}
    )


def _trials(labels: list[Column], groups: list[Group], names: SweepNames, first_seed: int) -> Table:
    rows = [
        {
            "step_s": group.step_s,
            "filter": group.name,
            **names.cells(group.varied),
            "seed": first_seed + number,
            RMSE.key: rmse,
            "cpu_s": cpu_s,
            "diverged": diverged,
        }
        for group in groups
        for number, rmse, cpu_s, diverged in zip(
            *(values.tolist() for values in (group.numbers, group.rmse_km, group.trials["cpu_s"], group.diverged)),
            strict=True,
        )
    ]
    diverged = Column("diverged", "diverged", lambda value: "yes" if value else "no")
    columns = [*labels, Column("seed", "seed", "{}".format), RMSE, Column("cpu_s", "CPU time", duration), diverged]
    return Table("trials", "Each trial", columns, rows)


def _result_tables(labels: list[Column], rows: Rows, is_a_sweep: bool) -> list[Table]:
    """Run time and RMSE: in one table, or in one for each quantity if only the step size varies."""
    cpu = Column("mean_cpu_s", "CPU time", duration)
    note = ""
    if any(row["diverged"] for row in rows):
        note = "A trial that diverged stays in every figure; one that failed, as far as it got."
    columns = [*labels, cpu, RMSE, MAX_ERROR, VELOCITY_RMSE, SIGMA]
    if is_a_sweep:
        columns.append(Column("delta_v_m_s", "Δv", in_m_s))
    if is_a_sweep or STEP not in labels:
        return [Table("results", "Run time and RMSE", columns, rows, note)]
    return [
        _by_step("time", "CPU time of a trial", cpu, rows),
        _by_step("position", "Position RMSE", RMSE, rows, note),
        _by_step("velocity", "Velocity RMSE", VELOCITY_RMSE, rows),
    ]


def _spread_tables(labels: list[Column], rows: Rows) -> list[Table]:
    spread = [
        Column("mean_rmse_km", "mean RMSE", length),
        Column("rmse_deviation_km", "std dev", length),
        Column("median_rmse_km", "median", length),
        Column("mean_cpu_s", "mean time", duration),
        Column("cpu_deviation_s", "std dev", duration),
    ]
    interval = [RMSE, Column("rmse_low_km", "low", length), Column("rmse_high_km", "high", length), SIGMA]
    return [
        Table("monte_carlo", "Monte Carlo", [*labels, _TRIALS, *spread], rows),
        Table("intervals", f"Pooled RMSE and its {CONFIDENCE:.0%} interval", [*labels, *interval], rows),
    ]


def study_tables(pool: Pool, in_full: bool) -> list[Table | None]:
    groups = [group for group in pool.groups if len(group.numbers)]
    if not groups:
        return []
    names = SweepNames(pool.study.options.sweep)
    rows = [_row(group) | names.cells(group.varied) for group in groups]
    several_steps = len({group.step_s for group in groups}) > 1 and "step_s" not in names.sweep
    repeated = max(row["trials"] for row in rows) > 1
    labels = [*names.columns(), STEP, FILTER] if several_steps else [*names.columns(), FILTER]
    tables: list[Table | None] = [
        *_result_tables(labels, rows, bool(names.sweep)),
        companion_table(labels, rows),
        perilune_table(labels, rows),
        smoother_table(labels, rows),
        station_keeping_table(labels, rows),
    ]
    if repeated:
        tables += [*_spread_tables(labels, rows), *pair_tables(labels, groups, names)]
    activity = [
        _TRIALS,
        _DIVERGED,
        Column("failed", "failed", count),
        Column("warned", "warned", count),
        *ALERTS_AND_SWITCHES,
    ]
    tables += [consistency_table(labels, rows), Table("activity", "Alerts and switches", [*labels, *activity], rows)]
    if repeated and (in_full or pool.count <= _MOST_TRIALS_IN_BRIEF):
        tables.append(_trials(labels, groups, names, pool.study.options.seed))
    return tables
