"""The tables that judge an orbit with no truth: residuals, a batch's iterations, and the final state."""

from collections.abc import Sequence

import numpy as np

from odtui.analysis.residuals import PRE_FIT, SMOOTHED_FIT, residuals_of
from odtui.analysis.state import AXES, elements
from odtui.dynamics.constants import DAY_S, MOON_RADIUS_KM
from odtui.dynamics.timescales import format_epoch
from odtui.report.table import FILTER, Column, Table, count
from odtui.report.tables.shared import SPACECRAFT, Rows, companion_rows
from odtui.store.files import plain
from odtui.store.run import StoredRun
from odtui.tracking.channels import OBSERVABLES
from odtui.units import duration, in_unit, length, speed

_WHITE_NOTE = "Lag 1 is the autocorrelation of successive residuals in a pass; they are white if it is within 3/√n."


def _residual_columns(hz_per_km_s: float) -> list[Column]:
    def sized(key: str, title: str, scale: float) -> Column:
        return Column(key, title, show_row=lambda row: in_unit(row[key], OBSERVABLES[row["type"]].unit, scale))

    return [
        Column("station", "station", str),
        Column("type", "type", str, lambda row: row["type"].replace("_", " ")),
        Column("used", "used", count),
        Column("rejected", "rejected", count),
        Column("excluded", "left out", count),
        sized("mean", "mean", 0.0),
        sized("rms", "RMS", hz_per_km_s),
        Column("rms_sigma", "in σ", "{:.2f}".format),
        Column("autocorrelation", "lag 1", "{:+.2f}".format),
        Column("white", "white", lambda white: "yes" if white else "no"),
    ]


def residual_tables(run: StoredRun, rows: Rows, in_full: bool) -> list[Table]:
    """The residuals after the fit and against the smoothed path; in full, also before the fit and for each pass."""
    columns = _residual_columns(run.data_facts().get("doppler_hz_per_km_s", 0.0))
    filters = run.filters()

    def table(name: str, title: str, found: list[Rows], more: Sequence[Column] = (), note: str = "") -> Table:
        named = [{"filter": stored.name, **row} for stored, own in zip(filters, found, strict=False) for row in own]
        shown = columns
        if not any(row["excluded"] for row in named):
            shown = [column for column in columns if column.key != "excluded"]
        return Table(name, title, [FILTER, *more, *shown], named, note)

    tables = [table("residuals", "Post-fit residuals", [row["residuals"] for row in rows], note=_WHITE_NOTE)]
    smoothed = [residuals_of(run, stored, SMOOTHED_FIT).by_station() for stored in filters]
    tables.append(table("smoothed_residuals", "Residuals against the smoothed path", smoothed))
    if in_full:
        note = (
            "A filter's are its innovations. A batch's are against the a priori path. Each is in σ of its prediction."
        )
        before = [residuals_of(run, stored, PRE_FIT).by_station() for stored in filters]
        days = [Column(key, title, "{:.3f}".format) for key, title in (("from_day", "from day"), ("to_day", "to"))]
        tables.append(table("prefit_residuals", "Pre-fit residuals", before, note=note))
        passes = [residuals_of(run, stored).by_pass() for stored in filters]
        tables.append(table("passes", "Post-fit residuals of each pass", passes, days))
    return tables


def iteration_table(rows: Rows, in_full: bool) -> Table:
    columns = [
        Column("iteration", "iteration", count),
        Column("arc_days", "to day"),
        Column("used", "used", count),
        Column("edited", "edited", count),
        Column("weighted_rms", "weighted RMS"),
        Column("position_correction_km", "correction", length),
        Column("action", "then", str),
    ]
    found = []
    for row in rows:
        iterations = row["iterations"] if in_full else row["iterations"][-1:]
        found += [{"filter": row["filter"], **each} for each in iterations]
    title = "Batch iterations" if in_full else "The last iteration of each batch"
    return Table("iterations", title, [FILTER, *columns], found)


