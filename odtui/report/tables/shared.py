"""The tables that a run and a study both have. `labels` are the columns that tell the rows apart."""

from typing import Any

from odtui.analysis.statistics import CONFIDENCE, CONSISTENCY_LEVEL, consistency
from odtui.report.table import VARIED, Column, Table, count, in_m_s, percent
from odtui.units import length, speed

Rows = list[dict[str, Any]]
SPACECRAFT = Column("spacecraft", "companion", str)
RMSE = Column("position_rmse_km", "position RMSE", length)
MAX_ERROR = Column("position_max_error_km", "largest error", length)
SIGMA = Column("position_sigma_km", "its own σ", length)
VELOCITY_RMSE = Column("velocity_rmse_km_s", "velocity RMSE", speed)
ALERTS_AND_SWITCHES = [
    Column("divergence_alerts", "alerts", count),
    Column("switches", "switches", count),
    Column("sigma_point_share", "sigma points", percent),
]
_PASSAGES_SHOWN = 5


def perilune_table(labels: list[Column], rows: Rows) -> Table | None:
    days = [passage["day"] for passage in max((row["perilunes"] for row in rows), key=len)]
    if not days:
        return None
    shown = sorted({round(n * (len(days) - 1) / (_PASSAGES_SHOWN - 1)) for n in range(_PASSAGES_SHOWN)})
    columns = {n: Column(f"perilune_{n + 1}_rmse_km", f"to day {days[n]:.2f}", length) for n in shown}
    wide = [
        row | {columns[n].key: passage[RMSE.key] for n, passage in enumerate(row["perilunes"]) if n in columns}
        for row in rows
    ]
    note = ""
    if len(shown) < len(days):
        note = f"These are {len(shown)} of {len(days):,} perilunes. JSON and the figures have them all."
    total = Column(RMSE.key, "in total", length)
    return Table("perilunes", "Position RMSE up to each perilune", [*labels, *columns.values(), total], wide, note)


def consistency_table(labels: list[Column], rows: Rows) -> Table:
    columns = list(labels)
    for name in ("nis", "nees"):
        bounds = [Column(f"{name}_{end}", end, "{:.3f}".format) for end in ("low", "high")]
        columns += [Column(f"mean_{name}", name.upper()), *bounds]
    note = (
        f"Means for each degree of freedom, so 1 is ideal, with {CONSISTENCY_LEVEL:.0%} chi-square bounds. An "
        "overconfident filter errs by more than its σ, and a cautious one by less. With no truth, that holds only "
        "if the residuals are white and there is no warning; else the σ is unproven."
    )
    judged = [row | consistency(row, row.get("trials", 1)) for row in rows]
    return Table("consistency", "Consistency", [*columns, Column("verdict", "verdict", str)], judged, note)


def companion_rows(rows: Rows) -> Rows:
    """A row for each filter and each companion that it estimates."""
    return [
        {key: row[key] for key in row if key in ("filter", "step_s", "trials") or key.startswith(VARIED)}
        | {"spacecraft": name, **own}
        for row in rows
        for name, own in row.get("companions", {}).items()
        if own["orbit"] != "known"
    ]


def companion_table(labels: list[Column], rows: Rows) -> Table:
    judged = [
        row | consistency(row | {"measurements_scored": 0, "mean_nis": None}, row.get("trials", 1))
        for row in companion_rows(rows)
    ]
    columns = [SPACECRAFT, Column("orbit", "orbit", str), RMSE, VELOCITY_RMSE, SIGMA, Column("mean_nees", "NEES")]
    return Table("companions", "Companions", [*labels, *columns, Column("verdict", "verdict", str)], judged)


def station_keeping_table(labels: list[Column], rows: Rows) -> Table:
    """The burns and their cost. A study's rows have an interval for the mean Δv."""
    spread = {"delta_v_low_m_s": "low", "delta_v_high_m_s": "high"}
    spread = {key: title for key, title in spread.items() if any(key in row for row in rows)}
    sizes = {"delta_v_m_s": "Δv", **spread, "delta_v_m_s_per_year": "a year"}
    columns = [
        Column("burns", "burns", "{:.1f}".format if spread else count),
        *(Column(key, title, in_m_s) for key, title in sizes.items()),
        Column("from_reference_rms_km", "RMS from the reference", length),
        Column("left_orbit", "left the orbit", count),
    ]
    note = f"Means over the trials, with the {CONFIDENCE:.0%} interval of Δv." if spread else ""
    flown = [row for row in rows if "burns" in row]
    return Table("station_keeping", "Station-keeping", [*labels, *columns], flown, note)


def smoother_table(labels: list[Column], rows: Rows) -> Table:
    rmse = Column(f"smoothed_{RMSE.key}", "smoothed", length)
    sigma = Column(f"smoothed_{SIGMA.key}", "smoothed σ", length)
    smoothed = [row for row in rows + companion_rows(rows) if row.get(sigma.key) is not None]
    if any("companions" in row for row in rows):
        labels = [*labels, SPACECRAFT]
    return Table("smoother", "Filtered and smoothed", [*labels, RMSE, SIGMA, rmse, sigma], smoothed)
