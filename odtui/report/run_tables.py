"""The tables of a run."""

from typing import Any

from odtui.report.shared_tables import (
    ALERTS_AND_SWITCHES,
    RMSE,
    SIGMA,
    VELOCITY_RMSE,
    consistency_table,
    perilune_table,
    smoother_table,
)
from odtui.report.table import FILTER, Column, Table, count
from odtui.units import duration, figure


def run_tables(summary: dict[str, Any]) -> list[Table | None]:
    rows = summary["filters"]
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
        {"filter": row["filter"], "parameter": name, **estimate}
        for row in rows
        for name, estimate in row["parameters"].items()
        if "bias" not in name or len(rows) == 1  # several filters' biases would bury the rest
    ]
    estimates = [Column("parameter", "parameter", str), Column("value", "value", _precise), Column("sigma", "σ")]
    return [
        Table("results", "Run time and RMSE", [FILTER, *results], rows),
        perilune_table([FILTER], rows),
        smoother_table([FILTER], rows),
        consistency_table([FILTER], rows),
        Table("activity", "Measurements, alerts and switches", [FILTER, *activity], rows),
        Table("parameters", "Parameters at the last step", [FILTER, *estimates], parameters),
    ]


def _precise(value: float) -> str:
    """A carrier needs all its digits."""
    return f"{value:,.2f}" if 1e4 <= abs(value) < 1e13 else figure(value, 4)
