"""The tables of a run."""

from dataclasses import replace
from typing import Any

from odtui.analysis import events
from odtui.dynamics.constants import DAY_S
from odtui.estimation.settings import ORBIT_STATES
from odtui.planning.stored_keys import area_to_mass_m2_kg
from odtui.report.table import FILTER, Column, Table, count
from odtui.report.tables.burns import solved_burn_tables
from odtui.report.tables.choices import choice_table
from odtui.report.tables.orbit import approach_tables, final_state_tables, iteration_table, residual_tables
from odtui.report.tables.shared import (
    ALERTS_AND_SWITCHES,
    MAX_ERROR,
    RMSE,
    SIGMA,
    VELOCITY_RMSE,
    Rows,
    companion_rows,
    companion_table,
    consistency_table,
    perilune_table,
    smoother_table,
    station_keeping_table,
)
from odtui.store.run import StoredRun
from odtui.units import duration, length, speed, state_unit, to_its_sigma


def run_tables(run: StoredRun, summary: dict[str, Any], in_full: bool) -> list[Table | None]:
    """A run's tables, in order.

    With no truth, the residuals and the final state come first. A terminal is spared them for a simulation.
    """
    if run.is_drafting:
        return [choice_table(summary["choices"])]
    rows = summary["filters"]
    options = run.options
    results = [
        Column("status", "status", str),
        Column("cpu_s", "CPU time", duration),
        RMSE,
        MAX_ERROR,
        VELOCITY_RMSE,
        SIGMA,
    ]
    scores: list[Table | None] = [
        Table("results", "Run time and RMSE" if options.has_truth else "Run time", [FILTER, *results], rows),
        companion_table([FILTER], rows),
        station_keeping_table([FILTER], rows),
        _burn_table(run) if in_full else None,
        perilune_table([FILTER], rows),
        smoother_table([FILTER], rows),
        consistency_table([FILTER], rows),
        _activity_table(rows),
        iteration_table(rows, in_full),
    ]
    of_the_orbit: list[Table | None] = []
    if in_full or not summary["choices"]:
        of_the_orbit.append(_search_table(summary["first_orbit"]))
    if in_full or options.tracking_files:
        of_the_orbit += residual_tables(run, rows, in_full)
        of_the_orbit += final_state_tables(run, rows)
    of_the_orbit.append(_parameter_table(run, rows))
    of_the_orbit += solved_burn_tables(run)
    of_the_orbit += approach_tables(run, rows)
    of_the_orbit.append(choice_table(summary["choices"]))
    return scores + of_the_orbit if options.has_truth else of_the_orbit + scores


def _without(table: Table, *keys: str) -> Table:
    """The table with no column of the filter's name, nor of these keys."""
    return replace(table, columns=[column for column in table.columns if column.key not in (FILTER.key, *keys)])


def short_fit_tables(run: StoredRun, summary: dict[str, Any]) -> list[Table | None]:
    """What a terminal shows below the answer of a fit that has one filter."""
    rows = summary["filters"]
    solved_burns, _ = solved_burn_tables(run)
    residuals, *_ = residual_tables(run, rows, in_full=False)
    state, sigma, elements = final_state_tables(run, rows)
    state = replace(state, title=f"State at {state.rows[0]['utc']} UTC, Moon-centred J2000")
    elements = replace(elements, title=f"Its osculating elements about the {rows[0]['central_body'].capitalize()}")
    tables = [
        _without(state, "utc"),
        _without(sigma),
        _without(elements, "central_body"),
        _without(solved_burns),
        _without(residuals, "mean"),
    ]
    return [*tables, choice_table(summary["choices"])]


def _search_table(found: dict[str, Any] | None) -> Table | None:
    """The orbits that a search found, at the epoch. The first is the start."""
    if not found:
        return None
    rows = [
        {"orbit": f"rival {index}" if index else "start", **each, **dict(zip(ORBIT_STATES, each["state"], strict=True))}
        for index, each in enumerate(found["candidates"])
    ]
    columns = [
        Column("orbit", "orbit", str),
        Column("weighted_rms", "RMS, σ"),
        Column("edited", "edited", count),
        *(Column(name, name.replace("_", ", "), "{:,.1f}".format) for name in ORBIT_STATES[:3]),
        Column("position_sigma_km", "σ", length),
        Column("lowest_km", "lowest", length),
    ]
    values = f"{found['values']:,} values"
    if found["values"] < found["usable_values"]:
        values += f", thinned from {found['usable_values']:,},"
    note = f"Moon-centred J2000, from {values} up to day {found['to_day']:.2f}."
    return Table("first_orbit", "First orbit, as the search found it", columns, rows, note)


def _activity_table(rows: Rows) -> Table:
    columns = [
        Column("steps", "steps", count),
        Column("measurements_used", "used", count),
        Column("measurements_rejected", "rejected", count),
        *ALERTS_AND_SWITCHES,
    ]
    if any(row["adaptations"] for row in rows):
        columns.append(Column("adaptations", "widened", count))
    return Table("activity", "Measurements, alerts and switches", [FILTER, *columns], rows)


def _sunlight_note(run: StoredRun, rows: Rows) -> str:
    """The product that the data measures, which is all that can be known of an object of unknown size."""
    products = []
    for row in rows:
        if (estimate := row["parameters"].get("reflectivity")) and None not in estimate.values():
            m2_kg = area_to_mass_m2_kg(run.scenario, row["filter"], run.filter(row["filter"]).keys)
            products.append(f"{estimate['value'] * m2_kg:.3g} ± {estimate['sigma'] * m2_kg:.2g} for {row['filter']}")
    return f"Reflectivity × area / mass, in m²/kg: {'; '.join(products)}." if products else ""


def _parameter_table(run: StoredRun, rows: Rows) -> Table:
    has_truth = run.options.has_truth
    shows_biases = len(rows) == 1 or not has_truth  # several filters' biases would bury the rest
    parameters = []
    for row in rows + companion_rows(rows):
        for name, estimate in row["parameters"].items():
            if shows_biases or "bias" not in name:
                label = f"{row.get('spacecraft', '')} {name}".lstrip()
                parameters.append({"filter": row["filter"], "parameter": label, **estimate})
    columns = [
        Column("parameter", "parameter", str, lambda row: state_unit(row["parameter"])[0]),
        Column("value", "value", show_row=lambda row: _in_its_unit(row, "value")),
        Column("sigma", "σ", show_row=lambda row: _in_its_unit(row, "sigma")),
    ]
    note = _sunlight_note(run, rows) if run.data_facts().get("first_orbit") else ""
    return Table("parameters", "Parameters at the last step", [FILTER, *columns], parameters, note)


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
