"""The JSON summary of a stored run."""

from typing import Any

import numpy as np

from odtui.analysis.residuals import Residuals
from odtui.analysis.scores import (
    JointScores,
    Scores,
    error_figures,
    figures,
    root_mean,
    score_smoothed,
    smoothed_figures,
    station_keeping_figures,
)
from odtui.analysis.state import orbit_sigmas
from odtui.dynamics.constants import DAY_S
from odtui.estimation import record
from odtui.planning.filters import asks_for_smoothing
from odtui.store.files import plain
from odtui.store.run import INTERRUPTED, State, StoredFilter, StoredRun


def _of_spacecraft(stored: StoredFilter, scores: Scores) -> dict[str, Any]:
    """The keys that the first spacecraft and each companion have alike."""
    sums, smoothed = scores.sums, stored.smoothed()
    last = next(iter(stored.records.read(max(int(sums["steps"]) - 1, 0), int(sums["steps"]))), None)
    summary, layout, parameters = error_figures(sums), stored.layout, {}
    if smoothed is not None or asks_for_smoothing(stored.keys):
        summary |= smoothed_figures(score_smoothed(np.zeros(0) if smoothed is None else smoothed, scores.from_day))
    if last is not None:
        with np.errstate(invalid="ignore"):
            sigmas = np.sqrt(record.variances(last))
        size = layout.blocks[1] if len(layout.blocks) > 1 else 0  # the other spacecraft's own are listed with them
        own = [i for i in layout.parameters if not size <= i < size * len(layout.blocks)]
        if stored.spacecraft:
            own = [i for i in own if i < size and not stored.is_known]
        parameters = {layout.states[i]: {"value": last["state"][i], "sigma": sigmas[i]} for i in own}
    return summary | {
        "final_position_error_km": None if last is None else record.position_error_km(last),
        "final_state": None if last is None else last["state"][:6],
        "final_day": None if last is None else last["time_s"] / DAY_S,
        "final_sigma_rtn": None if last is None else orbit_sigmas(last),
        "parameters": parameters,
        "perilunes": [{"day": day, "position_rmse_km": root_mean(*until)} for day, *until in scores.perilunes],
    }


def filter_summary(run: StoredRun, stored: StoredFilter, state: State, facts: dict[str, Any]) -> dict[str, Any]:
    from_day, stations = run.options.scored_from_day, facts.get("stations", [])
    scores, residuals = JointScores(from_day, stored.layout), Residuals(stations, stored.layout.channels, from_day)
    for records in stored.records.chunks():
        residuals.add(records)
        scores.add(records)
    sums, by_link = scores.each[0].sums, residuals.by_station()
    if sums["steps"] < state.steps:
        state = State(
            INTERRUPTED, cpu_s=state.cpu_s, message=f"record {sums['steps']:.0f} is damaged; `odtui resume` remakes it"
        )
    summary = {
        "filter": stored.name,
        "status": state.status,
        "message": state.message or None,
        "steps": int(sums["steps"]),
        **figures(sums),
        **_of_spacecraft(stored, scores.each[0]),
        "residuals": by_link,
        "iterations": [
            {key: value for key, value in each.items() if key != "search"} for each in stored.iterations.entries()
        ],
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
    for index, (name, options) in enumerate(run.options.companions.items(), start=1):
        own = scores.each[index] if stored.layout.companions else Scores(from_day)
        links = [link for link, ends in zip(stations, facts.get("ends", ()), strict=False) if index in ends]
        summary.setdefault("companions", {})[name] = {
            "orbit": options.orbit,
            **_of_spacecraft(stored.of_spacecraft(index, run.options.spacecraft), own),
            "residuals": [row for row in by_link if row["station"] in links],
        }
    return dict(plain(summary))


def run_summary(run: StoredRun, states: list[State] | None = None) -> dict[str, Any]:
    """`states` are the owner's own, which a full disk may have kept from the store."""
    facts = run.data_facts()
    filters = [
        filter_summary(run, stored, state, facts)
        for stored, state in zip(run.filters(), states or run.states(), strict=False)
    ]
    return {
        "id": run.id,
        "scenario": run.name,
        "notes": facts.get("notes", []) + run.warnings(),
        "filters": filters,
    }
