"""The report of `odtui learn`, from its summary."""

import functools
from typing import Any

from odtui.report.contents import Report
from odtui.report.table import Column, Table, count
from odtui.tracking.channels import OBSERVABLES
from odtui.transliteration import printable
from odtui.units import duration, figure, in_unit

_MODELS = {"given": "as given", "noise": "learned noise", "noise_and_terms": "learned noise and terms"}


def _noise_table(summary: dict[str, Any]) -> Table:
    rows = [{"station": name, **keys} for name, keys in summary["stations"].items()]
    if summary["noise"]:
        rows.append({"station": "any other" if rows else "all", **summary["noise"]})
    keys = dict.fromkeys(key for row in rows for key in row if key != "station")
    columns = [Column("station", "station", str), *(Column(key, key) for key in keys)]
    return Table("noise", "Measurement noise, 1σ", columns, rows)


def _term_table(summary: dict[str, Any]) -> Table:
    columns = [
        Column("name", "term", str),
        Column("value", "value", functools.partial(figure, digits=5)),
        Column("sigma", "σ", functools.partial(figure, digits=2)),
    ]
    note = "In km/s², but a tide is a multiple of the Sun's. A name is a shape that fits, and not a proven cause."
    return Table("terms", "Forces", columns, summary["terms"], note)


def _held_out_table(summary: dict[str, Any]) -> Table:
    scores = summary["held_out"]
    rows = [{"model": _MODELS[name], **score, **score["prediction_rms"]} for name, score in scores.items()]
    columns = [Column("model", "model", str), Column("mean_nis", "mean NIS"), Column("rejected", "rejected", count)]
    for name, observable in OBSERVABLES.items():
        show = functools.partial(in_unit, unit=observable.unit)
        columns.append(Column(name, f"{name.replace('_', ' ')} error", show))
    title = f"Held out, after day {figure(summary['held_out_from_day'])}"
    note = (
        "Each model was learned before that day. An error is the RMS of the later values less their prediction from it."
    )
    return Table("held_out", title, columns, rows, note)


def lesson_report(summary: dict[str, Any]) -> Report:
    lead = [f"The acceleration PSD is {figure(summary['acceleration_psd_km2_s3'])} km²/s³."]
    if markov := summary["gauss_markov"]:
        sigma, decay = figure(markov["sigma_km_s2"]), duration(markov["decay_s"])
        lead.append(f"The Gauss–Markov accelerations have a σ of {sigma} km/s², and a time of {decay}.")
    lead += [summary["verdict"], *summary["warnings"]]
    tables = [_noise_table(summary), _term_table(summary), _held_out_table(summary)]
    return Report(
        title=printable(f"Learned from {summary['scenario']}, for {summary['filter']}"),
        lead=lead,
        tables=[table for table in tables if table.rows],
        notes=[printable(note) for note in summary["notes"]],
        summary=summary,
    )
