"""The JSON summary of a stored run."""

from typing import Any

import numpy as np

from odtui.analysis.residuals import Residuals
from odtui.analysis.scores import Scores, figures, root_mean, station_keeping_figures
from odtui.analysis.state import orbit_sigmas
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.planning.filters import asks_for_smoothing
from odtui.store.files import plain
from odtui.store.run import INTERRUPTED, State, StoredFilter, StoredRun

_SMOOTHED_BLOCK = 65_536


def _smoothed_figures(stored: StoredFilter, from_day: float) -> dict[str, Any]:
    smoothed, scores = stored.smoothed(), Scores(from_day)
    if smoothed is None and not asks_for_smoothing(stored.keys):
        return {}
    for start in range(0, 0 if smoothed is None else len(smoothed), _SMOOTHED_BLOCK):
        scores.add_estimates(np.asarray(smoothed)[start : start + _SMOOTHED_BLOCK])
    means = figures(scores.sums)
    return {f"smoothed_{key}": means[key] for key in ("position_rmse_km", "position_sigma_km")}


def filter_summary(stored: StoredFilter, state: State, from_day: float, stations: list[str]) -> dict[str, Any]:
    scores, last = Scores(from_day), None
    residuals, iterations = Residuals(stations, stored.layout.channels, from_day), stored.iterations.entries()
    for records in stored.records.chunks():
        residuals.add(records)
        scores.add(records)
        last = records[-1]
    sums, parameters = scores.sums, {}
    if sums["steps"] < state.steps:
        state = State(
            INTERRUPTED, cpu_s=state.cpu_s, message=f"record {sums['steps']:.0f} is damaged; `odtui resume` remakes it"
        )
    if last is not None:
        with np.errstate(invalid="ignore"):
            sigmas = np.sqrt(record.variances(last))
        for name, value, sigma in list(zip(stored.layout.states, last["state"], sigmas, strict=True))[6:]:
            parameters[name] = {"value": value, "sigma": sigma}
    summary = {
        "filter": stored.name,
        "status": state.status,
        "message": state.message or None,
        "steps": int(sums["steps"]),
        **figures(sums),
        **_smoothed_figures(stored, from_day),
        "final_position_error_km": None if last is None else record.position_error_km(last),
        "final_state": None if last is None else last["state"][:6],
        "final_day": None if last is None else last["time_s"] / DAY_S,
        "final_sigma_rtn": None if last is None else orbit_sigmas(last),
        "parameters": parameters,
        "residuals": residuals.by_station(),
        "iterations": [{key: value for key, value in each.items() if key != "search"} for each in iterations],
        "perilunes": [{"day": day, "position_rmse_km": root_mean(*until)} for day, *until in scores.perilunes],
        "measurements_used": int(sums["used"]),
        "measurements_rejected": int(sums["rejected"]),
        "measurements_scored": int(sums["nis_scalars"]),
        "switches": int(sums["switches"]),
        "adaptations": int(sums["adaptations"]),
        "divergence_alerts": int(sums["alerts"]),
        "cpu_s": state.cpu_s,
        "branch": stored.details.get("branch"),
    }
    if record.STATION_KEEPING in stored.layout.extras:
        summary |= station_keeping_figures(sums)
    return dict(plain(summary))


def run_summary(run: StoredRun, states: list[State] | None = None) -> dict[str, Any]:
    """`states` are the owner's own, which a full disk may have kept from the store."""
    from_day, facts = run.options.scored_from_day, run.data_facts()
    filters = [
        filter_summary(stored, state, from_day, facts.get("stations", []))
        for stored, state in zip(run.filters(), states or run.states(), strict=False)
    ]
    return {
        "id": run.id,
        "scenario": run.name,
        "notes": facts.get("notes", []) + run.warnings(),
        "filters": filters,
    }
