"""The result of `odtui fit` in a few sentences, which lead its report."""

import math
from typing import Any

from odtui.analysis.residuals import first_rejected, rms_by_unit
from odtui.dynamics.constants import DAY_S, MOON_RADIUS_KM
from odtui.dynamics.timescales import format_epoch
from odtui.planning.drafts.draft import COVARIANCE
from odtui.store.filter import FINISHED
from odtui.store.run import StoredRun
from odtui.tracking.channels import OBSERVABLES
from odtui.units import counted, duration, in_unit, length

_REJECTED_NAMED = 3


def _has_an_answer(summary: dict[str, Any]) -> bool:
    """Whether this is a fit whose own filter has finished."""
    if not summary.get("choices") or not summary["filters"]:
        return False
    row = summary["filters"][0]
    return row["status"] == FINISHED and bool(row["final_state"]) and None not in row["final_state"]


def _when(utc: str) -> str:
    return f"{utc[:10]} {utc[11:19]} UTC"


def _whereabouts(run: StoredRun, row: dict[str, Any]) -> str:
    utc = format_epoch(run.data_facts()["epoch_et_s"] + row["final_day"] * DAY_S, digits=0)
    height_km = math.hypot(*row["final_state"][:3]) - MOON_RADIUS_KM
    sigmas_km = row["final_sigma_rtn"][:3]
    sigma_km = None if None in sigmas_km else math.hypot(*sigmas_km)
    return (
        f"At {_when(utc)}, the object was {length(height_km)} above the Moon. "
        f"Its position then is known to {length(sigma_km)} (1σ)."
    )


def _impact(impact: dict[str, Any], remark: str) -> str:
    latitude = f"{abs(impact['latitude_deg']):.3f}° {'N' if impact['latitude_deg'] >= 0 else 'S'}"
    return (
        f"Impact on the Moon: {_when(impact['utc'])} ± {duration(impact['sigma_s'])}, at {latitude}, "
        f"{impact['longitude_deg']:.3f}° E ± {length(impact['sigma_km'])}."
    ) + (" With so wide a σ, it may miss." if "may miss" in remark else "")


def _approach(approach: dict[str, Any], days: float) -> str:
    remark = f" ({approach['remark']})" if approach["remark"] else ""
    return (
        f"Closest to the Moon in the next {days:g} days: {length(approach['altitude_km'])} ± "
        f"{length(approach['sigma_km'])} above it, at {_when(approach['utc'])}{remark}."
    )


def _misfit(run: StoredRun, row: dict[str, Any]) -> str:
    sizes = " and ".join(in_unit(rms, unit) for unit, rms in rms_by_unit(row["residuals"]).items())
    fitted = f"The orbit fits {counted(row['measurements_used'], 'value')} to {sizes} RMS"
    rejected = row["measurements_rejected"]
    if not rejected:
        return f"{fitted}, and none is rejected."
    if rejected > _REJECTED_NAMED:
        return f"{fitted}, and {rejected:,} more are rejected."
    named = []
    for each in first_rejected(run, run.filter(row["filter"]), _REJECTED_NAMED):
        value = f"{each.station or 'the'} {each.type.replace('_', ' ')}"
        off = in_unit(abs(each.residual), OBSERVABLES[each.type].unit)
        named.append(f"{value} at {_when(format_epoch(each.time_et_s, digits=0))}, {off} off")
    return f"{fitted}. Rejected: {'; '.join(named)}."


def answer_of(run: StoredRun, summary: dict[str, Any]) -> list[str]:
    """No lines, unless the run is a fit that has finished."""
    if not _has_an_answer(summary):
        return []
    row = summary["filters"][0]
    lines = [_whereabouts(run, row)]
    if row["impact"]:
        lines.append(_impact(row["impact"], row["closest_approach"]["remark"]))
    elif row["closest_approach"]:
        lines.append(_approach(row["closest_approach"], run.options.predict_days or 0))
    lines.append(_misfit(run, row))
    lines += [f"How σ was found: {each['value']}." for each in summary["choices"] if each["subject"] == COVARIANCE]
    if len(summary["filters"]) > 1:
        lines.append(f"That is the result of the filter {row['filter']}. The tables have the others too.")
    return lines
