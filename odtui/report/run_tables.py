"""The tables of a run."""

from typing import Any

from odtui.analysis import events
from odtui.dynamics.constants import DAY_S
from odtui.report.orbit_tables import final_state_tables, iteration_table, residual_tables
from odtui.report.shared_tables import (
    ALERTS_AND_SWITCHES,
    RMSE,
    SIGMA,
    VELOCITY_RMSE,
    companion_rows,
    companion_table,
    consistency_table,
    perilune_table,
    smoother_table,
    station_keeping_table,
)
from odtui.report.table import FILTER, Column, Table, count
from odtui.store.run import StoredRun
from odtui.units import duration, speed, state_unit, to_its_sigma


def run_tables(run: StoredRun, summary: dict[str, Any], in_full: bool) -> list[Table | None]:
    """With no truth, the residuals and the final state come first. A terminal is spared them for a simulation."""
    rows, options = summary["filters"], run.options
    results = [
        Column("status", "status", str),
        Column("cpu_s", "CPU time", duration),
        RMSE,
        VELOCITY_RMSE,
        SIGMA,
    ]
    activity = [
        Column("steps", "steps", count),
        Column("measurements_used", "used", count),
        Column("measurements_rejected", "rejected", count),
        *ALERTS_AND_SWITCHES,
        *[Column("adaptations", "widened", count)] * any(row["adaptations"] for row in rows),
    ]
    parameters = [
        {"filter": row["filter"], "parameter": f"{row.get('spacecraft', '')} {name}".lstrip(), **estimate}
        for row in rows + companion_rows(rows)
        for name, estimate in row["parameters"].items()
        if "bias" not in name or len(rows) == 1 or not options.has_truth  # several filters' biases would bury the rest
    ]
    estimates = [
        Column("parameter", "parameter", str, lambda row: state_unit(row["parameter"])[0]),
        Column("value", "value", show_row=lambda row: _in_its_unit(row, "value")),
        Column("sigma", "σ", show_row=lambda row: _in_its_unit(row, "sigma")),
    ]
    scores: list[Table | None] = [
        Table("results", "Run time and RMSE" if options.has_truth else "Run time", [FILTER, *results], rows),
        companion_table([FILTER], rows),
        station_keeping_table([FILTER], rows),
        _burn_table(run) if in_full else None,
        perilune_table([FILTER], rows),
        smoother_table([FILTER], rows),
        consistency_table([FILTER], rows),
        Table("activity", "Measurements, alerts and switches", [FILTER, *activity], rows),
        iteration_table(rows, in_full),
    ]
    judged = in_full or options.tracking_files
    residuals, final = (residual_tables(run, rows, in_full), final_state_tables(run, rows)) if judged else ([], [])
    final.append(Table("parameters", "Parameters at the last step", [FILTER, *estimates], parameters))
    return [*scores, *residuals, *final] if options.has_truth else [*residuals, *final, *scores]


def _burn_table(run: StoredRun) -> Table:
    rows = [
        {"filter": stored.name, "day": event["time_s"] / DAY_S, "delta_v_m_s": event["delta_v_m_s"]}
        for stored in run.filters()
        for event in stored.events.entries()
        if event["kind"] == events.BURN
    ]
    columns = [Column("day", "day", "{:.2f}".format), Column("delta_v_m_s", "Δv", lambda m_s: speed(m_s / 1e3))]
    return Table("burns", "Each burn", [FILTER, *columns], rows)


def _in_its_unit(row: dict[str, Any], key: str) -> str:
    _, unit, factor = state_unit(row["parameter"])
    return f"{to_its_sigma(row[key] * factor, (row['sigma'] or 0.0) * factor)} {unit}".rstrip()
