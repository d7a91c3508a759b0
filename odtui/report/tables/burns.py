"""The tables of the burns that a run's estimators have solved for."""

import math
from typing import Any

from odtui.report.table import FILTER, Column, Table
from odtui.store.run import StoredRun
from odtui.units import duration, speed, to_its_sigma

_AXES = ("velocity", "normal", "binormal")


def _speed(key: str, title: str) -> Column:
    return Column(key, title, lambda m_s: speed(m_s / 1e3))


def _to_its_sigma(key: str, title: str) -> Column:
    return Column(key, title, show_row=lambda row: f"{to_its_sigma(row[key], row['sigma_m_s'])} m/s")


def burn_row(burn: dict[str, Any]) -> dict[str, Any]:
    row = {key: burn[key] for key in ("day", "utc")} | {
        "time_sigma_s": burn["time_sigma_s"] or None,
        "duration_s": burn.get("duration_s") or None,
        "source": "listed" if burn["listed"] else "found",
        "delta_v_m_s": math.hypot(*burn["delta_v_m_s"]),
        "sigma_m_s": max(burn["sigma_m_s"]),
        **{f"{axis}_m_s": part for axis, part in zip(_AXES, burn["vnb_m_s"], strict=True)},
    }
    if burn["listed"]:
        row |= {f"{axis}_error_m_s": part for axis, part in zip(_AXES, burn["error_vnb_m_s"], strict=True)}
        row["delay_s"] = burn["time_s"] - burn["planned_time_s"] if burn["time_sigma_s"] else None
    return row


def solved_burn_tables(run: StoredRun) -> list[Table]:
    names = [run.options.spacecraft, *run.options.companions]
    rows = [
        {"filter": stored.name, "spacecraft": names[burn["spacecraft"]] if len(names) > 1 else None} | burn_row(burn)
        for stored in run.filters()
        for burn in stored.solved_burns()
    ]
    labels = [FILTER, Column("spacecraft", "spacecraft", str), Column("day", "day", "{:.5f}".format)]
    solution = [
        Column("utc", "UTC", lambda text: text),  # not `str`, which would make it a label of the rows
        Column("time_sigma_s", "time σ", duration),
        Column("duration_s", "lasts", duration),
        Column("source", "source", str),
        _to_its_sigma("delta_v_m_s", "Δv"),
        _speed("sigma_m_s", "σ"),
        *(_to_its_sigma(f"{axis}_m_s", axis) for axis in _AXES),
    ]
    errors = [*(_speed(f"{axis}_error_m_s", axis) for axis in _AXES), Column("delay_s", "late by", duration)]
    note = "The axes are about the Moon, and σ is of the worst axis of J2000."
    listed = [row for row in rows if row["source"] == "listed"]
    return [
        Table("solved_burns", "Burns solved for", [*labels, *solution], rows, note),
        Table("burn_errors", "Burns less their plans", [*labels, *errors], listed),
    ]