def _final_rows(run: StoredRun, rows: Rows, whose: list[Column]) -> tuple[Rows, Rows, Rows]:
    """The rows of the final states, of their σ and of their elements. A state that is not finite has none."""
    states = []
    sigmas = []
    orbits = []
    for row in rows + companion_rows(rows):
        if not row["final_state"] or None in row["final_state"]:
            continue
        time_et_s = run.data_facts()["epoch_et_s"] + row["final_day"] * DAY_S
        own = {column.key: row.get(column.key) for column in whose}
        for quantity, part, decimals in (("position, km", slice(3), 4), ("velocity, km/s", slice(3, 6), 8)):
            values = dict(zip("xyz", row["final_state"][part], strict=True))
            states.append(own | {"utc": format_epoch(time_et_s), "quantity": quantity, "decimals": decimals} | values)
        names = [f"sigma_{axis}_{unit}" for unit in ("km", "km_s") for axis in AXES]
        sigmas.append(own | dict(zip(names, row["final_sigma_rtn"], strict=True)))
        own["central_body"] = row["central_body"]
        orbits.append(own | plain(elements(np.array(row["final_state"]), time_et_s, run.options.kernels)))
    return states, sigmas, orbits


def final_state_tables(run: StoredRun, rows: Rows) -> list[Table]:
    whose = [FILTER, SPACECRAFT] if run.options.companions else [FILTER]
    states, sigmas, orbits = _final_rows(run, rows, whose)

    def component(axis: str) -> Column:
        return Column(axis, axis, show_row=lambda row: f"{row[axis]:,.{row['decimals']}f}")

    by_axis = [Column(f"sigma_{axis}_km", axis, length) for axis in AXES]
    by_axis += [Column(f"sigma_{axis}_km_s", f"{axis[0].upper()} rate", speed) for axis in AXES]
    angles = {
        "inclination_deg": "i",
        "node_deg": "node",
        "argument_of_perilune_deg": "perilune arg",
        "true_anomaly_deg": "anomaly",
    }
    about = list(whose)
    labels = [*whose, Column("utc", "UTC", str), Column("quantity", "", str)]
    sigma_note = ""
    elements_note = "From the Moon's equator and prime meridian."
    if any(row["central_body"] == "earth" for row in orbits):
        angles["argument_of_perilune_deg"] = "periapsis arg"
        about.append(Column("central_body", "about the", str.capitalize))
        sigma_note = "Along the axes of the orbit whose elements follow."
        elements_note = "About the Earth, from the equator and equinox of J2000; about the Moon, from its own."
    shape = [
        Column("semi_major_axis_km", "a, km", "{:,.3f}".format),
        Column("eccentricity", "e", "{:.6f}".format),
        *(Column(key, title, "{:.3f}°".format) for key, title in angles.items()),
        Column("period_s", "period", duration),
    ]
    return [
        Table("final_state", "Final state, Moon-centred J2000", [*labels, *map(component, "xyz")], states),
        Table("final_sigma", "Its σ", [*whose, *by_axis], sigmas, sigma_note),
        Table("elements", "Its osculating elements", [*about, *shape], orbits, elements_note),
    ]


def approach_tables(run: StoredRun, rows: Rows) -> list[Table]:
    whose = [FILTER, SPACECRAFT] if run.options.companions else [FILTER]

    def found(key: str) -> Rows:
        everyone = rows + companion_rows(rows)
        return [{column.key: row.get(column.key) for column in whose} | row[key] for row in everyone if row[key]]

    utc = Column("utc", "UTC", str)
    approach = [
        Column("altitude_km", "altitude", length),
        Column("sigma_km", "its σ", length),
        Column("speed_km_s", "speed", speed),
        Column("remark", "", str),
    ]
    impact = [
        Column("sigma_s", "its σ", duration),
        Column("latitude_deg", "latitude", "{:.3f}°".format),
        Column("longitude_deg", "east longitude", "{:.3f}°".format),
        Column("sigma_km", "σ on the ground", length),
    ]
    title = f"Closest approach to the Moon, within {duration((run.options.predict_days or 0) * DAY_S)} of the last step"
    note = f"In mean-Earth axes, on a sphere of {MOON_RADIUS_KM:,} km. The ground's own height is not allowed for."
    return [
        Table("closest_approach", title, [*whose, utc, *approach], found("closest_approach")),
        Table("impact", "Impact", [*whose, utc, *impact], found("impact"), note),
    ]
